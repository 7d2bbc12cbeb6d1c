"""The main solver: it searches the linear model, lays out firings, and corrects them in the nonlinear dynamics."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.goals import TargetMiss
from sidestep.orbits.elements import period_s
from sidestep.planning.correction.differential import (
    NEAR,
    corrected,
    corrected_schedule,
    shortfall,
    without_tiny_firings,
)
from sidestep.planning.correction.evaluation import CheckedSchedule, Evaluation
from sidestep.planning.firings.candidates import Candidate, candidates_for, other_revolutions
from sidestep.planning.firings.layouts import cut_short, executable
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.conditions import problem_return_conditions, return_conditions
from sidestep.planning.linear.grid import Allocation, Condition
from sidestep.planning.linear.model import gradient, sensitivity_of
from sidestep.planning.linear.search import resolve, search
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.window import without
from sidestep.trajectory.burn_table import ActionTable

_RIVAL_COST = 1.02  # Another side of passing is corrected too, if its linear cost is within this factor of the best.
_ENLARGED_COST, _MOST_ENLARGED = 3.0, 2  # Where burns are larger than needed anyway, a dearer side may serve.
_BLOCKED_REVOLUTIONS = 0.15
_STRAYED = 0.003  # A correction of more than this share of the cost shows that the linear model is inaccurate.
_GRID_ALLOWANCE = 1e-3  # The largest share of the cost that a burn between two grid nodes can save.
_WORTHWHILE = 1e-3  # A round that saves a smaller share of the cost is the last.
_MASS_LOST = 1e-4  # A smaller share of the mass changes the optimum by less than the grid does.
_MOST_CANDIDATES = 6  # The most layouts of a joint plan to correct, since each takes many propagations.
_TYPICAL_STEEPNESS = 20.0  # Margins are divided by it, so that multipliers compare with those of the regions' planes.
_BEST_EFFORT_SHARE = 0.999  # The share of a best effort's rise in margin to ask for again: all may be infeasible.
_SAME_PEAK, _RIVAL_PEAK = 0.99, 0.5  # Primer peaks above this share are tried: in a good model, and a poor one.

Attempt = tuple[CheckedSchedule, Candidate]


class Solution(NamedTuple):
    trial: CheckedSchedule
    linear_optimum_m_s: float | None


def solve(problem: Problem) -> Solution | None:
    """Return the best firings found, which may still miss the goal; or None if the linear model has no solution."""
    allocations = search(problem, problem.spans_s, _RIVAL_COST if problem.modelled else 10.0)
    attempts = _attempts(problem, allocations, searching=True)
    if not problem.sizes:
        attempts += _attempts(problem, _rivals(problem, allocations, attempts), searching=False)
    attempts.sort(key=lambda attempt: _rank(problem, attempt[0]))
    trials = [_reaimed(problem, *attempt) for attempt in attempts[:2]]
    if problem.returns and allocations and problem.actuator.least_effort_m_s and problem.actuator.steady:
        costs_m_s = (each.schedule.total_m_s for each in trials if each.result.met and not shortfall(problem, each))
        if min(costs_m_s, default=math.inf) > _RIVAL_COST * allocations[0].cost_m_s:
            trials += _enlarged(problem)
    if not trials:
        return None
    trial = min(trials, key=lambda each: _rank(problem, each))
    if problem.returns:
        trial = without_tiny_firings(problem, trial)
    modelled = allocations and problem.modelled and _modelled_at(problem, trial)
    return Solution(trial, _linear_optimum_m_s(problem, allocations[0], trial) if modelled else None)


def _enlarged(problem: Problem) -> Iterator[CheckedSchedule]:
    """Yield plans that ignore the shortest burn, scaled up until they keep it.

    Scaling every firing alike keeps the return, where lengthening only the short ones would spoil it. The factor is
    least where the firings are alike, so the search is repeated with the time of the smallest one blocked.
    """
    actuator, spans_s = problem.actuator, problem.spans_s
    free = replace(problem, actuator=replace(actuator, least_effort_m_s=0.0, quantum_m_s=0.0))
    reach_s = _BLOCKED_REVOLUTIONS * period_s(problem.constraints[0].state_m) * np.array([-1.0, 1.0])
    for _ in range(_MOST_ENLARGED):
        allocations = search(free, spans_s, _ENLARGED_COST)[:_MOST_ENLARGED] if len(spans_s) else []
        trials = [trial for trial, _ in _attempts(free, allocations, searching=False)]
        if not trials:
            return
        for trial in trials:
            yield from _scaled_up(problem, free, trial.schedule)
        first = trials[0].schedule
        spans_s = free.actuator.usable(without(spans_s, first.centres_s[[first.efforts_m_s.argmin()], None] + reach_s))


def _scaled_up(problem: Problem, free: Problem, schedule: Schedule) -> Iterator[CheckedSchedule]:
    """Yield the firings scaled up to the shortest burn, and the same for ever fewer of them."""
    actuator = problem.actuator
    efforts_m_s = schedule.efforts_m_s * max(actuator.least_effort_m_s / schedule.efforts_m_s.min(), 1.0)
    larger = replace(schedule, actuator=actuator, efforts_m_s=efforts_m_s)
    if executable(larger) and not cut_short(larger) and actuator.affords(larger.total_m_s):
        yield corrected_schedule(problem, larger)
    if len(efforts_m_s) > 2:
        fewer = corrected_schedule(free, schedule.without(int(efforts_m_s.argmin())))
        yield from _scaled_up(problem, free, fewer.schedule)


def _rivals(problem: Problem, allocations: list[Allocation], attempts: list[Attempt]) -> list[Allocation]:
    """Return other linear solutions that may be cheaper after correction: more of them, the poorer the model is."""
    rivals = _long_encounter_starts(problem, allocations)
    if attempts and allocations[0].sole_constraint is not None:
        trial, candidate = min(attempts, key=lambda attempt: _rank(problem, attempt[0]))
        strayed = _strayed(trial, candidate)
        if problem.modelled and len(allocations) == 1 and 1 + 2 * strayed > _RIVAL_COST:
            rivals += search(problem, problem.spans_s, 1 + 4 * strayed)[1:]
        if problem.modelled and strayed < _STRAYED:
            rivals += other_revolutions(problem, allocations[0], _SAME_PEAK)
        elif aimed := _on_tangents(problem, trial):
            rivals += other_revolutions(problem, aimed, _RIVAL_PEAK)
    return rivals


def _long_encounter_starts(problem: Problem, allocations: list[Allocation]) -> list[Allocation]:
    """Return linear solutions for long encounters, which have no forbidden region, by solving each alone first."""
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
    first = allocations[0].conditions if allocations else problem_return_conditions(problem)
    start = resolve(problem, [*(each for each in first if each.constraint not in ways), *ways.values()])
    return [start] if start else []


def _on_tangents(problem: Problem, trial: CheckedSchedule) -> Allocation | None:
    conditions = tangent_conditions(problem, trial.schedule.table(), trial.result)
    return resolve(problem, conditions) if any(c.need > 0 or c.exact for c in conditions) else None


def _attempts(problem: Problem, allocations: list[Allocation], *, searching: bool) -> list[Attempt]:
    return [
        attempt for allocation in allocations if (attempt := _best_attempt(problem, allocation, searching=searching))
    ]


def _modelled_at(problem: Problem, trial: CheckedSchedule) -> bool:
    return all(map(Constraint.modelled, problem.constraints, trial.result.judgements))


def _rank(problem: Problem, trial: CheckedSchedule) -> tuple[bool, bool, float, bool, float]:
    """Return a sort key that prefers affordable and safe firings, then those nearest the goal, then the cheapest."""
    total_m_s, short = trial.schedule.total_m_s, shortfall(problem, trial)
    if problem.sizes and not problem.returns:
        short = -min(trial.result.margin, 0.0)
    return not problem.actuator.affords(total_m_s), trial.result.margin < 0, short, not trial.result.met, total_m_s


def _best_attempt(problem: Problem, allocation: Allocation, *, searching: bool) -> Attempt | None:
    """Correct the candidate layouts of an allocation, and return the best."""
    candidates = list(candidates_for(problem, allocation, searching=searching))
    if allocation.sole_constraint is None:
        candidates = sorted(candidates, key=lambda each: each.allocation.cost_m_s)[:_MOST_CANDIDATES]
    attempts = [(corrected(problem, candidate), candidate) for candidate in candidates]
    return min(attempts, key=lambda attempt: _rank(problem, attempt[0]), default=None)


def _along_each_axis(problem: Problem) -> list[Allocation]:
    """Return the cheapest linear solution for a move each way along each RTN axis, to start a long encounter."""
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
    """Solve again on the tangent planes of the nonlinear goals, for as long as that improves the firings."""
    settled = _modelled_at(problem, trial) and _strayed(trial, candidate) < _STRAYED and shortfall(problem, trial) == 0
    if len(problem.sizes) > 1 or (settled and not problem.sizes):
        return trial
    for _ in range(5):
        allocation = _on_tangents(problem, trial)
        attempt = (
            _best_attempt(problem, allocation, searching=False) if allocation and allocation.cost_m_s > 0 else None
        )
        if attempt is None or _rank(problem, attempt[0]) >= _rank(problem, trial):
            break
        before, trial = trial, attempt[0]
        if shortfall(problem, before) == 0 and trial.schedule.total_m_s > before.schedule.total_m_s * (1 - _WORTHWHILE):
            break
    return trial


def tangent_conditions(problem: Problem, table: ActionTable, result: Evaluation) -> list[Condition]:
    """Linearise each goal about the displacement that the burns achieve, correcting for the linear model's error."""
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


def _linear_optimum_m_s(problem: Problem, allocation: Allocation, trial: CheckedSchedule) -> float:
    """Return the linear model's least cost, rounded down, for a satellite as light as it is after its burns."""
    actuator, least_m_s, delta_v_m_s = problem.actuator, allocation.bound_m_s, trial.schedule.delta_v_m_s
    if delta_v_m_s > _MASS_LOST * actuator.exhaust_m_s:
        lighter = replace(problem, actuator=actuator.lightened(delta_v_m_s))
        least_m_s = min((each.bound_m_s for each in search(lighter, problem.spans_s)), default=0)
    return least_m_s * (1 - _GRID_ALLOWANCE)
