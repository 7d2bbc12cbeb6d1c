"""Satellites on station that meet an object, and a search for cheaper plans that shares no solver with the product."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numba import njit

import referee
import sidestep
import station_cases as cases
import world
from scenarios import crossing
from sidestep.planning.hypotheses.events import to_plan_for
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.joint.conditions import conditions_of
from sidestep.planning.joint.plan import JointPlanner, with_routine
from sidestep.planning.joint.routine import routine_for
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.station.request import StationRequest
from sidestep.screening.objects.states import ephemeris_states
from station_cases import DAY, START, WEATHER

KINDS = ("altitude", "ground-track", "slot", "geostationary")
EARLIEST = START + 1800.0
TARGET_PC = 3e-6
_STEPS = np.repeat([0.3, 3e-4], 3)


def on_station(kind, chance):
    """A state and its station. The satellite may be anywhere in its cycle, and the band may be narrow."""
    if kind == "altitude":
        tolerance_km = chance.choice([0.03, 0.15])
        raised_m = 1e3 * tolerance_km * chance.choice([chance.uniform(-0.5, 0.3), 0.9])
        return cases.low_orbit(kind, 500 if tolerance_km > 0.1 else 650, raised_m=raised_m, tolerance_km=tolerance_km)
    if kind == "ground-track":
        return cases.low_orbit(kind, 700, 98.2, (233, 16), raised_m=chance.uniform(-25, 25))
    if kind == "slot":
        return cases.low_orbit(kind, 550, 53, raised_m=chance.uniform(-15, 30), tolerance_km=chance.choice([4.0, 10.0]))
    state, station = cases.geostationary(chance.choice([30, 120, 200]), latitude_tolerance_deg=None)
    tolerance_deg = chance.choice([0.02, 0.05])
    east_deg = station.longitude_deg + tolerance_deg * chance.uniform(-0.6, 0.6)
    return state, replace(station, longitude_deg=east_deg, tolerance_deg=tolerance_deg)


@dataclass
class Case:
    state: np.ndarray
    craft: sidestep.Spacecraft
    committed: tuple = ()
    messages: tuple = ()

    def __post_init__(self):
        geo = self.craft.station.kind == "geostationary"
        self.data = cases.orbit_data(self.state, self.craft, *((2 * DAY, 900.0) if geo else ()))

    def own_plan(self, days):
        return sidestep.keep(self.data, self.craft, space_weather=WEATHER, days=days)

    def event(self, after_s, number=900, **geometry):
        """A message about an object that the committed burns lead into. The message lacks those burns."""
        choices = {"spacecraft": self.craft, "space_weather": WEATHER, "days": after_s / DAY + 0.1}
        paths = (sidestep.predict(self.data, burns=each, **choices).ephemeris for each in ((), self.committed))
        coasting, burning = (ephemeris_states(each, (START + after_s).tai_s)[0] for each in paths)
        made = crossing(burning, START + after_s, number=number, **geometry)
        ours = replace(made.primary, id="40001", name="OURSAT", state_m=coasting, last_observation=START - 3600)
        return replace(made, primary=ours, created=START - 60, originator="TEST", message_id=str(number))

    @property
    def choices(self):
        return {
            "spacecraft": self.craft,
            "orbit": self.data,
            "burns": self.committed,
            "space_weather": WEATHER,
            "now": START,
        }

    def plan(self, **more):
        return sidestep.plan(self.messages, **self.choices | {"earliest": EARLIEST} | more)

    def decide(self, **more):
        return sidestep.decide(self.messages, **self.choices | more)


def seeded(seed):
    """The kinds take turns. Half of the routine burns that come before the event are committed, and cause it."""
    chance, kind = np.random.default_rng(seed), KINDS[seed % 4]
    state, station = on_station(kind, chance)
    case = Case(state, cases.craft(station, cases.ENGINES[chance.choice(list(cases.ENGINES))]))
    after_s = (
        chance.choice([chance.uniform(0.12, 0.5), chance.uniform(0.5, 2.2)])
        * DAY
        * (1 - 0.5 * (kind == "geostationary"))
    )
    if chance.random() < 0.6:
        case.committed = tuple(each for each in case.own_plan(3).actions if each.end < START + after_s)
    sigmas_m = chance.uniform(0.7, 2.5) * np.array([30.0, 300.0, 40.0])
    miss_m = chance.normal(0, 0.4) * sigmas_m[0], chance.normal(0, 0.3) * sigmas_m[1]
    geometry = {"angle_rad": chance.uniform(0.1, 0.4) if kind == "geostationary" else chance.uniform(0.5, 2.9)}
    case.messages = (case.event(after_s, miss_m=miss_m, sigma_m=sigmas_m, hbr_m=15.0, **geometry),)
    return case


class GridSearch:
    """Every pair of burns on a grid of times and sizes, with each routine burn kept or dropped.

    It takes from the product only the problem: the events, the routine burns, and the room that the station's margins
    leave at each checkpoint. A burn's effect comes from `world`'s forces, and the offsets from `station_cases`.
    """

    def __init__(self, case):
        self.case, craft = case, case.craft
        known = to_plan_for(case.messages, None, case.committed, Propagator(craft, "full", WEATHER), START, case.data)
        times = {"now": START, "earliest": EARLIEST, "stop": START, "firm_until": START + DAY}
        station = StationRequest(estimate=known.orbit.estimate, spacecraft=craft, **times)
        self.events = [each.for_joint_plan() for each in known.hypotheses]
        self.included = [each.errors_included for each in known.hypotheses]
        self.routine = routine = routine_for(known.ledger, case.messages[-1], START, station)
        request = with_routine(PlanRequest(spacecraft=craft, space_weather=WEATHER), routine)
        conditions = conditions_of(JointPlanner(self.events, request, routine, EARLIEST).problem, routine)
        rows = np.isfinite(conditions.measures.until_s)
        self.checks_s = conditions.measures.until_s[rows] - conditions.measures.origin_s
        self.room_m, first = conditions.limits[rows], np.cumsum(np.diff(self.checks_s, prepend=-np.inf) < 0) == 0
        near = routine.station.last.sizers[0].control.need
        self.sides = np.where(first, -1.0, 1.0)
        far = self.sides != (near.side if near else 0)
        self.sides *= 1 + 3 * craft.thruster.magnitude_error * far
        self.credit, self.stop_s = float(np.sign(conditions.credit[0])), routine.stop - START
        self._linearise()

    def _linearise(self):
        """Fly the orbit and twelve neighbours of it, with J2, for the derivatives of the states and the offsets."""
        station = self.case.craft.station
        geo = station.kind == "geostationary"
        self.times_s = np.arange(0.0, self.stop_s + 3 * DAY, 900.0 if geo else 60.0)
        starts = self.case.state + np.vstack([np.zeros(6), np.diag(_STEPS), -np.diag(_STEPS)])
        self.paths = np.array([_path(each, self.times_s) for each in starts])
        unit_m = station.tolerance_deg * math.radians(42164.7e3) if geo else 1e3 * station.tolerance_km
        nodes_s = cases.offsets(station, self.times_s, self.paths[0])[0]
        moved = np.array([cases.offsets(station, self.times_s, each)[1][0] for each in self.paths[1:]])
        slopes = unit_m * (moved[:6] - moved[6:]) / (2 * _STEPS[:, None])
        nodes_s = nodes_s - referee.period(self.case.state) * (station.kind == "altitude")
        # Beyond the flight, each derivative goes on as a line and, in GEO, a daily wave.
        late, turn = nodes_s > nodes_s[-1] - 2 * DAY, math.tau / referee.period(self.case.state)

        def terms(t):
            waves = (np.cos(turn * t), np.sin(turn * t)) if geo else ()
            return np.column_stack([np.ones(len(t)), *[t / DAY] * (station.kind != "altitude"), *waves])

        beyond = terms(self.checks_s) @ np.linalg.lstsq(terms(nodes_s[late]), slopes.T[late])[0]
        within = np.column_stack([np.interp(self.checks_s, nodes_s, each) for each in slopes])
        self.offset_slopes = self.sides[:, None] * np.where(self.checks_s[:, None] < nodes_s[-1], within, beyond)

    def _at(self, time_s):
        """The state at a time, and its derivatives by the first."""
        row = int(time_s // self.times_s[1])
        states = np.array([_path(each, np.array([self.times_s[row], time_s]))[1] for each in self.paths[:, row]])
        return states[0], (states[1:7] - states[7:]).T / (2 * _STEPS)

    @cache  # noqa: B019
    def _plane(self, number):
        """The miss in the encounter plane, its covariance, and its derivatives by the first state."""
        event = self.events[number]
        velocity = (event.primary.state_m - event.secondary.state_m)[3:]
        axes = np.linalg.svd(velocity[None])[2][1:]
        frames = [axes @ referee.axes(each.state_m).T for each in (event.primary, event.secondary)]
        spread = sum(
            f @ b.covariance_rtn_m2[:3, :3] @ f.T for f, b in zip(frames, (event.primary, event.secondary), strict=True)
        )
        state, matrix = self._at(event.tca - START)
        miss = axes @ (event.primary.state_m - event.secondary.state_m)[:3]
        return miss, spread, frames[0] @ referee.axes(state) @ matrix[:3]

    def effect(self, time_s, direction):
        """What 1 m/s does to the offsets (checks,) and to each miss (events, 2)."""
        state, matrix = self._at(time_s)
        averaged_s = referee.period(state) if self.case.craft.station.kind == "altitude" else 1e-9
        first = np.linalg.solve(matrix, np.append(np.zeros(3), direction @ referee.axes(state)))
        misses = [self._plane(k)[2] @ first * (time_s < each.tca - START) for k, each in enumerate(self.events)]
        return self.offset_slopes @ first * np.clip((self.checks_s - time_s) / averaged_s + 1, 0, 1), np.array(misses)

    def _of_burn(self, burn):
        times_s = burn.start - START + burn.duration_s * (np.arange(6) + 0.5) / 6
        parts = [self.effect(each, np.array(burn.delta_v_rtn_m_s)) for each in times_s]
        return tuple(np.mean([each[k] for each in parts], axis=0) for k in range(2))

    def cheapest(self):
        """The least extra delta-v on a grid that is refined twice around its best point; infinite if none is safe."""
        tca_s, best = self.events[0].tca - START, math.inf
        period_s, first_s = referee.period(self.case.state), EARLIEST - START
        early = np.unique(
            np.append(np.linspace(first_s, tca_s, 36), first_s + np.linspace(0, min(period_s, tca_s - first_s), 12))
        )
        sizes = np.concatenate([[0.0], *(sign * np.geomspace(1e-3, 0.6, 30) for sign in (1, -1))])
        changeable = [each for each in self.routine.planned if each.start >= EARLIEST][:2]
        for dropped in ((), *((each,) for each in changeable)):
            grids, found = [early, sizes, np.append(early, np.linspace(tca_s, self.stop_s, 24)), sizes], math.inf
            for _ in range(3):
                if (
                    result := min(
                        (self._search(dropped, tilt, *grids) for tilt in (0.0, -0.2, 0.2)), key=lambda each: each[0]
                    )
                )[0] >= found:
                    break
                found, (t1, s1, t2, s2) = result
                around = np.linspace(-1, 1, 21)
                times = (np.clip(each + around * period_s / 4, first_s, self.stop_s) for each in (t1, t2))
                width = 0.3 if len(grids[1]) == len(sizes) else 0.05
                (t1, t2), (s1, s2) = (
                    times,
                    (np.append(each * (1 + width * np.linspace(-1, 1, 41)), 0.0) for each in (s1, s2)),
                )
                grids = [t1, s1, t2, s2]
            best = min(best, found)
        return best

    def _search(self, dropped, tilt_rad, first_s, first_sizes, second_s, second_sizes):
        craft, room_m = self.case.craft, self.room_m
        engine, planes = craft.thruster, [self._plane(k) for k in range(len(self.events))]
        misses, spreads = np.array([each[0] for each in planes]), np.array([each[1] for each in planes])
        kept, cost = [each for each in self.routine.planned if each not in dropped], 0.0
        for burn in {*self.routine.planned, *self.routine.committed}:
            offsets, moves = self._of_burn(burn)
            misses = misses + moves * ((burn in kept) - (burn in self.routine.committed))
            room_m = room_m + offsets * (burn in dropped)
            erring = np.array([burn in kept and burn not in each for each in self.included])[:, None, None]
            spreads = spreads + erring * engine.magnitude_error**2 * moves[:, :, None] * moves[:, None]
            cost -= (burn.delta_v_m_s - self.credit * burn.delta_v_rtn_m_s[1]) * (burn in dropped)
        acceleration = engine.thrust_n / craft.mass_kg
        busy_s = np.reshape([(each.start - START, each.end - START) for each in kept], (-1, 2))
        limits = (
            engine.min_burn_s * acceleration,
            (engine.max_burn_s or math.inf) * acceleration,
            acceleration,
            engine.rest_s,
        )
        direction = np.array([math.sin(tilt_rad), math.cos(tilt_rad), 0.0])
        one, two = (
            self._effects(tuple(times.tolist()), tuple(each.tolist()))
            for times, each in ((first_s, direction), (second_s, np.eye(3)[1]))
        )
        prices = cost, self.credit * direction[1], self.credit
        errors = engine.magnitude_error, self.events[0].hbr_m
        found, *point = _best_pair(
            first_s,
            first_sizes,
            *one,
            second_s,
            second_sizes,
            *two,
            room_m,
            misses,
            spreads,
            busy_s,
            limits,
            prices,
            errors,
        )
        return found, point

    @cache  # noqa: B019
    def _effects(self, times_s, direction):
        return tuple(map(np.array, zip(*(self.effect(each, np.array(direction)) for each in times_s), strict=True)))


@njit
def _path(state, times_s):
    states = np.empty((len(times_s), 6))
    states[0] = state
    for k in range(1, len(times_s)):
        y, steps = states[k - 1], 4
        h = (times_s[k] - times_s[k - 1]) / steps
        for _ in range(steps):
            a = world._rates(y)
            b = world._rates(y + h / 2 * a)
            c = world._rates(y + h / 2 * b)
            y = y + h / 6 * (a + 2 * b + 2 * c + world._rates(y + h * c))
        states[k] = y
    return states


@njit
def _flyable(time_s, size, busy_s, limits):
    least, most, acceleration, rest_s = limits
    half_s = abs(size) / acceleration / 2
    if size == 0:
        return True
    if not least <= abs(size) <= most or time_s - half_s < 1800.0 - 1.0:
        return False
    return not ((time_s + half_s + rest_s > busy_s[:, 0]) & (time_s - half_s - rest_s < busy_s[:, 1])).any()


@njit
def _best_pair(
    t1, s1, offsets1, moves1, t2, s2, offsets2, moves2, room_m, misses, spreads, busy_s, limits, prices, errors
):
    best, error2, radius = (np.inf, 0.0, 0.0, 0.0, 0.0), errors[0] ** 2, errors[1]
    second = np.array([_flyable(t, s, busy_s, limits) for t in t2 for s in s2]).reshape(len(t2), len(s2))
    for i in range(len(t1)):
        for a in s1:
            if not _flyable(t1[i], a, busy_s, limits):
                continue
            for j in range(len(t2)):
                for n, b in enumerate(s2):
                    cost = max(prices[0] + abs(a) - prices[1] * a + abs(b) - prices[2] * b, 0.0)
                    apart_s = abs(t1[i] - t2[j]) - (abs(a) + abs(b)) / limits[2] / 2
                    if cost >= best[0] or not second[j, n] or (a != 0 and b != 0 and apart_s < limits[3]):
                        continue
                    safe = True
                    for e in range(len(misses)):
                        u, v = (a * moves1[i, e, 0], a * moves1[i, e, 1]), (b * moves2[j, e, 0], b * moves2[j, e, 1])
                        x, y = misses[e, 0] + u[0] + v[0], misses[e, 1] + u[1] + v[1]
                        # The disc is taken as a Gaussian of the same variance, which is good to 0.1% for these sizes.
                        xx = spreads[e, 0, 0] + error2 * (u[0] ** 2 + v[0] ** 2) + radius**2 / 4
                        yy = spreads[e, 1, 1] + error2 * (u[1] ** 2 + v[1] ** 2) + radius**2 / 4
                        xy = spreads[e, 0, 1] + error2 * (u[0] * u[1] + v[0] * v[1])
                        det = xx * yy - xy**2
                        peak = radius**2 / (2 * math.sqrt(det))
                        safe = (
                            safe
                            and peak * math.exp(-(yy * x * x - 2 * xy * x * y + xx * y * y) / (2 * det)) <= TARGET_PC
                        )
                    k = 0
                    while safe and k < len(room_m):
                        safe, k = a * offsets1[i, k] + b * offsets2[j, k] <= room_m[k] + 1e-3, k + 1
                    if safe:
                        best = cost, t1[i], a, t2[j], b
    return best
