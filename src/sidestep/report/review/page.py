"""The final report of a manoeuvre."""

from collections.abc import Sequence

from sidestep.decision.review.findings import Review
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.decision import text as decision_text
from sidestep.report.decision.text import Record
from sidestep.report.page import render
from sidestep.report.prediction.page import residual_figure
from sidestep.report.review import text as review_text

_MOST_PLOTS = 5


def review_page(review: Review, record: Record, decisions: Sequence[Record] = ()) -> str:
    """Render the final report. `decisions` are those that led to the manoeuvre, oldest first."""
    riskiest = sorted(review.risks, key=lambda risk: -(risk.pc_before or 0))[:_MOST_PLOTS]
    settled = review.determined and all(each.status in ("flown", "not_covered") for each in review.firings)
    levels = {risk.level for risk in review.risks}
    marks = [(each.start, each.status.replace("_", " ")) for each in review.firings if each.status != "not_covered"]
    left = review.residuals
    return render(
        "review.html",
        title=f"Final report for {record['primary']}",
        review=record,
        decisions=decisions,
        encounters=[(risk.before.secondary.label, encounter_figure(risk.before, risk.after)) for risk in riskiest],
        text=decision_text,
        review_text=review_text,
        tone="bad" if "act" in levels or not settled else "good" if levels == {"clear"} else "",
        residuals=left and residual_figure(left.tai_s, left.rtn_m, left.accepted, marks),
    )
