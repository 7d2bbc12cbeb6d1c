"""Propagate the planned orbit far enough to see each band's next manoeuvre, and set up the choice of that."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.burn import firings
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.planning.problem.actuator import Actuator
from sidestep.planning.problem.window import without
from sidestep.planning.station.bands import Band, GroundTrack
from sidestep.planning.station.control import Control
from sidestep.planning.station.eccentricity import towards_frozen, towards_the_sun
from sidestep.planning.station.forecast import (
    LONGEST_S,
    Forecast,
    Trends,
    latitude_forecast,
    longitude_forecast,
    low_forecast,
    tilt_rate_m_s,
)
from sidestep.planning.station.layout import Layout
from sidestep.planning.station.manoeuvre import Sizer
from sidestep.planning.station.planned_orbit import PlannedOrbit
from sidestep.planning.station.request import StationRequest
from sidestep.planning.station.response import ElementResponse
from sidestep.trajectory.mean_elements import MeanElements

SHADOW_GUARD_S = 20.0
"""Burns keep this far from the shadow's edges, which the burns before them shift."""
_LEAST_SPAN_S, _TILT_SPAN_S, _GEO_SPAN_S = 1.4 * DAY_S, 14 * DAY_S, 48 * DAY_S
_POINTING_SHARE, _POINTING_SIGMAS = 0.3, 2.5  # Of the main band's room, for the aim of a burn across the orbit.
_LEAST_ACROSS_M_S = 0.2


class View(NamedTuple):
    """What lies ahead, from one time on."""

    sizers: list[Sizer]
    """One for each band."""
    mean: MeanElements


