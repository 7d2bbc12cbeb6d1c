"""The collocation solver: from the default solver's plan, through the optimal thrust history, to checked firings."""

import math
from dataclasses import replace

import numpy as np

from sidestep.errors import InputError, SolverError, argument
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.propagation import STEP_RAD
from sidestep.planning.collocation.mesh import Mesh
from sidestep.planning.collocation.transcription import Boundary, Cost, Guess, History, Program
from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.correction.scaling import resized
from sidestep.planning.correction.solver import solve
from sidestep.planning.firings.layouts import unhindered
from sidestep.planning.firings.schedule import Schedule, slots_within, unit_rows
from sidestep.planning.linear.model import horizon
from sidestep.planning.problem.actuator import Actuator
from sidestep.planning.problem.problem import Problem

_MOST_FITS = 8
_SETTLED = 1e-4  # The share of the displacement by which a solution may lie off the true boundary.
_RESERVE = 0.005  # A minimum-time plan would spend the whole budget, so this share is kept for the correction.
_INSTEAD = "Use the default solver"
_LEAST_COAST = 1e-6  # As a share of a span. A coast must follow the thrust, to take up a change of its end.
_SCAN_RAD = 0.3
_MOST_SCANNED = 200
_FREEDOM_RAD = 0.3  # How far collocation may move the end of thrust.
_FINEST = 0.02  # The scan's last step, as a share of the time per radian of orbit or of the time in thrust.
_ON_BOUNDARY = 0.01  # A smaller margin is near enough for the first fit of the end condition.
_TRACE = 1e-3  # Below this share of the strongest thrust, a node's thrust is the interior-point solver's noise.
_PIECE_RAD = 0.04  # A piece that turns through this angle loses under 0.01% of its effect.
_FULL = 0.99  # The barrier keeps full thrust a little under its bound.


def collocate(problem: Problem, start: CheckedSchedule, options: Collocation) -> CheckedSchedule:
    """Solve by collocation, convert the thrust history to firings, and scale them until they meet the goal.

    `start` is the default solver's plan, for a problem that `require_supported` accepts. Raises `SolverError`.
    """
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
        raise SolverError(f"As burns, the thrust history from collocation falls short of the goal. {_INSTEAD}.")
    return trial


def require_supported(problem: Problem) -> None:
    if problem.actuator.impulsive:
        raise InputError(
            "collocation finds a thrust history, so it needs an engine", fix=f"Add {argument('spacecraft')}"
        )
    if problem.returns is not None:
        raise InputError("collocation does not plan a return", fix=f"{_INSTEAD}, or {argument('return_to', 'none')}")
    if (count := len(problem.constraints)) != 1:
        raise InputError(
            f"collocation plans for one conjunction, not {count}", fix=f"{_INSTEAD}, or plan for each on its own"
        )


def optimal_history(problem: Problem, start: CheckedSchedule, options: Collocation) -> History:
    """Solve the optimal control problem, and fit its end condition again until the solution just meets the goal."""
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
    """Set up the objective. Return the firings to start from, the mesh, the cost and the range of the end of thrust."""
    constraint, spans_s = problem.constraints[0], problem.spans_s
    time_weight, *fuel_weights = options.weights  # At a constant exhaust speed, propellant is a multiple of impulse.
    cost = Cost(sum(fuel_weights) / start.schedule.total_m_s, time_weight / float(np.ptp(spans_s)))
    if not time_weight:
        return _on_boundary(problem, start), Mesh.over(constraint, spans_s, options), cost, np.full(2, spans_s[-1, 1])

    start = _on_boundary(problem, _best_with_time_cost(problem, start, cost))
    end_s = start.schedule.table().end_s
    opens_s, closes_s = spans_s[spans_s[:, 0] < end_s][-1]
    end_s = min(end_s, closes_s - _LEAST_COAST * (closes_s - opens_s))
    mesh = Mesh.over(constraint, _until(spans_s, end_s), options)
    before_s, after_s = mesh.bounds_s[[mesh.cut_off - 1, mesh.cut_off + 1]]
    reach_s = min(_FREEDOM_RAD * float(horizon(problem).radian_s(end_s)), (end_s - before_s) / 2)
    cut_off_s = np.array([end_s - reach_s, min(end_s + reach_s, after_s, closes_s)])
    size = cost.per_m_s * start.schedule.total_m_s + cost.per_s * (end_s - spans_s[0, 0])
    return start, mesh, Cost(cost.per_m_s / size, cost.per_s / size), cut_off_s


def _until(spans_s: Array, cut_off_s: float) -> Array:
    return np.minimum(spans_s[spans_s[:, 0] < cut_off_s], cut_off_s)


