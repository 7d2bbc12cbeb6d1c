"""Converts drag arcs to equivalent thrust and back, so that the methods for burns measure them too."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sidestep.errors import InputError
from sidestep.model.manoeuvres.plan import Burn, DragArc, Plan
from sidestep.orbits.arrays import Vector3, vector3
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes

_PIECES_A_REVOLUTION, _SAMPLES_A_PIECE = 8, 8
_APART_S = 1e-3  # So that arcs which touch are still measured one by one.
_LEAST_AREA = 1e-3  # As a share of the usual area. In a dense atmosphere a fit may ask for a negative one.


@dataclass(frozen=True, kw_only=True)
class DragBurn(Burn):
    """The burn that is equivalent to the change of drag in one piece of an arc."""

    arc: DragArc
    usual_area_m2: float
    planned_rtn_m_s: Vector3


def with_drag_burns(plan: Plan) -> Plan:
    """Return the plan with every drag arc replaced by equivalent burns."""

    def converted(burns: Iterable[Burn]) -> tuple[Burn, ...]:
        groups = (_drag_burns(each, plan) if isinstance(each, DragArc) else [each] for each in burns)
        return tuple(burn for group in groups for burn in group)

    burns, earlier, fixed = map(converted, (plan.actions, plan.displaced_by, plan.fixed_burns))
    return replace(plan, burns=burns, drag_arcs=(), displaced_by=earlier, fixed_burns=fixed)


def _drag_burns(arc: DragArc, plan: Plan) -> Iterator[DragBurn]:
    message, craft, forces = plan.conjunctions[0].before, plan.spacecraft, plan.forces.coarse
    forces.require_drag("reviewed")
    if not (craft and craft.drag):
        raise InputError("the plan has drag arcs, but its spacecraft has no [drag]")
    state_m, usual_m2 = message.primary.state_m, craft.drag.area_m2
    count = max(math.ceil(_PIECES_A_REVOLUTION * arc.duration_s / period_s(state_m)), 1)
    step_s = max(arc.duration_s - _APART_S, 0.0) / count
    times_s = arc.start - message.tca + (np.arange(count * _SAMPLES_A_PIECE) + 0.5) * step_s / _SAMPLES_A_PIECE
    axes = rtn_axes(forces.coast(state_m, 0.0, times_s))
    drag_m_s2 = np.einsum("nij,nj->ni", axes, forces.drag_m_s2(state_m, 0.0, times_s))
    gains_m_s = (arc.area_m2 / usual_m2 - 1) * step_s * drag_m_s2.reshape(count, -1, 3).mean(axis=1)
    for k, gain in enumerate(map(vector3, gains_m_s)):
        yield DragBurn(
            start=arc.start + k * step_s,
            duration_s=step_s,
            delta_v_rtn_m_s=gain,
            purpose=arc.purpose,
            arc=arc,
            usual_area_m2=usual_m2,
            planned_rtn_m_s=gain,
        )


def with_arcs(burns: Iterable[Burn]) -> tuple[Burn, ...]:
    """Convert equivalent burns back to drag arcs, with the area that would do the same at the forecast density."""
    found, pieces = [], dict[DragArc, list[DragBurn]]()
    for each in burns:
        if isinstance(each, DragBurn):
            pieces.setdefault(each.arc, []).append(each)
        else:
            found.append(each)
    for arc, own in pieces.items():
        planned, got = np.array([(each.planned_rtn_m_s, each.delta_v_rtn_m_s) for each in own]).swapaxes(0, 1)
        excess, usual_m2 = float(((got - planned) * planned).sum() / (planned**2).sum()), own[0].usual_area_m2
        area_m2 = max(arc.area_m2 + excess * (arc.area_m2 - usual_m2), _LEAST_AREA * usual_m2)
        found.append(replace(arc, start=own[0].start, area_m2=area_m2))
    return tuple(sorted(found, key=lambda each: each.start))
