"""A review in words: its summary, whose first sentence can be read alone, and its warnings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sidestep.decision.reasons import binding_limit_text, burns_text
from sidestep.decision.review.drag_arcs import DragBurn
from sidestep.decision.review.findings import Firing, Review, replaceable
from sidestep.decision.review.measurement import Measurement, total_rtn_m_s
from sidestep.errors import argument
from sidestep.model.advisory import caution, danger, note
from sidestep.model.manoeuvres.plan import DragArc
from sidestep.model.wording import distance_text, duration_text, mass_text, pc_text, speed_text

_ACT = "THE RISK STILL CALLS FOR ACTION: decide again, with the burns as they were flown."
_TOO_GOOD = 1e-3
_ASTRAY_DEG = 20.0
_POOR_FIT = (
    "No burn, at any time or in any direction that could be tried, explains the orbit data. Check the data, their "
    "frame and the dynamics, the time of ignition, and whether another manoeuvre took place."
)
_UNDETERMINED = (
    "The orbit data do not determine the burn, because the undisturbed orbit is not known well enough. The propellant "
    "and the return assume the planned burns. An ephemeris that spans the burn does better, as does a prediction "
    "without it ({})."
)
_SUSPECT = "The data match the plan almost exactly. Check that they come from tracking, not from the plan itself."
_NOT_COVERED = (
    "The orbit data do not cover every burn of the plan. The others are taken as flown, with the same result."
)


def summarise(review: Review) -> Iterator[str]:
    yield " ".join([*_headline(review), *filter(None, map(_departure, review.firings)), *[_ACT] * _acting(review)])
    yield f"That is measured against {review.reference}."
    yield from _risk_now(review) if review.risks else ()
    if review.propellant_kg is not None:
        left = "" if review.propellant_left_kg is None else f", which leaves {mass_text(review.propellant_left_kg)}"
        yield f"The burns used {mass_text(review.propellant_kg)} of propellant{left}."
    yield from _return(review) if review.risks else ()


def _risk_now(review: Review) -> Iterator[str]:
    worst = max(review.risks, key=lambda risk: risk.pc_high or 0.0)
    high = pc_text(worst.pc_high)
    spread = "" if high == pc_text(worst.pc) else f", and up to {high} within what the data leave open"
    yield (
        f"The probability of collision with {worst.before.secondary.label} is now {pc_text(worst.pc)}{spread}; "
        f"the plan expected {pc_text(worst.pc_planned)}."
    )
    if any(each.status == "not_covered" and each.start < worst.before.tca for each in review.firings):
        yield "That counts on the firings before TCA that the data do not cover."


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


def review_warnings(found: Review, parts: Sequence[Measurement]) -> Iterator[str]:
    if not all(part.explains for part in parts):
        yield danger("poor-fit", _POOR_FIT)
    if not found.determined:
        yield caution("undetermined", _UNDETERMINED.format(argument("reference")))
    for firing in found.firings:
        yield from _firing_warnings(firing)
    as_planned = all(each.status in ("flown", "not_covered") for each in found.firings)
    if as_planned and abs(found.performance - 1) < _TOO_GOOD:
        yield caution("suspect-match", _SUSPECT)
    waiting = [each.planned[0] for each in found.firings if each.status == "not_covered"]
    if any(not replaceable(burn, found.plan, found.now) for burn in waiting):
        yield note("burns-not-covered", _NOT_COVERED)
    for risk in (each for each in found.risks if each.doubt):
        yield danger("not-cleared", f"This does not clear the event with {risk.before.secondary.label}: {risk.doubt}.")


def _firing_warnings(firing: Firing) -> Iterator[str]:
    if firing.status == "unplanned":
        text = f"The data show a burn of {speed_text(firing.measured_m_s)} at {firing.start.iso(0)} that the plan"
        text += " does not. The risk counts it; a return takes it as meant, and leaves it."
        yield danger("unplanned-burn", text)
        return
    is_arc = isinstance(firing.planned[0], DragBurn)
    which = f"The {'drag arc' if is_arc else 'firing'} planned for {firing.planned[0].start.iso(0)}"
    if firing.status == "not_flown":
        booked = " An orbit cannot show that no propellant flowed, so this review counts it. The ledger does not."
        booked *= not is_arc
        yield danger("burn-not-flown", f"{which} had not been flown by the end of the orbit data.{booked}")
    if firing.status in ("late", "early"):
        yield caution("burn-mistimed", f"{which} was {duration_text(abs(firing.delay_s or 0.0))} {firing.status}.")
    if firing.measured and not is_arc:
        aim, got = total_rtn_m_s(firing.planned), total_rtn_m_s(firing.measured)
        angle_deg = math.degrees(math.atan2(float(np.linalg.norm(np.cross(aim, got))), aim @ got))
        if angle_deg > _ASTRAY_DEG:
            yield danger("burn-misdirected", f"{which} pointed {angle_deg:.0f} degrees from its planned direction.")
