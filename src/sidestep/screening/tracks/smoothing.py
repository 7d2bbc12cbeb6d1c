"""Splitting an ephemeris into smooth tables for interpolation: cut at burns, and filled in where states are sparse.

Each state is propagated to the next under J2. On a coasting orbit the residual is small and smooth, so a residual that
stands out from its neighbours marks a burn, or a jump from one orbit solution to another.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sidestep.model.advisory import caution, danger
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris, Segment, SegmentOrigin
from sidestep.model.wording import count_text, distance_text, duration_text, speed_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.coasting import coasted, leftovers
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.interpolation import TERMS
from sidestep.orbits.time import Epoch

_JOINED_S = 1.0
"""Tables with no more than this between them count as one unbroken stretch."""
_HARMLESS_M = 0.5
_SHORT_RAD, _COARSE_RAD = 0.03, 0.45
"""The longest intervals that interpolate within `_HARMLESS_M`: with two or three states, and with more."""
_SPARSE_RAD, _GAP_RAD = 0.7, 4 * np.pi
"""An interval longer than the first gets a warning. One longer than the second is a gap, and is not filled in."""
_FILL_RAD = 0.08
_UNEVEN = 0.15  # A smooth residual differs from the mean of its neighbours by less than this fraction of its size.
_NOISE = 10.0  # The noise level, as a multiple of the lower quartile of those differences.
_FIELD_M_S2, _SKY_M_S2 = 3e-4, 2e-6  # Bounds on the forces beyond J2: gravity at the surface, and third bodies.
_NO_ORBIT_M_S2, _NO_ORBIT_M_S = 0.03, 50.0


class SmoothTable(NamedTuple):
    """A run of states on a smooth path, and the span in which it is used. Times are `Epoch.tai_s`."""

    tai_s: Array
    states_m: Array
    first_s: float
    last_s: float
    origin: SegmentOrigin | None = None
    first_row: int = 0
    """The row of the first state in the segment that `origin` names."""


class Irregularity(NamedTuple):
    """A part of an ephemeris where interpolation may be wrong, by up to `error_m`."""

    kind: Literal["jump", "sparse", "no-orbit"]
    first_s: float
    last_s: float
    change_m_s: float
    shift_m: float
    """The velocity change and the position change that propagation does not explain."""
    error_m: float


_Smoothed = tuple[list[SmoothTable], list[Irregularity]]
_KNOWN: WeakKeyDictionary[Segment, _Smoothed] = WeakKeyDictionary()


def smoothed(segment: Segment) -> _Smoothed:
    """Split a segment into smooth tables and list its irregularities, with caching. A lone state gives no table."""
    if (known := _KNOWN.get(segment)) is None:
        first_s, last_s = segment.start.tai_s, segment.stop.tai_s
        tables, flaws = _Intervals(segment).smoothed() if len(segment.tai_s) > 1 and first_s < last_s else ([], [])
        spans = ((each, max(each.first_s, first_s), min(each.last_s, last_s)) for each in tables)
        tables = [each._replace(first_s=a, last_s=b) for each, a, b in spans if a < b]
        known = _KNOWN[segment] = tables, [each for each in flaws if each.first_s < last_s and first_s < each.last_s]
    return known


def stretches(ephemeris: Ephemeris) -> list[list[SmoothTable]]:
    """Group an ephemeris's smooth tables into runs without gaps. Where two tables overlap, the later is used."""
    runs: list[list[SmoothTable]] = []
    for table in (table for segment in ephemeris.segments for table in smoothed(segment)[0]):
        if not runs or table.first_s - runs[-1][-1].last_s > _JOINED_S:
            runs.append([])
        runs[-1].append(table)
    return runs


