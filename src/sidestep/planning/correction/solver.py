"""The one solver behind every goal and engine: search the linear model, lay out firings, correct them in flight."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.goals import TargetMiss
from sidestep.planning.correction.differential import NEAR, corrected, shortfall, without_crumbs
from sidestep.planning.correction.evaluation import CheckedSchedule, Evaluation
from sidestep.planning.firings.candidates import Candidate, candidates_for, other_revolutions
from sidestep.planning.linear.conditions import return_conditions, way_home
from sidestep.planning.linear.grid import Allocation, Condition
from sidestep.planning.linear.model import gradient, sensitivity_of
from sidestep.planning.linear.search import resolve, search
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import ActionTable

_RIVALS = 1.02  # The far side is flown too if it costs at most this many times the best in the linear model.
_STRAYED = 0.003  # A correction of more than this share of the cost shows that the linear model was off.
_GRID_ALLOWANCE = 1e-3  # The most that a burn between two nodes can gain.
_WORTHWHILE = 1e-3  # A round that saves a smaller share of the cost is the last.
_MASS_LOST = 1e-4  # A smaller share of the mass changes the bound by less than the grid does.
_MOST_CANDIDATES = 6  # Of a joint plan, where each correction takes many flights.
_TYPICAL_STEEPNESS = 20.0  # Margins are divided by it, so that multipliers compare with those of the regions' planes.
_BEST_EFFORT_SHARE = 0.999  # Of what a best effort gained: asking for all of it could leave no solution.
_SAME_PEAK, _RIVAL_PEAK = 0.99, 0.5  # Shares of the primer's height worth flying, in a good model and a poor one.

Flight = tuple[CheckedSchedule, Candidate]


class Solution(NamedTuple):
    trial: CheckedSchedule
    bound_m_s: float | None


def solve(problem: Problem) -> Solution | None:
    """The best plan found, which may still fall short of the goal; None where the linear model has none."""
    allocations = search(problem, problem.spans_s, _RIVALS if problem.modelled else 10.0)
    flights = _flights(problem, allocations, searching=True)
    if not problem.sizes:
        flights += _flights(problem, _rivals(problem, allocations, flights), searching=False)
    if not flights:
        return None
    flights.sort(key=lambda flight: _rank(problem, flight[0]))
    trial = _best(problem, (_reaimed(problem, *flight) for flight in flights[:2]))
    if problem.returns:
        trial = without_crumbs(problem, trial)
    proved = allocations and problem.modelled and _modelled_at(problem, trial)
    return Solution(trial, _bound_m_s(problem, allocations[0], trial) if proved else None)


def _rivals(problem: Problem, allocations: list[Allocation], flights: list[Flight]) -> list[Allocation]:
    """The other starts that flight might prefer: the more, the less the linear model is worth."""
    rivals = _long_encounter_starts(problem, allocations)
    if flights and allocations[0].sole_constraint is not None:
        trial, candidate = min(flights, key=lambda flight: _rank(problem, flight[0]))
        strayed = _strayed(trial, candidate)
        if problem.modelled and len(allocations) == 1 and 1 + 2 * strayed > _RIVALS:
            rivals += search(problem, problem.spans_s, 1 + 4 * strayed)[1:]
        if problem.modelled and strayed < _STRAYED:
            rivals += other_revolutions(problem, allocations[0], _SAME_PEAK)
        elif aimed := _on_tangents(problem, trial):
            rivals += other_revolutions(problem, aimed, _RIVAL_PEAK)
    return rivals


def _long_encounter_starts(problem: Problem, allocations: list[Allocation]) -> list[Allocation]:
    """No region describes a long encounter, so each is first left, on its own, in whichever way is cheapest."""
    ways: dict[int, Condition] = {}
    for index, constraint in enumerate(problem.constraints):
        if constraint.long and constraint.before.margin < 0:
            if problem.constraints == (constraint,) and not problem.returns:
                return _along_each_axis(problem)
            alone = replace(problem.avoiding_from(-math.inf), constraints=(constraint,))
            if solution := solve(alone):
                for tangent in tangent_conditions(alone, solution.trial.schedule.table(), solution.trial.result):
                    ways[index] = tangent._replace(constraint=index)
    if not ways:
        return []
    first = allocations[0].conditions if allocations else way_home(problem)
    start = resolve(problem, [*(each for each in first if each.constraint not in ways), *ways.values()])
    return [start] if start else []


def _on_tangents(problem: Problem, trial: CheckedSchedule) -> Allocation | None:
    conditions = tangent_conditions(problem, trial.schedule.table(), trial.result)
    return resolve(problem, conditions) if any(c.need > 0 or c.exact for c in conditions) else None


def _flights(problem: Problem, allocations: list[Allocation], *, searching: bool) -> list[Flight]:
    return [flight for allocation in allocations if (flight := _flown(problem, allocation, searching=searching))]


def _modelled_at(problem: Problem, trial: CheckedSchedule) -> bool:
    return all(map(Constraint.modelled, problem.constraints, trial.result.judgements))


def _rank(problem: Problem, trial: CheckedSchedule) -> tuple[bool, bool, float, bool, float]:
    """Within the budget and safe first; then the nearest to the goal; then the cheapest."""
    total_m_s, short = trial.schedule.total_m_s, shortfall(problem, trial)
    if problem.sizes and not problem.returns:
        short = -min(trial.result.margin, 0.0)
    return not problem.actuator.affords(total_m_s), trial.result.margin < 0, short, not trial.result.met, total_m_s


def _best(problem: Problem, trials: Iterable[CheckedSchedule]) -> CheckedSchedule:
    return min(trials, key=lambda trial: _rank(problem, trial))


def _flown(problem: Problem, allocation: Allocation, *, searching: bool) -> Flight | None:
    """The best of an allocation's candidates, after correction."""
    candidates = list(candidates_for(problem, allocation, searching=searching))
    if allocation.sole_constraint is None:
        candidates = sorted(candidates, key=lambda each: each.allocation.cost_m_s)[:_MOST_CANDIDATES]
    flights = [(corrected(problem, candidate), candidate) for candidate in candidates]
    return min(flights, key=lambda flight: _rank(problem, flight[0]), default=None)


