"""Differential drag as an actuator: a change of attitude that changes the area facing the atmosphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.goals import LEAST_TARGET_PC, Limits, TargetPc
from sidestep.model.manoeuvres.plan import Commitment
from sidestep.model.manoeuvres.spacecraft import Drag
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.actuator import LEAST_GAP_S, Actuator, LinearResponse
from sidestep.planning.problem.constraint import DISTANCE_MARGIN, Constraint
from sidestep.trajectory.burn_table import ActionTable

_NOMINAL_M_S2 = 1e-6  # Any figure would do. This one gives efforts the size that the solver's tolerances expect.
_RESERVE = 0.005  # A share of the drift: the coarse dynamics have heights, and so densities, that are slightly off.
_STEEPEST = 7.0  # With the density error counted, the usual limit on the slope of log probability against log drift.


@dataclass(frozen=True, kw_only=True, eq=False)
class DragSurface(Actuator):
    """An actuator with one axis, whose force follows the atmosphere's density.

    Effort is the time spent in a changed attitude, times a nominal acceleration. The axis points towards the greatest
    area or the least, whichever differs more from the usual area.
    """

    noun, steady = "arc", False
    least_gain = 0.1  # Days in another attitude are not worth less than a tenth of the probability.

    drag: Drag
    usual_m2_kg: float
    """The ballistic coefficient in the usual attitude."""
    areas_m2: tuple[float, float]
    """The area for a push forwards, and for one backwards."""

    @classmethod
    def of(cls, drag: Drag, mass_kg: float, limits: Limits) -> Self:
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
            lighting=drag.turned_in,
            most_firings=limits.max_burns or math.inf,
        )

    @property
    def _ballistics_m2_kg(self) -> list[float]:
        return [self.usual_m2_kg * area_m2 / self.drag.area_m2 for area_m2 in self.areas_m2]

    def gains(self, response: LinearResponse, measures: Array, times_s: Array) -> Array:
        change_m2_kg = self._ballistics_m2_kg[0] - self.usual_m2_kg
        return response.drag_gains(measures * (change_m2_kg / self.acceleration_m_s2), times_s)

    def table(self, starts_s: Array, durations_s: Array, directions: Array, efforts_m_s: Array) -> ActionTable:
        ballistics_m2_kg = np.where(directions[:, 1] > 0, *self._ballistics_m2_kg)
        return ActionTable(arcs=np.column_stack([starts_s, durations_s, ballistics_m2_kg]))

    def actions(self, table: ActionTable, epoch: Epoch) -> list[Burn]:
        areas_m2 = dict(zip(self._ballistics_m2_kg, self.areas_m2, strict=True))
        return [
            DragArc(start=epoch + row[0], duration_s=row[1], area_m2=areas_m2[row[2]]) for row in table.arcs.tolist()
        ]

    def spent_m_s(self, actions: Sequence[Burn]) -> float:
        return self.acceleration_m_s2 * math.fsum(arc.duration_s for arc in actions)

    def price(self, time: Epoch, cost_m_s: float | None) -> Commitment:
        time_turned_s = cost_m_s and cost_m_s / self.acceleration_m_s2
        return Commitment(time=time, delta_v_m_s=None if cost_m_s is None else 0.0, time_turned_s=time_turned_s)

    def constraint_to_meet(self, constraint: Constraint) -> Constraint:
        """Tighten the goal slightly, so that a plan made in the coarse dynamics also meets it in the precise ones."""
        goal, margin = constraint.goal, constraint.before.margin
        # A conjunction that is safe already may come to bind after a long move, and must not be made unsafe here.
        lacking, steepest = (-margin, _STEEPEST) if margin < 0 else (margin / (4 * _RESERVE), 2 * _STEEPEST)
        if isinstance(goal, TargetPc):
            stricter = max(goal.pc * math.exp(-_RESERVE * min(2 * lacking, steepest)), LEAST_TARGET_PC)
            return replace(constraint, goal=TargetPc(stricter))
        gain = 1 + _RESERVE * min(lacking / DISTANCE_MARGIN, 1.0)
        sizes = {name: gain * size for name, size in vars(goal).items() if name != "sigmas"}
        return replace(constraint, goal=replace(goal, **sizes))
