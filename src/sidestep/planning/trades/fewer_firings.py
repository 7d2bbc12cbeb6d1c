"""Finds a simpler plan, with fewer firings, that costs little more than the cheapest."""

from dataclasses import replace

from sidestep.model.manoeuvres.plan import FewerFirings, Plan, firings
from sidestep.planning.checked_plan import CheckedBurns
from sidestep.planning.correction.differential import corrected
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.correction.solver import tangent_conditions
from sidestep.planning.firings.candidates import Candidate, candidates_for
from sidestep.planning.firings.layouts import cut_short
from sidestep.planning.linear.search import resolve
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import action_table

_LITTLE, _LITTLE_TURNED = 0.05, 1.0  # Extra cost worth a mention, as a share: for burns, and for drag arcs.
_MOST_CORRECTED = 3


def simpler_plan(cheapest: Plan, blank: Plan, problem: Problem, within: float) -> Plan | None:
    """Return a plan with fewer firings that costs at most the share `within` more than `cheapest`, if there is one."""
    actuator = problem.actuator
    most_m_s = min((1 + within) * actuator.spent_m_s(cheapest.actions), actuator.most_delta_v_m_s)
    capped = replace(problem, actuator=replace(actuator, most_delta_v_m_s=most_m_s))
    for candidate in _candidates(cheapest, capped)[::-1][:_MOST_CORRECTED]:
        if (checked := CheckedBurns(capped, corrected(problem, candidate))).succeeds:
            return checked.as_plan(blank, "planned", cheapest.lower_bound_m_s)
    return None


def with_fewer_firings(plan: Plan, problem: Problem) -> Plan:
    """Note in the plan if fewer firings would cost little more. The simpler plan is not re-screened."""
    if (simpler := simpler_plan(plan, plan, problem, _LITTLE_TURNED if plan.drag_arcs else _LITTLE)) is None:
        return plan
    extra = problem.actuator.spent_m_s(simpler.actions) / problem.actuator.spent_m_s(plan.actions) - 1
    return replace(plan, fewer_firings=FewerFirings(firings=len(firings(simpler.actions)), extra=extra))


def _candidates(cheapest: Plan, problem: Problem) -> list[Candidate]:
    """List layouts with ever fewer firings within the budget, by bisection in the linear model."""
    too_few, enough = int(bool(problem.returns) and not problem.safe_already), len(firings(cheapest.actions))
    if cheapest.status != "planned" or enough <= too_few + 1:
        return []
    table, found = action_table(cheapest.actions, problem.epoch, problem.spacecraft), list[Candidate]()
    conditions = tangent_conditions(problem, table, evaluate(problem, table))
    allocation = resolve(problem, conditions) if conditions else None
    while allocation and too_few < (count := (too_few + enough + 1) // 2) < enough:
        actuator = replace(problem.actuator, most_firings=count)
        limited = replace(allocation, grid=replace(allocation.grid, actuator=actuator))
        layouts = candidates_for(replace(problem, actuator=actuator), limited, searching=False)
        offers = [each for each in layouts if not cut_short(each.schedule)]
        best = min(offers, key=_likely_m_s, default=None)
        if best and actuator.affords(_likely_m_s(best)):
            found.append(best)
            enough = len(best.schedule.efforts_m_s)
        else:
            too_few = count
    return found


def _likely_m_s(candidate: Candidate) -> float:
    """Estimate a candidate's cost after correction, by pricing its linear shortfall at the multipliers."""
    table, allocation = candidate.schedule.table(), candidate.allocation
    short = [each.need - each.measure @ each.sensitivity.effects(table).sum(axis=0) for each in allocation.conditions]
    return candidate.schedule.total_m_s + float(allocation.multipliers @ short)
