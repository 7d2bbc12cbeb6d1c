"""The event store: every query in one place. Nothing here imports NumPy, so a run with nothing new stays quick."""

import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.fleet.store.events import Event, Message, named, oldest_first
from sidestep.fleet.store.rows import Burns, Row
from sidestep.fleet.store.schema import STORE_SCHEMA
from sidestep.formats.database import open_database
from sidestep.model.conjunctions.events import events
from sidestep.orbits.time import Epoch

Record = dict[str, Any]
_MESSAGE = ", ".join(Message._fields).replace("origin", "CASE WHEN key IN derived THEN 'derived' ELSE origin END")


class Figure(NamedTuple):
    """A message's probability; None where it cannot give one."""

    pc: float | None
    trusted: bool


class StoredDecision(NamedTuple):
    key: str
    satellite: str
    made_tai_s: float
    expires_tai_s: float
    inputs_digest: str


class Booking(NamedTuple):
    """A reviewed manoeuvre, and the propellant that it took."""

    key: str
    satellite: str
    burn_tai_s: float
    mass_before_kg: float | None
    propellant_kg: float | None


@contextmanager
def open_store(path: Path, on_wait: Callable[[str], None] | None = None) -> Iterator["Store"]:
    """The store, for this process alone. Whatever is not committed at the end is dropped."""
    with open_database(path, STORE_SCHEMA, on_wait) as connection:
        yield Store(connection)


