"""Which burns a message holds.

Its source and dates leave a few possibilities. A burn moves the satellite by many sigmas within hours, so the state
against another message of the event usually leaves one. Whatever is left is a reading to be judged.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import from_tracking, named_as_trial
from sidestep.model.manoeuvres.ledger import Firing, Ledger, burns_of, by_plan
from sidestep.model.manoeuvres.plan import Burn, DragArc
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

Burns = tuple[Burn, ...]
Effect = Callable[[Burns], Array]
"""The change of position at the event's TCA."""

ABSORBED_S = DAY_S
"""A provider's orbit is taken to hold a burn wholly after this much tracking of it, and before then in proportion."""
_TRACKING_LAG_S = DAY_S  # The most by which the last observation is taken to precede a message that does not date it.
_SIGMAS2 = 3.5**2  # A reading is ruled out when the state is this much further from it than from the best.
_LEAST_ERROR_M, _EFFECT_ERROR = 10.0, 0.03  # For a covariance that is too small; and for a burn's own, as a share.
_PARTS = 4  # Of a firing that a message may hold in part.
_MOST_PLANS = 3  # Of those in doubt, only the latest are tried.
_RESEMBLES = 0.5  # An ephemeris that is displaced like a recommended plan, within this share, is a trial of it.


class Holding(NamedTuple):
    burns: Burns
    doubt: bool = False
    """True where it is too unlikely to call for a burn, though no burn may rely on its being false."""
    trial: bool = False
    """True where the burns are of a plan that is not committed."""
    stray: bool = False
    """True where the state shows a burn that the ledger does not know."""


def recent(ledger: Ledger, messages: Sequence[Conjunction]) -> list[Firing]:
    """The firings before TCA that not every message is sure to hold."""
    tca, since = max(each.tca for each in messages), min(map(_absorbed_by, messages))
    return [each for each in ledger.firings if each.start < tca and max(each.end, each.planned[-1].end) > since]


def worlds(firings: Sequence[Firing]) -> list[tuple[Firing, ...]]:
    """What may really be flown: the ledger's own account first, then that with each plan whose fate is unknown."""
    real = [each for each in firings if each.real]
    doubtful = [plan for plan in by_plan([f for f in firings if not f.real]) if any(f.state == "unknown" for f in plan)]
    begun = [[each for each in plan if each.state == "unknown"] for plan in doubtful[-_MOST_PLANS:]]
    whole = [[each for each in plan if each.state != "cancelled"] for plan in doubtful[-_MOST_PLANS:]]
    extras = [[], *begun, *whole, [each for plan in begun for each in plan]]
    found = dict.fromkeys(tuple(sorted(real + extra, key=lambda each: each.start)) for extra in extras)
    return [world for k, world in enumerate(found) if not k or all(a.end <= b.start for a, b in pairwise(world))]


def holdings(
    messages: Sequence[Conjunction], world: Sequence[Firing], firings: Sequence[Firing], ledger: Ledger, effect: Effect
) -> dict[Conjunction, list[Holding]]:
    """What each message of one event may hold, if `world` is what is flown. `firings` has the other plans too."""
    prior = {each: list(dict.fromkeys(_possible(each, world, firings, ledger))) for each in messages}
    tca, found = messages[0].tca, dict[Conjunction, list[Holding]]()
    position = cache(lambda message: OBLATE.coast(message.primary.state_m, message.tca - tca, 0.0)[:3])
    usable = [each for each in messages if not each.from_element_sets and _errors(each)[0, 0] < 1e8]
    for message in sorted(
        messages, key=lambda each: (len(prior[each]) > 1, not from_tracking(each.primary), _made(each))
    ):
        anchors = [each for each in found if each in usable and not any(h.stray for h in found[each])]
        anchor = min(anchors, key=lambda each: (len(found[each]), abs(_made(each) - _made(message))), default=None)
        found[message] = prior[message]
        if anchor is None or message not in usable or len(prior[message]) == 1:
            if not (named_as_trial(message.primary) or ledger.trajectory(message.primary.ephemeris_name)):
                found[message] = [each for each in prior[message] if not each.trial]  # Nothing shows that it is one.
            if from_tracking(message.primary):
                found[message] = list(dict.fromkeys(_so_far(each, message) for each in found[message]))
            continue
        seen = [position(message) - position(anchor) + effect(each.burns) for each in found[anchor]]
        errors = _errors(message) + _errors(anchor)
        found[message] = _settled(message, prior[message], world, np.array(seen), errors, effect)
    return found


def _made(message: Conjunction) -> Epoch:
    return message.created or message.tca - 7 * DAY_S


def _absorbed_by(message: Conjunction) -> Epoch:
    """The time before which it holds every burn."""
    observed = from_tracking(message.primary) and message.primary.last_observation
    return min(observed or _made(message) - _TRACKING_LAG_S, _made(message)) - ABSORBED_S


def _cut_off(message: Conjunction) -> Epoch:
    """The time after which tracking holds no burn."""
    return min(filter(None, (message.primary.last_observation, message.created, message.tca)))


def _errors(message: Conjunction) -> Array:
    axes = rtn_axes(message.primary.state_m)
    return np.asarray(axes.T @ message.primary.covariance_rtn_m2[:3, :3] @ axes)


