"""How far a plan may be off because the real forces are not known."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sidestep.model.advisory import caution
from sidestep.model.wording import pc_text
from sidestep.orbits.forces.full import Full
from sidestep.planning.correction.differential import NEAR
from sidestep.planning.correction.evaluation import Evaluation
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.trajectory.burn_table import ActionTable
from sidestep.trajectory.forces import DENSITY_ERROR, drag_error, drag_share, drag_warnings

_MODEL_ERROR = 1e-4  # The share of a burn's effect by which the coarse dynamics differ from a precise flight.
_WORTH_A_FLIGHT = 0.01  # A smaller share of the displacement cannot move a probability by `_WELL_ABOVE`.
_WELL_ABOVE = 1.5


def force_warnings(problem: Problem, table: ActionTable, result: Evaluation) -> Iterator[str]:
    """What was assumed of drag, where that could move a probability; and how far, where that is much."""
    if not (len(table) and problem.constraints and isinstance(problem.forces, Full)):
        return
    last = max(problem.constraints, key=lambda each: each.at_s)
    span = problem.epoch + table.start_s, problem.epoch + last.at_s
    share = drag_share(problem.forces, last.state_m, last.at_s, max(last.at_s - table.start_s, 0.0))
    yield from drag_warnings(problem.forces, *span, share)
    error = drag_error(problem.forces, *span)
    if error * share > _WORTH_A_FLIGHT and not len(table.arcs):  # Drag arcs carry that error in their covariance.
        thicker = replace(problem.forces, ballistic_m2_kg=(1 + DENSITY_ERROR) * problem.forces.ballistic_m2_kg)
        if pc := _pc_beyond_goal(replace(problem, forces=thicker), table, result, error / DENSITY_ERROR):
            text = f"The burns' effect rests on drag. If that is {error:.0%} off, the probability after them may be"
            yield caution("drag-doubt", f"{text} {pc_text(pc)}. A later burn depends on it less.")


def _pc_beyond_goal(other: Problem, table: ActionTable, result: Evaluation, scale: float) -> float:
    """The highest that is well above its goal, with `scale` times the change that other forces make, either way."""
    highest = 0.0
    for constraint, judged in zip(other.constraints, result.judgements, strict=True):
        if judged.estimate and 0 <= judged.margin < NEAR and not judged.arcs:
            change = scale * (other.displacement(constraint, table) - judged.displacement)
            for moved in (judged.displacement + change, judged.displacement - change):
                found = constraint.judge(moved, judged.error_covariance, method=constraint.smooth_method)
                if found.estimate and found.margin < -math.log(_WELL_ABOVE):
                    highest = max(highest, found.estimate.pc)
    return highest


def return_doubt_m(problem: Problem, returns: ReturnConditions, table: ActionTable) -> float:
    """What the forces may add to the error of a return: a share of the drift that the largest burn would cause."""
    if not isinstance(problem.forces, Full):
        return 0.0
    span_s = returns.at_s - table.start_s
    drift_m = 3 * max((math.hypot(*row[2:]) * (returns.at_s - row[0]) for row in table.burns.tolist()), default=0.0)
    error = drag_error(problem.forces, problem.epoch + table.start_s, problem.epoch + returns.at_s)
    return drift_m * (_MODEL_ERROR + error * drag_share(problem.forces, returns.state_m, returns.at_s, span_s))
