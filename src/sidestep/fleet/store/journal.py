"""The journal: who changed what in the store, and when. Entries are only ever added."""

import getpass
import json
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

from sidestep.errors import InputError, argument
from sidestep.orbits.time import Epoch

_LONGEST_NAME = 200


def actor(by: str | None) -> str:
    """Return the name under which changes are recorded: `by`, or else the login name."""
    if by is None:
        try:
            return getpass.getuser().encode(errors="replace").decode()
        except (OSError, KeyError):  # A container's user may have no name.
            return "unknown"
    if not (isinstance(by, str) and by.strip() and by.isprintable() and len(by) <= _LONGEST_NAME):
        raise InputError(
            f"{argument('by')} must be a name of 1 to {_LONGEST_NAME} printable characters, not {by!r:.60}"
        )
    return by.strip()


def append(db: sqlite3.Connection, now: Epoch, by: str, action: str, changes: Sequence[dict[str, Any]]) -> None:
    """Add an entry, in the transaction that makes its changes."""
    values = now.tai_s, Epoch.now().tai_s, by, action, json.dumps(changes, separators=(",", ":"))
    db.execute("INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?)", values)


def entries(db: sqlite3.Connection, after: int = 0, last: int = 2**62) -> Iterator[dict[str, Any]]:
    """Yield the entries with these numbers, oldest first, as `sidestep journal --json` prints it."""
    query = "SELECT * FROM journal WHERE entry > ? AND entry <= ? ORDER BY entry"
    for number, now_s, clock_s, by, action, changes in db.execute(query, (after, last)):
        times = {"time": Epoch(now_s).iso(), "recorded": Epoch(clock_s).iso()}
        yield {"entry": number, **times, "actor": by, "action": action, "changes": json.loads(changes)}
