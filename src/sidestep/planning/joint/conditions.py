"""What a joint plan must do for the orbit, as linear conditions on its change to the routine burns.

With a station, the band holds to the horizon, and the edge that the next burn will aim at holds for good. Then any
height that is left over makes that burn smaller by as much, and so is credited. Without a station, the plan ends on
the orbit that the routine burns give.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.planning.joint.routine import Routine
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.problem.actuator import LinearResponse
from sidestep.planning.problem.problem import Problem
from sidestep.planning.station.control import Control
from sidestep.planning.station.response import AXIS, E_X, E_Y
from sidestep.planning.station.sequence import ManoeuvreSequence

TIE_PRICE = 2e-3
"""The price of one m/s of change that costs no propellant. Among free plans, it picks the one that changes least."""
_BEYOND_STOP_S = DAY_S / 2  # The edge that the drift leads to holds this much longer, so that the next plan has time.
# A day outside the margin, or outside the band, is priced at so many times the effort that would mend it in a day.
_MARGIN_PRICE, _BAND_PRICE = 60.0, 300.0
_LONGEST_WEIGHT_S = DAY_S / 4
_TRUSTED_S = 7 * DAY_S  # An excess that is forecast for longer after the horizon counts ever less.
_BURN_SIGMAS = 3.0
_UNDER_WAY = 3.0  # An offset of more tolerances than this is that of a satellite on its way to its station.
_UNMET_PRICE = 1e3
_ORBIT_M, _ORBIT_SHARE, _AXIS_M = 3.0, 0.02, 0.02  # How far from the routine's orbit a plan without a station may end.
_UNIT = np.eye(6)


class Measures(NamedTuple):
    """Linear measures (n, 6) of one response. A burn counts for each if it comes before that one's time."""

    response: LinearResponse
    origin_s: float
    """The response's time zero, from the problem's epoch."""
    rows: Array
    until_s: Array
    averaged_s: Array | float = 0.0
    """For a mean over the time after `until_s`, how long that is."""

    def shares(self, times_s: Array) -> Array:
        """Return how much of a burn at each time counts for each measure: (measures, times)."""
        return np.clip(
            (self.until_s[:, None] - times_s) / np.maximum(self.averaged_s, 1e-9).reshape(-1, 1) + 1, 0.0, 1.0
        )


class Conditions(NamedTuple):
    """Each measure's change is to stay under its limit. An excess has one price up to `widths`, and then another."""

    measures: Measures
    limits: Array
    widths: Array
    prices: Array
    """(n, 2), in m/s for each metre."""
    real: Mask
    """(n, 2): False where a price only breaks ties."""
    credit: Array
    """The measure (6,) of the effort that later burns are spared."""
    periodic: Array
    """The measures that stay as they are when a burn is moved by whole revolutions."""
    period_s: float


class _Rows(NamedTuple):
    rows: Array
    until_s: Array
    averaged_s: Array
    limits: Array
    widths: Array
    prices: Array
    real: Mask


def conditions_of(problem: Problem, routine: Routine) -> Conditions:
    if routine.station:
        return _of_station(routine.station, routine, problem)
    assert problem.returns
    returns, revolution_s = problem.returns, period_s(problem.returns.state_m)
    periodic = returns.measures[returns.to == "slot" :]
    leeway_m = max(_ORBIT_M, _ORBIT_SHARE * max(each.delta_v_m_s for each in routine.planned) * revolution_s / math.tau)
    rows = np.vstack([returns.measures, periodic[0] + periodic[2]])  # The last is half the semi-major axis.
    limits, count = np.tile(np.append(np.full(len(rows) - 1, leeway_m), _AXIS_M), 2), 2 * len(rows)
    measures = Measures(sensitivity_of(returns), 0.0, np.vstack([rows, -rows]), np.full(count, math.inf))
    prices = np.full((count, 2), _UNMET_PRICE * math.tau / revolution_s)
    return Conditions(measures, limits, np.zeros(count), prices, prices > 0, np.zeros(6), periodic, revolution_s)