def _best_with_time_cost(problem: Problem, cheapest: CheckedSchedule, cost: Cost) -> CheckedSchedule:
    """Find the default solver's best plan when time is charged too, by scanning the end of the burn window."""

    def charge(trial: CheckedSchedule) -> float:
        return cost.per_m_s * trial.schedule.total_m_s + cost.per_s * trial.schedule.table().end_s

    best, low_s, high_s = cheapest, float(problem.spans_s[0, 0]), cheapest.schedule.table().end_s
    knots = np.ptp(horizon(problem).knots_s.searchsorted([low_s, high_s]))
    count = min(max(math.ceil(knots * STEP_RAD / _SCAN_RAD), 8), _MOST_SCANNED)
    while True:
        step_s = (high_s - low_s) / count
        for cut_off_s in low_s + step_s * np.arange(1, count):
            if cost.per_m_s * cheapest.schedule.total_m_s + cost.per_s * (cut_off_s - step_s) >= charge(best):
                break
            found = solve(replace(problem, spans_s=_until(problem.spans_s, cut_off_s)))
            if found and found.trial.result.margin >= 0 and charge(found.trial) < charge(best):
                best = found.trial
        end_s = best.schedule.table().end_s
        if step_s < _FINEST * min(float(horizon(problem).radian_s(end_s)), end_s - problem.spans_s[0, 0]):
            return best
        low_s, high_s, count = max(end_s - step_s, problem.spans_s[0, 0]), end_s + step_s, 8


def _on_boundary(problem: Problem, start: CheckedSchedule) -> CheckedSchedule:
    """Shrink the firings until they just meet the goal, which a minimum burn may have made them overshoot."""
    if start.result.margin < _ON_BOUNDARY:
        return start
    actuator = replace(problem.actuator, least_effort_m_s=0.0, quantum_m_s=0.0)
    return resized(replace(problem, actuator=actuator), replace(start.schedule, actuator=actuator))


def firings(history: History, actuator: Actuator, spans_s: Array) -> Schedule:
    """Turn each run of thrusting nodes into one firing at full thrust, with the same impulse and mean time."""
    mesh, efforts_m_s = history.mesh, history.efforts_m_s
    strengths = np.linalg.norm(history.thrust_m_s2, axis=1)
    runs = _runs(history, strengths)
    totals_m_s = np.array([efforts_m_s[run].sum() for run in runs])
    centres_s = np.array([np.average(mesh.times_s[run], weights=efforts_m_s[run]) for run in runs])
    halves_s = totals_m_s / actuator.acceleration_m_s2 / 2
    rooms_s = spans_s[[mesh.span_of[run[0]] for run in runs]]
    # Thrust that is strongest at the first node of a span belongs at its very start, where there may be no node.
    opening = np.append(True, np.diff(mesh.span_of) != 0)
    prompt = [opening[run[0]] and strengths[run[0]] > _FULL * strengths[run].max() for run in runs]
    centres_s = np.where(prompt, rooms_s[:, 0] + halves_s, centres_s)
    slots_s = slots_within(rooms_s, centres_s, totals_m_s, actuator)
    pieces = [_steering(history, *each, actuator) for each in zip(runs, centres_s, halves_s, strict=True)]
    anchored_s = np.where(prompt, slots_s[:, 0], centres_s)  # So that they still start there once resized.
    return Schedule.of(actuator, anchored_s, totals_m_s, slots_s, pieces)


def _runs(history: History, strengths: Array) -> list[Indices]:
    """Group neighbouring nodes that thrust the same way, and leave out negligible groups."""
    nodes = np.flatnonzero(strengths > _TRACE * strengths.max())
    thrust = history.thrust_m_s2[nodes]
    breaks = (np.diff(nodes) > 1) | ((thrust[1:] * thrust[:-1]).sum(axis=1) < 0)
    runs = np.split(nodes, np.flatnonzero(breaks) + 1)
    efforts_m_s = history.efforts_m_s
    return [run for run in runs if efforts_m_s[run].sum() > 0.1 * _TRACE * efforts_m_s.sum()]


def _steering(history: History, run: Indices, centre_s: float, half_s: float, actuator: Actuator) -> Array:
    """Return the direction of thrust (pieces, 3) in each piece of a firing."""
    times_s, directions = history.mesh.times_s[run], unit_rows(history.thrust_m_s2[run])

    def sampled(count: int) -> Array:
        at_s = centre_s + half_s * ((2 * np.arange(count) + 1) / count - 1)
        return unit_rows(np.column_stack([np.interp(at_s, times_s, part) for part in directions.T]))

    turn_rad = np.linalg.norm(np.diff(sampled(4 * len(run)), axis=0), axis=1).sum()
    if actuator.steered and turn_rad > _PIECE_RAD:
        return sampled(math.ceil(turn_rad / _PIECE_RAD))
    return unit_rows(history.efforts_m_s[None, run] @ directions)
