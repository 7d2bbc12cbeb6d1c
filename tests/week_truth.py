"""The truth behind a week's campaign: satkit's propagator, in an atmosphere that departs from its forecast.

Times are seconds from `world.START`, and a burn is (time, RTN delta-v), as in `world`.
"""

import math
from collections import defaultdict
from functools import cache
from types import SimpleNamespace

import numpy as np
import satkit

import referee
import world
from forces_cases import TO_EME2000, load_satkit_weather
from support import shared_rows
from world import HOUR, stamp

DAY = 24 * HOUR
DAYS = 9
MASS_KG, THRUST_N, ISP_S, AREA_M2 = 300.0, 10.0, 220.0, 2.0
DAILY_DENSITY_ERROR = 0.12
_STEP_S = 3 * HOUR  # The density's error is constant for so long.
STORM_STEP_S = 5600.0  # Between the rows of storms.csv.
_FULL_DEGREE, _QUICK_DEGREE = 70, 4


def forecast_weather():
    """The steady indices that satkit assumes without a table, in CelesTrak's form."""
    head = ",".join(["DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", *(f"AP{k}" for k in range(1, 9))])
    return "\n".join([head, *(f"{stamp(day * DAY)[:10]},150,150{',4' * 8}" for day in range(-5, 30))]) + "\n"


@cache
def measured_storms():
    """Each storm's density over that of its first half day."""
    series = defaultdict(list)
    for row in shared_rows("forces/storms.csv"):
        series[row["storm"]].append(float(row["density_kg_m3"]))
    return [np.array(each) / np.median(each[:8]) for each in series.values() if len(each) > 50]


def _time(time_s):
    return satkit.time.from_string(stamp(time_s))


def _coast(state, start_s, stop_s, density, degree):
    if stop_s - start_s < 1e-6:
        return state, None
    settings = satkit.propsettings(abs_error=1e-9, rel_error=1e-9, gravity_degree=degree, use_spaceweather=False)
    body = satkit.satproperties(cdaoverm=density * 2.2 * AREA_M2 / MASS_KG, craoverm=1.3 * AREA_M2 / MASS_KG)
    arc = satkit.propagate(
        TO_EME2000.T @ state, _time(start_s), _time(stop_s), propsettings=settings, satproperties=body
    )
    return TO_EME2000 @ arc.state, arc


def offset(state, reference):
    """How many seconds `state` is ahead of `reference`, and the rest of the difference, on RTN axes."""
    lead_s = 0.0
    for _ in range(3):
        near = world.fly(reference, [], lead_s)
        lead_s += (state - near)[:3] @ near[3:] / (near[3:] @ near[3:])
    near = world.fly(reference, [], lead_s)
    return lead_s, (state - near).reshape(2, 3) @ referee.axes(near).T


def displaced(reference, lead_s, rest_rtn):
    near = world.fly(reference, [], lead_s)
    return near + (rest_rtn @ referee.axes(near)).ravel()


