"""Find a satellite's passes over its ground stations, and join them with the calendar's contacts."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.contacts import Contacts, GroundStation, Pass
from sidestep.model.manoeuvres.ledger import Ledger, among, burns_of
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import duration_text
from sidestep.orbits import search
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.frames import from_geodetic, rotation_from_inertial
from sidestep.orbits.time import Epoch
from sidestep.trajectory.burn_table import displacement, without_burns
from sidestep.trajectory.covariance.uncertainty import Estimate
from sidestep.trajectory.included.references import held_by
from sidestep.trajectory.sampling import step_s

Path = Callable[[Array], Array]
"""Gives the states at rising times, in TAI seconds."""

KNOWN_PASSES_S = 7 * DAY_S
"""Passes are computed for at least this long."""
_MOST_SPAN_S = 60 * DAY_S
_STEPS_A_SAMPLE = 2  # Of an ephemeris. Such samples still separate the passes.
_TOLERANCE_S = 0.01
_SLOT_S = 600.0  # Contact that lasts over a day counts as passes of this length.
_NODES = 6


def contacts_of(craft: Spacecraft | None, path: Path, now: Epoch, until: Epoch, preparation_s: float) -> Contacts:
    """Return the contacts up to `until`, or for a week. The calendar's replace computed passes within their span."""
    if craft is None:
        return Contacts(preparation_s=preparation_s)
    stations, calendar = craft.ground_stations, craft.calendar
    warnings = list(calendar.warnings(now, with_stations=bool(stations))) if calendar else []
    booked = calendar.contacts if calendar else []
    if not (stations or booked):
        return Contacts(preparation_s=preparation_s, warnings=tuple(warnings))
    span_s = min(max(until - now, KNOWN_PASSES_S), _MOST_SPAN_S)
    computed = find_passes(path, stations, now, now + span_s) if stations else []
    seeing = {each.station for each in computed}
    for each in (each for each in stations if each.name not in seeing):
        text = f"{each.name} does not see the satellite above {each.min_elevation_deg:g} degrees in the next"
        warnings.append(caution("station-never-sees", f"{text} {duration_text(span_s)}. Check its place."))
    passes = [slot for each in computed for slot in _slots(each, now, span_s)]
    if booked:
        first, last = booked[0].start, max(each.stop for each in booked)
        passes = [each for each in passes if each.stop <= first or each.start >= last]
        coming = (each for each in booked if each.stop > now)
        own = (
            Pass(station=each.station or "calendar", start=each.start, stop=each.stop, booked=True) for each in coming
        )
        passes += [slot for each in own for slot in _slots(each, now, span_s)]
    in_order = tuple(sorted(passes, key=lambda each: each.start))
    return Contacts(passes=in_order, preparation_s=preparation_s, warnings=tuple(warnings))


def _slots(whole: Pass, now: Epoch, span_s: float) -> Iterator[Pass]:
    """Yield a pass; or if it lasts over a day, as in GEO, its parts between whole ten minutes."""
    if whole.stop - whole.start <= DAY_S:
        yield whole
        return
    first, last = max(whole.start, now).utc_s / _SLOT_S, min(whole.stop, now + span_s).utc_s / _SLOT_S
    for count in range(math.ceil(first), math.floor(last)):
        start = Epoch.from_utc_s(count * _SLOT_S)
        yield Pass(station=whole.station, start=start, stop=start + _SLOT_S, booked=whole.booked)


def path_of_estimate(estimate: Estimate, ledger: Ledger, craft: Spacecraft | None) -> Path:
    """Return the trajectory from a fit to orbit data, with the flown and committed burns."""
    epoch, real = estimate.epoch, burns_of(each for each in ledger.manoeuvres if each.real)
    ahead = [each if each.start >= epoch else each.between(epoch, each.end) for each in real if each.end > epoch]
    return _path(estimate.state_m, epoch, (), ahead, craft, estimate.forces)


def path_of_message(
    message: Conjunction, ledger: Ledger, craft: Spacecraft | None, forces: Dynamics, now: Epoch
) -> Path:
    """Return the trajectory from a message's state, with the flown and committed burns."""
    real = burns_of(each for each in ledger.manoeuvres if each.real)
    held = held_by(message, real, ledger)
    coming, past = ([each for each in held if (each.end > now) == ahead] for ahead in (True, False))
    sent = ledger.trajectory(message.primary.ephemeris_name)
    lacking = [each for each in real if not among(each, past) and (sent is None or each.end > sent.made - DAY_S)]
    return _path(message.primary.state_m, message.tca, coming, lacking, craft, forces.at(message.tca))


def _path(
    state_m: Array,
    epoch: Epoch,
    held: Sequence[Burn],
    burns: Sequence[Burn],
    craft: Spacecraft | None,
    forces: Dynamics,
) -> Path:
    def states(tai_s: Array) -> Array:
        coarse, times_s = forces.coarse, tai_s - epoch.tai_s
        free_m = without_burns(state_m, epoch, held, craft, coarse) if held else state_m
        found = coarse.coast(free_m, 0.0, times_s)
        return np.asarray(found + displacement(free_m, epoch, burns, times_s, craft, coarse)) if burns else found

    return states


