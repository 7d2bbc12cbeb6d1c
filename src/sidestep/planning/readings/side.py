"""The readings of an event that one object's ledger allows, and what is left in doubt."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import from_tracking, named_as_trial
from sidestep.model.manoeuvres.ledger import Firing, Ledger, burns_of
from sidestep.orbits.arrays import Array
from sidestep.planning.readings.flight import Flight
from sidestep.planning.readings.holdings import Burns, Holding, holdings, recent, worlds

_SAME_READING_M = 5.0


class Reading(NamedTuple):
    """One account of an event that cannot be ruled out."""

    message: Conjunction
    flown: Conjunction
    """With every burn that is flown or committed."""
    base: Conjunction
    """Without the committed avoidance and return burns that have not begun. A new plan starts from this."""
    doubt: bool = False
    """True where it may not call for a burn, though no burn may rely on its being false."""


class Side:
    """What one object's ledger makes of the messages, which have that object as their primary."""

    def __init__(self, messages: Sequence[Conjunction], ledger: Ledger, flight: Flight) -> None:
        self.flight, self.firings = flight, recent(ledger, messages)

        @cache
        def effect(burns: Burns) -> Array:
            if len(burns) != 1:
                return sum((effect((burn,)) for burn in burns), np.zeros(3))
            return np.asarray(flight.adding(messages[0], burns).primary.state_m - messages[0].primary.state_m)[:3]

        self.held = [(world, holdings(messages, world, self.firings, ledger, effect)) for world in worlds(self.firings)]

    def own(self, message: Conjunction) -> list[Holding]:
        """By the ledger's own account."""
        return self.held[0][1][message]

    def is_trial(self, message: Conjunction) -> bool:
        """One whose plan has since been committed shows the real trajectory, and is a trial no longer."""
        own, real = self.own(message), burns_of(self.held[0][0], planned=True)
        committed = bool(real) and all(set(each.burns) >= set(real) and not each.trial for each in own)
        return all(each.trial for each in own) or (named_as_trial(message.primary) and not committed)

    def readings(self, message: Conjunction) -> list[Reading]:
        found: list[Reading] = []
        for world, held in self.held:
            for holding in held[message]:
                kept = burns_of(each for each in world if not each.replaceable)
                base = self._with(message, holding.burns, kept)
                flown = base if kept == burns_of(world) else self._with(message, holding.burns, burns_of(world))
                reading = Reading(message, flown, base, holding.doubt)
                twin = next((k for k, each in enumerate(found) if _alike(each, reading)), None)
                if twin is None:
                    found.append(reading)
                elif not holding.doubt:
                    found[twin] = found[twin]._replace(doubt=False)
        return found

    def _with(self, message: Conjunction, held: Burns, real: Burns) -> Conjunction:
        extra, lacking = (
            tuple(burn for burn in one if burn not in other) for one, other in ((held, real), (real, held))
        )
        return self.flight.adding(self.flight.removing(message, extra), lacking)


def _alike(one: Reading, other: Reading) -> bool:
    apart = (
        a.primary.state_m[:3] - b.primary.state_m[:3] for a, b in ((one.flown, other.flown), (one.base, other.base))
    )
    return all(np.linalg.norm(each) < _SAME_READING_M for each in apart)


def _times(firings: Sequence[Firing]) -> str:
    times = [each.start.iso(0) for each in firings[-3:]]
    return f"the burn at {times[0]}" if len(times) == 1 else f"the burns at {', '.join(times[:-1])} and {times[-1]}"


def doubts(side: Side, message: Conjunction) -> Iterator[str]:
    """One sentence for each thing that cannot be known, and one for the burns that were put in."""
    own, world = side.own(message), side.held[0][0]
    sure = [each for each in own if not each.doubt]
    counts = {
        each: sum(set(each.burns) <= set(h.burns) or set(each.planned) <= set(h.burns) for h in sure) for each in world
    }
    source = "Tracking" if from_tracking(message.primary) else f"The ephemeris {message.primary.ephemeris_name}"
    if unsure := [each for each in world if 0 < counts[each] < len(sure)]:
        text = (
            f"{source} may hold {_times(unsure)} wholly, in part or not at all, so every reading is judged and the "
            "worst counts."
        )
        yield caution("holdings-unknown", text)
    if lacking := [each for each in world if not counts[each] and each.state == "flown"]:
        if len(sure) < len(own):
            text = (
                f"{source} does not show {_times(lacking)}, and is taken to be stale. Confirm it with `sidestep "
                "review`."
            )
            yield danger("burn-not-seen", text)
        else:
            yield note("burn-applied", f"{source} does not hold {_times(lacking)}, so that was added to it.")
            if assumed := [each for each in lacking if each.basis == "assumed"]:
                text = f"These figures count on {_times(assumed)}, which nothing has confirmed. Use `sidestep review`."
                yield caution("burn-unconfirmed", text)
    unknown = [
        firing
        for other, held in side.held[1:]
        for firing in other
        if firing.state == "unknown" and any(not set(firing.burns) <= set(each.burns) for each in held[message])
    ]
    if unknown:
        yield danger(
            "unknown-burn",
            f"Nobody has said whether {_times(list(dict.fromkeys(unknown)))} took place, so both readings are "
            "judged and the worst counts. "
            "If it did, do NOT act on this before `sidestep burns flown`; if not, use `sidestep burns cancel`.",
        )
