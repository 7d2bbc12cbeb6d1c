"""The fleet's page, for the static site and for the console: first what needs a person, and by when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.report.decision import text as decision_text
from sidestep.report.decision.text import Record
from sidestep.report.event import text as event_text
from sidestep.report.page import render
from sidestep.report.shell import Shell
from sidestep.report.station import text as station_text

UNKNOWN_SHOWN_S = 3 * DAY_S
"""For this long the page asks whether a burn was flown."""


@dataclass(frozen=True, kw_only=True)
class FleetPage:
    """Events, satellites and burns are their JSON records."""

    now: Epoch
    shell: Shell
    counts: Mapping[str, int] | None = None
    """How many coming events have each verdict. None for a page of history alone."""
    urgent: Sequence[Record] = ()
    """The events to take the list to do from, by urgency."""
    coming: Sequence[Record] = ()
    satellites: Sequence[Record] = ()
    attention: int = 0
    """How many satellites have an alert of their own."""
    approvals: Mapping[str, Sequence[str]] = field(default_factory=dict)
    burns: Sequence[Record] = ()
    past: Sequence[Record] = ()
    link: str = ""
    notices: Sequence[str] = ()

    def to_do(self) -> list[dict[str, Any]]:
        """List each thing to do once, by its deadline, after any fault that has none. A plan has one line."""
        found: dict[tuple[str, str], dict[str, Any]] = {}
        for each in self.urgent:
            if each["verdict"] in ("manoeuvre", "undecided") or (each["alert"] and each["monitor_only"]):
                found.setdefault((each["primary_id"], each["summary"]), {**each, "events": []})["events"].append(each)
        for each in (each for each in self.satellites if each["alert"]):
            own = any(code.endswith((":return-needed", ":station-keeping-due")) for code in each["warning_codes"])
            plan = {} if own else {"due": None, "plan": None, "plan_file": None}
            found.setdefault((each["primary_id"], each["summary"]), {**each, **plan, "events": []})
        return sorted(found.values(), key=lambda each: each["due"] or "z" * (each.get("verdict") == "watch"))

    def html(self, title: str, **more: Any) -> str:
        texts: dict[str, Any] = {"text": decision_text, "station_text": station_text, "event_text": event_text}
        return render("fleet.html", title=title, to_do=self.to_do(), **vars(self), **texts, **more)
