"""Burns and drag arcs as they would act with an error of magnitude or of pointing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.plan import OTHER_AIR, Burn, DragArc
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft
from sidestep.orbits.arrays import Array, vector3


def scaled(burns: Sequence[Burn], scale: float, turn_rad: Array | None = None) -> list[Burn]:
    """Scale the burns' delta-v, and turn it by a small rotation vector. A drag arc's duration is scaled instead."""
    vectors = np.array([burn.delta_v_rtn_m_s for burn in burns]).reshape(-1, 3)
    changed = scale * vectors if turn_rad is None else scale * vectors + np.cross(turn_rad, vectors)
    return [
        replace(burn, duration_s=scale * burn.duration_s)
        if isinstance(burn, DragArc)
        else replace(burn, delta_v_rtn_m_s=vector3(row))
        for burn, row in zip(burns, changed, strict=True)
    ]


def underperforming(actions: Sequence[Burn], share: float, craft: Spacecraft | None) -> list[Burn]:
    """Return burns that lack a share of their delta-v, and drag arcs as they act in air that is `OTHER_AIR` thinner."""
    arcs = [each for each in actions if isinstance(each, DragArc)]
    thinner = in_thinner_air(arcs, OTHER_AIR, craft.drag) if craft and craft.drag else []
    return scaled([each for each in actions if not isinstance(each, DragArc)], 1 - share) + thinner


def in_thinner_air(arcs: Sequence[DragArc], share: float, drag: Drag) -> list[Burn]:
    """Return arcs that have, at the forecast density, the effect of these at a density lower by `share`."""
    return [replace(arc, area_m2=arc.area_m2 - share * (arc.area_m2 - drag.area_m2)) for arc in arcs]