class Truth:
    """One satellite at 350 to 800 km. Half of all weeks have a measured storm."""

    def __init__(self, chance):
        load_satkit_weather()  # For Earth's orientation: the propagation takes no weather from it.
        self.start = world.orbit(chance, (350e3, 800e3))
        edges_s = np.arange(0.0, (DAYS + 1) * DAY, _STEP_S)
        daily = [chance.normal()]
        for _ in range(DAYS + 1):
            daily.append(0.5 * daily[-1] + math.sqrt(0.75) * chance.normal())
        self.density = np.exp(DAILY_DENSITY_ERROR * np.interp(edges_s / DAY, range(len(daily)), daily))
        self.stormy = chance.random() < 0.5
        if self.stormy:
            storm, onset_s = measured_storms()[chance.integers(len(measured_storms()))], chance.uniform(0, 3) * DAY
            self.density *= np.interp(edges_s, onset_s + STORM_STEP_S * np.arange(len(storm)), storm, left=1.0)
        self._steps = {}
        once, twice = (_coast(self.start, 0.0, DAY, density, _QUICK_DEGREE)[0] for density in (1, 2))
        self.drag_m_s2 = offset(twice, once)[0] * np.linalg.norm(once[3:]) / (1.5 * DAY**2)

    def _pieces(self, burns, until_s, degree):
        """The arcs between burns and changes of density, as (start, stop, satkit's result, last state)."""
        burns, state = sorted(burns, key=lambda burn: burn[0]), self.start
        for step in range(math.ceil(until_s / _STEP_S)):
            start_s, end_s = step * _STEP_S, (step + 1) * _STEP_S
            for stop_s, delta_v in [*(burn for burn in burns if start_s <= burn[0] < end_s), (end_s, (0, 0, 0))]:
                key = state.tobytes(), start_s, stop_s, degree
                if key not in self._steps:
                    self._steps[key] = _coast(state, start_s, stop_s, self.density[step], degree)
                state, arc = self._steps[key]
                yield start_s, stop_s, arc
                state = np.append(state[:3], state[3:] + np.array(delta_v) @ referee.axes(state))
                start_s = stop_s

    def states(self, burns, times_s, degree=_FULL_DEGREE):
        """(n, 6) at rising times."""
        found = []
        for start_s, stop_s, arc in self._pieces(burns, times_s[-1], degree):
            if arc and (inside := [_time(t) for t in times_s if start_s < t <= stop_s]):
                found += [arc.interp(each) for each in inside]
        return np.array(found) @ TO_EME2000.T

    def supposed(self, burns, base, time_s):
        """The state with `burns` in place of `base`. The difference is propagated in a field of low degree."""
        other, same = (self.states(each, [time_s], _QUICK_DEGREE)[0] for each in (burns, base))
        return displaced(self.states(base, [time_s])[0], *offset(other, same))

    def drag_error(self, observed_s, time_s):
        """The error in RTN position of a forecast that keeps the last day's density, and that of 100% more density."""
        at = lambda times_s: self.density[(np.maximum(times_s, 0) // _STEP_S).astype(int)]  # noqa: E731
        assumed = at(np.linspace(observed_s - DAY, observed_s, 50)).mean()
        times_s, rate = np.linspace(observed_s, time_s, 200), math.tau / referee.period(self.start)
        response = np.array([np.full(200, -2 / rate), 3 * (time_s - times_s), np.zeros(200)]) * self.drag_m_s2
        return (np.trapezoid(response * density, times_s) for density in (assumed - at(times_s), assumed))

    def fixes(self, chance, burns, first_s, last_s):
        """Earth-fixed positions a minute apart, with 2 m of noise, a slow error of 1 m, wild points and a gap."""
        times_s = np.arange(first_s + 60, last_s + 1, 60.0)
        if chance.random() < 0.25:
            gap_s = chance.uniform(first_s, last_s)
            times_s = times_s[np.abs(times_s - gap_s) > chance.uniform(0.3, 1.5) * HOUR]
        positions = self.states(burns, times_s.tolist())[:, :3] @ TO_EME2000[:3, :3]
        errors = chance.normal(0, 2, positions.shape) * np.where(chance.random((len(times_s), 1)) < 0.003, 20, 1)
        errors += math.sqrt(2) * np.sin(times_s[:, None] / chance.uniform(200, 900, 3) + chance.uniform(0, math.tau, 3))
        rows = (
            ",".join([stamp(t), *(f"{x:.2f}" for x in satkit.frametransform.qgcrf2itrf(_time(t)) * position + error)])
            for t, position, error in zip(times_s.tolist(), positions, errors, strict=True)
        )
        return "\n".join(["time,x_m,y_m,z_m", *rows]) + "\n"


class Encounter(world.Event):
    """Both objects suffer the provider's error of density, and its sigmas are up to twice too small."""

    def __init__(self, chance, number, tca_s, ours, truth):
        super().__init__(chance, number, tca_s, ours)
        self.truth, self.understated = truth, chance.uniform(1, 2)
        self.drag_ratios = 1.0, math.exp(chance.uniform(-1, 1))

    def track(self, time_s, observed_s):
        self.update(time_s)
        self.drag_error, drag = self.truth.drag_error(observed_s, self.tca_s)
        self.drag_sigma = DAILY_DENSITY_ERROR / self.understated * drag

    def bodies(self, ours, errors=True):
        found = []
        for k, state in enumerate((ours, self.theirs)):
            error = errors * (self.understated * self.errors[k] + self.drag_ratios[k] * self.drag_error)
            speed, radius = np.linalg.norm(state[3:]), np.linalg.norm(state[:3])
            rest = np.array([error * (1, 0, 1), (0, -error[0] * speed / radius / 2, 0)])
            covariance = np.diag([*self.sigmas[k] ** 2, 1e-4, 1e-5, 1e-5])
            covariance[:3, :3] += self.drag_ratios[k] ** 2 * np.outer(self.drag_sigma, self.drag_sigma)
            found.append(
                SimpleNamespace(state_m=displaced(state, error[1] / speed, rest), covariance_rtn_m2=covariance)
            )
        return found

    def judged(self, ours, errors=True):
        """The probability and the miss distance, by the latest tracking or, without its errors, by the true places."""
        primary, secondary = self.bodies(ours, errors)
        miss, sigmas, _ = referee.plane(SimpleNamespace(primary=primary, secondary=secondary))
        return referee.disc_mass(miss, sigmas, world.RADIUS_M), float(np.linalg.norm(miss))
