"""Converts decisions to JSON values, which the pages are drawn from and the event store keeps."""

from dataclasses import asdict, fields
from typing import Any

from sidestep.decision.decision import Coordination, Decision, Option, Threat
from sidestep.formats.results.plan_file import burn_record, change_records, joint_record, uplink_record
from sidestep.model.advisory import warning_fields
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import Series
from sidestep.model.manoeuvres.plan import Plan, firings

VERSION = 1
Record = dict[str, Any]


def decision_record(decision: Decision) -> Record:
    ours = decision.threats[0].conjunction.primary
    return {
        "version": VERSION,
        **ours.named("primary"),
        "now": decision.now.iso(),
        "replay": decision.replay,
        "verdict": decision.verdict,
        "reasons": list(decision.reasons),
        "decide_by": decision.decide_by and decision.decide_by.iso(),
        "extra_delta_v_m_s": decision.extra_delta_v_m_s,
        "extra_time_turned_s": decision.extra_time_turned_s,
        "delta_v_now_m_s": decision.delta_v_now_m_s,
        "expected_delta_v_m_s": decision.expected_delta_v_m_s,
        "free_dodge_lapses": decision.free_dodge_lapses,
        "acceptable": decision.acceptable,
        **action_fields(decision.plan),
        "conjunctions": [_threat(threat) for threat in decision.threats],
        "options": [_option(option) for option in decision.options],
        "refused": [_option(option) for option in decision.refused],
        "dominated": decision.dominated,
        "similar": decision.similar,
        "committed": list(map(burn_record, decision.committed)),
        "uplink": uplink_record(decision.uplink),
        "forbidden": decision.forbidden and _option(decision.forbidden),
        "fallback": decision.fallback,
        "monitor_only": decision.monitor_only,
        "locked": list(map(burn_record, decision.locked)),
        "due": decision.due and decision.due.iso(),
        "weights": asdict(decision.policy.weights),
        "reversal": decision.reversal and asdict(decision.reversal),
        "implied_target_pc": decision.implied_target_pc,
        **warning_fields(decision.warnings),
    }


def plain_fields(value: Any, *others: str) -> Record:
    """Return a dataclass's fields as a record, except `others`, which are not JSON values until converted."""
    return {field.name: getattr(value, field.name) for field in fields(value) if field.name not in others}


def action_fields(plan: Plan | None) -> Record:
    """Return the JSON fields that list what a plan does."""
    listed = {name: list(map(burn_record, getattr(plan, name, ()))) for name in ("burns", "drag_arcs", "pauses")}
    joint = {"joint": joint_record(plan.joint), "summary": str(plan.joint)} if plan and plan.joint else {}
    changes, uplink = change_records(plan.changes if plan else ()), uplink_record(plan.uplink if plan else None)
    return {**listed, "changes": changes, "uplink": uplink, **joint}


def event_fields(conjunction: Conjunction) -> Record:
    return {"file": conjunction.file, **conjunction.secondary.named("secondary"), "tca": conjunction.tca.iso()}


def _threat(threat: Threat) -> Record:
    series: dict[str, float] = {}
    for each in threat.risks:
        name = str(Series.of(each.hypothesis.message))
        series[name] = max(series.get(name, 0.0), each.pc)
    return {
        **event_fields(threat.conjunction),
        **plain_fields(threat, "conjunction", "message", "risks", "quiet_from", "forecast", "coordination", "warnings"),
        "coordination": threat.coordination and _coordination(threat.coordination),
        "pc": threat.pc if threat.pc_orbit is None else threat.pc_orbit,
        "pc_message": threat.pc_message,
        "pc_counted": threat.pc,
        "chance_of_burn": threat.chance_of_burn,
        "chance_of_burn_range": threat.forecast and list(threat.forecast.chance_range),
        "decide_by": threat.decide_by and threat.decide_by.iso(),
        "pc_without_committed": threat.base_pc,
        "readings": len(threat.risks),
        "source": str(Series.of(threat.message)),
        "series": [{"source": name, "pc": pc} for name, pc in series.items()],
    }


def _coordination(found: Coordination) -> Record:
    times = {name: time and time.iso() for name, time in (("until", found.until), ("last_chance", found.last_chance))}
    return asdict(found) | times | {"summary": found.sentence}


def _option(option: Option) -> Record:
    plan = option.plan
    return {
        **plain_fields(option, "plan"),
        "firings": len(firings(plan.burns)) if plan else 0,
        **action_fields(plan),
    }
