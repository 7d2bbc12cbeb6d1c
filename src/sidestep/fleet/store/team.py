"""The store's records of the team: users, approvals, and the plans that are on offer."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from sidestep.fleet.store.store import Record, Store

INPUT_ACTIONS = ("receive", "commit", "cancel", "flown", "propellant", "review", "assign", "fit")
"""The actions of the journal that may change a plan."""
_INPUTS = f"action IN {INPUT_ACTIONS}"


class User(NamedTuple):
    name: str
    role: str


def users(store: Store) -> list[User]:
    return list(map(User._make, store.query("SELECT name, role FROM users ORDER BY name")))


def user_with(store: Store, digest: str, *, session: bool) -> User | None:
    column = "session_digest" if session else "token_digest"
    return next(map(User._make, store.query(f"SELECT name, role FROM users WHERE {column} = ?", digest)), None)


def add_user(store: Store, user: User, token_digest: str, session_digest: str) -> None:
    with store.writing():
        store.query("INSERT INTO users VALUES (?, ?, ?, ?)", *user, token_digest, session_digest)
        store.note("add-user", "user", id=user.name, role=user.role)


def remove_user(store: Store, user: User) -> None:
    with store.writing():
        store.query("DELETE FROM users WHERE name = ?", user.name)
        store.query("DELETE FROM approvals WHERE actor = ?", user.name)
        store.note("remove-user", "user", id=user.name)


def approvals(store: Store, plan: str) -> list[str]:
    return [actor for (actor,) in store.query("SELECT actor FROM approvals WHERE plan = ? ORDER BY rowid", plan)]


def add_approval(store: Store, satellite: str, plan: str, actor: str) -> None:
    with store.writing():
        store.query("INSERT INTO approvals VALUES (?, ?, ?)", plan, actor, satellite)
        store.note("approve", "approval", id=plan, primary_id=satellite)


def clear_approvals(store: Store, satellite: str) -> None:
    with store.writing():
        store.query("DELETE FROM approvals WHERE satellite = ?", satellite)


def open_approvals(store: Store) -> dict[str, list[str]]:
    """Return who has approved each plan that is not committed yet."""
    found: dict[str, list[str]] = {}
    for plan, actor in store.query("SELECT plan, actor FROM approvals ORDER BY rowid"):
        found.setdefault(plan, []).append(actor)
    return found


def last_input(store: Store) -> int:
    """Return the number of the journal's last entry that may change a plan."""
    return int(store.query(f"SELECT coalesce(max(entry), 0) FROM journal WHERE {_INPUTS}")[0][0])


def inputs_since(store: Store, entry: int, satellite: str) -> list[Record]:
    """List the later entries that may change a satellite's plan, each with only its changes about that satellite."""
    query = f"SELECT actor, action, changes FROM journal WHERE entry > ? AND {_INPUTS} AND instr(changes, ?)"
    found = []
    for actor, action, text in store.query(f"{query} ORDER BY entry", entry, json.dumps(satellite)):
        if own := [
            each for each in json.loads(text) if satellite in (each.get("primary_id"), *each.get("objects", ()))
        ]:
            found.append({"actor": actor, "action": action, "changes": own})
    return found


def latest_run(store: Store) -> Record:
    """Return the last input that the latest run saw, its notices, and the approvals that its policy asks for."""
    rows = store.query("SELECT record FROM latest_run")
    return json.loads(rows[0][0]) if rows else {"entry": 0, "notices": [], "approvals": {}}


def offer(store: Store, name: str) -> Record | None:
    rows = store.query("SELECT record, offered, entry FROM offers WHERE id = ?", name)
    return json.loads(rows[0][0]) | {"offered": bool(rows[0][1]), "entry": rows[0][2]} if rows else None


def offers_to(store: Store, satellite: str) -> list[Record]:
    rows = store.query("SELECT record FROM offers WHERE satellite = ? AND offered ORDER BY rowid", satellite)
    return [json.loads(text) for (text,) in rows]


def set_run(store: Store, run: Record, satellites: Mapping[str, Record], offers: Mapping[str, Record]) -> None:
    """Store what a run found for each satellite, and the plans that it offers. Only what differs is written."""
    texts = [{name: json.dumps(each) for name, each in records.items()} for records in (satellites, offers)]
    with store.reading():
        stored = [
            dict(store.query("SELECT satellite, record FROM satellites")),
            dict(store.query("SELECT id, record FROM offers WHERE offered")),
        ]
        if texts == stored and latest_run(store) == run:
            return
    with store.writing():
        store.query("REPLACE INTO latest_run VALUES (1, ?)", json.dumps(run))
        for name in stored[0].keys() - satellites.keys():
            store.query("DELETE FROM satellites WHERE satellite = ?", name)
        for name in (name for name, text in texts[0].items() if stored[0].get(name) != text):
            own = satellites[name]
            store.query("REPLACE INTO satellites VALUES (?, ?, ?, ?)", name, own["alert"], own["due"], texts[0][name])
        for name in stored[1].keys() - offers.keys():
            store.query("UPDATE offers SET offered = 0 WHERE id = ?", name)
        for name in (name for name, text in texts[1].items() if stored[1].get(name) != text):
            values = name, offers[name]["primary_id"], run["entry"], offers[name]["lapses"], texts[1][name]
            store.query("REPLACE INTO offers VALUES (?, ?, 1, ?, ?, ?)", *values)