class Store:
    """Changes last only from `commit` on, so a killed process leaves the store as of its last commit."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._ungrouped: set[str] = set()

    def commit(self) -> None:
        if self._ungrouped:
            self._regroup()
        self._db.commit()

    def _regroup(self) -> None:
        from sidestep.fleet.store.messages import sighting

        for pair in self._ungrouped:
            found = named(events(self.messages_about(pair), partial(sighting, self)))
            names = ({"id": name, "key": message.key} for name in found for message in found[name])
            self._db.executemany("UPDATE messages SET event = :id WHERE key = :key AND event != :id", names)
        self._ungrouped.clear()

    def _insert(self, table: str, *values: object, verb: str = "INSERT OR IGNORE") -> bool:
        return self._db.execute(f"{verb} INTO {table} VALUES ({', '.join('?' * len(values))})", values).rowcount > 0

    def _json(self, query: str, *values: object) -> Any:
        return json.loads(self._db.execute(query, values).fetchone()[0] or "null")

    # Messages.

    def has_seen(self, digest: str) -> bool:
        return self._db.execute("SELECT 1 FROM seen WHERE digest = ?", (digest,)).fetchone() is not None

    def mark_seen(self, digest: str) -> None:
        self._insert("seen", digest)

    def add_document(self, digest: str, name: str, content: bytes) -> None:
        self._insert("documents", digest, name.encode(errors="replace").decode(), zlib.compress(content, 1))

    def add_message(self, message: Message, conjunction: Record, document: str | None = None) -> bool:
        """True if it is new."""
        if not self._insert("messages", message.key, "", message.pair, *message[1:], document):
            return False
        self._insert("conjunctions", message.key, _text(conjunction))
        self._ungrouped.add(message.pair)
        return True

    def conjunction(self, message: str) -> Record:
        return dict(self._json("SELECT record FROM conjunctions WHERE message = ?", message))

    def messages_about(self, pair: str) -> list[Message]:
        return list(map(Message._make, self._db.execute(f"SELECT {_MESSAGE} FROM messages WHERE pair = ?", (pair,))))

    def events(self) -> list[Event]:
        members = defaultdict(list)
        for row in self._db.execute(f"SELECT event, {_MESSAGE} FROM messages"):
            members[row[0]].append(Message._make(row[1:]))
        return [Event(name, oldest_first(members[name])) for name in sorted(members)]

    # Assessments.

    def figures(self, settings: str) -> dict[str, Figure]:
        rows = self._db.execute("SELECT message, pc, trusted FROM assessments WHERE settings = ?", (settings,))
        return {message: Figure(pc, trusted) for message, pc, trusted in rows}

    def add_assessment(self, settings: str, message: str, record: Record) -> None:
        self._insert("assessments", settings, message, record["pc"], record["trusted"], _text(record))

    def assessment(self, settings: str, message: str) -> Record:
        return dict(self._json("SELECT record FROM assessments WHERE settings = ? AND message = ?", settings, message))

    # Decisions.

    def standing_decision(self, inputs_digest: str, now: Epoch) -> str | None:
        row = self._db.execute(
            "SELECT key FROM decisions WHERE inputs_digest = :inputs AND made_tai_s <= :now"
            " AND (:now < expires_tai_s OR :now = made_tai_s) ORDER BY made_tai_s DESC",
            {"inputs": inputs_digest, "now": now.tai_s},
        ).fetchone()
        return str(row[0]) if row else None

    def add_decision(
        self, decision: StoredDecision, messages: Iterable[str], inputs: Record, record: Record, plan: Record | None
    ) -> None:
        self._insert("decisions", *decision, _text(inputs), _text(record), plan and _text(plan))
        for message in messages:
            self._insert("decided", message, decision.key)

    def decision(self, key: str) -> Record:
        return dict(self._json("SELECT record FROM decisions WHERE key = ?", key))

    def plan(self, decision: str) -> Any:
        return self._json("SELECT plan FROM decisions WHERE key = ?", decision)

    def add_option(self, decision: str, number: int, plan: Record) -> None:
        self._insert("options", decision, number, _text(plan))

    def option_folders(self, decisions: Container[str]) -> dict[str, dict[str, str]]:
        keys = [key for (key,) in self._db.execute("SELECT DISTINCT decision FROM options") if key in decisions]
        return {
            key: self._json("SELECT json_extract(record, '$.option_folders') FROM decisions WHERE key = ?", key)
            for key in keys
        }

    def option(self, decision: str, number: int) -> Any:
        return self._json("SELECT plan FROM options WHERE decision = ? AND number = ?", decision, number)

    def decisions_by_event(self, until: Epoch) -> Mapping[str, list[str]]:
        """Oldest first."""
        return self._lists(
            "SELECT event, decision FROM decided JOIN messages ON message = messages.key"
            " JOIN decisions ON decision = decisions.key WHERE made_tai_s <= ? ORDER BY made_tai_s, decisions.rowid",
            until.tai_s,
        )

    def _lists(self, query: str, *values: object) -> Mapping[str, list[str]]:
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for owner, key in self._db.execute(query, values):
            found[owner][key] = None
        return {owner: list(keys) for owner, keys in found.items()}

    # Reviews.

    def add_review(self, booking: Booking, messages: Iterable[str], record: Record) -> None:
        self._insert("reviews", *booking, _text(record), verb="REPLACE")
        for message in messages:
            self._insert("reviewed", message, booking.key)

    def review(self, key: str) -> Record:
        return dict(self._json("SELECT record FROM reviews WHERE key = ?", key))

    def reviews_by_event(self) -> Mapping[str, list[str]]:
        """In the order of their burns."""
        return self._lists(
            "SELECT event, review FROM reviewed JOIN messages ON message = messages.key"
            " JOIN reviews ON review = reviews.key ORDER BY burn_tai_s"
        )

    # The burn ledger.

    def burns(self, satellite: str | None = None) -> list[Row]:
        """As stored, in order of time: of one satellite, or of all."""
        where, values = ("", ()) if satellite is None else ("WHERE satellite = ?", (satellite,))
        return list(map(Row._make, self._db.execute(f"SELECT * FROM burns {where} ORDER BY start_tai_s, plan", values)))

    def put_burns(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._insert("burns", *row, verb="REPLACE")

    def add_trajectory(self, tag: str, satellite: str, made_tai_s: float, burns: Burns) -> None:
        self._insert("trajectories", tag.casefold(), satellite, made_tai_s, json.dumps(burns))

    def trajectories(self, satellite: str, since_tai_s: float) -> list[tuple[str, float, Burns]]:
        query = "SELECT tag, made_tai_s, burns FROM trajectories WHERE satellite = ? AND made_tai_s > ? ORDER BY tag"
        return [
            (tag, made_s, json.loads(text)) for tag, made_s, text in self._db.execute(query, (satellite, since_tai_s))
        ]

    def add_gauge(self, satellite: str, now: Epoch, propellant_kg: float) -> None:
        self._insert("gauges", satellite, now.tai_s, propellant_kg, verb="REPLACE")

    def gauges(self, until: Epoch) -> dict[str, tuple[float, float]]:
        """The time and the propellant of each satellite's latest."""
        rows = self._db.execute("SELECT * FROM gauges WHERE tai_s <= ? ORDER BY tai_s", (until.tai_s,))
        return {satellite: (tai_s, kg) for satellite, tai_s, kg in rows}

    def objects(self) -> Iterator[tuple[str, str, str]]:
        """The identity, name and international designator of each object in a message."""
        for number, side in ((1, "primary"), (2, "secondary")):
            yield from self._db.execute(
                f"SELECT object{number}, name{number}, json_extract(record, '$.{side}.international_designator')"
                f" FROM messages JOIN conjunctions ON message = key GROUP BY object{number}"
            )

    def mover(self, inputs_digest: str) -> Any:
        return self._db.execute(
            "SELECT satellite, reason FROM movers WHERE inputs_digest = ?", (inputs_digest,)
        ).fetchone()

    def add_mover(self, inputs_digest: str, satellite: str, reason: str) -> None:
        self._insert("movers", inputs_digest, satellite, reason)

    # Alerts.

    def notified(self, destination: str) -> dict[str, Record]:
        rows = self._db.execute("SELECT event, mark FROM notified WHERE destination = ?", (destination,))
        return {event: json.loads(mark) for event, mark in rows}

    def set_notified(self, destination: str, marks: Mapping[str, Record]) -> None:
        for event, mark in marks.items():
            self._insert("notified", destination, event, _text(mark), verb="REPLACE")

    # Screenings.

    def screenings(self, inputs_digest: str) -> list[tuple[float, float, Record]]:
        """The start, stop and record of each, by start."""
        query = "SELECT start_tai_s, stop_tai_s, record FROM screenings WHERE inputs_digest = ? ORDER BY start_tai_s"
        return [(start, stop, json.loads(record)) for start, stop, record in self._db.execute(query, (inputs_digest,))]

    def add_screening(self, inputs_digest: str, start: Epoch, stop: Epoch, record: Record) -> None:
        self._insert("screenings", inputs_digest, start.tai_s, stop.tai_s, _text(record))


def _text(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"), allow_nan=False)