def find_passes(path: Path, stations: Sequence[GroundStation], start: Epoch, stop: Epoch) -> list[Pass]:
    """Return each span in which a station has the satellite above its least elevation, without refraction.

    Every peak and trough of the elevation is found first, so that neither a grazing pass nor a short gap is missed.
    """
    sky = _Sky(path, stations, start, stop)
    rows, times_s = sky.turning_points()
    above = sky.clearance(rows, times_s) > 0
    edges = np.flatnonzero((rows[:-1] == rows[1:]) & (above[:-1] != above[1:]))
    crossings_s = search.root(lambda x: sky.clearance(rows[edges], x), times_s[edges], times_s[edges + 1], _TOLERANCE_S)
    found = []
    for row, station in enumerate(stations):
        own = above[rows == row]
        ends_s = [*[0.0] * bool(own[0]), *crossings_s[rows[edges] == row].tolist(), *[stop - start] * bool(own[-1])]
        spans_s = zip(ends_s[::2], ends_s[1::2], strict=True)
        found += [Pass(station=station.name, start=start + rise_s, stop=start + set_s) for rise_s, set_s in spans_s]
    return sorted(found, key=lambda each: each.start)


class _Sky:
    """The satellite's elevation from each station, interpolated between Earth-fixed positions."""

    def __init__(self, path: Path, stations: Sequence[GroundStation], start: Epoch, stop: Epoch) -> None:
        longest_s = _STEPS_A_SAMPLE * step_s(path(np.array([start.tai_s]))[0])
        count = max(math.ceil((stop - start) / longest_s), _NODES)
        self.times_s, self.step_s = np.linspace(0.0, stop - start, count + 1, retstep=True)
        tai_s = start.tai_s + self.times_s
        self.fixed_m = (rotation_from_inertial("ITRF", tai_s) @ path(tai_s)[:, :3, None])[..., 0]
        places = [from_geodetic(each.latitude_deg, each.longitude_deg, each.height_m) for each in stations]
        self.sites_m, self.zeniths = np.moveaxis(np.array(places), 1, 0)
        self.masks = np.sin(np.radians([each.min_elevation_deg for each in stations]))
        nodes = np.lib.stride_tricks.sliding_window_view(self.fixed_m, _NODES, axis=0)
        self.polynomials = nodes @ np.linalg.inv(np.vander(np.arange(_NODES))).T

    def clearance(self, rows: Indices, times_s: Array) -> Array:
        """Return the sine of the elevation less that of the mask, for one station at each time."""
        steps = times_s / self.step_s
        first = np.clip(steps.astype(np.intp) - (_NODES // 2 - 1), 0, len(self.polynomials) - 1)
        powers = np.vander(steps - first, _NODES)
        return self._of_positions(rows, np.einsum("nij,nj->ni", self.polynomials[first], powers))

    def _of_positions(self, rows: Indices, fixed_m: Array) -> Array:
        sight_m = fixed_m - self.sites_m[rows]
        up_m, range_m2 = (np.einsum("...i,...i", sight_m, each) for each in (self.zeniths[rows], sight_m))
        return np.asarray(up_m / np.sqrt(range_m2) - self.masks[rows])

    def turning_points(self) -> tuple[Indices, Array]:
        """Return each station's samples next to a crossing, and its extremes that may hide two, in order."""
        values = self._of_positions(np.arange(len(self.masks))[:, None], self.fixed_m)
        near = np.zeros(values.shape, dtype=bool)
        crossing = (values[:, :-1] > 0) != (values[:, 1:] > 0)
        near[:, [0, -1]] = True
        near[:, :-1] |= crossing
        near[:, 1:] |= crossing
        towards = np.pad(-np.abs(values), ((0, 0), (1, 1)), constant_values=-np.inf)
        tops = (towards[:, 1:-1] > towards[:, :-2]) & (towards[:, 1:-1] >= towards[:, 2:])
        rows, columns = np.nonzero(tops)
        last, sign = len(self.times_s) - 1, np.where(values[rows, columns] > 0, -1.0, 1.0)
        low, best, high = (self.times_s[np.clip(columns + k, 0, last)] for k in (-1, 0, 1))
        most = sign * values[rows, columns]
        for _ in range(search.GOLDEN_STEPS // 2):
            value = sign * self.clearance(rows, x := search.golden_section(low, best, high))
            (low, best, high), most = search.closed_in(low, best, high, x, value > most), np.fmax(most, value)
        for k in (-1, 0, 1):
            near[rows[most > 0], np.clip(columns[most > 0] + k, 0, last)] = True
        sampled = np.nonzero(near)
        rows, times_s = np.append(sampled[0], rows[most > 0]), np.append(self.times_s[sampled[1]], best[most > 0])
        order = np.lexsort((times_s, rows))
        return rows[order], times_s[order]
