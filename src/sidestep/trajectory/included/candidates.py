"""The sets of burns that a source of states could include, going by its dates and its name alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import from_tracking
from sidestep.model.manoeuvres.ledger import Ledger, Manoeuvre, burns_of, by_plan
from sidestep.model.manoeuvres.plan import Burn, DragArc
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

Burns = tuple[Burn, ...]

MOST_PLANS = 3
"""Of the plans that are not committed, only this many of the latest are tried."""
_ABSORBED_S = DAY_S  # A provider's orbit includes all of a burn after this much tracking, and before that a share.
_TRACKING_LAG_S = DAY_S  # The longest assumed time from the last observation to a message that does not date it.
_SHARES = 4  # How many partial sizes of a recent burn are tried.


class Included(NamedTuple):
    """One set of burns that a message's state may include."""

    burns: Burns
    unlikely: bool = False
    """True where it is too unlikely to call for a burn, though a plan must be safe under it too."""
    trial: bool = False
    """True where the burns belong to a plan that is not committed."""
    unexplained: bool = False
    """True where the state shows a burn that the ledger does not know."""


def created(message: Conjunction) -> Epoch:
    """Return the message's creation time, or a week before TCA if it gives none."""
    return message.created or message.tca - 7 * DAY_S


def absorbed_by(message: Conjunction) -> Epoch:
    """Return the time before which the message surely includes every flown burn."""
    observed = from_tracking(message.primary) and message.primary.last_observation
    return min(observed or created(message) - _TRACKING_LAG_S, created(message)) - _ABSORBED_S


def observed_until(message: Conjunction) -> Epoch:
    """Return the time after which the tracking behind a message cannot have seen a burn."""
    return min(filter(None, (message.primary.last_observation, message.created, message.tca)))


def candidates(
    message: Conjunction, history: Sequence[Manoeuvre], recent: Sequence[Manoeuvre], ledger: Ledger
) -> Iterator[Included]:
    """Yield each set of burns that the message could include, if `history` is what the satellite really executes.

    `recent` has those manoeuvres and the ones of every other plan: an operator may have sent out any of them.
    """
    old = [each for each in history if each.end <= absorbed_by(message)]
    rest = [each for each in history if each not in old]
    if sent := ledger.trajectory(message.primary.ephemeris_name):
        since = min([each.start for each in recent] + [sent.made]) - 1.0
        listed = tuple(burn for burn in sent.burns if since < burn.start < message.tca)
        # A burn that was past when the file was written may have been in its orbit data, as it was really flown.
        past = [each for each in history if each.end < sent.made and set(each.planned) <= set(listed)]
        remeasured = (*burns_of(past), *(burn for burn in listed if burn not in burns_of(past, planned=True)))
        real = [each for each in history if each.real]
        trial = any(b.start > sent.made and b not in burns_of(real, planned=True) + burns_of(real) for b in listed)
        yield from (Included(each, trial=trial) for each in (listed, remeasured))
    elif from_tracking(message.primary):
        seen = [each for each in rest if each.start < observed_until(message)]
        yield Included(burns_of(old + seen))
        for count, manoeuvre in enumerate(seen):
            least = max(1 + (absorbed_by(message) - manoeuvre.end) / _ABSORBED_S, 0.0)
            yield from partly(old + seen[:count], manoeuvre, least, _SHARES)
    else:
        for count in range(len(rest) + 1):
            yield from (Included(burns_of(old) + burns_of(rest[:count], planned=each)) for each in (False, True))
        others = by_plan([each for each in recent if each not in history])
        for plan in [each for each in others if (each[0].made or created(message)) <= created(message)][-MOST_PLANS:]:
            first = plan[0]
            before = [each for each in history if each.start < (first.made or first.start) or each.plan == first.plan]
            burns = sorted(burns_of(before) + burns_of(plan, planned=True), key=lambda burn: burn.start)
            yield Included(tuple(burns), trial=first.state != "cancelled")


def partly(whole: Sequence[Manoeuvre], last: Manoeuvre, least: float, count: int) -> Iterator[Included]:
    """Yield the `whole` manoeuvres plus a share of the `last`, for `count` shares from `least` to just under one."""
    for share in np.linspace(least, 1, count + 1)[:-1].tolist():
        if share <= 0:
            part: Sequence[Burn] = ()
        elif isinstance(last.burns[0], DragArc):
            part = cut_at(last.burns, last.start + share * (last.end - last.start))
        else:
            part = scaled(last.burns, share)
        yield Included((*burns_of(whole), *part))


def cut_at(burns: Burns, time: Epoch) -> Burns:
    """Return the burns with every drag arc ended by `time` at the latest."""
    return tuple(
        replace(each, duration_s=time - each.start) if isinstance(each, DragArc) and each.end > time else each
        for each in burns
        if each.start < time or not isinstance(each, DragArc)
    )
