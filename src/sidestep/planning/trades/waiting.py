"""A plan's alternatives: the price of committing later, the latest start, and faster returns."""

import math
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.plan import Commitment, Plan
from sidestep.planning.correction.best_effort import largest_share, within_reach
from sidestep.planning.correction.solver import solve
from sidestep.planning.firings.candidates import workable
from sidestep.planning.linear.search import by_primer
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import action_table

_SLACKS = (1e-4, 1e-3, 0.01, 0.05, 0.25, 1.0, math.inf)  # Extra lead time, as shares, tried in turn until a plan works.


def with_alternatives(plan: Plan, problem: Problem) -> Plan:
    if plan.status != "planned" or all(constraint.before.margin >= 0 for constraint in problem.constraints):
        return plan
    first_s = plan.earliest - problem.epoch
    last_s = min(plan.latest - problem.epoch, *(each.at_s for each in problem.constraints if each.before.margin < 0))
    if last_s > first_s:
        latest_s = None if problem.actuator.impulsive else _latest_start_s(problem, first_s, last_s)
        latest = None if latest_s is None else problem.epoch + latest_s
        plan = replace(plan, latest_start=latest, price_of_waiting=_prices(problem, first_s, last_s, latest_s))
    if problem.returns:
        from sidestep.planning.trades.return_front import return_front

        avoidance = action_table([burn for burn in plan.burns if burn.purpose == "avoid"], problem.epoch)
        if len(avoidance):
            plan = replace(plan, return_options=return_front(problem, avoidance))
    return plan


def _checked_cost_m_s(problem: Problem) -> float | None:
    solution = solve(problem)
    if solution and solution.trial.result.met and problem.actuator.affords(solution.trial.schedule.total_m_s):
        return solution.trial.schedule.delta_v_m_s
    return None


def _linear_cost_m_s(problem: Problem) -> float | None:
    return min((schedule.delta_v_m_s for schedule in workable(problem)), default=None)


def _prices(problem: Problem, first_s: float, last_s: float, latest_s: float | None) -> tuple[Commitment, ...]:
    """Price later starts: in the linear model where it is exact, and otherwise at fewer times by full solutions."""
    quick = problem.modelled and by_primer(problem)
    count = 4 if any(each.long for each in problem.constraints) else 40 if quick else 10
    end_s = last_s if latest_s is None else latest_s
    before_tca = latest_s is not None or last_s < min(each.at_s for each in problem.constraints)
    shares = np.linspace(1, 0, count, endpoint=before_tca)
    times_s = end_s - (end_s - first_s) * shares**1.5  # Closer together near the end, where the price climbs.
    cost_m_s = _linear_cost_m_s if problem.modelled else _checked_cost_m_s
    prices, least_m_s = [], None
    for time_s in times_s[::-1].tolist():
        # Whoever commits early may still burn late, so an earlier time never costs more.
        offers = [each for each in (least_m_s, cost_m_s(problem.avoiding_from(time_s))) if each is not None]
        least_m_s = min(offers, default=None)
        prices.append(problem.actuator.price(problem.epoch + time_s, least_m_s))
    return tuple(reversed(prices))


def _latest_start_s(problem: Problem, first_s: float, last_s: float) -> float | None:
    """Find the latest start in the linear model, then move it earlier until a corrected plan meets the goal."""
    span_s = last_s - first_s
    halvings = math.ceil(math.log2(max(span_s, 2.0))) + 1 if by_primer(problem) else 10
    share = largest_share(lambda share: within_reach(problem.avoiding_from(first_s + share * span_s)), halvings)
    lead_s = (1 - share) * span_s
    for slack in _SLACKS:
        start_s = max(last_s - max(lead_s, 1.0) * (1 + slack), first_s)
        if _checked_cost_m_s(late := problem.avoiding_from(start_s)) is not None:
            return float(late.spans_s[0, 0])
    return None
