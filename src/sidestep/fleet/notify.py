"""Send alerts through Apprise.

The store records what each destination was last told, once it has been delivered. A run sends whatever differs from
that record, so the next run makes up for one that failed. A URL is a secret: none is stored, shown or logged.
"""

import hashlib
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec import Struct, convert, to_builtins

from sidestep.decision.policy import Policy
from sidestep.errors import InputError, argument, import_extra
from sidestep.fleet.run.status import EventStatus, Run
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.model.advisory import advisory
from sidestep.model.wording import count_text, duration_text, pc_text
from sidestep.orbits.time import Epoch

_REMINDERS_S = (6 * 3600.0, 3600.0)  # A reminder goes out in the last run that leaves this much time to act.
_PC_FACTOR, _DUE_S = 3.0, 900.0  # A probability or a deadline that has moved by less is not reported again.
_THE_RUN = ""  # The key, among those of events, of the errors already reported and of when delivery began to fail.
_SCHEME = re.compile(r"[a-z][a-z0-9]{1,19}(?=://)")


@dataclass(frozen=True)
class Destination:
    """One Apprise URL, checked and ready to send to."""

    label: str
    key: str
    """A deliberately slow hash of the URL, so that the store is of little help in guessing a password."""
    sender: Any = field(repr=False)


class _Told(Struct):
    """What a destination was last told about one event."""

    alert: bool
    advice: tuple[str, bool, bool, str | None]
    warnings: list[str]
    pc: float
    due_tai_s: float
    reminders: int


class _News(NamedTuple):
    headline: str
    text: str


@contextmanager
def _unlogged() -> Iterator[None]:
    """Switch logging off, because Apprise and the libraries under it log the URLs that they call."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def destinations(urls: str | Iterable[str]) -> list[Destination]:
    """Check the form of each URL, without sending anything."""
    found = []
    for number, url in enumerate(dict.fromkeys(map(str.strip, [urls] if isinstance(urls, str) else urls)), 1):
        scheme, sender = _SCHEME.match(url), import_extra("apprise", "notify", "Sending alerts").Apprise()
        label = f"{argument('notify')} URL {number}" + (f" ({scheme[0]})" if scheme else "")
        with _unlogged(), suppress(Exception):  # The error may quote the URL.
            sender.add(url)
        if len(sender) != 1:
            raise InputError(
                f"{label} is not one URL that Apprise can use. It is not shown, since it may hold a secret",
                fix="Give a URL of the form in Apprise's manual, such as ntfys://HOST/TOPIC",
            )
        key = hashlib.pbkdf2_hmac("sha256", url.encode(errors="replace"), b"sidestep", 100_000, 6).hex()
        found.append(Destination(label, key, sender))
    return found


def send_alerts(run: Run, to: Sequence[Destination], store: Store, policies: dict[str, Policy]) -> list[InputError]:
    """Send one message to each destination that has news, and return the failures. `policies` are by event."""
    marks = {event.event: _mark(event, run.now, policies[event.event]) for event in run.events}
    faults, failures = {digest(str(error)): str(error) for error in run.errors}, []
    for destination in to:
        told = store.notified(destination.key)
        own = told.get(_THE_RUN, {"faults": []})
        causes = {
            each.event: _cause(each, marks[each.event], convert(told.get(each.event), _Told | None))
            for each in run.events
        }
        news = [_news(each, cause, run) for each in run.events if (cause := causes[each.event])]
        if fresh := [text for key, text in faults.items() if key not in own["faults"]]:
            news.append(_News(f"{count_text(len(fresh), 'input')} could not be used", fresh[0]))
        if not news or _delivered(destination, news, run, own.get("failed")):
            updates = {event: to_builtins(marks[event]) for event, cause in causes.items() if cause}
            store.set_notified(destination.key, updates | {_THE_RUN: {"faults": list(faults)}})
        else:
            since = own.get("failed", run.now.iso(0))
            store.set_notified(destination.key, {_THE_RUN: own | {"failed": since}})
            problem = f"{count_text(len(news), 'alert')} could not be delivered to {destination.label}, since {since}"
            failures.append(
                InputError(problem, fix="The next run tries again. For the cause: `apprise -vv -b test URL`")
            )
    return failures


def _mark(event: EventStatus, now: Epoch, policy: Policy) -> _Told:
    reminders = 0
    if event.due:
        left_s = event.due - now - policy.preparation_s * (event.verdict == "manoeuvre")
        reminders = sum(left_s < each + policy.run_interval_s for each in _REMINDERS_S)
    return _Told(
        alert=event.alert,
        advice=(event.verdict, event.acceptable, event.trusted, event.plan_file),
        warnings=sorted({each.code for each in map(advisory, event.warnings) if each.severity != "note"}),
        pc=max(event.pc or 0.0, policy.watch_pc),
        due_tai_s=event.due.tai_s if event.due else 0.0,
        reminders=reminders,
    )


def _cause(event: EventStatus, mark: _Told, told: _Told | None) -> str:
    """Return why the event has to be reported, or an empty text if it does not."""
    if not (told and told.alert):
        return "new" if event.alert else ""
    if not event.alert:
        return "cleared" if event.verdict == "no_action" else ""
    if (
        mark.advice != told.advice
        or set(mark.warnings) - set(told.warnings)
        or max(mark.pc, told.pc) > _PC_FACTOR * min(mark.pc, told.pc)
        or abs(mark.due_tai_s - told.due_tai_s) > _DUE_S
    ):
        return "changed"
    return "deadline near" if mark.reminders > told.reminders else ""


def _news(event: EventStatus, cause: str, run: Run) -> _News:
    from sidestep.report.decision.text import VERDICTS

    due = f", due in {duration_text(max(event.due - run.now, 0.0))}" if event.due else ""
    verdict = VERDICTS[event.verdict] + ("" if event.acceptable else ", NO ACCEPTABLE PLAN")
    figure = (
        "no probability" if event.pc is None else f"Pc {pc_text(event.pc)}" + " (not trusted)" * (not event.trusted)
    )
    lines = [event.summary, f"TCA {event.tca.iso(0)}, {figure}."]
    lines += [each for each in map(advisory, event.warnings) if each.severity != "note"] if event.alert else []
    lines += [f"Plan: {event.plan_file}"] if event.plan_file else []
    return _News(f"{event.primary} and {event.secondary}: {verdict}{due} ({cause})", "\n".join(lines))


def _delivered(destination: Destination, news: Sequence[_News], run: Run, failed: str | None) -> bool:
    title = f"Sidestep: {news[0].headline}" + f", and {len(news) - 1:,} more" * (len(news) > 1)
    late = f"LATE: delivery has failed since {failed}.\n\n" if failed else ""
    service = destination.sender[0]
    room = min(service.body_maxlen, 8000) - (0 if service.title_maxlen else len(title) + 2)
    whole = [news[0].text, *(f"{each.headline}\n{each.text}" for each in news[1:])]
    # Services refuse what is too long, so less urgent alerts are cut to a line each, or left out.
    for parts in (whole, [news[0].text, "\n".join(each.headline for each in news[1:])], whole[:1]):
        body = late + "\n\n".join([*filter(None, parts), f"As of {run.now.iso(0)}. See {run.index.absolute()}"])
        if len(body) <= room:
            break
    if len(body) > room:
        body = body[: max(room - 20, 0)] + "... See the site."
    kind = "failure" if any(each.verdict in ("manoeuvre", "undecided") for each in run.events) else "warning"
    with _unlogged(), suppress(Exception):
        return bool(destination.sender.notify(body=body, title=title, notify_type=kind, body_format="text"))
    return False
