"""Each band's offsets if no further manoeuvre is made, and the margins that their uncertainty calls for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.sunlight import sun_direction
from sidestep.planning.station.bands import Band
from sidestep.planning.station.response import ALONG, AXIS, I_X, I_Y, NORMAL, ElementResponse
from sidestep.trajectory.mean_elements import MeanElements

LONGEST_S = 400 * DAY_S
"""How far a low orbit's offsets are extrapolated."""
_EXTRAPOLATED_S = np.geomspace(DAY_S, LONGEST_S, 200) - 0.97 * DAY_S
_WINDOW_S, _GEO_WINDOW_S = (1.3 * DAY_S, 14 * DAY_S), 45 * DAY_S
_DAILY_HARMONICS = np.arange(1, 5)  # The gravity field's scatter repeats with the node's longitude.
_HALF_MONTH_S = 13.66 * DAY_S
_GEO_TILT_M_S = 1750 / DAY_S  # The Sun and the Moon turn a geostationary orbit's plane by about 0.87 degrees a year.
_SOLAR_WOBBLE_RAD = 4.07e-4, 3.74e-4  # The Sun's half-yearly term in the inclination vector.
_WOBBLE_ALLOWED_DEG = ((0.015, 0.045), (0.0, 1.0))  # The share of that term that is left alone, by tolerance.
_PLANE_ERROR = 0.3  # One sigma of the inclination's trend, as a share: the Sun's pull changes with the season.
_UNMODELLED_M_S2 = 5e-10
_LEAST_MARGIN, _MOST_MARGIN, _MOST_AIM_MARGIN = 0.02, 0.5, 0.7  # Shares of the tolerance.
# In sigmas: on the side that drag moves the satellite to, and on the other; for a burn's aim, until the next plan can
# correct it, and after that.
_NEAR_SIGMAS, _FAR_SIGMAS, _AIM_SIGMAS, _LATER_SIGMAS = 3.0, 2.0, 2.5, 1.5


class Errors(NamedTuple):
    """What a plan does not know: one sigma of each error, unless stated."""

    density: float
    passing: float
    """The share of the fitted drag that is likely to pass within days, because it is above the usual."""
    magnitude: float
    pointing_rad: float
    axis_m: float
    reaction_s: float
    """The time from the end of the orbit data until a later plan can first act."""


class Trends(NamedTuple):
    """The steady rates of the semi-major axis, and of the inclination times the axis."""

    decay_m_s: float
    tilt_m_s: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """One band's offsets: propagated in the full forces, and in low orbit extrapolated from there by their trend."""

    band: Band
    times_s: Array
    """The time by which a burn must take place to count at each checkpoint."""
    offsets_m: Array
    reserves_m: Array
    """The part of the tolerance that is set aside at each, as for the scatter that an extrapolated offset lacks."""
    measures: Array
    gain: float
    """The offset's change for one metre of semi-major axis or of tilt. If it drifts, this is the change a second."""
    trend: float
    """The offset's natural rate in m/s or, if it drifts, its acceleration."""
    trend_sigma: float
    scatter_m: float
    """Half the range of the offsets about their trend."""
    errors: Errors
    window_s: float
    """How far past a manoeuvre the full forces must reach, for it to be sized well."""
    phase_rad: float = 0.0
    """For the inclination, the place in the orbit at which a push along its pole raises the offset."""
    reserve_m: float = 0.0
    passing_trend: float = 0.0
    """The size of the part of the trend that is likely to pass."""

    @property
    def room_m(self) -> float:
        return max(self.band.tolerance_m - self.scatter_m - self.reserve_m, 0.0)

    def sigma_m(self, spans_s: Array) -> Array:
        """Return how wrong an offset may be, so long after the orbit was last measured."""
        axis_m = self.errors.axis_m * abs(self.gain)
        if self.band.drifts:
            return np.asarray(np.hypot(self.trend_sigma * spans_s**2 / 2, axis_m * spans_s))
        return np.asarray(np.hypot(self.trend_sigma * spans_s, axis_m))

    def margins_m(self, side: int) -> Array:
        """Return the margins at the lower (-1) or upper (1) edge. A manoeuvre is due before an offset enters them."""
        sigmas = _NEAR_SIGMAS if side * self.trend > 0 else _FAR_SIGMAS * self.band.drifts
        return np.asarray(np.minimum(sigmas * self._sigmas_m, _MOST_MARGIN * self.room_m))

    @cached_property
    def _sigmas_m(self) -> Array:
        return self.sigma_m(np.clip(self.times_s, 0.0, self.errors.reaction_s))

    @property
    def too_narrow(self) -> bool:
        """Whether the band leaves no room for the margin that the forecast needs."""
        return bool(_NEAR_SIGMAS * self._sigmas_m.max() > 2 * _MOST_MARGIN * self.room_m)

    def aim_margins_m(self, start_s: float, burn_sigmas_m: Array) -> Array:
        """Return the margins at the edge that a manoeuvre goes towards, given its own error at each checkpoint."""
        spans_s = np.maximum(self.times_s - max(start_s - self.errors.reaction_s, 0.0), 0.0)
        soon_m = self.sigma_m(np.minimum(spans_s, self.errors.reaction_s))
        if not self.band.drifts:
            return np.asarray(np.hypot(_AIM_SIGMAS * soon_m, _NEAR_SIGMAS * burn_sigmas_m))
        later_m = np.hypot(self.sigma_m(spans_s), burn_sigmas_m) - soon_m
        margins_m = np.minimum(_AIM_SIGMAS * soon_m + _LATER_SIGMAS * later_m, _MOST_AIM_MARGIN * self.room_m)
        return np.asarray(margins_m + self.passing_trend * spans_s**2 / 2)

    @cached_property
    def limits_m(self) -> Array:
        return (1 - _LEAST_MARGIN) * self.band.tolerance_m - self.reserves_m - self.reserve_m

    def outside(self, side: int) -> Mask:
        """Tell which offsets lie beyond the margin on one side."""
        return side * self.offsets_m > self.limits_m - self.margins_m(side)


