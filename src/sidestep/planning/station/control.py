"""When a band next needs a manoeuvre: before its offset enters a margin, or at once if it is outside."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.planning.station.forecast import Forecast
from sidestep.planning.station.layout import Layout
from sidestep.planning.station.response import AXIS, NORMAL

_PHASING_S = 5 * DAY_S  # A satellite that is outside its band gets this long to drift back, if that is enough.
_FAR = 25.0  # Within so many tolerances it gets less, if the natural drift takes it further out.
_PATIENCE = 1.25  # One that is on its way is not hurried, unless it would take this many times longer.
_DRIFT_ORBIT = 8e-4  # A drift orbit's axis differs from the station's by at most this share.
_BRAKING = 1.6  # A weak engine accelerates for so long that it has room to brake, with a little to spare.
_FAST_S = 2 * DAY_S


class Need(NamedTuple):
    """A band's call for a manoeuvre."""

    due_s: float
    side: int
    """The edge that the offset is about to cross, or lies beyond: -1 for the lower and 1 for the upper."""
    late: bool = False
    """True if the offset is outside, or cannot be kept inside."""
    entry_s: float = -math.inf
    """When an offset that is outside on the other side will have come in by itself."""


@dataclass(frozen=True, eq=False)
class Control:
    """One band's forecast, and what the actuator can do about it from `free_s` on."""

    forecast: Forecast
    layout: Layout
    free_s: float

    @cached_property
    def direction(self) -> Array:
        """The push, on the actuator's basis, that lies nearest to the band's axis."""
        along = self.layout.actuator.basis[:, self.forecast.band.axis]
        return np.asarray(along / np.linalg.norm(along))

    @cached_property
    def per_effort_m(self) -> float:
        """The change of semi-major axis, or of inclination times the axis, for a unit of effort."""
        response = self.layout.response
        if self.forecast.band.axis == NORMAL:
            return 1 / response.rate_rad_s
        times_s = self.free_s + np.linspace(0, response.period_s, 12, endpoint=False)
        return float(self.direction @ self.layout.actuator.gains(response, np.eye(6)[[AXIS]], times_s)[0].mean(axis=1))

    @property
    def gain(self) -> float:
        """The change of the offset, or of its rate if it drifts, for a unit of effort."""
        return self.forecast.gain * self.per_effort_m

    @property
    def authority(self) -> float:
        """The most by which the actuator can change the offset, or its rate, in a second on average."""
        return abs(self.gain) * self.layout.mean_acceleration_m_s2(self.free_s)

    def can_oppose(self, side: int) -> bool:
        return self.authority > 0 and not (self.layout.actuator.one_way and side * self.gain > 0)

    def rate_m_s(self, time_s: float) -> float:
        """Return the rate of a drifting offset, over a day so that its scatter cancels."""
        forecast = self.forecast
        first_s = max(forecast.times_s[0], min(time_s, forecast.times_s[-1] - DAY_S / 2) - DAY_S / 2)
        before_m, after_m = np.interp([first_s, first_s + DAY_S], forecast.times_s, forecast.offsets_m)
        return float((after_m - before_m) / DAY_S + forecast.trend * (time_s - first_s - DAY_S / 2))

    @property
    def _stop_m(self) -> float:
        """Where a drifting offset would come to rest if the actuator braked at once."""
        rate_m_s = self.rate_m_s(self.free_s)
        braking_m = rate_m_s * abs(rate_m_s) / (2 * self.authority) if self.layout.actuator.steady else 0.0
        return float(np.interp(self.free_s, self.forecast.times_s, self.forecast.offsets_m)) + braking_m

    def towards_nearest(self) -> Self:
        """Count a drifting offset from that one of the equally good targets at which it can soonest stop."""
        forecast, spacing_m = self.forecast, self.forecast.band.spacing_m
        if not (forecast.band.drifts and self.authority):
            return self
        rate_m_s, stop_m = self.rate_m_s(self.free_s), self._stop_m

        def time_s(target_m: float) -> float:
            closing_m_s = rate_m_s * math.copysign(1.0, target_m - stop_m)
            return abs(target_m - stop_m) / max(closing_m_s, self._fastest_m_s)

        below_m = spacing_m * math.floor(stop_m / spacing_m)
        target_m = min((below_m, below_m + spacing_m), key=time_s)
        return replace(self, forecast=replace(forecast, offsets_m=forecast.offsets_m - target_m))

    @property
    def _fastest_m_s(self) -> float:
        return _DRIFT_ORBIT * self.layout.response.axis_m * abs(self.forecast.gain)

    def travel_s(self, side: int) -> float:
        """Return the time that an offset which is outside on one side is given to come in."""
        if not (self.forecast.band.drifts and self.authority):
            return _PHASING_S
        distance_m, away_m_s = abs(self._stop_m), max(side * self.rate_m_s(self.free_s), 0.0)
        near = math.sqrt(distance_m / self.forecast.band.tolerance_m / _FAR) if side * self.forecast.trend > 0 else 1.0
        coasting_s = max(
            min(near, 1.0) * _PHASING_S,
            DAY_S,
            distance_m / self._fastest_m_s,
            _BRAKING * math.sqrt(distance_m / self.authority),
        )
        return away_m_s / self.authority + coasting_s

    @cached_property
    def beyond_m(self) -> float:
        """How far outside its band the offset is to begin with, with the sign of that side."""
        forecast = self.forecast
        first = forecast.offsets_m[forecast.times_s < forecast.times_s[0] + 0.99 * self.layout.response.period_s]
        farthest_m = float(first[np.abs(first).argmax()])
        return math.copysign(max(abs(farthest_m) - forecast.band.tolerance_m, 0.0), farthest_m)

    @cached_property
    def entry_s(self) -> float:
        """When an offset that begins outside has come in by itself, and stays off that edge for a day."""
        if not self.beyond_m:
            return -math.inf
        times_s, outside = self.forecast.times_s, self.forecast.outside(1 if self.beyond_m > 0 else -1)
        next_outside_s = np.minimum.accumulate(np.where(outside, times_s, math.inf)[::-1])[::-1]
        return self._first(next_outside_s - times_s > DAY_S)

    def _first(self, rows: Mask) -> float:
        return float(self.forecast.times_s[rows].min(initial=math.inf))

    @cached_property
    def need(self) -> Need | None:
        """The next manoeuvre that the band calls for, and that the actuator can make."""
        forecast, start = self.forecast, int(np.sign(self.beyond_m))
        # Drag only ever takes height, so it can stop a drift but not make one and undo it.
        able = (
            start and self.can_oppose(start) and (self.layout.actuator.steady or start * self.rate_m_s(self.free_s) > 0)
        )
        if able and self.entry_s > self.free_s + _PATIENCE * self.travel_s(start):
            return Need(self.free_s, start, late=True)
        coming = forecast.times_s > self.free_s - self.layout.response.period_s * forecast.band.averaged
        dues_s = {
            side: self._first(forecast.outside(side) & coming & ((forecast.times_s >= self.entry_s) | (side != start)))
            for side in (-1, 1)
            if self.can_oppose(side)
        }
        if math.isinf(due_s := min(dues_s.values(), default=math.inf)):
            return None
        side = min(dues_s, key=dues_s.__getitem__)
        if side != -start:
            return Need(due_s, side)
        if forecast.band.drifts and due_s - self.entry_s < _FAST_S:  # Brake in the middle of the band, not at its edge.
            due_s = self._first((side * forecast.offsets_m > 0) & coming)
        return Need(due_s, side, entry_s=min(self.entry_s, due_s))
