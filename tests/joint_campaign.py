"""A month of station-keeping with conjunctions, in satkit. The operator runs Sidestep daily and does what it says."""

import json
import math
import shutil
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

import referee
import sidestep
import station_cases as cases
from fleet_cases import write
from scenarios import crossing
from sidestep import Epoch
from sidestep.orbits.elements import period_s
from sidestep.screening.objects.states import ephemeris_states
from station_campaign import DENSITY_ERROR, LOW_STATIONS, POINTING_ERROR_DEG, Flight, command, toml_of
from station_cases import DAY, START
from week_truth import displaced

HIGHEST_PC = 1e-4
RADIUS_M = 20.0
FAILURE_CHANCE = 0.02
_DUE_S = 3 * DAY


@dataclass
class Encounter:
    """An object that crosses the trajectory which a satellite has announced."""

    flight: Flight
    truth: sidestep.Conjunction
    error_m: np.ndarray
    """In the provider's estimate of the object, on its RTN axes."""
    alerted: bool = False
    dodge: dict | None = None

    @property
    def tca_s(self):
        return self.truth.tca - START

    def true_pc(self):
        """From where the satellite really was, and where the provider has the object."""
        ours = state_of(self.flight, self.tca_s)
        primary = SimpleNamespace(state_m=ours, covariance_rtn_m2=np.eye(6))
        return referee.pc(SimpleNamespace(primary=primary, secondary=self.tracked(), hbr_m=RADIUS_M))

    def tracked(self):
        other = self.truth.secondary
        return replace(
            other, state_m=other.state_m + np.append(self.error_m @ referee.axes(other.state_m), np.zeros(3))
        )


def state_of(flight, time_s):
    times_s, states = np.array(flight.times_s), np.array(flight.states)
    near = np.argsort(np.abs(times_s - time_s))[:2]
    near.sort()
    curve = CubicHermiteSpline(times_s[near], states[near, :3], states[near, 3:])
    return np.append(curve(time_s), curve(time_s, 1))


