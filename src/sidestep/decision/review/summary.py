"""A review in words. The first sentence can stand alone."""

from collections.abc import Iterator

from sidestep.decision.reasons import binding_limit_text, burns_text
from sidestep.decision.review.findings import Firing, Review, replaceable
from sidestep.model.manoeuvres.plan import DragArc
from sidestep.model.wording import distance_text, duration_text, mass_text, pc_text, speed_text

_ACT = "THE RISK STILL CALLS FOR ACTION: decide again, with the burns as they were flown."


def summarise(review: Review) -> Iterator[str]:
    yield " ".join([*_headline(review), *filter(None, map(_departure, review.firings)), *[_ACT] * _acting(review)])
    yield f"That is measured against {review.reference}."
    worst = max(review.risks, key=lambda risk: risk.pc_high or 0.0)
    high = pc_text(worst.pc_high)
    spread = "" if high == pc_text(worst.pc) else f", and up to {high} within what the data leave open"
    yield (
        f"The probability of collision with {worst.before.secondary.label} is now {pc_text(worst.pc)}{spread}; "
        f"the plan expected {pc_text(worst.pc_planned)}."
    )
    if any(each.status == "not_covered" and each.start < worst.before.tca for each in review.firings):
        yield "That counts on the firings before TCA that the data do not cover."
    if review.propellant_kg is not None:
        left = "" if review.propellant_left_kg is None else f", which leaves {mass_text(review.propellant_left_kg)}"
        yield f"The burns used {mass_text(review.propellant_kg)} of propellant{left}."
    yield from _return(review)


def _acting(review: Review) -> bool:
    return any(risk.level == "act" and risk.before.tca > review.now for risk in review.risks)


def _headline(review: Review) -> Iterator[str]:
    share = f"{review.performance:.1%} \N{PLUS-MINUS SIGN} {review.performance_sigma:.1%} (one sigma)"
    own = [each for each in review.firings if set(each.planned) & set(review.planned)]
    planned_m_s = sum(each.planned_m_s for each in own)
    flown_m_s = sum(each.planned_m_s for each in own if each.measured)
    if not review.from_tracking:
        yield "These orbit data cannot show what was flown."
    if not review.determined:
        yield f"The orbit data cannot confirm the planned {speed_text(planned_m_s)}: they give {share}."
    elif flown_m_s:
        got = f"{'The thruster' if review.plan.burns else 'The change of drag'} delivered"
        yield f"{got} {speed_text(review.performance * flown_m_s)} of the planned {speed_text(flown_m_s)}: {share}."


def _departure(firing: Firing) -> str:
    if firing.status == "unplanned":
        return f"An UNPLANNED burn of {speed_text(firing.measured_m_s)} took place at {firing.start.iso(0)}."
    what = "drag arc" if isinstance(firing.planned[0], DragArc) else f"firing of {speed_text(firing.planned_m_s)}"
    which = f"The {what} planned for {firing.planned[0].start.iso(0)}"
    if firing.status in ("late", "early"):
        delay = duration_text(abs(firing.delay_s or 0.0))
        return f"{which} came {delay} {firing.status.upper()}, at {firing.start.iso(0)}."
    return f"{which} was NOT FLOWN." if firing.status == "not_flown" else ""


def _return(review: Review) -> Iterator[str]:
    if review.orbit_offset_m is None or review.slot_offset_m is None:
        return
    ahead = [replaceable(burn, review.plan, review.now) for burn in review.plan.actions if burn.start >= review.now]
    to_come = not all(ahead)
    subject = "After the firings still to come before TCA, the satellite will be" if to_come else "The satellite is"
    yield (
        f"{subject} up to {distance_text(review.orbit_offset_m)} off its orbit, and within a day up to "
        f"{distance_text(review.slot_offset_m)} off its slot."
    )
    back = review.come_back
    if not review.come_back_needed:
        yield "No return burn is needed." if review.return_to != "none" else "No return is asked for."
    elif back and back.status == "planned":
        ending = " It replaces the plan's return burns after TCA." if any(ahead) else ""
        ending += " Fly it only if no new decision changes the burns before it." * (to_come or _acting(review))
        yield f"A return to the {review.return_to} is needed: {burns_text(back)}.{ending}"
    else:
        yield f"A return to the {review.return_to} is needed, but none was found.{binding_limit_text(back)}"
