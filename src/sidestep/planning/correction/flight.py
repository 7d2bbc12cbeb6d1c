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
from sidestep.trajectory.burn_table import split


class Flown(NamedTuple):
    """The truth about a table of burns."""

    judgements: list[Judgement]
    home_displacement: Array | None

    @property
    def margin(self) -> float:
        """That of the conjunction which is worst off."""
        return min((judgement.margin for judgement in self.judgements), default=np.inf)

    @property
    def met(self) -> bool:
        return all(judgement.met for judgement in self.judgements)


class Trial(NamedTuple):
    """Firings, and what they truly achieve."""

    schedule: Schedule
    flown: Flown

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Trial":
        return cls(schedule, fly(problem, schedule.table()))


def fly(problem: Problem, table: Array) -> Flown:
    """Each conjunction is judged about its own message's states."""
    table = np.vstack([problem.earlier_burns, table]) if len(problem.earlier_burns) else table
    judgements, moves = [], dict[tuple[float, bytes], tuple[Array, Array | None]]()
    for constraint in problem.constraints:
        arcs, half_s = [], constraint.half_window_s
        if not len(table) or table[0, 0] > constraint.at_s + (half_s or 0.0):
            judgements.append(constraint.before)
            continue
        if (place := (constraint.at_s, constraint.state_m.tobytes())) not in moves:
            moves[place] = _move(problem, constraint, table)
        if half_s and (np.abs(table[:, 0] + table[:, 1] / 2 - constraint.at_s) < half_s + table[:, 1] / 2).any():
            from_tca, forces = table - [constraint.at_s, 0, 0, 0, 0], problem.forces.at(constraint.conjunction.tca)
            arcs = flown_arcs(constraint.state_m, from_tca, half_s, problem.engine.exhaust_m_s, forces)
        judgements.append(constraint.judge(*moves[place], arcs))
    return Flown(judgements, problem.displacement(problem.returns, table) if problem.returns else None)


def _move(problem: Problem, constraint: Constraint, table: Array) -> tuple[Array, Array | None]:
    """The displacement, and its covariance: from the thruster's errors, and that of the air's density in drag arcs."""
    moved, errors, craft = problem.displacement(constraint, table), None, problem.spacecraft
    if craft is None or not (problem.engine.errs or craft.drag):
        return moved, None
    burns, arcs = split(table)
    if len(burns) and problem.engine.errs and craft.thruster:
        errors = error_covariance(sensitivity_of(constraint), burns, craft.thruster)
    if len(arcs) and craft.drag:
        sigma = craft.drag.density_error * (moved - problem.displacement(constraint, burns))
        errors = constraint.air_error(sigma, moved) + (0.0 if errors is None else errors)
    return moved, errors
