"""Burns as a thruster that is weak, strong or misaligned would fly them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.plan import Burn, DragArc
from sidestep.model.manoeuvres.spacecraft import Drag
from sidestep.orbits.arrays import Array, vector3


def scaled(burns: Sequence[Burn], scale: float, turn_rad: Array | None = None) -> list[Burn]:
    """The burns at the same times with their delta-v scaled, and turned by a small rotation vector.

    Of a drag arc, that share of its length is kept.
    """
    vectors = np.array([burn.delta_v_rtn_m_s for burn in burns]).reshape(-1, 3)
    changed = scale * vectors if turn_rad is None else scale * vectors + np.cross(turn_rad, vectors)
    return [
        replace(burn, duration_s=scale * burn.duration_s)
        if isinstance(burn, DragArc)
        else replace(burn, delta_v_rtn_m_s=vector3(row))
        for burn, row in zip(burns, changed, strict=True)
    ]


def in_thinner_air(arcs: Sequence[DragArc], share: float, drag: Drag) -> list[Burn]:
    """The arcs that would do in the forecast air what these do in air that is thinner by a share."""
    return [replace(arc, area_m2=arc.area_m2 - share * (arc.area_m2 - drag.area_m2)) for arc in arcs]
