"""The one rule for which messages are one event, and which of them counts. Neither depends on their order.

Nothing here imports NumPy unless it is handed states, so a run with nothing new stays quick.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from sidestep.model.errors import InputError

if TYPE_CHECKING:
    from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject

T = TypeVar("T")
SAME_EVENT_S = 600.0
"""Messages about one pair whose TCAs lie this close describe one event; the next pass is half an orbit on."""
_REPLACED_S, _SILENT_S = 12 * 3600.0, 48 * 3600.0  # Providers screen every eight hours: one round missed, and six.
_SAME_PATH_M_S = 20.0  # Ten times what an update changes, and far less than two fragments of one name differ by.


class Sighting(NamedTuple):
    """What tells one event from another."""

    pair: tuple[str, ...]
    """Both identities, sorted. Empty where the other object has none, and so is never taken for another."""
    tca_tai_s: float
    path_m_s: Sequence[float] = ()
    """One object's velocity on the other's axes. Debris shares names, so it is needed where either lacks a number."""

    @classmethod
    def of(cls, message: Conjunction) -> Sighting:
        from sidestep.orbits.frames import rtn_axes

        one, two = sorted((message.primary, message.secondary), key=lambda body: body.identity)
        pair = (one.identity, two.identity) if message.secondary.identity else ()
        numbered = one.identity.isdecimal() and two.identity.isdecimal()
        return cls(pair, message.tca.tai_s, () if numbered else (rtn_axes(one.state_m) @ two.state_m[3:]).tolist())

    def same_event(self, other: Sighting) -> bool:
        near = bool(self.pair) and self.pair == other.pair and abs(self.tca_tai_s - other.tca_tai_s) <= SAME_EVENT_S
        return near and math.dist(self.path_m_s, other.path_m_s) < _SAME_PATH_M_S


def events(messages: Iterable[T], sighting: Callable[[T], Sighting]) -> list[list[T]]:
    """The messages of each event: those that a chain of `same_event` links."""
    groups: list[list[tuple[Sighting, T]]] = []
    for seen, message in sorted(((sighting(each), each) for each in messages), key=lambda pair: pair[0][:2]):
        linked = [group for group in groups if any(seen.same_event(other) for other, _ in reversed(group))]
        groups = [group for group in groups if not any(group is each for each in linked)]
        groups.append([*(member for group in linked for member in group), (seen, message)])
    return [[message for _, message in group] for group in groups]


def counting(messages: Sequence[T], standing: Callable[[T], tuple[bool, float | None]], risk: Callable[[T], Any]) -> T:
    """The newest, but never a preliminary one over a precise one. Of two as new, the riskier.

    `standing` is whether a message is preliminary, and when it was made; one without a date counts as the oldest.
    """
    ranks = [(not rough, -math.inf if made_s is None else made_s) for rough, made_s in map(standing, messages)]
    best = max(ranks)
    tied = [message for message, rank in zip(messages, ranks, strict=True) if rank == best]
    return max(tied, key=risk) if len(tied) > 1 else tied[0]


def from_tracking(body: SpaceObject) -> bool:
    return body.ephemeris_name.strip().upper() in ("", "NONE", "N/A")


def named_as_trial(body: SpaceObject) -> bool:
    return "special" in body.ephemeris_name.casefold()


class Series(NamedTuple):
    """The source of a message. Those of one source follow one another; those of two may disagree."""

    originator: str
    ours: str
    theirs: str
    """The name of each object's ephemeris; empty for tracking."""

    @classmethod
    def of(cls, message: Conjunction) -> Series:
        names = ("" if from_tracking(body) else body.ephemeris_name for body in (message.primary, message.secondary))
        return cls(message.originator, *names)

    def __str__(self) -> str:
        words = [
            self.ours or "tracking",
            self.theirs and f"against {self.theirs}",
            self.originator and f"({self.originator})",
        ]
        return " ".join(filter(None, words))


def judged(
    event: Sequence[Conjunction],
    believed: Callable[[Conjunction], bool],
    risk: Callable[[Conjunction], Any],
    source: str = "",
) -> list[Conjunction]:
    """The messages of one event that count: the newest of each live series, and where that is not `believed`, the
    newest that is. Element sets count only where there is nothing else. `source` names the series to keep, if any."""
    precise = [each for each in event if not each.from_element_sets]
    series: dict[Series, list[Conjunction]] = {}
    for message in precise or event:
        series.setdefault(Series.of(message), []).append(message)
    heads = {}
    for name, left in sorted(series.items()):
        heads[name] = [counting(left, _standing, risk)]
        while precise and not believed(heads[name][-1]) and (left := [m for m in left if m is not heads[name][-1]]):
            heads[name][1:] = [counting(left, _standing, risk)]
        heads[name][1:] = filter(believed, heads[name][1:])
    sound = {name: _made_s(found[-1]) for name, found in heads.items() if len(heads) > 1 and believed(found[-1])}
    live = [
        name
        for name in heads
        if not any(_ends(name, other, at_s - _made_s(heads[name][0])) for other, at_s in sound.items())
    ]
    named = [
        name
        for name in live
        if name in sound
        and source.casefold() in (name.originator.casefold() or "-", "ephemeris" if name.ours else "tracking")
    ]
    return [message for name in named or live for message in heads[name]]


def _ends(older: Series, newer: Series, behind_s: float) -> bool:
    """A later ephemeris takes over from an earlier, and tracking from any that has long been silent."""
    alike = older.originator == newer.originator and (bool(older.ours), bool(older.theirs)) == (
        bool(newer.ours),
        bool(newer.theirs),
    )
    return behind_s > _REPLACED_S if alike else behind_s > _SILENT_S and not newer.ours


def _standing(message: Conjunction) -> tuple[bool, float | None]:
    return message.from_element_sets, message.created.tai_s if message.created else None


def _made_s(message: Conjunction) -> float:
    return message.created.tai_s if message.created else -1e18


def spelling(identifier: str | int) -> str:
    """A satellite's number or name in the form in which two are compared."""
    return str(identifier).strip().lstrip("0").casefold()


def seen_from(conjunction: Conjunction, primary: str | int | None) -> Conjunction:
    """With the object of this number or name as the primary."""
    for side in (conjunction, conjunction.swapped()):
        if primary is None or spelling(primary) in map(spelling, filter(None, (side.primary.id, side.primary.name))):
            return side
    raise InputError(
        f"the primary {str(primary)!r} is neither {conjunction.primary.label} nor {conjunction.secondary.label}",
        source=conjunction.file,
        fix="Give --primary the catalogue number or the name of one of them",
    )
