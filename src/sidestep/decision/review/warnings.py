"""The warnings of a review."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sidestep.decision.review.drag_arcs import DragBurn
from sidestep.decision.review.findings import Firing, Review, replaceable
from sidestep.decision.review.measurement import Measurement, total_rtn_m_s
from sidestep.errors import argument
from sidestep.model.advisory import caution, danger, note
from sidestep.model.wording import duration_text, speed_text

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


def review_warnings(found: Review, parts: Sequence[Measurement]) -> Iterator[str]:
    if not all(part.explains for part in parts):
        yield danger("poor-fit", _POOR_FIT)
    if not found.determined:
        yield caution("undetermined", _UNDETERMINED.format(argument("reference")))
    for firing in found.firings:
        yield from _departures(firing)
    as_planned = all(each.status in ("flown", "not_covered") for each in found.firings)
    if as_planned and abs(found.performance - 1) < _TOO_GOOD:
        yield caution("suspect-match", _SUSPECT)
    waiting = [each.planned[0] for each in found.firings if each.status == "not_covered"]
    if any(not replaceable(burn, found.plan, found.now) for burn in waiting):
        yield note("burns-not-covered", _NOT_COVERED)
    for risk in (each for each in found.risks if each.doubt):
        yield danger("not-cleared", f"This does not clear the event with {risk.before.secondary.label}: {risk.doubt}.")


def _departures(firing: Firing) -> Iterator[str]:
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