@dataclass
class Campaign:
    """The satellites share one store. With `separately`, `run` dodges and returns, and `keep` holds the station."""

    flights: list
    seed: int = 0
    every_days: int = 3
    """How often each satellite meets an object; zero for never."""
    notice_days: tuple = (0.3, 1.9)
    policy: str = ""
    from_ephemeris: bool = False
    """Whether the provider screens the satellite's ephemeris, in place of tracking it."""
    separately: bool = False
    encounters: list = field(default_factory=list)
    failed_s: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    unsettled: list = field(default_factory=list)
    """The plans that were offered though there had been no news since the last commit."""

    def __post_init__(self):
        self.folder, self.chance = self.flights[0].folder, np.random.default_rng([self.seed, 1])
        for name, station in (("fleet", True), ("plain", False)):
            (self.folder / name).mkdir()
            for each in self.flights:
                craft = each.craft if station else replace(each.craft, station=None)
                (self.folder / name / f"{each.number}.toml").write_text(toml_of(craft))
        (self.folder / "inbox").mkdir()
        (self.folder / "policy.toml").write_text(f"run_interval_min = 1440\n{self.policy}\n")

    @property
    def now(self):
        return START + self.flights[0].now_s

    def fly(self, days):
        for day in range(days):
            for each in self.flights:
                failing = (burn for burn in each.queue if burn["start_s"] < each.now_s + DAY)
                lost = [burn for burn in failing if each.chance.random() < FAILURE_CHANCE]
                each.queue = [burn for burn in each.queue if burn not in lost]
                self.failed_s += [burn["start_s"] for burn in lost]
                each.fly_day()
            if day + 1 < days:
                self._day(self.every_days and day % self.every_days == 1 and day + 3 < days)
        return self

    def _day(self, meeting):
        for each in (each for each in self.encounters if each.truth.tca > self.now):
            self._message(each)
        self.settle()
        for flight in self.flights if meeting else ():
            self._message(self._meet(flight))
            self.settle()

    def _run(self, folder, fleet):
        places = {
            "--orbits": self.folder / "orbits",
            "--spacecraft": self.folder / fleet,
            "--policy": self.folder / "policy.toml",
        }
        places |= {"--store": folder / "events.db", "--out": folder / "site", "--outbox": folder / "outbox"}
        flags = [part for pair in places.items() for part in pair]
        weather = "--space-weather", self.folder / "weather.csv"
        command("run", self.folder / "inbox", *flags, *weather, "--now", self.now.iso(), every=(lines := []))
        return lines[:-1], lines[-1]["satellites"]

    def settle(self):
        """Run, commit every plan, and run again. The second run should offer nothing."""
        for repeat in range(3):
            events, satellites = self._run(self.folder, "plain" if self.separately else "fleet")
            for each in self.encounters:
                each.alerted |= any(e["secondary_id"] == each.truth.secondary.id and e["alert"] for e in events)
            codes = [code for each in satellites for code in each["warning_codes"]]
            self.warnings += [
                (self.now - START, code) for code in codes + [c for e in events for c in e["warning_codes"]]
            ]
            offered = [(f, s["plan_file"]) for f, s in zip(self.flights, satellites, strict=True) if s["plan_file"]]
            for flight, name in offered:
                self._commit(flight, self.folder / "site" / name)
            if self.separately and not repeat:
                offered += [each for each in self.flights if self._keep(each)]
            if not offered:
                return
            self.unsettled += [(self.now - START, s["summary"]) for s in satellites if s["plan_file"] and repeat]

    def _keep(self, flight):
        files = sorted((self.folder / "orbits" / flight.number).iterdir())[-5 if flight.geo else -2 :]
        given = "--spacecraft", self.folder / "fleet" / f"{flight.number}.toml", "--policy", self.folder / "policy.toml"
        more = "--space-weather", self.folder / "weather.csv", "--store", self.folder / "events.db", "--days", 1.1
        plan = command("keep", *files, *given, *more, "--primary", flight.number, "--out", self.folder / "keep")
        self.warnings += [(self.now - START, code) for code in plan["warning_codes"]]
        if plan["changes"]:
            self._commit(flight, self.folder / "keep" / "plan.json")
        return plan["changes"]

    def _commit(self, flight, path):
        plan = json.loads(path.read_text())
        for each in self.encounters:
            met = any(c["secondary_id"] == each.truth.secondary.id for c in plan.get("conjunctions", ()))
            if met and each.dodge is None and not self.separately:
                each.dodge = self._priced(flight, plan)
        command("burns", "commit", path, "--store", self.folder / "events.db", "--now", self.now.iso())
        flight.command_burns(plan)

    def _priced(self, flight, plan):
        """What the plan adds, and what the cheapest dodge and return would cost on a copy of the store."""
        aside = self.folder / "aside"
        shutil.rmtree(aside, ignore_errors=True)
        aside.mkdir()
        shutil.copy(self.folder / "events.db", aside)
        self._run(aside, "plain")
        options = [json.loads(each.read_text()) for each in aside.glob(f"site/plans/{flight.number}_*/*/plan.json")]
        return {
            "extra_m_s": plan["joint"]["extra_delta_v_m_s"] if "joint" in plan else plan["delta_v_m_s"],
            "with_return_m_s": min((each["delta_v_m_s"] for each in options if each["return"]), default=math.nan),
            "make_up_due": bool(self._next_burn and self._next_burn - self.now < _DUE_S),
            "summary": plan.get("joint", {}).get("summary", "A dodge alone."),
        }

    def _announced(self, flight):
        return sidestep.read_ephemeris(next((self.folder / "outbox").glob(f"*{flight.number}*.oem")))

    def _meet(self, flight):
        chance, tca = self.chance, self.now + self.chance.uniform(*self.notice_days) * DAY
        sigmas_m = chance.uniform(0.6, 1.5) * np.array([25.0, 300.0, 30.0]) * (3 if flight.geo else 1)
        truth = crossing(
            ephemeris_states(self._announced(flight), tca.tai_s)[0],
            tca,
            angle_rad=chance.uniform(0.05, 0.25) if flight.geo else chance.uniform(0.5, 2.6),
            miss_m=(chance.normal(0, 15), chance.normal(0, 100)),
            sigma_m=sigmas_m,
            number=900 + len(self.encounters),
            hbr_m=RADIUS_M,
            ours=flight.number,
        )
        other = replace(truth.secondary, covariance_rtn_m2=_along_the_orbit(sigmas_m, truth.secondary.state_m))
        truth = replace(truth, primary=replace(truth.primary, name=f"OURSAT {flight.number}"), secondary=other)
        if not self.separately:
            station = self._run(self.folder, "fleet")[1][int(flight.number) - 40001]["station"]
            self._next_burn = station and station["next_burn"] and Epoch.parse(station["next_burn"])
        self.encounters.append(Encounter(flight, truth, chance.normal(0, 0.5, 3) * sigmas_m))
        return self.encounters[-1]

    def _message(self, encounter):
        flight, made = encounter.flight, encounter.truth
        if self.from_ephemeris:
            path = self._announced(flight)
            part = next(each for each in path.segments if each.start <= made.tca <= each.stop)
            covariance = part.covariances_at(np.abs(part.covariance_tai_s - made.tca.tai_s).argmin()[None])[0]
            primary = {"state_m": ephemeris_states(path, made.tca.tai_s)[0], "ephemeris_name": path.quoted_as}
        else:  # Tracking knows the present state, and foresees neither burns nor the density's error.
            span_s, coast = made.tca - self.now, Flight(flight.state, flight.craft, None, start_s=flight.now_s)
            state = state_of(coast.fly(math.ceil(span_s / DAY + 0.01)), encounter.tca_s)
            drag_m_s2 = np.linalg.norm(
                cases.forces_of(flight.craft).drag_m_s2(flight.state, flight.now_s, flight.now_s)
            )
            sigmas_m = np.array([8.0, math.hypot(60.0, DENSITY_ERROR * drag_m_s2 * span_s**2), 10.0])
            error_m = self.chance.normal(0, 1, 3) * (4.0, 40.0, 5.0)
            state = displaced(
                state, error_m[1] / np.linalg.norm(state[3:]), np.array([error_m * (1, 0, 1), np.zeros(3)])
            )
            covariance, primary = (
                _along_the_orbit(sigmas_m, state),
                {"state_m": state, "last_observation": self.now - 600},
            )
        ours = replace(made.primary, covariance_rtn_m2=covariance, **primary)
        named = {
            "created": self.now - 1,
            "originator": "PROVIDER",
            "message_id": f"{made.secondary.id}-{self.now.iso(0)}",
        }
        write(
            self.folder / "inbox",
            _at_closest_approach(replace(made, primary=ours, secondary=encounter.tracked(), **named)),
        )

    def summary(self):
        """The figures of all the satellites together. A climb is not counted as time outside."""
        said_s = [time_s for time_s, code in self.warnings if code.split(":")[1] in ("leaves-station", "off-station")]
        found = dict.fromkeys(("outside_s", "unannounced_s", "after_failure_s", "beyond_drag_m_s", "rise_m"), 0.0)
        for flight in self.flights:
            times_s, offsets = flight.offsets()
            inside = np.abs(offsets).max(axis=0) <= 1
            for time_s, step_s in np.transpose([times_s, np.gradient(times_s)])[
                ~inside & np.logical_or.accumulate(inside)
            ]:
                found["outside_s"] += step_s
                if not any(0 <= time_s - each < 4 * DAY for each in said_s):
                    failed = any(0 <= time_s - each < 3 * DAY for each in self.failed_s)
                    found["after_failure_s" if failed else "unannounced_s"] += step_s
            along_m_s = sum(each["delivered"][1] for each in flight.flown)
            found["beyond_drag_m_s"] += flight.delta_v_m_s - abs(along_m_s)
            if not flight.geo:
                found["rise_m"] += np.ptp(cases.measured(np.array(flight.times_s), np.array(flight.states))[2][[0, -1]])
        burns = [each for flight in self.flights for each in flight.flown]
        above = [each for each in self.encounters if each.true_pc() > HIGHEST_PC]
        places = [np.array(each.states)[:, :3] for each in self.flights]
        return found | {
            "delta_v_m_s": sum(each.delta_v_m_s for each in self.flights),
            "burns": len(burns),
            "not_forwards": sum(
                each["delta_v_rtn_m_s"][1] < 0.999 * math.hypot(*each["delta_v_rtn_m_s"]) for each in burns
            ),
            "failed": len(self.failed_s),
            "events": len(self.encounters),
            "above": len(above),
            "unalerted": sum(not each.alerted for each in above),
            "unsettled": len(self.unsettled),
            "dodges": [each.dodge for each in self.encounters if each.dodge],
            "separation_m": float(np.linalg.norm(places[0] - places[-1], axis=1).min()),
        }


