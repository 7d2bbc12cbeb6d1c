"""Entering a review in the store: its report, and each manoeuvre as it was measured."""

from dataclasses import replace
from pathlib import Path

from sidestep.decision.review.findings import Firing, Review
from sidestep.fleet.ledger.entries import Entry, costed, entry_for
from sidestep.fleet.store import messages
from sidestep.fleet.store.manoeuvres import manoeuvres_of
from sidestep.fleet.store.store import Record, Store, open_store
from sidestep.formats.database import OnWait
from sidestep.formats.ephemerides.opm_burns import OwnBurns
from sidestep.formats.results.review_file import review_record
from sidestep.formats.text.decoding import FilePath
from sidestep.model.manoeuvres.ledger import MISTIMED, REMEASURED, SAME_TIME, Manoeuvre, same_burn


def book(review: Review, store: FilePath, *, by: str | None = None, on_wait: OnWait = None) -> list[Record]:
    """Store a review, in place of any earlier one of the same plan. Later runs use the burns as measured.

    Returns the decisions that the store holds on the plan's events, oldest first.
    """
    satellite, start = review.plan.conjunctions[0].before.primary.identity, review.plan.actions[0].start
    with open_store(Path(store), on_wait, by=by, now=review.now) as records:
        with records.writing("review"):
            linked = [  # A plan that was made outside `run` brings its own messages.
                messages.about_same_event(records, risk.before) or messages.add(records, risk.before, "review")
                for risk in review.risks
            ]
            if review.from_tracking:
                _enter(review, _entry(records, review, satellite))
            key = records.add_review(satellite, start, filter(None, linked), review_record(review))
        decisions = records.decisions_by_event(review.now)
        events = (event for event, keys in records.reviews_by_event().items() if key in keys)
        found = {each for event in events for each in decisions.get(event, ())}
        return sorted(map(records.decision, found), key=lambda decision: decision["now"])


def _entry(store: Store, review: Review, satellite: str) -> Entry:
    """Find the reviewed burns in the ledger. Those of an OPM may have been entered from several files."""
    if review.risks:
        return entry_for(store, review.plan, None, review.now)
    ours = review.plan.conjunctions[0].before.primary
    own = OwnBurns.of(review.plan.burns)._replace(names=(satellite, ours.name, ours.international_designator))
    entry = entry_for(store, own, None, review.now)
    live = [each for each in entry.others if each.real]
    found = [next((m for m in live if same_burn(m.planned, each.planned)), each) for each in entry.manoeuvres]
    return replace(entry, manoeuvres=found)


def _enter(review: Review, entry: Entry) -> None:
    """Change the ledger to what the review found, for the plan's manoeuvres and for any other that it measured."""
    new = entry.new
    seen = [
        (planned, found)
        for found in review.firings
        for planned in entry.manoeuvres
        if found.planned and same_burn(planned.planned[:1], found.planned[:1])
    ]
    entry.put(_as_found(planned, found) for planned, found in seen)
    if new and any(each.state == "flown" for each in entry.manoeuvres):
        entry.set("committed", (each for each in entry.manoeuvres if each.state in ("offered", "recommended")))
        entry.take_over()
    entry.put(costed(entry.manoeuvres, review.plan))
    # The review of another plan may have entered these same burns, as its own or as unplanned.
    ours = [each for each in entry.manoeuvres if (each.state, each.basis) == ("flown", "measured")]
    measured = (each for each in entry.others if each.basis == "measured")
    entry.set("cancelled", (each for each in measured if any(same_burn(each.burns, o.burns, REMEASURED) for o in ours)))
    rest = [each for each in review.firings if each.measured and not any(each is found for _, found in seen)]
    for found in sorted(rest, key=lambda each: not _at_same_time(each, entry)):
        entry.put([_unplanned(found, entry)])


def _as_found(planned: Manoeuvre, found: Firing) -> Manoeuvre:
    """Apply a finding. If the data cannot tell, the operator's word stands; without that, the burn counts as flown."""
    if found.status == "not_flown":
        return replace(planned.changed("cancelled"), basis="measured")
    if found.measured and found.status != "undetermined":
        return planned.flown("measured", found.measured)
    unconfirmed = found.status == "undetermined" and planned.state in ("offered", "recommended", "unknown")
    return planned.flown("assumed") if unconfirmed else planned


def _at_same_time(found: Firing, entry: Entry) -> list[Manoeuvre]:
    return [each for each in entry.others if same_burn(each.burns, found.measured, SAME_TIME)]


def _unplanned(found: Firing, entry: Entry) -> Manoeuvre:
    """Match a burn that the plan lacks to another in the ledger, at that time or mistimed. Else it is a new one."""
    new = manoeuvres_of(entry.satellite, OwnBurns.of(found.measured).burns, "flown", entry.now)[0]
    near = _at_same_time(found, entry) or [
        each
        for each in entry.others
        if each.at(entry.now).state in ("flown", "unknown") and each.basis != "measured"
        if same_burn(each.burns, new.burns, MISTIMED)
    ]
    match = min(near, key=lambda each: (each.state == "cancelled", abs(each.start - found.start)), default=new)
    return replace(match.flown("measured", found.measured), propellant_kg=None)