def tilt_rate_m_s(mean: MeanElements, rows: Mask) -> float:
    """Fit the steady rate of a low orbit's inclination, times its axis. Two weeks of checkpoints are needed."""
    days = (mean.tai_s - mean.tai_s[0]) / DAY_S
    lunar = math.tau * days * DAY_S / _HALF_MONTH_S
    columns = [days, np.ones(len(days)), np.cos(lunar), np.sin(lunar), *_harmonics(mean)]
    return float(_fit(columns, mean.inclination_x, rows)[0] * mean.axis_m[-1] / DAY_S)


def _harmonics(mean: MeanElements) -> list[Array]:
    angles = _DAILY_HARMONICS[:, None] * mean.longitude_rad
    return [*np.cos(angles), *np.sin(angles)]


def _fit(columns: Sequence[Array], values: Array, rows: Mask) -> Array:
    return np.asarray(np.linalg.lstsq(np.column_stack(columns)[rows], values[rows], rcond=1e-6)[0])


def low_forecast(
    band: Band,
    mean: MeanElements,
    times_s: Array,
    response: ElementResponse,
    trends: Trends,
    errors: Errors,
    calm: Mask,
) -> Forecast:
    """Forecast a band of a low orbit. The trend is fitted to the `calm` checkpoints, which follow the last burn."""
    offsets_m, measure = _unwrapped(band, mean), band.measures(response, times_s)
    gains = measure @ response.drift if band.drifts else measure
    by_drag, by_tilt = -gains[AXIS] * trends.decay_m_s, gains[I_X] * trends.tilt_m_s
    unmodelled = gains[AXIS] * 2 * _UNMODELLED_M_S2 / response.rate_rad_s
    # The window is so short that an error of a tenth in the trend is a hundredth of the tolerance.
    settled_s = 0.1 * band.tolerance_m / max(abs(by_drag + by_tilt), abs(unmodelled), 1e-30)
    window_s = float(np.clip(math.sqrt(8 * settled_s) if band.drifts else 2 * settled_s, *_WINDOW_S))
    calm = calm & (times_s > times_s[-1] - window_s)
    every_s = np.append(times_s, times_s[-1] + _EXTRAPOLATED_S)
    since_s, count = every_s - times_s[-1], len(times_s)
    smooth_m = (by_drag + by_tilt) * (since_s**2 / 2 if band.drifts else since_s)
    line = [np.ones(len(every_s)), since_s / DAY_S][: 1 + band.drifts]
    fitted = _fit([*(each[:count] for each in line), *_harmonics(mean)], offsets_m - smooth_m[:count], calm)
    smooth_m += fitted[: len(line)] @ line
    left_m = (offsets_m - smooth_m[:count])[calm]
    scatter_m = float(np.ptp(left_m)) / 2
    smooth_m += left_m.min() + scatter_m
    delay_s = response.period_s * band.averaged
    return Forecast(
        band=band,
        times_s=every_s - delay_s,
        offsets_m=np.append(offsets_m, smooth_m[count:]),
        reserves_m=np.where(since_s > 0, scatter_m, 0.0),
        measures=measure,
        gain=float(gains[I_X if band.axis == NORMAL else AXIS]),
        trend=float(by_drag + by_tilt),
        trend_sigma=math.hypot(errors.density * by_drag, _PLANE_ERROR * by_tilt, unmodelled),
        window_s=window_s,
        passing_trend=errors.passing * abs(by_drag),
        scatter_m=scatter_m,
        errors=errors,
    )