class _Intervals:
    """The intervals between consecutive states of one segment, with their propagation residuals."""

    def __init__(self, segment: Segment) -> None:
        self.tai_s, self.states_m = np.asarray(segment.tai_s, float), np.asarray(segment.states_m, float)
        self.origin, self.steps_s = segment.origin, np.diff(self.tai_s)
        self.left = leftovers(self.tai_s, self.states_m)

    def smoothed(self) -> _Smoothed:
        count, angles = len(self.steps_s), self.left.angles_rad
        if count > 2 and self.left.departures_m.max() < _HARMLESS_M and angles.max() < _COARSE_RAD:
            return [self._as_given(0, count)], [*self._no_orbit()]
        gaps = ~((angles < _GAP_RAD) & np.isfinite(self.left.effects_m))
        rough = self._rough(gaps)
        flaws = [
            *self._no_orbit(),
            *map(self._irregularity, np.flatnonzero((angles > _SPARSE_RAD) & ~rough & ~gaps).tolist()),
        ]
        kinds = np.where(gaps | rough, 2 + np.arange(count), angles > _COARSE_RAD)
        tables: list[SmoothTable] = []
        for first, beyond in pairwise([0, *(np.flatnonzero(np.diff(kinds)) + 1).tolist(), count]):
            if rough[first]:
                parts, flaw = self._across_jump(first, rough)
                tables += parts
                flaws += [flaw] if flaw.error_m > _HARMLESS_M else []
            elif not gaps[first]:
                few = kinds[first] or (beyond - first < 3 and angles[first:beyond].max() > _SHORT_RAD)
                tables.append(self._filled(first, beyond) if few else self._as_given(first, beyond))
        return tables, flaws

    def _as_given(self, first: int, beyond: int) -> SmoothTable:
        tai_s, states_m = self.tai_s[first : beyond + 1], self.states_m[first : beyond + 1]
        return SmoothTable(tai_s, states_m, float(tai_s[0]), float(tai_s[-1]), self.origin, first)

    def _rough(self, gaps: Mask) -> Mask:
        departures_m, sizes_m = self.left.departures_m, self.left.effects_m
        noise_m = _NOISE * np.sort(departures_m)[len(gaps) // 4] if len(gaps) >= TERMS else 0.0
        least_m = np.maximum(np.maximum(self._natural_m(slice(None)), noise_m), _UNEVEN * sizes_m)
        return np.asarray(~gaps & ~(departures_m <= least_m))

    def _natural_m(self, rows: slice) -> Array:
        """Bound each interval's residual on a coasting orbit: the effect of forces beyond J2, plus a tolerance."""
        radii_m = np.minimum(
            *(np.linalg.norm(ends[rows, :3], axis=1) for ends in (self.states_m[:-1], self.states_m[1:]))
        )
        pull_m_s2 = _FIELD_M_S2 * (EARTH_RADIUS_M / radii_m) ** 4 + _SKY_M_S2
        return np.asarray(_HARMLESS_M + pull_m_s2 * self.steps_s[rows] ** 2 / 4)

    def _no_orbit(self) -> Iterator[Irregularity]:
        some = slice(None, None, len(self.steps_s) // 64 + 1)
        left, steps_s = self.left.states_m[some], self.steps_s[some, None]
        rates = np.linalg.norm([left[:, 3:] / steps_s, left[:, :3] / steps_s - left[:, 3:] / 2], axis=2)
        pull_m_s2, drift_m_s = np.sort(rates)[:, (len(left) - 1) // 2]
        if pull_m_s2 > _NO_ORBIT_M_S2 or drift_m_s > _NO_ORBIT_M_S:
            yield Irregularity(
                "no-orbit", float(self.tai_s[0]), float(self.tai_s[-1]), 60 * pull_m_s2, 60 * drift_m_s, np.inf
            )

    def _irregularity(self, row: int) -> Irregularity:
        left, step_s = self.left.states_m[row], self.steps_s[row]
        change_m_s = float(np.linalg.norm(left[3:]))
        shift_m = max(float(np.linalg.norm(left[:3] - left[3:] * step_s / 2)) - change_m_s * step_s / 2, 0.0)
        first_s, last_s = self.tai_s[row : row + 2].tolist()
        return Irregularity("sparse", first_s, last_s, change_m_s, shift_m, float(self.left.effects_m[row]))

    def _filled(self, first: int, beyond: int) -> SmoothTable:
        """Add states between sparse ones: propagate from each, with a cubic correction so as to meet the next."""
        least = -(-TERMS // (beyond - first))
        counts = np.maximum(np.ceil(self.left.angles_rad[first:beyond] / _FILL_RAD).astype(int), least)
        rows = np.repeat(np.arange(first, beyond), counts)
        shares = (np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)) / np.repeat(counts, counts)
        tai_s, once = np.unique(self.tai_s[rows] + shares * self.steps_s[rows], return_index=True)
        rows, tai_s = rows[once][tai_s < self.tai_s[beyond]], tai_s[tai_s < self.tai_s[beyond]]
        ends = self.states_m[first + 1 : beyond + 1] - coasted(self.states_m[first:beyond], self.steps_s[first:beyond])
        steps_s, elapsed_s = self.steps_s[rows, None], tai_s - self.tai_s[rows]
        shift, change, s = ends[rows - first, :3], ends[rows - first, 3:], elapsed_s[:, None] / steps_s
        states = coasted(self.states_m[rows], elapsed_s)
        states[:, :3] += s * s * ((3 - 2 * s) * shift + (s - 1) * steps_s * change)
        states[:, 3:] += s * (6 * (1 - s) * shift / steps_s + (3 * s - 2) * change)
        tai_s = np.append(tai_s, self.tai_s[beyond])
        return SmoothTable(tai_s, np.vstack([states, self.states_m[beyond]]), float(tai_s[0]), float(tai_s[-1]))

    def _across_jump(self, row: int, rough: Mask) -> tuple[list[SmoothTable], Irregularity]:
        """Bridge a jump by an impulse where the paths from both ends cross, if they do and no neighbour has a burn."""
        flaw, step_s = self._irregularity(row)._replace(kind="jump"), float(self.steps_s[row])
        natural_m = float(self._natural_m(slice(row, row + 1))[0])
        beside = [k for k in (row - 1, row + 1) if 0 <= k < len(rough) and rough[k]]
        if flaw.error_m < natural_m:  # The jump is in a neighbouring interval.
            return [self._filled(row, row + 1)], flaw._replace(error_m=0.0)
        if all(np.linalg.norm(self.left.states_m[k, 3:]) < _UNEVEN * flaw.change_m_s for k in beside):
            elapsed_s, change_m_s, apart_m = self._meeting(row)
            if apart_m < natural_m + 0.01 * change_m_s * step_s:
                at_s, (before, after) = flaw.first_s + elapsed_s, self.states_m[row : row + 2]
                arcs = [*_arc(before, flaw.first_s, at_s), *_arc(after, flaw.last_s, at_s)]
                # A longer burn with the same effect, however it is spread over the interval, strays no more than this.
                error_m = change_m_s * elapsed_s * (1 - elapsed_s / step_s) + apart_m
                return arcs, flaw._replace(change_m_s=change_m_s, shift_m=0.0, error_m=error_m)
        return [self._filled(row, row + 1)], flaw

    def _meeting(self, row: int) -> tuple[float, float, float]:
        """Find when the paths from an interval's two ends are closest. Return that time and their speed and range."""
        step_s = float(self.steps_s[row])
        elapsed_s = step_s / 2
        for _ in range(5):
            gap = np.diff(coasted(self.states_m[row : row + 2], np.array([elapsed_s, elapsed_s - step_s])), axis=0)[0]
            tried_s, change2 = elapsed_s, max(float(gap[3:] @ gap[3:]), 1e-20)
            elapsed_s = min(max(elapsed_s - float(gap[:3] @ gap[3:]) / change2, 0.0), step_s)
        return tried_s, change2**0.5, float(np.linalg.norm(gap[:3]))


def _arc(state_m: Array, from_s: float, to_s: float) -> Iterator[SmoothTable]:
    if abs(to_s - from_s) > SAME_TIME_S:
        count = TERMS + int(abs(to_s - from_s) / 60)
        tai_s = np.linspace(min(from_s, to_s), max(from_s, to_s), count)
        yield SmoothTable(tai_s, coasted(state_m, tai_s - from_s), float(tai_s[0]), float(tai_s[-1]))


def interpolation_warnings(ephemeris: Ephemeris, first_s: float, last_s: float) -> Iterator[str]:
    """Yield one warning for each file and kind of irregularity between these times, naming the worst case."""
    found: dict[tuple[str, str], list[Irregularity]] = {}
    for segment in ephemeris.segments:
        is_burn = 2 * (segment.stop - segment.start) < min(ephemeris.stop - ephemeris.start, 3600.0)
        for flaw in smoothed(segment)[1]:
            if flaw.first_s < last_s and first_s < flaw.last_s and not (is_burn and flaw.kind == "no-orbit"):
                found.setdefault((segment.file or ephemeris.file or "An ephemeris", flaw.kind), []).append(flaw)
    for (file, kind), flaws in found.items():
        worst = max(flaws, key=lambda each: each.error_m)
        error = f"may be wrong by up to {distance_text(worst.error_m)}"
        if kind == "no-orbit":
            off = f"{speed_text(worst.change_m_s)} and {distance_text(worst.shift_m)} a minute"
            fix = "Check its frame, its units and its times: approaches may be false or missed."
            yield danger("no-orbit", f"{file} does not follow an orbit: its states depart from one by {off}. {fix}")
        elif kind == "sparse":
            apart = f"{file} has states up to {duration_text(max(each.last_s - each.first_s for each in flaws))} apart"
            yield caution("sparse-ephemeris", f"{apart}. Positions between them are propagated, and {error}.")
        else:
            size = speed_text(worst.change_m_s) + (f" and {distance_text(worst.shift_m)}" if worst.shift_m > 1 else "")
            others = f", the worst of {count_text(len(flaws), 'jump')}" if len(flaws) > 1 else ""
            jump = f"{file} jumps by {size} between {Epoch(worst.first_s)} and {Epoch(worst.last_s)}{others}"
            fix = "Give a burn its own segment, or repeat the time of an impulse."
            yield caution("ephemeris-jump", f"{jump}. Positions there are propagated, and {error}. {fix}")
