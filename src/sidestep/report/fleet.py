"""The fleet page: every coming event by urgency, then the history."""

from collections.abc import Sequence

from sidestep.orbits.time import Epoch
from sidestep.report import decision_text
from sidestep.report.decision_text import Record
from sidestep.report.page import render


def fleet_page(
    coming: Sequence[Record] | None, past: Sequence[Record], now: Epoch, notices: Sequence[str], *, link: str
) -> str:
    """Without `coming`, the history alone. `link` leads from either page to the other."""
    title = "All past events" if coming is None else "Fleet conjunctions"
    return render(
        "fleet.html", title=title, coming=coming, past=past, now=now, notices=notices, link=link, text=decision_text
    )