def longitude_forecast(
    band: Band, mean: MeanElements, times_s: Array, response: ElementResponse, errors: Errors, calm: Mask
) -> Forecast:
    """Forecast a geostationary longitude. Its scatter leaves out the daily swing, which burns can reduce."""
    offsets_m, days, gain = _unwrapped(band, mean), (times_s - times_s[0]) / DAY_S, response.drift[ALONG, AXIS]
    swing = [each * days**power for each in (np.cos(mean.phase_rad), np.sin(mean.phase_rad)) for power in range(3)]
    columns, rows = [days**2 / 2, days, np.ones(len(days)), *swing], calm & (days < days[calm][0] + 28)
    fitted = _fit(columns, offsets_m, rows)
    return Forecast(
        band=band,
        times_s=times_s,
        offsets_m=offsets_m,
        reserves_m=np.zeros(len(times_s)),
        measures=band.measures(response, times_s),
        gain=float(gain),
        trend=float(fitted[0]) / DAY_S**2,
        trend_sigma=abs(gain) * 2 * _UNMODELLED_M_S2 / response.rate_rad_s,
        window_s=_GEO_WINDOW_S,
        scatter_m=float(np.ptp((offsets_m - fitted @ columns)[rows])) / 2,
        errors=errors,
    )


def latitude_forecast(band: Band, mean: MeanElements, times_s: Array, errors: Errors) -> Forecast:
    """Forecast a geostationary inclination vector along the direction in which its next manoeuvre is to move it.

    That direction leaves alone as much of the Sun's half-yearly term as the band has room for: it undoes itself.
    """
    axis_m, tolerance_m = math.degrees(band.unit_m), band.tolerance_m
    vector_m = axis_m * (mean.inclination_x + 1j * mean.inclination_y)
    sun = sun_direction(mean.tai_s)
    twice = 2 * np.arctan2(np.hypot(sun[:, 1], sun[:, 2]) * np.sign(sun[:, 1]), sun[:, 0])
    wobble_m = -axis_m * (_SOLAR_WOBBLE_RAD[0] * np.cos(twice) + 1j * _SOLAR_WOBBLE_RAD[1] * np.sin(twice))
    steady_m = vector_m - np.interp(band.tolerance, *_WOBBLE_ALLOWED_DEG) * wobble_m
    due_s = times_s[np.append(np.flatnonzero(np.abs(vector_m) > (1 - _LEAST_MARGIN) * tolerance_m), -1)[0]]
    midway = min(int(np.searchsorted(times_s, due_s + tolerance_m / _GEO_TILT_M_S)), len(times_s) - 1)
    phase_rad = float(np.angle(steady_m[midway]))
    turned_m = vector_m * np.exp(-1j * phase_rad)
    return Forecast(
        band=band,
        times_s=times_s,
        offsets_m=turned_m.real,
        reserves_m=tolerance_m - np.sqrt(np.maximum(tolerance_m**2 - turned_m.imag**2, 0.0)),
        measures=math.cos(phase_rad) * np.eye(6)[I_X] + math.sin(phase_rad) * np.eye(6)[I_Y],
        gain=1.0,
        trend=_GEO_TILT_M_S,
        trend_sigma=0.0,
        window_s=_GEO_WINDOW_S,
        scatter_m=_GEO_TILT_M_S * DAY_S,
        reserve_m=_GEO_TILT_M_S * DAY_S,  # So that the manoeuvre can wait a day for one along the track.
        errors=errors,
        phase_rad=phase_rad,
    )


def _unwrapped(band: Band, mean: MeanElements) -> Array:
    return np.unwrap(band.offsets_m(mean), period=band.spacing_m) if band.drifts else band.offsets_m(mean)
