"""Firings flown in the nonlinear dynamics, and judged against a problem."""

from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.correction.execution_errors import error_covariance
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.long_encounter import flown_arcs
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import ActionTable


class Evaluation(NamedTuple):
    """The truth about a table of burns."""

    judgements: list[Judgement]
    return_displacement: Array | None

    @property
    def margin(self) -> float:
        """That of the conjunction which is worst off."""
        return min((judgement.margin for judgement in self.judgements), default=np.inf)

    @property
    def met(self) -> bool:
        return all(judgement.met for judgement in self.judgements)


class CheckedSchedule(NamedTuple):
    """Firings, and what they truly achieve."""

    schedule: Schedule
    result: Evaluation

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "CheckedSchedule":
        return cls(schedule, evaluate(problem, schedule.table()))


def evaluate(problem: Problem, table: ActionTable) -> Evaluation:
    """Each conjunction is judged about its own message's states."""
    table = problem.earlier_burns + table
    judgements, moves = [], dict[tuple[float, bytes], tuple[Array, Array | None]]()
    for constraint in problem.constraints:
        arcs, half_s = [], constraint.half_window_s
        if table.start_s > constraint.at_s + (half_s or 0.0):
            judgements.append(constraint.before)
            continue
        if (place := (constraint.at_s, constraint.state_m.tobytes())) not in moves:
            moves[place] = _move(problem, constraint, table)
        if half_s and any(on < half_s and off > -half_s for on, off in table.spans_s - constraint.at_s):
            from_tca, forces = table.shifted(-constraint.at_s), problem.forces.at(constraint.conjunction.tca)
            arcs = flown_arcs(constraint.state_m, from_tca, half_s, problem.actuator.exhaust_m_s, forces)
        judgements.append(constraint.judge(*moves[place], arcs))
    return Evaluation(judgements, problem.displacement(problem.returns, table) if problem.returns else None)


def _move(problem: Problem, constraint: Constraint, table: ActionTable) -> tuple[Array, Array | None]:
    """The displacement, and its covariance: from the thruster's errors, and that of the air's density in drag arcs."""
    moved, errors, craft = problem.displacement(constraint, table), None, problem.spacecraft
    if craft is None or not (problem.actuator.errs or craft.drag):
        return moved, None
    burns = ActionTable(table.burns)
    if burns and problem.actuator.errs and craft.thruster:
        errors = error_covariance(sensitivity_of(constraint), burns, craft.thruster)
    if len(table.arcs) and craft.drag:
        sigma = craft.drag.density_error * (moved - problem.displacement(constraint, burns))
        errors = constraint.air_error(sigma, moved) + (0.0 if errors is None else errors)
    return moved, errors
