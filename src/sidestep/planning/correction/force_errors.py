"""How much the error of the force model, mainly of drag, can change what a plan of burns achieves."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sidestep.model.advisory import caution
from sidestep.model.wording import pc_text
from sidestep.planning.correction.differential import NEAR
from sidestep.planning.correction.evaluation import Evaluation
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.trajectory.burn_table import ActionTable
from sidestep.trajectory.forces import DENSITY_ERROR, drag_error, drag_share, drag_warnings

_MODEL_ERROR = 1e-4  # The share of a burn's effect by which the coarse dynamics differ from the precise ones.
_WORTH_CHECKING = 0.01  # A smaller share of the displacement cannot move a probability by `_WELL_ABOVE`.
_WELL_ABOVE = 1.5


def force_warnings(problem: Problem, table: ActionTable, result: Evaluation) -> Iterator[str]:
    """Warn of assumptions about drag that matter, and of a probability that an error of drag could push above goal."""
    if not (len(table) and problem.constraints and problem.forces.realistic):
        return
    last = max(problem.constraints, key=lambda each: each.at_s)
    span = problem.epoch + table.start_s, problem.epoch + last.at_s
    share = drag_share(problem.forces, last.state_m, last.at_s, max(last.at_s - table.start_s, 0.0))
    yield from drag_warnings(problem.forces, *span, share)
    error = drag_error(problem.forces, *span)
    if error * share > _WORTH_CHECKING and not len(table.arcs):  # For drag arcs, the covariance includes this error.
        thicker = problem.forces.with_coefficients((1 + DENSITY_ERROR) * problem.forces.ballistic_m2_kg)
        if pc := _pc_beyond_goal(replace(problem, forces=thicker), table, result, error / DENSITY_ERROR):
            text = f"The burns' effect rests on drag. If that is {error:.0%} off, the probability after them may be"
            yield caution("drag-doubt", f"{text} {pc_text(pc)}. A later burn depends on it less.")


def _pc_beyond_goal(other: Problem, table: ActionTable, result: Evaluation, scale: float) -> float:
    """Return the highest Pc well above goal, or zero, for ± `scale` times the change that the `other` model makes."""
    highest = 0.0
    for constraint, judged in zip(other.constraints, result.judgements, strict=True):
        if judged.estimate and 0 <= judged.margin < NEAR and not judged.arcs:
            change = scale * (other.displacement(constraint, table) - judged.displacement)
            for moved in (judged.displacement + change, judged.displacement - change):
                found = constraint.judge(moved, judged.error_covariance, method=constraint.smooth_method)
                if found.estimate and found.margin < -math.log(_WELL_ABOVE):
                    highest = max(highest, found.estimate.pc)
    return highest


def return_error_m(problem: Problem, returns: ReturnConditions, table: ActionTable) -> float:
    """Estimate how far force errors may move the end of a return, as a share of the largest burn's drift."""
    if not problem.forces.realistic:
        return 0.0
    span_s = returns.at_s - table.start_s
    drift_m = 3 * max((math.hypot(*row[2:]) * (returns.at_s - row[0]) for row in table.burns.tolist()), default=0.0)
    error = drag_error(problem.forces, problem.epoch + table.start_s, problem.epoch + returns.at_s)
    return drift_m * (_MODEL_ERROR + error * drag_share(problem.forces, returns.state_m, returns.at_s, span_s))
