"""Station-keeping in closed loop. The truth is satkit's, and the operator does each day what the command says."""

import io
import json
import math
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import satkit

import station_cases as cases
from forces_cases import TO_EME2000, load_satkit_weather
from referee import MU
from sidestep import Epoch
from sidestep.cli.main import main
from station_cases import DAY, START, time_of
from week_truth import STORM_STEP_S, measured_storms

SATELLITE = "40001"
DENSITY_ERROR = 0.25
BURN_ERROR = 0.03
POINTING_ERROR_DEG = 0.2


def toml_of(spacecraft):
    def lines(values):
        return [f"{key} = {json.dumps(value)}" for key, value in values.items() if isinstance(value, int | float | str)]

    whole = asdict(spacecraft)
    sections = ([f"[{name}]", *lines(values)] for name, values in whole.items() if isinstance(values, dict))
    return "\n".join([*lines(whole), *(line for each in sections for line in each)]) + "\n"


def command(*arguments, every=None):
    """The last JSON record that the command prints. All of them are added to the list `every`."""
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as told:
        try:
            main([*map(str, arguments), "--json"])
        except SystemExit as ended:
            status = ended.code
    assert status in (0, 3), told.getvalue()
    records = [json.loads(each) for each in printed.getvalue().splitlines()]
    if every is not None:
        every += records
    return records[-1]


