"""Commit a plan by its ID, and only as it was seen."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sidestep.decision.policy import Policy
from sidestep.errors import ConflictError, InputError, NotFoundError
from sidestep.fleet.ledger.commands import commit_entry
from sidestep.fleet.ledger.entries import entry_for
from sidestep.fleet.ledger.statement import Statement
from sidestep.fleet.store import team
from sidestep.fleet.store.store import Record, Store, open_store
from sidestep.formats.results.burn_files import burns_from_record
from sidestep.orbits.time import Epoch

_MOST_NAMED = 5
_DEEDS = {"commit": "committed", "cancel": "cancelled", "flown": "reported as flown"}


def commit_offer(name: str, store: Path, *, policy: Policy | None, now: Epoch, by: str) -> Statement:
    """Commit or approve a plan that the latest run offers. Raises `ConflictError` with whatever has changed."""
    with open_store(store, by=by, now=now, create=False) as records, records.writing("commit"):
        if (offer := team.offer(records, name)) is None:
            raise NotFoundError(f"no run has offered a plan {name!r:.40}")
        if problem := why_not_offered(records, offer, now):
            raise ConflictError(problem, fix="Look at the satellite's present plan")
        given = burns_from_record(offered_plan(records, offer))
        try:
            return commit_entry(entry_for(records, given, offer["primary_id"], now, exact=True), policy=policy)
        except InputError as error:
            raise ConflictError(error.problem, fix=error.fix) from None


def offered_plan(store: Store, offer: Record) -> Record:
    """Return an offer's plan.json. That of a station is kept only while it is on offer."""
    stored = (
        store.option(offer["decision"], offer["option"])
        if "decision" in offer
        else store.station(offer["primary_id"])["plan"]
    )
    return dict(stored)


def why_not_offered(store: Store, offer: Record, now: Epoch) -> str:
    """Say why a plan can no longer be committed. Empty if it can."""
    since = team.latest_run(store)["entry"] if offer["offered"] else offer["entry"]
    changes = list(dict.fromkeys(_in_words(team.inputs_since(store, since, offer["primary_id"]))))
    if changes:
        more = f"; and {len(changes) - _MOST_NAMED} more changes" * (len(changes) > _MOST_NAMED)
        return f"the plan is no longer offered, because since then {'; '.join(changes[:_MOST_NAMED])}{more}"
    if Epoch.parse(offer["lapses"]) <= now:
        return f"the plan is no longer offered, because its time passed at {Epoch.parse(offer['lapses']).iso(0)}"
    replaced = (
        "decision" not in offer and store.station(offer["primary_id"])["plan_file"] != f"{offer['folder']}/plan.json"
    )
    return "the plan is no longer offered, because a later run has replaced it" * (replaced or not offer["offered"])


def _in_words(entries: Sequence[Record]) -> Iterator[str]:
    for entry, change in ((one, each) for one in entries for each in one["changes"]):
        if change["kind"] == "message":
            yield f"the message {change['message_id'] or change['key'][:8]} arrived"
        elif change["kind"] == "manoeuvre" and entry["action"] in _DEEDS:
            if change["state"] not in ("offered", "recommended"):
                state = _DEEDS["flown"] if change["state"] == "flown" else change["state"]
                yield f"the burn at {change['start'][:19]}Z was {state} by {entry['actor']}"
        elif entry["action"] == "assign":
            yield f"{entry['actor']} changed who moves"
        elif entry["action"] == "propellant":
            yield f"{entry['actor']} corrected the propellant"
        elif entry["action"] in ("fit", "review"):
            yield "new orbit data came in"