@dataclass
class LookAhead:
    request: StationRequest
    orbit: PlannedOrbit
    bands: list[Band]
    _tilt_m_s: float | None = None

    @property
    def _geo(self) -> bool:
        return self.request.station.kind == "geostationary"

    def view(self, free_s: float, actuator: Actuator) -> View:
        """Look ahead from the time at which the actuator is next free."""
        stop_s, tilts = (
            self.request.stop - self.orbit.epoch,
            len(self.bands) > 1 or isinstance(self.bands[0], GroundTrack),
        )
        calm_s = self._calm_s(free_s)
        span_s = _GEO_SPAN_S if self._geo else _TILT_SPAN_S if tilts and self._tilt_m_s is None else _LEAST_SPAN_S
        until_s = calm_s + span_s
        while True:
            mean = self.orbit.mean_elements(free_s, until_s)
            calm = mean.since_tai_s - self.orbit.epoch.tai_s > calm_s - self.orbit.period_s / 2
            if tilts and not self._geo and self._tilt_m_s is None:
                self._tilt_m_s = tilt_rate_m_s(mean, calm)
            found = View(self._sizers(mean, calm, free_s, actuator), mean)
            dues_s = [each.control.need.due_s if each.control.need else math.inf for each in found.sizers]
            spans_s = [each.control.forecast.window_s for each in found.sizers]
            due_s, span_s = min(zip(dues_s, spans_s, strict=True))
            from_s = max(due_s if due_s < stop_s + span_s / 4 else stop_s - span_s / 2, calm_s)
            if until_s > from_s + 0.75 * span_s:
                return found
            until_s = from_s + span_s

    def through(self, first_s: float, last_s: float, actuator: Actuator) -> View:
        """Forecast from the states between two times."""
        mean = self.orbit.mean_elements(first_s, last_s)
        calm = mean.since_tai_s - self.orbit.epoch.tai_s > self._calm_s(first_s) - self.orbit.period_s / 2
        return View(self._sizers(mean, calm, first_s, actuator), mean)

    def _calm_s(self, free_s: float) -> float:
        """Return the time from which the satellite coasts."""
        stop = self.request.stop
        return max([free_s, *(each.end - self.orbit.epoch for each in self.orbit.actions if each.start < stop)])

    def _sizers(self, mean: MeanElements, calm: Mask, free_s: float, actuator: Actuator) -> list[Sizer]:
        request, times_s, errors = self.request, mean.tai_s - self.orbit.epoch.tai_s, self.request.errors
        starts_s = () if self._geo else times_s[[-3, -8, -13]]
        drag_m_s2 = np.mean([self.orbit.drag_m_s2(each) for each in starts_s] or [np.zeros(2)], axis=0)
        response = ElementResponse(
            mean, self.orbit.epoch.tai_s, drag_m_s2 / (request.spacecraft.ballistic_m2_kg() or 1)
        )
        forecasts: list[Forecast]
        if self._geo:
            forecasts = [longitude_forecast(self.bands[0], mean, times_s, response, errors, calm)]
            forecasts += [latitude_forecast(each, mean, times_s, errors) for each in self.bands[1:]]
        else:
            trends = Trends(2 * float(drag_m_s2.mean()) / response.rate_rad_s, self._tilt_m_s or 0.0)
            forecasts = [low_forecast(each, mean, times_s, response, trends, errors, calm) for each in self.bands]
        layout = Layout(actuator, response, self._allowed_s(actuator, free_s, times_s[-1], response.period_s))
        main, most_across_m_s = Control(forecasts[0], layout, free_s), math.inf
        if len(forecasts) > 1 and errors.pointing_rad:
            per_m_s = _POINTING_SIGMAS * errors.pointing_rad * abs(main.gain)
            per_m_s *= errors.reaction_s if main.forecast.band.drifts else 1.0
            whole_m_s = 2 * forecasts[1].band.tolerance_m * response.rate_rad_s
            reserve_m = min(_POINTING_SHARE * main.forecast.room_m, per_m_s * whole_m_s)
            most_across_m_s = max(reserve_m / per_m_s, _LEAST_ACROSS_M_S)
            main = replace(main, forecast=replace(main.forecast, reserve_m=reserve_m))
        if self._geo:
            aim = towards_the_sun(mean, times_s, request.estimate.forces.reflectivity_m2_kg, main.forecast.room_m)
        else:
            aim = towards_frozen(mean, times_s, response)
        across = (Sizer(Control(each, layout, free_s), aim, most_across_m_s) for each in forecasts[1:])
        return [Sizer(main.towards_nearest(), aim), *across]

    def _allowed_s(self, actuator: Actuator, free_s: float, until_s: float, period_s: float) -> Array:
        """Return the spans in which the actuator may be used. Beyond `until_s`, a low orbit's last shadow repeats."""
        epoch, spans_s = self.orbit.epoch, np.array([[free_s, free_s + LONGEST_S]])
        if self.request.no_eclipse or actuator.lighting != "any":
            dark_s = self.orbit.eclipses_s(free_s, until_s)
            if len(dark_s) > 2 and not self._geo and dark_s[-1, 1] > until_s - period_s:
                dark_s = np.vstack([dark_s[:-2], dark_s[-2] + np.arange(0, LONGEST_S, period_s)[:, None]])
            lit_s = np.concatenate([[free_s - period_s], dark_s.ravel(), [free_s + 2 * LONGEST_S]]).reshape(-1, 2)
            spans_s = dark_s if actuator.lighting == "shadow" and not self.request.no_eclipse else lit_s
            spans_s = np.maximum(spans_s + np.array([1, -1]) * SHADOW_GUARD_S, [free_s, -math.inf])
        busy = [
            each for each in firings(sorted(self.orbit.actions, key=lambda b: b.start)) if each[-1].end - epoch > free_s
        ]
        busy_s = np.reshape([[each[0].start - epoch, each[-1].end - epoch] for each in busy], (-1, 2))
        forbidden_s = np.reshape([[e.start - epoch, e.stop - epoch] for e in self.request.spacecraft.no_burn], (-1, 2))
        spans_s = without(spans_s, forbidden_s[forbidden_s[:, 1] > free_s] + np.array([-1, 1]) * actuator.slew_s)
        return actuator.usable(without(spans_s, busy_s + np.array([-1, 1]) * actuator.gap_s))
