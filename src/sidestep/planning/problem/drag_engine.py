"""Turning into the air, as the solver sees it: an engine with one axis, whose thrust follows the density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.model.manoeuvres.goals import Limits, TargetPc
from sidestep.model.manoeuvres.plan import Burn, Commitment, DragArc
from sidestep.model.manoeuvres.spacecraft import Drag
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.constraint import DISTANCE_MARGIN, Constraint
from sidestep.planning.problem.engine import LEAST_GAP_S, Engine

_NOMINAL_M_S2 = 1e-6  # Any figure would do. This one gives efforts the size that the solver's tolerances expect.
_RESERVE = 0.005  # Of the drift. The coarse dynamics meet the air at heights that are some tens of metres off.
_STEEPEST = 7.0  # With the air's error counted, a probability's logarithm seldom falls faster with the drift's.
_LEAST_TARGET = 1e-100  # That `TargetPc` takes.


def with_reserve(constraint: Constraint) -> Constraint:
    """With a goal so little stricter that the true one holds in the finest dynamics too."""
    goal, margin = constraint.goal, constraint.before.margin
    # One that is safe already may come to bind after a long move, and must not be made unsafe now.
    lacking, steepest = (-margin, _STEEPEST) if margin < 0 else (margin / (4 * _RESERVE), 2 * _STEEPEST)
    if isinstance(goal, TargetPc):
        stricter = max(goal.pc * math.exp(-_RESERVE * min(2 * lacking, steepest)), _LEAST_TARGET)
        return replace(constraint, goal=TargetPc(stricter))
    gain = 1 + _RESERVE * min(lacking / DISTANCE_MARGIN, 1.0)
    sizes = {name: gain * size for name, size in vars(goal).items() if name != "sigmas"}
    return replace(constraint, goal=replace(goal, **sizes))


@dataclass(frozen=True, kw_only=True, eq=False)
class DragEngine(Engine):
    """Effort is the time turned, times a nominal acceleration, so that the least effort is the least time.

    Forwards along its axis is the larger of the two changes of area, and backwards the other.
    """

    drag: Drag
    usual_m2_kg: float
    """The ballistic coefficient in the usual attitude."""
    areas_m2: tuple[float, float]
    """Forwards and backwards."""

    @classmethod
    def turning(cls, drag: Drag, mass_kg: float, limits: Limits) -> DragEngine:
        minor_m2, major_m2 = sorted(drag.area_range_m2, key=lambda area_m2: abs(area_m2 - drag.area_m2))
        return cls(
            areas_m2=(major_m2, minor_m2),
            drag=drag,
            usual_m2_kg=drag.coefficient * drag.area_m2 / mass_kg,
            acceleration_m_s2=_NOMINAL_M_S2,
            basis=np.array([[0.0, 1.0, 0.0]]),
            one_way=minor_m2 == drag.area_m2,
            reverse=(drag.area_m2 - minor_m2) / (major_m2 - drag.area_m2) or 1.0,
            least_effort_m_s=drag.turn_s * _NOMINAL_M_S2,
            most_effort_m_s=(drag.max_turned_s or math.inf) * _NOMINAL_M_S2,
            gap_s=max(drag.turn_s + drag.rest_s, LEAST_GAP_S),
            overhang_s=drag.turn_s / 2,
            most_firings=limits.max_burns or math.inf,
        )

    @property
    def ballistics_m2_kg(self) -> list[float]:
        return [self.usual_m2_kg * area_m2 / self.drag.area_m2 for area_m2 in self.areas_m2]

    def spent_m_s(self, burns: Sequence[Burn]) -> float:
        return self.acceleration_m_s2 * math.fsum(arc.duration_s for arc in burns)

    def price(self, time: Epoch, cost_m_s: float | None) -> Commitment:
        time_turned_s = cost_m_s and cost_m_s / self.acceleration_m_s2
        return Commitment(time=time, delta_v_m_s=None if cost_m_s is None else 0.0, time_turned_s=time_turned_s)

    def effects(self, directions: Array, efforts_m_s: Array) -> Array:
        columns = np.tile([math.nan, 0.0, 0.0], (len(directions), 1))
        columns[:, 1] = np.where(directions[:, 1] > 0, *self.ballistics_m2_kg)
        return columns

    def action(self, start: Epoch, row: Sequence[float]) -> Burn:
        return DragArc(start=start, duration_s=row[1], area_m2=self.areas_m2[self.ballistics_m2_kg.index(row[3])])