@dataclass
class Flight:
    """One satellite, flown a day at a time. With `ledger`, `run` plans and each plan is committed; else `keep` does.

    Each day's density is off by a new share of up to 25%, and each burn by 3% and 0.2 degrees (one sigma).
    """

    state: np.ndarray
    craft: object
    folder: Path | None
    """Without one, nothing errs and no plan is made."""
    seed: int = 0
    ledger: bool = True
    storm_day: float | None = None
    every_days: int = 1
    weather: Path | None = None
    """The observed space weather, for the truth and the plans alike. Without it, the weather is steady."""
    start_s: float = 0.0
    """From `START`."""
    number: str = SATELLITE
    queue: list = field(default_factory=list)
    flown: list = field(default_factory=list)
    records: list = field(default_factory=list)
    times_s: list = field(default_factory=list)
    states: list = field(default_factory=list)

    def __post_init__(self):
        self.chance, self.now_s = np.random.default_rng(self.seed), self.start_s
        self.geo = self.craft.station.kind == "geostationary"
        self.errs = self.folder is not None
        if not self.errs:
            return
        (self.folder / "orbits" / self.number).mkdir(parents=True)
        (self.folder / "craft.toml").write_text(toml_of(self.craft))
        (self.folder / "policy.toml").write_text(f"run_interval_min = {1440 * self.every_days}\n")
        head = ",".join(["DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", *(f"AP{k}" for k in range(1, 9))])
        rows = (f"{(START + day * DAY).iso()[:10]},150,150{',4' * 8}" for day in range(-9, 500))
        (self.folder / "weather.csv").write_text("\n".join([head, *rows]) + "\n")

    def fly(self, days):
        for day in range(days):
            self.fly_day()
            if (day + 1) % self.every_days == 0 and day + 1 < days and self.errs:
                self.plan()
        return self

    def density(self, time_s, daily):
        if self.storm_day is None:
            return daily
        storm = measured_storms()[self.seed % len(measured_storms())]
        return daily * np.interp(time_s, self.storm_day * DAY + STORM_STEP_S * np.arange(len(storm)), storm, 1.0, 1.0)

    def fly_day(self):
        load_satkit_weather()
        first_s, last_s, daily = (
            self.now_s,
            self.now_s + DAY,
            1 + self.chance.uniform(-1, 1) * DENSITY_ERROR * self.errs,
        )
        for burn in (each for each in self.queue if each["start_s"] < last_s):
            delta_v = np.array(burn["delta_v_rtn_m_s"]) * self.chance.normal(1, BURN_ERROR * self.errs)
            delta_v += np.cross(self.chance.normal(0, math.radians(POINTING_ERROR_DEG) * self.errs, 3), delta_v)
            self.flown.append(burn | {"delivered": delta_v, "end_s": burn["start_s"] + burn["duration_s"]})
        self.queue = [each for each in self.queue if each["start_s"] >= last_s]
        during = [each for each in self.flown if each["end_s"] > first_s]
        steps_s = np.arange(first_s, last_s, 3 * 3600 if self.storm_day is not None else DAY).tolist()
        edges_s = sorted(
            {*steps_s, last_s, *(min(max(b[key], first_s), last_s) for b in during for key in ("start_s", "end_s"))}
        )
        wanted_s, count = (
            first_s + np.arange(1, 1441 / (15 if self.geo else 1)) * (900 if self.geo else 60),
            len(self.states),
        )
        for begin_s, end_s in pairwise(edges_s):
            burn = next((each for each in during if each["start_s"] <= begin_s < each["end_s"]), None)
            arc = self._propagated(begin_s, end_s, self.density(begin_s, daily), burn)
            if inside_s := wanted_s[(wanted_s > begin_s) & (wanted_s <= end_s)].tolist():
                base = time_of(begin_s)
                found = arc.interp([min(base + satkit.duration(seconds=t - begin_s), arc.time_end) for t in inside_s])
                self.states += list(np.reshape(found, (-1, 6)) @ TO_EME2000.T)
                self.times_s += inside_s
            self.state = TO_EME2000 @ arc.state
        self.now_s = last_s
        if self.errs:
            self._download(self.times_s[count:], self.states[count:])

    def _propagated(self, begin_s, end_s, density, burn):
        craft, thrusts, begin, end = self.craft, [], time_of(begin_s), time_of(end_s)
        if burn and "area_m2" not in burn:
            minute = satkit.duration(seconds=60)
            push = burn["delivered"] / burn["duration_s"]
            thrusts = [satkit.thrust.constant(push.tolist(), begin - minute, end + minute, frame=satkit.frame.RTN)]
        ballistic = density * craft.ballistic_m2_kg(burn and burn.get("area_m2"))
        body = satkit.satproperties(cdaoverm=ballistic, craoverm=craft.reflectivity_m2_kg, thrusts=thrusts)
        settings = satkit.propsettings(
            abs_error=1e-9,
            rel_error=1e-10 if self.geo else 1e-9,
            gravity_degree=8 if self.geo else 70,
            use_spaceweather=bool(self.weather),
        )
        return satkit.propagate(TO_EME2000.T @ self.state, begin, end, propsettings=settings, satproperties=body)

    def _download(self, times_s, states):
        """Earth-fixed GNSS fixes, with 2 m of noise in low orbit and 10 m in GEO."""
        noise = self.chance.normal(0, 10 if self.geo else 2, (len(states), 3))
        rows = ["time,x_m,y_m,z_m"]
        for time_s, state, error in zip(times_s, np.array(states) @ TO_EME2000, noise, strict=True):
            x, y, z = satkit.frametransform.qgcrf2itrf(time_of(time_s)) * state[:3] + error
            rows.append(f"{(START + time_s).iso(3)},{x:.2f},{y:.2f},{z:.2f}")
        (self.folder / "orbits" / self.number / f"{self.now_s - self.start_s:09.0f}.csv").write_text(
            "\n".join(rows) + "\n"
        )

    def settings(self):
        weather = self.weather or self.folder / "weather.csv"
        return [
            "--spacecraft",
            self.folder / "craft.toml",
            "--policy",
            self.folder / "policy.toml",
            "--space-weather",
            weather,
        ]

    def run(self, *more):
        places = {"--orbits": "orbits", "--store": "events.db", "--out": "site"}
        flags = [part for flag, name in places.items() for part in (flag, self.folder / name)]
        return command("run", *more, *flags, *self.settings(), "--now", (START + self.now_s).iso())["satellites"][0]

    def commit(self, path):
        command("burns", "commit", path, "--store", self.folder / "events.db", "--now", (START + self.now_s).iso())
        self.command_burns(json.loads(path.read_text()))

    def command_burns(self, plan):
        """Replace every burn that has not begun by the plan's."""
        listed = (*plan["burns"], *plan.get("drag_arcs", ()))
        self.queue = [each | {"start_s": Epoch.parse(each["start"]) - START} for each in listed]

    def plan(self):
        if self.ledger:
            self.records.append(status := self.run())
            if status["plan_file"]:
                self.commit(self.folder / "site" / status["plan_file"])
        else:
            files = sorted((self.folder / "orbits" / SATELLITE).iterdir())[-5 if self.geo else -2 :]
            self.records.append(plan := command("keep", *files, *self.settings(), "--days", self.every_days + 1))
            self.command_burns(plan)

    def offsets(self):
        return cases.offsets(self.craft.station, np.array(self.times_s), np.array(self.states))

    @property
    def delta_v_m_s(self):
        return sum(float(np.linalg.norm(each["delivered"])) for each in self.flown)

    def drag_m_s(self):
        """What drag took: the delta-v delivered along the track, less what the orbit has gained."""
        axes_m = cases.measured(np.array(self.times_s), np.array(self.states))[2]
        gained_m_s = (axes_m[-15:].mean() - axes_m[:15].mean()) * math.sqrt(MU / axes_m[0] ** 3) / 2
        days = (self.now_s - self.start_s) / DAY
        return (sum(each["delivered"][1] for each in self.flown) - gained_m_s) * days / (days - 1)

    def fewest_burns(self):
        """How many burns would hold the whole band against the mean drag, with no scatter and no error."""
        station, span_s, axis_m = self.craft.station, self.now_s - self.start_s, np.linalg.norm(self.state[:3])
        drag_m_s2, rate = self.drag_m_s() / span_s, math.sqrt(MU / axis_m**3)
        width_m = 2e3 * station.tolerance_km
        if station.kind == "altitude":
            burn_m_s = width_m * rate / 2
        else:
            on_ground = 7.292115e-5 / rate * cases.EARTH_M / axis_m if station.kind == "ground-track" else 1.0
            burn_m_s = drag_m_s2 * math.sqrt(8 * width_m / (3 * drag_m_s2 * on_ground))
        thruster = self.craft.thruster
        longest_m_s = thruster.thrust_n * (thruster.max_burn_s or math.inf) / self.craft.mass_kg
        return self.drag_m_s() / min(burn_m_s, longest_m_s)


def exactly_flown(state, plan, days):
    flight = Flight(state, plan.spacecraft, None)
    flight.queue = [vars(each) | {"start_s": each.start - START} for each in plan.actions]
    return flight.fly(days)


LOW_STATIONS = {
    "500 km": lambda: cases.low_orbit("altitude", 500),
    "track": lambda: cases.low_orbit("ground-track", 700, 98.2, (233, 16)),
    "slot": lambda: cases.low_orbit("slot", 550, 53),
}


def low_flight(name, engine, folder, **keys):
    state, station = LOW_STATIONS[name]()
    return Flight(state, cases.craft(station, cases.ENGINES[engine]), folder, **keys)
