"""Deciding for one satellite, and keeping the decision with its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

from sidestep.decision.decide import decide
from sidestep.decision.decision import Decision
from sidestep.fleet.ledger.accounting import ledger_of
from sidestep.fleet.ledger.entries import offer
from sidestep.fleet.run.books import Books
from sidestep.fleet.run.cases import Case
from sidestep.fleet.store import messages
from sidestep.fleet.store.events import digest, file_word
from sidestep.fleet.store.rows import Row
from sidestep.fleet.store.store import Record, StoredDecision
from sidestep.formats.results.decision_file import VERSION, decision_record
from sidestep.formats.results.plan_file import plan_record
from sidestep.model.advisory import advisory, caution, danger, note, warning_fields
from sidestep.model.errors import SidestepError
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.events import MOST_CONJUNCTIONS
from sidestep.version import __version__

_RETRY_S = 3600.0


def decide_group(group: Sequence[Case], inputs_digest: str, books: Books) -> str:
    """The new decision's key. Its options enter the ledger, so that any can be committed and its trial recognised."""
    first, store, setup, now = group[0], books.store, books.setup, books.setup.now
    key, policy = digest(inputs_digest, now.tai_s), books.policy(first)
    cases = sorted((case for case in group if case.usable), key=lambda case: -(case.figure.pc or 0))[:MOST_CONJUNCTIONS]
    notes = list(_cautions(group, cases))
    inputs: Record = {
        "sidestep": __version__,
        "messages": [message.key for case in cases for message in case.usable],
        "assessment_settings": setup.assessment_settings,
        "dynamics": setup.dynamics,
        "policy": asdict(policy),
        "catalog": setup.catalog and {"files": setup.catalog.files, "digest": setup.catalog_digest},
        "burns": [row[:5] for row in books.telling(first.satellite)],
    }
    stem = f"plans/{file_word(first.satellite)}_{now.to_datetime():%Y%m%dT%H%M%S}_{key[:6]}"
    decision, plans, expires = None, [], now + _RETRY_S
    try:
        craft = books.spacecraft(first)
        inputs["spacecraft"] = craft and asdict(craft)
        if craft is None and setup.spacecraft is not None:
            notes.append(
                note("no-spacecraft", "There is no spacecraft file for this satellite, so its burns are impulses.")
            )
        loaded = [(messages.load(store, each, case.satellite), each, case) for case in cases for each in case.usable]
        decision = decide(
            [conjunction for conjunction, _, _ in loaded],
            policy=policy,
            spacecraft=craft,
            hbr_m=setup.hbr_m,
            pc_method=setup.pc_method,
            sizes=setup.sizes,
            dynamics=setup.dynamics,
            space_weather=setup.space_weather,
            catalog=setup.catalog,
            burns=_ledger(cases, books),
            now=now,
        )
        told = [text for text in decision.warnings if advisory(text).code != "superseded"]
        record = decision_record(
            replace(decision, warnings=(*notes, *_left_open(decision, books.rows[first.satellite]), *told))
        )
        origins = {
            conjunction.secondary: {"message": each.key, "event": case.event.id} for conjunction, each, case in loaded
        }
        for entry, threat in zip(record["conjunctions"], decision.threats, strict=True):
            entry |= origins[threat.message.secondary]
        shown = [each.plan for each in decision.options] or [decision.plan]
        plans, expires = [(number, each) for number, each in enumerate(shown, 1) if each], decision.expires
    except Exception as error:  # Whatever goes wrong for one satellite, the rest of the fleet must be served.
        decision, record = None, _failure(error, now, notes)
    chosen = decision.plan if decision else None
    record["plan_file"] = chosen and f"{stem}.json"
    record["option_folders"] = {str(number): f"{stem}/{number}" for number, _ in plans}
    stored = StoredDecision(key, first.satellite, now.tai_s, expires.tai_s, inputs_digest)
    store.add_decision(
        stored, [case.usable[-1].key for case in cases], inputs, record, plan_record(chosen) if chosen else None
    )
    for number, plan in plans:
        offer(store, first.satellite, key, number, plan, now, recommended=number == 1 and chosen is not None)
    return key


def _ledger(cases: Sequence[Case], books: Books) -> Ledger:
    """Another satellite of ours may or may not fly what it has been recommended, so that counts as unknown."""
    store, now, satellite = books.store, books.setup.now, cases[0].satellite
    fleet = {}
    for other in {case.other for case in cases if case.why_mover}:
        rows = books.telling(other, recommended=other < satellite)
        fleet[other] = ledger_of(
            store, other, [row._replace(state="unknown") if row.state == "recommended" else row for row in rows], now
        )
    still = tuple((case.other, case.current.tca_tai_s) for case in cases if case.holding_still)
    return replace(ledger_of(store, satellite, books.rows[satellite], now), fleet=fleet, holding_still=still)


def _failure(error: Exception, now: Epoch, notes: list[str]) -> Record:
    cause = str(error) if isinstance(error, SidestepError) else f"{type(error).__name__}: {error}"
    return {
        "version": VERSION,
        "now": now.iso(),
        "verdict": "undecided",
        "reasons": [f"No decision could be made: {cause}"],
        "acceptable": False,
        "burns": [],
        "conjunctions": [],
        **warning_fields(notes),
    }


def _cautions(group: Sequence[Case], weighed: Sequence[Case]) -> Iterator[str]:
    if left_out := [case.current.label(case.other) for case in group if case not in weighed]:
        named = ", ".join(left_out[:5]) + (f" and {len(left_out) - 5} more" if len(left_out) > 5 else "")
        yield danger("events-not-weighed", f"This decision takes no account of the events with {named}.")


def _left_open(decision: Decision, rows: Sequence[Row]) -> Iterator[str]:
    """An earlier recommendation may be on its way to the satellite, though nobody has committed it."""
    own = {burn.start.iso() for burn in decision.plan.actions} if decision.plan else ()
    ahead = [
        row for row in rows if row.state == "recommended" and row.number == 1 and row.planned[0]["start"] not in own
    ]
    if ahead:
        yield caution(
            "earlier-plan",
            f"This decision does not count on the burn at {Epoch(ahead[-1].start_tai_s).iso(0)} that an earlier one "
            "called for. If that is commanded, commit it and run again.",
        )