def _along_the_orbit(sigmas_m, state):
    """A 6x6 covariance in which an error along the track also turns the velocity, as it does on a curved orbit."""
    rate, errors = math.tau / period_s(state), np.zeros((6, 6))
    errors[:3, :3], errors[3:, 3:] = np.diag(sigmas_m), 1e-3 * np.eye(3)
    errors[3, 1], errors[4, 0] = -rate * sigmas_m[1], -rate * sigmas_m[0] / 2
    return errors @ errors.T


def _at_closest_approach(message):
    position, velocity = (message.primary.state_m - message.secondary.state_m).reshape(2, 3)
    later_s = -(position @ velocity) / (velocity @ velocity)
    one, two = (
        replace(each, state_m=referee.coast(each.state_m, 0.0, later_s))
        for each in (message.primary, message.secondary)
    )
    return replace(message, tca=message.tca + later_s, primary=one, secondary=two)


def on_station(name, engine, folder, seed=0, **keys):
    state, station = cases.geostationary(120, latitude_tolerance_deg=None) if name == "GEO" else LOW_STATIONS[name]()
    return Campaign([Flight(state, cases.craft(station, cases.ENGINES[engine]), folder, seed=seed)], seed, **keys)


def climbing(folder, seed=0, **keys):
    """An electric satellite on its way from 500 to 700 km, whose ephemeris has its arcs for three days."""
    state, station = cases.low_orbit("altitude", 500, 53)
    station = replace(station, semi_major_axis_km=station.semi_major_axis_km + 200, max_transfer_m_s=150.0)
    flight = Flight(state, cases.craft(station, cases.ELECTRIC), folder, seed=seed)
    return Campaign([flight], seed, notice_days=(0.25, 0.9), policy="keep_lead_h = 72", from_ephemeris=True, **keys)


def collocated(folder, seed=0, apart_deg=0.0, **keys):
    """Two satellites whose boxes lie `apart_deg` apart. They begin 0.02 degrees from each other, and must keep 4 km."""
    flights = []
    for number, side in (("40001", -1), ("40002", 1)):
        state = cases.geostationary(120 + side * 0.01)[0]
        station = cases.geostationary(120 + side * apart_deg / 2, min_separation_km=4.0)[1]
        thruster = replace(cases.CHEMICAL, pointing_error_deg=POINTING_ERROR_DEG)
        craft = cases.craft(station, thruster, radiation=sidestep.Radiation(area_m2=5.0 + side))
        flights.append(Flight(state, craft, folder, seed=2 * seed + (side > 0), number=number))
    return Campaign(flights, seed, from_ephemeris=True, **{"every_days": 5} | keys)