def _of_station(made: ManoeuvreSequence, routine: Routine, problem: Problem) -> Conditions:
    sizers, epoch = made.whole_view().sizers, made.request.estimate.epoch
    main, need, stop_s = sizers[0].control, made.last.sizers[0].control.need, routine.stop - epoch
    response, near = main.layout.response, need.side if need else 0
    parts = [*_of_band(main, near, stop_s), *(p for each in sizers[1:] for p in _of_band(each.control, None, stop_s))]
    # Later burns steer the eccentricity at no cost, within its leeway.
    periodic, per_m = _UNIT[[E_X, E_Y]], response.rate_rad_s / 2
    leeway_m, prices = np.full(4, sizers[0].eccentricity.leeway_m), np.tile([0.0, per_m], (4, 1))
    parts.append(
        _Rows(
            np.vstack([periodic, -periodic]),
            np.full(4, math.inf),
            np.zeros(4),
            np.zeros(4),
            leeway_m,
            prices,
            prices > 0,
        )
    )
    rows, until_s, averaged_s, *figures = map(np.concatenate, zip(*parts, strict=True))
    push = -near * math.copysign(1.0, main.gain)
    credit = push * _UNIT[AXIS] / main.per_effort_m / (problem.actuator.reverse if push < 0 else 1.0)
    origin_s = epoch - problem.epoch
    measures = Measures(response, origin_s, rows, until_s + origin_s, averaged_s)
    return Conditions(measures, figures[0], figures[1], figures[2], figures[3], credit, periodic, response.period_s)


def _of_band(control: Control, near: int | None, stop_s: float) -> Iterator[_Rows]:
    """Yield the conditions at each edge. `near` is the edge that calls for the next burn, or None for the inclination.

    An offset keeps the margins of the station's own plan, or else gets no worse than with that plan.
    """
    forecast, response = control.forecast, control.layout.response
    times_s, errors, band = forecast.times_s, forecast.errors, forecast.band
    measures = np.broadcast_to(forecast.measures, (len(times_s), 6))
    measures = measures + times_s[:, None] * (measures @ response.drift)
    per_m = np.minimum(np.gradient(times_s), _LONGEST_WEIGHT_S) / DAY_S / abs(control.gain) / DAY_S**band.drifts
    averaged_s = np.full(len(times_s), response.period_s * band.averaged)
    per_m /= np.maximum(times_s / (stop_s + _TRUSTED_S), 1.0) ** 2
    within = times_s < stop_s + _BEYOND_STOP_S
    for side in (-1, 1):
        offsets_m, far = side * forecast.offsets_m, near is not None and side != near
        margins_m, chosen = forecast.margins_m(side), within.copy()
        if far:
            margins_m = np.maximum(margins_m, forecast.aim_margins_m(stop_s, np.zeros(len(times_s))))
        limits_m = np.maximum(forecast.limits_m - margins_m - offsets_m, 0.0)
        if far:
            chosen[_tightest_each_day(times_s, limits_m)] = True
        widths_m = np.maximum(band.tolerance_m - offsets_m - limits_m, 0.0)
        # A satellite that is under way is only delayed, which is not worth propellant.
        prices = np.where(offsets_m[:, None] > _UNDER_WAY * band.tolerance_m, TIE_PRICE, [_MARGIN_PRICE, _BAND_PRICE])
        rows = side * measures * (1 + _BURN_SIGMAS * errors.magnitude * far)
        columns = rows, times_s, averaged_s, limits_m, widths_m, prices * per_m[:, None], prices > TIE_PRICE
        yield _Rows._make(each[chosen] for each in columns)


def _tightest_each_day(times_s: Array, limits_m: Array) -> Indices:
    days = times_s // DAY_S
    order = np.lexsort((limits_m, days))
    return np.asarray(order[np.unique(days[order], return_index=True)[1]])
