"""When to decide, what waiting costs, and the times from which options start."""

from dataclasses import replace

import numpy as np

from sidestep.decision.decision import LEAST_NOTICE_S, Decision, Threat
from sidestep.decision.options import OptionPlanner
from sidestep.decision.threats import revolution_s
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Plan
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

_EARLIER_COMMITS, _EARLIER_TURNS = 3, 5
_MOST_LAST_NOTICE_S, _MOST_NOTICES = 6 * 3600.0, 12
_MOST_TIME_SHARE = 0.5  # The share of the time left that drag arcs may need. The rest covers low density or worse news.


def with_deadline(decision: Decision, planner: OptionPlanner, lead: Threat, first: Epoch) -> Decision:
    """Set `decide_by` and the cost of waiting: the commit time, or sooner if the target is out of reach by then.

    It is also sooner if a dodge that now costs nothing would be gone.
    """
    without_cost = replace(decision, decide_by=None if lead.level == "act" else lead.decide_by)
    if lead.decide_by is None or (soonest := planner.cheapest(first)) is None:
        return without_cost
    # Earlier times count back from TCA, not on from now, so that they stay the same from one run to the next.
    tca, count = lead.conjunction.tca, (_EARLIER_TURNS if planner.drag_only else _EARLIER_COMMITS) + 1
    times, lapses = [tca - (tca - lead.decide_by) * 1.5**k for k in range(count)], False
    contacts, urgent = planner.contacts, lead.level == "act" and not lead.waiting
    if free := urgent and _is_free(soonest):  # It may last until the first burn that it changes.
        changed = (contacts.deadline(each.start - LEAST_NOTICE_S) for each in soonest.withdrawn)
        times += sorted(each for each in changed if each < lead.decide_by)[:1]
    for time in [lead.decide_by] if lead.waiting else sorted(set(map(contacts.at_pass, times)), reverse=True):
        start = contacts.earliest_burn(time + planner.policy.run_interval_s * lead.waiting)
        seen = time > planner.now and (not urgent or time >= planner.now + planner.policy.run_interval_s)
        if seen and start < lead.conjunction.tca and (later := planner.cheapest(max(start, first))):
            if free and not _is_free(later):
                lapses = True
            elif not planner.drag_only:
                return replace(
                    decision,
                    decide_by=time,
                    free_dodge_lapses=lapses,
                    extra_delta_v_m_s=max(later.extra_delta_v_m_s - soonest.extra_delta_v_m_s, 0.0),
                    delta_v_now_m_s=soonest.extra_delta_v_m_s,
                    expected_delta_v_m_s=_expected_m_s(planner, lead, later),
                )
            elif _leaves_margin(later):
                extra_s = max(_avoiding_s(later) - _avoiding_s(soonest), 0.0)
                return replace(decision, decide_by=time, extra_delta_v_m_s=0.0, extra_time_turned_s=extra_s)
    return replace(without_cost, free_dodge_lapses=lapses)


def last_chance(planner: OptionPlanner, threat: Threat, *, checked: bool) -> Epoch | None:
    """Return the last time after which the next run still finds a safe dodge for this event. None if it has passed.

    The times that are tried count back from TCA, so that they stay the same from one run to the next. Unless it
    is `checked`, no dodge is planned, and the answer is only the latest that the passes allow.
    """
    alone, contacts, tca = planner.for_one(threat), planner.contacts, threat.conjunction.tca
    notice_s = min(revolution_s(threat.conjunction), _MOST_LAST_NOTICE_S)
    times = (contacts.deadline(tca - notice_s * 1.5**k) for k in range(_MOST_NOTICES))
    for time in dict.fromkeys(each for each in times if each - planner.policy.run_interval_s > planner.now):
        if not checked:
            return time - planner.policy.run_interval_s
        found = alone.cheapest(contacts.earliest_burn(time))
        if found and not alone.option(found).refusal and (not planner.drag_only or _leaves_margin(found)):
            return time - planner.policy.run_interval_s
    return None


def _is_free(plan: Plan) -> bool:
    return bool(plan.joint and plan.joint.free and not any(each.leaves for each in plan.joint.bands))


def _avoiding_s(plan: Plan) -> float:
    return sum(arc.duration_s for arc in plan.drag_arcs if arc.purpose == "avoid")


def _leaves_margin(plan: Plan) -> bool:
    duty = plan.spacecraft.drag.duty if plan.spacecraft and plan.spacecraft.drag else 1.0
    return _avoiding_s(plan) <= _MOST_TIME_SHARE * duty * (plan.latest - plan.earliest)


def _expected_m_s(planner: OptionPlanner, lead: Threat, later: Plan) -> float | None:
    """Estimate the mean delta-v after waiting: the expected displacement times the later plan's cost of a metre."""
    if lead.forecast is None:
        return None
    along = rtn_axes(lead.conjunction.primary.state_m)[1]
    today_m, expected_m = lead.forecast.displacements_m(planner.policy.target_pc, along)
    if later.joint:
        return later.extra_delta_v_m_s * expected_m / today_m if today_m else None
    if today_m and later.actions and sum(each.base_pc > planner.policy.target_pc for each in planner.aimed) == 1:
        return later.delta_v_m_s * expected_m / today_m
    drift_s = 3 * (lead.conjunction.tca - later.earliest) * float(np.linalg.norm(lead.forecast.plane.axes @ along))
    return expected_m / drift_s * (1 + (planner.policy.return_to != "none"))


def starts(lead: Conjunction, first: Epoch, commit: Epoch | None) -> list[Epoch]:
    """Return the options' start times: at once, at the commit time, and with a quarter of that notice."""
    times = [first, commit] if commit and first < commit < lead.tca else [first]
    notice_s = max((lead.tca - times[-1]) / 4, revolution_s(lead))
    return [*times, lead.tca - notice_s] if lead.tca - notice_s > times[-1] + revolution_s(lead) else times
