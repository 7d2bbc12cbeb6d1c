"""Merging ephemerides of the same object: match by identifier, confirm by position, and report each merge."""

from collections.abc import Container, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from sidestep.model.advisory import caution, note
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris, joined, newness
from sidestep.model.objects.identity import COPY_M, NEAR_M, Labels, PathComparison, compare, state_near
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import DAY_S

_SAME_SOLUTION_M = 100.0
"""The most that two files differ where they meet, if they share an orbit determination or one continues the other."""
_PROBE_SPAN_S = 6 * 3600.0
_MOST_NEIGHBOURS = 4  # Compared with each file, by label and by position. Larger groups link up through them.
_MOST_LISTED = 10

_Verdict = Literal["one", "versions", "copies", "two"]


class Joined(NamedTuple):
    ephemeris: Ephemeris
    parts: list[int]
    """The indices of the ephemerides that were merged."""
    twin: int
    """A group number shared by versions or copies of one trajectory. They are not screened against each other."""


class _Groups:
    def __init__(self, count: int) -> None:
        self._above = list(range(count))

    def of(self, member: int) -> int:
        while self._above[member] != member:
            self._above[member] = member = self._above[self._above[member]]
        return member

    def unite(self, one: int, other: int) -> None:
        first, last = sorted((self.of(one), self.of(other)))
        self._above[last] = first


def join_objects(
    given: Sequence[Ephemeris], labels: Sequence[Labels], primaries: Container[Ephemeris]
) -> tuple[list[Joined], list[str]]:
    """Merge each object's ephemerides, preferring a primary's own files. Return the objects in order, and warnings."""
    objects, twins = _Groups(len(given)), _Groups(len(given))
    moved_m, warnings = np.zeros(len(given)), list[str]()
    near, namesakes = _near_pairs(given), _namesakes(given, labels)
    by_label = {(k, j) for group in namesakes for at, j in enumerate(group) for k in group[:at][-_MOST_NEIGHBOURS:]}
    for pair in sorted({(min(pair), max(pair)) for pair in near | by_label}):
        (one, other), ours, theirs = (given[k] for k in pair), labels[pair[0]], labels[pair[1]]
        if objects.of(pair[0]) == objects.of(pair[1]) or (ours.contradict(theirs) and pair not in near):
            continue
        found = compare(one, other)
        verdict = _verdict(one, other, ours, theirs, found, ranked=(one in primaries) != (other in primaries))
        if verdict == "one":
            objects.unite(*pair)
            moved_m[pair[1]] = max(moved_m[pair[1]], found.apart_m if found.overlap_s >= -SAME_TIME_S else 0.0)
        elif verdict != "two" and twins.of(pair[0]) != twins.of(pair[1]):
            warnings.append(_twin_warning(one, other, verdict, found))
        if verdict != "two":
            twins.unite(*pair)
    members: dict[int, list[int]] = {}
    for place in range(len(given)):
        members.setdefault(objects.of(place), []).append(place)
    results = []
    for first, parts in members.items():
        files = [given[k] for k in parts]
        results.append(Joined(joined(files, prevailing=primaries), parts, twins.of(first)))
        if len(parts) > 1:
            warnings.append(_joined_warning(files, float(moved_m[parts].max()), primaries))
    for group in namesakes:
        if len(apart := {twins.of(k): given[k].label for k in group}) > 1:
            text = "share an identifier or a name, but not a path. They are screened as separate objects."
            warnings.append(caution("shared-identifier", f"{_listed(list(apart.values()))} {text}"))
    return results, list(dict.fromkeys(warnings))


def _verdict(
    one: Ephemeris, other: Ephemeris, ours: Labels, theirs: Labels, found: PathComparison, ranked: bool
) -> _Verdict:
    overlap = found.overlap_s > SAME_TIME_S
    same_path = found.apart_m <= (COPY_M if overlap else _SAME_SOLUTION_M)
    if ours.contradict(theirs):
        return "two" if not same_path else "one" if ours.share_identifier(theirs) else "copies" if overlap else "two"
    namesakes = not set(_keys(ours)).isdisjoint(_keys(theirs))
    if one.trial != other.trial and (same_path or (namesakes and found.same_orbit)):
        return "versions"
    if not (same_path or (namesakes and found.could_be_one)):
        return "two"
    if same_path or ranked or not overlap or len(set(newness([one, other]))) > 1:
        return "one"
    return "versions" if found.first_apart_m <= _SAME_SOLUTION_M else "two"


