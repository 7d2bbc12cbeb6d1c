"""Each event of one satellite as it will really be flown: its messages that count, plus the burns that they lack,
less any that they hold and the ledger does not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.advisory import caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import Series, Sighting, events, judged, named_as_trial, seen_from
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plan import Burn
from sidestep.orbits.time import Epoch
from sidestep.planning.readings.flight import Flight
from sidestep.planning.readings.side import Reading, Side, doubts
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.short_encounter.encounter import closest_approach

MOST_CONJUNCTIONS = 200
ONLY_TRIALS = "This event is known only from a trial trajectory. Ask for it from tracking."


class Account(NamedTuple):
    messages: list[Conjunction]
    """All on the event, oldest first."""
    readings: list[Reading]
    trials: list[Conjunction]
    """The newest message from each trajectory with a burn that is not committed."""
    warnings: list[str]
    only_trials: bool = False
    burning: bool = False
    """True where a known burn may lie between its messages."""


def accounts(
    messages: Sequence[Conjunction], primary: str | int | None, ledger: Ledger, flight: Flight, source: str = ""
) -> list[Account]:
    """In order of TCA. `source` is the series to believe, where an event has it."""
    if not messages:
        raise InputError("there is no conjunction to plan for")
    ours = [seen_from(message, primary) for message in messages]
    if stranger := next((each for each in ours if each.primary.identity != ours[0].primary.identity), None):
        raise InputError(
            f"this message is about {stranger.primary.label}, but {ours[0].file or 'the first'} is about "
            f"{ours[0].primary.label}, and one plan serves one satellite",
            source=stranger.file,
            fix="For a fleet, use `sidestep plan --each` or `sidestep run`. If your satellite is object 2 of some "
            "messages, give --primary",
        )
    grouped = events(ours, Sighting.of) if len(ours) > 1 else [ours]
    if len(grouped) > MOST_CONJUNCTIONS:
        raise InputError(f"one plan takes at most {MOST_CONJUNCTIONS} conjunctions, not {len(grouped)}")
    found = [_account(sorted(event, key=_oldest_first), ledger, flight, source) for event in grouped]
    return sorted(found, key=lambda each: each.readings[0].message.tca)


def to_plan_for(
    messages: Sequence[Conjunction], primary: str | int | None, burns: Iterable[Burn], flight: Flight, now: Epoch
) -> dict[str, Any]:
    """The arguments of `plan_for` that follow from the messages and the satellite's burns. Every reading counts."""
    if all(each.tca <= now for each in messages):
        now = max((each.created for each in messages if each.created), default=now)
    ledger = Ledger.of(burns, now)
    found = accounts(messages, primary, ledger, flight)
    warnings = sorted(text for each in found for text in each.warnings)
    for message in (message for each in found if not each.only_trials for message in each.trials):
        text = f"{_name(message)} is from a trial trajectory, so it neither clears its event nor calls for a burn."
        warnings.append(note("trial", text))
    for account in found:
        warnings += [danger("trial-only", ONLY_TRIALS)] * account.only_trials
    if ledger.pending:
        text = f"This plan replaces the burns that have not begun, from {ledger.pending[0].start.iso(0)}."
        warnings.append(caution("replaces-burns", text))
    readings = [[each for each in account.readings if not each.doubt] or account.readings for account in found]
    return {
        "conjunctions": [each.base for own in readings for each in own],
        "warnings": list(dict.fromkeys(warnings)),
        "displaced_by": ledger.displaced_by(now),
        "fixed_burns": ledger.station_keeping,
    }


def _oldest_first(message: Conjunction) -> tuple[float, float, bytes]:
    return message.created.tai_s if message.created else -np.inf, message.tca.tai_s, message.primary.state_m.tobytes()


def _risk(message: Conjunction) -> tuple[float, float, str]:
    return estimate_pc(message).pc if message.hbr_m else 0.0, -closest_approach(message)[1], message.file


def _account(event: list[Conjunction], ledger: Ledger, flight: Flight, source: str) -> Account:
    other = ledger.fleet.get(event[0].secondary.identity)
    if len(event) == 1 and not (ledger.firings or other or named_as_trial(event[0].primary)):
        return Account(event, [Reading(event[0], event[0], event[0])], [], [])
    ours, mirrored = Side(event, ledger, flight), {each: each.swapped() for each in event} if other else {}
    theirs = other and Side(list(mirrored.values()), other, flight)

    def is_trial(message: Conjunction) -> bool:
        return ours.is_trial(message) or (
            theirs.is_trial(mirrored[message]) if theirs else named_as_trial(message.secondary)
        )

    @cache
    def believed(message: Conjunction) -> bool:
        stray = any(each.stray for each in ours.own(message))
        return not (stray or is_trial(message)) and (not message.hbr_m or estimate_pc(message).trusted)

    counted, readings = judged(event, believed, _risk, source), list[Reading]()
    only_trials = all(map(is_trial, counted))
    for message in counted:
        trial = is_trial(message)
        if trial and not only_trials and not any(each.trial for each in ours.own(message)):
            continue  # Its burns are not known, so it says nothing about the real trajectory.
        others = [each.flown.primary for each in theirs.readings(mirrored[message])] if theirs else [message.secondary]
        for reading, body in product(ours.readings(message), others):
            flown, base = (each if each.secondary is body else replace(each, secondary=body) for each in reading[1:3])
            readings.append(
                Reading(message, flown, flown if reading.flown is reading.base else base, reading.doubt or trial)
            )
    trials = [each for each in counted if is_trial(each) or any(holding.stray for holding in ours.own(each))]
    warnings = [
        *_left_out(event, counted, believed),
        *(text for each in counted if each not in trials for text in doubts(ours, each)),
    ]
    return Account(
        event,
        readings,
        trials,
        list(dict.fromkeys(warnings)),
        only_trials,
        bool(ours.firings or (theirs and theirs.firings)),
    )


def _name(message: Conjunction) -> str:
    return message.file or message.message_id or "A message"


def _left_out(
    event: list[Conjunction], counted: list[Conjunction], believed: Callable[[Conjunction], bool]
) -> Iterator[str]:
    for message in event:
        same = [each for each in counted if each is not message and Series.of(each) == Series.of(message)]
        if message not in counted:
            best = (same or counted)[0]
            why = (
                "is more precise"
                if message.from_element_sets > best.from_element_sets
                else "is no older"
                if same
                else "has taken over"
            )
            yield note("superseded", f"{_name(message)} is left out: {_name(best)} describes the same event and {why}.")
        elif same and not believed(message):
            text = f"The newest message, {_name(message)}, is not believed, so it does not replace {_name(same[0])}."
            yield danger("not-believed", text)
