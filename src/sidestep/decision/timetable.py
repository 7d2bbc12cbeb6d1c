"""When to decide, what waiting costs, and the times from which options start."""

from typing import NamedTuple

import numpy as np

from sidestep.decision.decision import Threat
from sidestep.decision.options import Study
from sidestep.decision.threats import revolution_s
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Plan
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

_EARLIER_COMMITS, _EARLIER_TURNS = 3, 5
_MOST_TURNED = 0.5  # Of the time left. The rest is kept for thin air, or for a worse message.


class Wait(NamedTuple):
    """The fields of `Decision` that say so."""

    decide_by: Epoch | None
    extra_delta_v_m_s: float | None = None
    delta_v_now_m_s: float | None = None
    expected_delta_v_m_s: float | None = None
    extra_time_turned_s: float | None = None


def time_to_wait(study: Study, lead: Threat, first: Epoch) -> Wait:
    """The commit time, or sooner where the target would by then be out of reach."""
    unpriced = Wait(None if lead.level == "act" else lead.decide_by)
    if lead.decide_by is None or (soonest := study.cheapest(first)) is None:
        return unpriced
    # Sooner times count back from TCA, not on from now, so that they stay put from one run to the next.
    notice_s = lead.conjunction.tca - lead.decide_by
    for time in (
        lead.conjunction.tca - notice_s * 1.5**k
        for k in range((_EARLIER_TURNS if study.drag_only else _EARLIER_COMMITS) + 1)
    ):
        start = time + study.policy.preparation_s
        seen = time > study.now and (lead.level != "act" or time >= study.now + study.policy.run_interval_s)
        if seen and start < lead.conjunction.tca and (later := study.cheapest(max(start, first))):
            if study.drag_only:
                if _leaves_room(later):
                    return Wait(time, 0.0, extra_time_turned_s=max(_avoiding_s(later) - _avoiding_s(soonest), 0.0))
                continue
            extra_m_s = max(later.delta_v_m_s - soonest.delta_v_m_s, 0.0)
            return Wait(time, extra_m_s, soonest.delta_v_m_s, _expected_m_s(study, lead, later))
    return unpriced


def _avoiding_s(plan: Plan) -> float:
    return sum(arc.duration_s for arc in plan.drag_arcs if arc.purpose == "avoid")


def _leaves_room(plan: Plan) -> bool:
    duty = plan.spacecraft.drag.duty if plan.spacecraft and plan.spacecraft.drag else 1.0
    return _avoiding_s(plan) <= _MOST_TURNED * duty * (plan.latest - plan.earliest)


def _expected_m_s(study: Study, lead: Threat, later: Plan) -> float | None:
    """The later plan's price for a metre, times the metres that are expected. Without a burn in it, Hill's drift."""
    if lead.forecast is None:
        return None
    along = rtn_axes(lead.conjunction.primary.state_m)[1]
    today_m, expected_m = lead.forecast.escapes_m(study.policy.target_pc, along)
    if today_m and later.actions and sum(each.base_pc > study.policy.target_pc for each in study.aimed) == 1:
        return later.delta_v_m_s * expected_m / today_m
    drift_s = 3 * (lead.conjunction.tca - later.earliest) * float(np.linalg.norm(lead.forecast.plane.axes @ along))
    return expected_m / drift_s * (1 + (study.policy.return_to != "none"))


def starts(lead: Conjunction, first: Epoch, commit: Epoch | None) -> list[Epoch]:
    """At once; at the commit time; and with a quarter of that notice, if that is over a revolution."""
    times = [first, commit] if commit and first < commit < lead.tca else [first]
    notice_s = max((lead.tca - times[-1]) / 4, revolution_s(lead))
    return [*times, lead.tca - notice_s] if lead.tca - notice_s > times[-1] + revolution_s(lead) else times
