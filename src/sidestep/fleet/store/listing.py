"""The latest run's events and satellites, the ledger and the journal, a page at a time."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sidestep.fleet.store import journal
from sidestep.fleet.store.manoeuvres import from_row
from sidestep.fleet.store.store import Record, Store
from sidestep.model.manoeuvres.ledger import Manoeuvre
from sidestep.orbits.time import Epoch

COMING = ("manoeuvre", "undecided", "watch", "no_action")
_NAMED = "instr(lower(event || ' ' || names), lower(?))"


class Page(NamedTuple):
    rows: list[Record]
    total: int


def verdict_counts(store: Store) -> dict[str, int]:
    return dict(store.query("SELECT verdict, count(*) FROM listed_events GROUP BY verdict"))


def events(store: Store, verdicts: Sequence[str], offset: int, limit: int, text: str = "", satellite: str = "") -> Page:
    """List the events with these verdicts, in their order and then by deadline. History runs from the latest back."""
    tests = {_NAMED: text, "satellite = ?": satellite}
    where = " AND ".join(["verdict = ?", *(test for test, value in tests.items() if value)])
    rows, total = list[Record](), 0
    for verdict in verdicts:
        values, order = (verdict, *filter(None, tests.values())), "DESC" if verdict == "history" else ""
        ((count,),) = store.query(f"SELECT count(*) FROM listed_events WHERE {where}", *values)
        if len(rows) < limit and offset < total + count:
            names = (
                f"SELECT event FROM listed_events WHERE {where} ORDER BY due {order}, event {order} LIMIT ? OFFSET ?"
            )
            found = store.query(names, *values, limit - len(rows), max(offset - total, 0))
            rows += filter(None, (event(store, name) for (name,) in found))
        total += count
    return Page(rows, total)


def event(store: Store, name: str) -> Record | None:
    return next(
        (json.loads(text) for (text,) in store.query("SELECT record FROM statuses WHERE event = ?", name)), None
    )


def satellites(store: Store, offset: int, limit: int, text: str = "", *, alerts_only: bool = False) -> Page:
    """List the satellites: first those that need a person, and then by deadline."""
    where = "WHERE alert >= ?" + " AND instr(lower(record ->> 'primary'), lower(?))" * bool(text)
    values = (alerts_only, text) if text else (alerts_only,)
    query = f"SELECT record FROM satellites {where} ORDER BY alert DESC, due ISNULL, due, satellite LIMIT ? OFFSET ?"
    rows = [json.loads(record) for (record,) in store.query(query, *values, limit, offset)]
    return Page(rows, store.query(f"SELECT count(*) FROM satellites {where}", *values)[0][0])


def satellite(store: Store, name: str) -> Record | None:
    return next(
        (json.loads(t) for (t,) in store.query("SELECT record FROM satellites WHERE satellite = ?", name)), None
    )


def manoeuvres(store: Store, states: Sequence[str], since: Epoch, until: Epoch, limit: int) -> list[Manoeuvre]:
    """List the first manoeuvres that are stored in one of these states and begin within a span."""
    marks = ", ".join("?" * len(states))
    query = f"SELECT * FROM burns WHERE state IN ({marks}) AND start_tai_s BETWEEN ? AND ? ORDER BY start_tai_s LIMIT ?"
    return list(map(from_row, store.query(query, *states, since.tai_s, until.tai_s, limit)))


def last_entry(store: Store) -> int:
    return int(store.query("SELECT coalesce(max(entry), 0) FROM journal")[0][0])


def entries(store: Store, offset: int, limit: int) -> Page:
    """List a page of the journal, oldest first. `offset` counts back from the newest entry."""
    total = last_entry(store)
    return Page(list(journal.entries(store.database.connection, total - offset - limit, total - offset)), total)


def next_expiry(store: Store, now: Epoch) -> Epoch | None:
    """Return when a decision or an offered plan next lapses."""
    ((decided_s,),) = store.query("SELECT min(expires_tai_s) FROM decisions WHERE expires_tai_s > ?", now.tai_s)
    ((offered,),) = store.query("SELECT min(lapses) FROM offers WHERE offered AND lapses > ?", now.iso())
    return min(filter(None, (decided_s and Epoch(decided_s), offered and Epoch.parse(offered))), default=None)
