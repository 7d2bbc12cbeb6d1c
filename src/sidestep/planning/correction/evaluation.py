"""Propagates firings in the nonlinear dynamics, and evaluates a problem's goals on the result."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.spacecraft import Thruster
from sidestep.orbits.arrays import Array
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.linear.sensitivity import Sensitivity
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.long_encounter import encounter_arcs
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import ActionTable


class Evaluation(NamedTuple):
    """What a table of burns achieves: each constraint's result, and the displacement at the return's deadline."""

    judgements: list[Judgement]
    return_displacement: Array | None

    @property
    def margin(self) -> float:
        """The smallest margin among the constraints."""
        return min((judgement.margin for judgement in self.judgements), default=np.inf)

    @property
    def met(self) -> bool:
        return all(judgement.met for judgement in self.judgements)


class CheckedSchedule(NamedTuple):
    """A schedule of firings, with what it achieves in the nonlinear dynamics."""

    schedule: Schedule
    result: Evaluation

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "CheckedSchedule":
        return cls(schedule, evaluate(problem, schedule.table()))


def evaluate(problem: Problem, table: ActionTable) -> Evaluation:
    """Propagate a table of burns, and evaluate each conjunction with the displacement added to its own message."""
    table = problem.earlier_burns + table
    judgements, moves = [], dict[tuple[float, bytes, tuple[float, ...]], tuple[Array, Array | None]]()
    for constraint in problem.constraints:
        arcs, half_s = [], constraint.half_window_s
        if min(table.start_s, problem.replaced.start_s) > constraint.at_s + (half_s or 0.0):
            judgements.append(constraint.before)
            continue
        if (place := (constraint.at_s, constraint.state_m.tobytes(), constraint.errors_included)) not in moves:
            moves[place] = _move(problem, constraint, table)
        if half_s and any(on < half_s and off > -half_s for on, off in table.spans_s - constraint.at_s):
            from_tca, forces = table.shifted(-constraint.at_s), problem.forces.at(constraint.conjunction.tca)
            from_tca += ActionTable(problem.replaced.shifted(-constraint.at_s).burns * [1, 1, -1, -1, -1])
            arcs = encounter_arcs(constraint.state_m, from_tca, half_s, problem.actuator.exhaust_m_s, forces)
        judgements.append(constraint.judge(*moves[place], arcs))
    return Evaluation(judgements, problem.displacement(problem.returns, table) if problem.returns else None)


def _move(problem: Problem, constraint: Constraint, table: ActionTable) -> tuple[Array, Array | None]:
    """Return the displacement at a TCA, and its covariance from execution errors and from the density's error."""
    moved, errors, craft = problem.displacement(constraint, table), None, problem.spacecraft
    if craft is None or not (problem.actuator.errs or craft.drag):
        return moved, None
    erring = table.except_at(constraint.errors_included)
    burns = ActionTable(erring.burns)
    if burns and problem.actuator.errs and craft.thruster:
        errors = _execution_covariance(sensitivity_of(constraint), burns, craft.thruster)
    if len(erring.arcs) and craft.drag:
        sigma = craft.drag.density_error * (
            moved - problem.displacement(constraint, table.except_at(erring.arcs[:, 0].tolist()))
        )
        errors = constraint.density_covariance(sigma, moved) + (0.0 if errors is None else errors)
    return moved, errors


def _execution_covariance(sensitivity: Sensitivity, table: ActionTable, thruster: Thruster) -> Array:
    """Return the inertial 6x6 covariance from errors in size and pointing, which are independent between firings."""
    delta_v = table.burns[:, None, 2:]
    tilts = math.radians(thruster.pointing_error_deg) * np.cross(np.eye(3), delta_v)
    per_error = np.concatenate([thruster.magnitude_error * delta_v, tilts], axis=1)
    moves = np.add.reduceat(per_error @ sensitivity.responses(table.burns), table.ignitions).reshape(-1, 6)
    return np.asarray(moves.T @ moves)