def _along_each_axis(problem: Problem) -> list[Allocation]:
    """Starts for a slow encounter, whose risk no region on one plane describes: the cheapest move each way."""
    constraint = problem.constraints[0]
    message, goal, sensitivity = constraint.conjunction, constraint.goal, sensitivity_of(constraint)
    sigmas_m = np.sqrt(np.abs(np.diag(message.primary.covariance_rtn_m2 + message.secondary.covariance_rtn_m2)[:3]))
    sizes_m = sigmas_m + (goal.distance_m if isinstance(goal, TargetMiss) else message.required_hbr_m())
    measures = constraint.axes @ np.eye(3, 6)
    moves = (Condition(sensitivity, sign * measures[k], sizes_m[k], 0) for k in range(3) for sign in (1, -1))
    return [start for move in moves if (start := resolve(problem, [move]))]


def _strayed(trial: CheckedSchedule, candidate: Candidate) -> float:
    return abs(trial.schedule.total_m_s / candidate.allocation.cost_m_s - 1)


def _reaimed(problem: Problem, trial: CheckedSchedule, candidate: Candidate) -> CheckedSchedule:
    """Where the truth strays from the regions, solve again on the truth's own tangent planes while that helps."""
    settled = _modelled_at(problem, trial) and _strayed(trial, candidate) < _STRAYED and shortfall(problem, trial) == 0
    if len(problem.sizes) > 1 or (settled and not problem.sizes):
        return trial
    for _ in range(5):
        allocation = _on_tangents(problem, trial)
        flight = _flown(problem, allocation, searching=False) if allocation and allocation.cost_m_s > 0 else None
        if flight is None or _rank(problem, flight[0]) >= _rank(problem, trial):
            break
        before, trial = trial, flight[0]
        if shortfall(problem, before) == 0 and trial.schedule.total_m_s > before.schedule.total_m_s * (1 - _WORTHWHILE):
            break
    return trial


def tangent_conditions(problem: Problem, table: ActionTable, result: Evaluation) -> list[Condition]:
    """Each goal, linearised where the burns lead, less what the linear model misses of their flight."""
    conditions = []
    for index, (constraint, judgement) in enumerate(zip(problem.constraints, result.judgements, strict=True)):
        if judgement.margin > max(NEAR, result.margin) or (judgement.margin > NEAR and problem.returns):
            continue
        measure = gradient(constraint, judgement, exact=True)
        gained = float(measure @ sensitivity_of(constraint).effects(table).sum(axis=0))
        need = gained * _BEST_EFFORT_SHARE if problem.sizes else gained - judgement.margin + constraint.cushion
        if measure.any():
            scaled = measure / _TYPICAL_STEEPNESS, need / _TYPICAL_STEEPNESS
            conditions.append(Condition(sensitivity_of(constraint), *scaled, index))
    if (returns := problem.returns) and result.return_displacement is not None:
        needs = returns.measures @ sensitivity_of(returns).effects(table).sum(axis=0)
        needs -= returns.residual(result.return_displacement)
        conditions += return_conditions(returns, needs)
    return conditions


def _bound_m_s(problem: Problem, allocation: Allocation, trial: CheckedSchedule) -> float:
    """The linear model's bound, for an engine that is as lively throughout as it is after the mass is lost."""
    actuator, bound_m_s, delta_v_m_s = problem.actuator, allocation.bound_m_s, trial.schedule.delta_v_m_s
    if delta_v_m_s > _MASS_LOST * actuator.exhaust_m_s:
        lighter = replace(problem, actuator=actuator.lightened(delta_v_m_s))
        bound_m_s = min((each.bound_m_s for each in search(lighter, problem.spans_s)), default=0)
    return bound_m_s * (1 - _GRID_ALLOWANCE)