def _possible(
    message: Conjunction, world: Sequence[Firing], firings: Sequence[Firing], ledger: Ledger
) -> Iterator[Holding]:
    old = [each for each in world if each.end <= _absorbed_by(message)]
    rest = [each for each in world if each not in old]
    if written := ledger.trajectory(message.primary.ephemeris_name):
        since = min([each.start for each in firings] + [written.made]) - 1.0
        listed = tuple(burn for burn in written.burns if since < burn.start < message.tca)
        # A burn that was past when the file was written may have been in its orbit data, as it was really flown.
        past = [each for each in world if each.end < written.made and set(each.planned) <= set(listed)]
        remeasured = (*burns_of(past), *(burn for burn in listed if burn not in burns_of(past, planned=True)))
        real = [each for each in world if each.real]
        trial = any(b.start > written.made and b not in burns_of(real, planned=True) + burns_of(real) for b in listed)
        yield from (Holding(each, trial=trial) for each in (listed, remeasured))
    elif from_tracking(message.primary):
        yield from _tracked(message, old, [each for each in rest if each.start < _cut_off(message)])
    else:
        for count in range(len(rest) + 1):
            yield from (Holding(burns_of(old) + burns_of(rest[:count], planned=each)) for each in (False, True))
        others = by_plan([each for each in firings if each not in world])
        for plan in [each for each in others if (each[0].made or _made(message)) <= _made(message)][-_MOST_PLANS:]:
            before = [
                each for each in world if each.start < (plan[0].made or plan[0].start) or each.plan == plan[0].plan
            ]
            burns = sorted(burns_of(before) + burns_of(plan, planned=True), key=lambda burn: burn.start)
            yield Holding(tuple(burns), trial=plan[0].state != "cancelled")


def _tracked(message: Conjunction, old: list[Firing], seen: list[Firing]) -> Iterator[Holding]:
    """Every firing that was observed; or all up to one, and a part of that."""
    yield Holding(burns_of(old + seen))
    for count, firing in enumerate(seen):
        least = max(1 + (_absorbed_by(message) - firing.end) / ABSORBED_S, 0.0)
        for share in np.linspace(least, 1, _PARTS + 1)[:-1].tolist():
            yield Holding(burns_of(old + seen[:count]) + _part(firing, share))


def _so_far(holding: Holding, message: Conjunction) -> Holding:
    """Of a drag arc that is under way, tracking holds no more than it has seen, unless its state shows that it does."""
    cut = _cut_off(message)
    ends = [
        replace(b, duration_s=cut - b.start) if isinstance(b, DragArc) and b.end > cut else b for b in holding.burns
    ]
    return holding._replace(burns=tuple(ends))


def _part(firing: Firing, share: float) -> Burns:
    if share > 0 and isinstance(firing.burns[0], DragArc):
        cut = firing.start + share * (firing.end - firing.start)
        return tuple(replace(arc, duration_s=min(arc.end, cut) - arc.start) for arc in firing.burns if arc.start < cut)
    return tuple(scaled(firing.burns, share)) if share > 0 else ()


def _settled(
    message: Conjunction, possible: list[Holding], world: Sequence[Firing], seen: Array, errors: Array, effect: Effect
) -> list[Holding]:
    """`seen` has a row for each reading of the anchor: the displacement that the message then shows."""
    size_m = float(np.linalg.norm(seen, axis=1).min())
    variances, axes = np.linalg.eigh(errors)
    whitening = axes / np.sqrt(np.maximum(variances, 0.0) + _LEAST_ERROR_M**2 + (_EFFECT_ERROR * size_m) ** 2)

    def misfit(holding: Holding) -> float:
        return float((((seen - effect(holding.burns)) @ whitening) ** 2).sum(axis=1).min())

    if from_tracking(message.primary):
        return _settled_tracking(message, possible, world, misfit)
    least = min(map(misfit, possible))
    fitting = [each for each in possible if misfit(each) <= least + _SIGMAS2]
    if least <= 2 * _SIGMAS2:  # A trial is taken for one only where nothing else fits.
        return [each for each in fitting if not each.trial] or fitting
    for each in (each for each in fitting if each.trial):
        if np.linalg.norm(seen - effect(each.burns), axis=1).min() < _RESEMBLES * size_m:
            return [each]
    return [each._replace(stray=any(h.trial for h in possible)) for each in possible if not each.trial]


def _settled_tracking(
    message: Conjunction, possible: list[Holding], world: Sequence[Firing], misfit: Callable[[Holding], float]
) -> list[Holding]:
    """Tracking that shows less than the ledger has either not caught up, or is right about a burn that fell short."""
    as_given = possible[0]
    seen = [each for each in world if set(each.burns) <= set(as_given.burns)]
    finer = [
        Holding(burns_of(seen[:count]) + _part(firing, share))
        for count, firing in enumerate(seen)
        if firing.end > _absorbed_by(message)
        for share in np.linspace(0, 1, 2 * _PARTS + 1)[:-1].tolist()
    ]
    best = min([as_given, *finer], key=misfit)
    lacking = [
        each for each in finer if set(each.burns) <= set(as_given.burns) and misfit(each) <= misfit(best) + _SIGMAS2
    ]
    if misfit(as_given) <= misfit(best) + _SIGMAS2:
        return [as_given, *lacking]
    short = [each for each in seen if not set(each.burns) <= set(best.burns)]
    if all(each.basis == "measured" for each in short):
        return lacking or [best]
    # Tracking that shows none of a burn is stale, unless it is dated after a burn that nobody has vouched for.
    stale = bool(lacking) and (message.primary.last_observation is None or all(f.basis != "assumed" for f in short))
    return [*(lacking or [best]), _so_far(as_given, message)._replace(doubt=stale)]
