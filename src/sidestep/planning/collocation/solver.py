"""From the default solver's plan, through the optimal thrust history, to corrected firings."""

from dataclasses import replace

import numpy as np

from sidestep.model.errors import InputError, SolverError
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.orbits.arrays import Array
from sidestep.planning.collocation.boundary import Boundary
from sidestep.planning.collocation.firings import firings
from sidestep.planning.collocation.guess import Guess
from sidestep.planning.collocation.mesh import Mesh
from sidestep.planning.collocation.transcription import Cost, History, Program
from sidestep.planning.collocation.warm_start import end_of_thrust_s, freedom_s, hurried, on_boundary, until
from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.correction.scaling import resized
from sidestep.planning.firings.layouts import unhindered
from sidestep.planning.problem.problem import Problem

_MOST_FITS = 8
_SETTLED = 1e-4  # The share of the displacement by which a solution may lie off the true boundary.
_RESERVE = 0.005  # Haste would spend the whole budget, so this share is kept for the correction.
_INSTEAD = "Use the default solver"
_LEAST_COAST = 1e-6  # Of a span: a coast must follow the thrust, to take up a change of its end.


def collocate(problem: Problem, start: CheckedSchedule, options: Collocation) -> CheckedSchedule:
    """Firings from the collocation's own thrust history, corrected in flight until they meet the goal.

    `start` is the default solver's plan. A failure raises `SolverError`, and a problem out of scope `InputError`.
    """
    require_supported(problem)
    schedule = firings(optimal_history(problem, start, options), problem.actuator, problem.spans_s)
    if not unhindered(schedule):
        raise InputError(
            "the thrust history from collocation breaks a limit on the length, spacing or number of burns, "
            "which collocation cannot impose",
            source=problem.constraints[0].conjunction.file,
            fix=_INSTEAD,
        )
    trial = resized(problem, schedule)
    if trial.result.margin < 0 or not problem.actuator.affords(trial.schedule.total_m_s):
        raise SolverError(f"Flown as burns, the thrust history from collocation falls short of the goal. {_INSTEAD}.")
    return trial


def require_supported(problem: Problem) -> None:
    if problem.actuator.impulsive:
        raise InputError("collocation finds a thrust history, so it needs an engine", fix="Add --spacecraft")
    if problem.returns is not None:
        raise InputError("collocation does not plan a return", fix=f"{_INSTEAD}, or --return none")
    if (count := len(problem.constraints)) != 1:
        raise InputError(f"collocation plans for one conjunction, not {count}", fix=f"{_INSTEAD}, or --each")


def optimal_history(problem: Problem, start: CheckedSchedule, options: Collocation) -> History:
    """The collocation's own solution, before it is turned into firings."""
    if problem.constraints[0].pc_method == "monte-carlo":  # Too noisy to differentiate: it only sizes the firings.
        problem = replace(problem, constraints=(replace(problem.constraints[0], pc_method="auto"),))
        start = CheckedSchedule.of(problem, start.schedule)
    if options.weights[0] and start.schedule.total_m_s < (1 - 2 * _RESERVE) * problem.actuator.budget_m_s:
        cap_m_s = (1 - _RESERVE) * problem.actuator.most_delta_v_m_s
        problem = replace(problem, actuator=replace(problem.actuator, most_delta_v_m_s=cap_m_s))
    start, mesh, cost, cut_off_s = _posed(problem, start, options)
    constraint, judgement = problem.constraints[0], start.result.judgements[0]
    boundary = Boundary.at(constraint, judgement)
    program = Program(problem, mesh, cost, cut_off_s, Guess(start.schedule, boundary.slope))
    for _ in range(_MOST_FITS):
        history = program.solve(boundary)
        boundary = Boundary.at(constraint, constraint.judge(history.displacement, judgement.error_covariance))
        if abs(boundary.value) < _SETTLED:
            return history
    raise SolverError(f"Collocation did not settle on the edge of the goal in {_MOST_FITS} solutions. {_INSTEAD}.")


def _posed(problem: Problem, start: CheckedSchedule, options: Collocation) -> tuple[CheckedSchedule, Mesh, Cost, Array]:
    """For the objective: the firings to start from, the mesh, the cost and the range of the end of thrust."""
    constraint, spans_s = problem.constraints[0], problem.spans_s
    time_weight, *fuel_weights = options.weights  # At a constant exhaust speed, propellant is a multiple of impulse.
    cost = Cost(sum(fuel_weights) / start.schedule.total_m_s, time_weight / float(np.ptp(spans_s)))
    if not time_weight:
        return on_boundary(problem, start), Mesh.over(constraint, spans_s, options), cost, np.full(2, spans_s[-1, 1])

    start = on_boundary(problem, hurried(problem, start, cost))
    end_s = end_of_thrust_s(start)
    opens_s, closes_s = spans_s[spans_s[:, 0] < end_s][-1]
    end_s = min(end_s, closes_s - _LEAST_COAST * (closes_s - opens_s))
    mesh = Mesh.over(constraint, until(spans_s, end_s), options)
    before_s, after_s = mesh.bounds_s[[mesh.cut_off - 1, mesh.cut_off + 1]]
    reach_s = min(freedom_s(problem, end_s), (end_s - before_s) / 2)
    cut_off_s = np.array([end_s - reach_s, min(end_s + reach_s, after_s, closes_s)])
    size = cost.per_m_s * start.schedule.total_m_s + cost.per_s * (end_s - spans_s[0, 0])
    return start, mesh, Cost(cost.per_m_s / size, cost.per_s / size), cut_off_s