def _keys(labels: Labels) -> Iterator[object]:
    """Yield the labels that identify an object: its number, designator and name, but not a tool's own tag."""
    return (key for key in (labels.number, labels.designator, labels.name) if key)


def _namesakes(given: Sequence[Ephemeris], labels: Sequence[Labels]) -> list[list[int]]:
    """Group the indices of the ephemerides that share a label, each group in order of start time."""
    groups: dict[object, list[int]] = {}
    for place in sorted(range(len(given)), key=lambda k: given[k].start.tai_s):
        for key in _keys(labels[place]):
            groups.setdefault(key, []).append(place)
    return [group for group in groups.values() if len(group) > 1]


def probes(tai_s: Array) -> Iterator[tuple[Indices, float]]:
    """Split times into groups a few hours long. Yield each group's indices and its last time, for comparing states."""
    order = np.argsort(tai_s, kind="stable")
    while len(order):
        group, order = np.split(order, [np.searchsorted(tai_s[order], tai_s[order[0]] + _PROBE_SPAN_S)])
        yield group, float(tai_s[group[-1]])


def _near_pairs(given: Sequence[Ephemeris]) -> set[tuple[int, int]]:
    """Find the pairs of ephemerides that are close enough to be one trajectory, as (lower, higher) indices."""
    pairs: set[tuple[int, int]] = set()
    starts_s, stops_s = (np.array([getattr(each, end).tai_s for each in given]) for end in ("start", "stop"))
    for group, tai_s in probes(starts_s) if len(given) > 1 else ():
        places = np.flatnonzero((starts_s <= tai_s) & (stops_s >= starts_s[group[0]] - DAY_S))
        positions_m = np.array([state_near(given[k], tai_s)[:3] for k in places.tolist()])
        order = np.argsort(positions_m[:, 0])
        places, positions_m = places[order], positions_m[order]
        reach_m = np.where(stops_s[places] >= tai_s, _SAME_SOLUTION_M, NEAR_M)  # Extrapolated states are less sure.
        left, counts = np.arange(len(places)), np.zeros(len(places), int)
        for offset in range(1, len(places)):
            left = left[(left + offset < len(places)) & (counts[left] < _MOST_NEIGHBOURS)]
            left = left[positions_m[left + offset, 0] - positions_m[left, 0] <= 2 * reach_m.max()]
            if not len(left):
                break
            apart_m = np.linalg.norm(positions_m[left + offset] - positions_m[left], axis=1)
            close = left[apart_m <= reach_m[left] + reach_m[left + offset]]
            counts[close] += 1
            pairs.update(map(tuple, np.sort([places[close], places[close + offset]], axis=0).T.tolist()))
    return pairs


def _listed(labels: list[str]) -> str:
    *first, last = (
        labels
        if len(labels) <= _MOST_LISTED
        else [*labels[: _MOST_LISTED - 1], f"{len(labels) - _MOST_LISTED + 1:,} more"]
    )
    return f"{', '.join(first)} and {last}"


def _joined_warning(files: list[Ephemeris], moved_m: float, primaries: Container[Ephemeris]) -> str:
    winner = "the primary's own file" if len({each in primaries for each in files}) > 1 else "the newer"
    text = f"{_listed([each.label for each in files])} are one object, and are screened as one trajectory"
    moved = f" Where they overlap {winner} is used; they differ by up to {distance_text(moved_m)}."
    return note("joined", f"{text}.{moved if moved_m > COPY_M else ''}")


def _twin_warning(one: Ephemeris, other: Ephemeris, verdict: _Verdict, found: PathComparison) -> str:
    both = f"{one.label} and {other.label}"
    if verdict == "copies":
        return note("docked", f"{both} follow one path, as docked vehicles do, so they have no approach to each other.")
    why = "only one is a trial" if one.trial != other.trial else "neither is newer"
    apart = f", up to {distance_text(found.apart_m)} apart" if np.isfinite(found.apart_m) else ""
    return caution(
        "versions", f"{both} are versions of one object{apart}, and {why}. Each is screened against the rest."
    )
