"""Converts a review of executed burns to a JSON value, which its page is drawn from and the event store keeps."""

from sidestep.decision.review.findings import Firing, Review, RiskNow
from sidestep.decision.review.summary import summarise
from sidestep.formats.results.decision_file import VERSION, Record, action_fields, event_fields, plain_fields
from sidestep.formats.results.plan_file import burn_record
from sidestep.model.advisory import warning_fields

_PLAIN = (
    "planned_delta_v_m_s delta_v_m_s performance performance_sigma determined reference propellant_kg "
    "propellant_left_kg return_to orbit_offset_m slot_offset_m come_back_needed from_tracking dynamics"
)
_FIRING = ("status", "performance", "planned_m_s", "measured_m_s", "sigma_m_s", "delay_s", "sigma_s")


def review_record(review: Review) -> Record:
    back = review.come_back
    return {
        "version": VERSION,
        **review.plan.conjunctions[0].before.primary.named("primary"),
        "now": review.now.iso(),
        "summary": list(summarise(review)),
        **{name: getattr(review, name) for name in _PLAIN.split()},
        "residual_rms_m": review.residuals and review.residuals.rms_m,
        "planned_burns": list(map(burn_record, review.planned)),
        "achieved_burns": list(map(burn_record, review.achieved)),
        "firings": list(map(_firing, review.firings)),
        "conjunctions": list(map(_risk, review.risks)),
        "come_back": back and {"status": back.status, "delta_v_m_s": back.delta_v_m_s, **action_fields(back)},
        **warning_fields(review.warnings),
    }


def _firing(firing: Firing) -> Record:
    return {
        **{name: getattr(firing, name) for name in _FIRING},
        "planned": list(map(burn_record, firing.planned)),
        "measured": list(map(burn_record, firing.measured)),
    }


def _risk(risk: RiskNow) -> Record:
    return event_fields(risk.before) | plain_fields(risk, "before", "after")
