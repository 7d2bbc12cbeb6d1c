"""Station-keeping in closed loop against satkit, and a plan's speed. About 40 minutes on two cores.

`python benchmarks/stations.py speed` runs one part: speed, low, storms, climb, geostationary or sentinel.
"""

import math
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import satkit
from timing import best_seconds, report

import sidestep
import station_cases as cases
from forces_cases import forget, load_satkit_weather, satkit_flight
from real_orbits import cut, orbit, weather
from station_campaign import LOW_STATIONS, POINTING_ERROR_DEG, Flight, low_flight
from station_cases import DAY, ENGINES, START
from support import shared, shared_rows
from week_truth import STORM_STEP_S, measured_storms

YEAR_DAYS = 365
# The equator's ellipticity: degrees a day squared at most, and the stable longitude. A degree a day is 2.84 m/s.
TRIAXIAL_DEG_D2, STABLE_DEG, M_S_PER_DEG_D, M_S_PER_DEG = 0.0017, 75.1, 2.84, 53.7
INCLINATION_DRIFT_DEG = 0.94  # In 2024, when the Moon's node was near the equinox; it is 0.76 nine years later.


def each_of(work, jobs):
    with ProcessPoolExecutor() as pool:
        list(pool.map(in_a_folder, [work] * len(jobs), jobs))


def in_a_folder(work, job):
    with tempfile.TemporaryDirectory() as folder:
        work(Path(folder), *job)


def speed():
    for name, engine in product(LOW_STATIONS, ENGINES):
        state, station = LOW_STATIONS[name]()
        spacecraft = cases.craft(station, ENGINES[engine])
        data = cases.orbit_data(state, spacecraft, DAY)

        def planned_s(days, data=data, spacecraft=spacecraft):
            return best_seconds(
                lambda: (forget(), sidestep.keep(data, spacecraft, space_weather=cases.WEATHER, days=days)), 3
            )

        ours_s, given = planned_s(14), (cases.forces_of(spacecraft), state, [14 * DAY])
        load_satkit_weather()
        settings = {"tolerance": 1e-7, "enable_interp": False, "use_spaceweather": False}
        integrators = satkit.integrator.rkv98, satkit.integrator.rkv87, satkit.integrator.rkv65
        theirs_s = min(best_seconds(lambda: satkit_flight(*given, integrator=k, **settings), 2) for k in integrators)  # noqa: B023
        detail = f"{ours_s:.2f} against {theirs_s:.2f} s"
        report(
            f"{name}, {engine}: fit and 14-day plan, over satkit's 14 days", ours_s / theirs_s, at_most=1, detail=detail
        )
        if engine == "chemical":
            report("  56 days over 14", planned_s(56) / ours_s, at_most=4.4)
    report("Peak memory, MB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, at_most=500)


def _low(folder, name, engine, seed):
    flight = low_flight(name, engine, folder, seed=seed).fly(60)
    label = f"{name}, {engine}:"
    report(f"{label} greatest offset over the tolerance", np.abs(flight.offsets()[1]).max(), at_most=1)
    report(
        f"{label} delta-v over drag's",
        flight.delta_v_m_s / flight.drag_m_s(),
        at_most=1.05 if name == "500 km" else 1.1,
    )
    report(
        f"{label} burns over the fewest",
        len(flight.flown) / flight.fewest_burns(),
        at_most=1.5,
        detail=f"{len(flight.flown)} burns",
    )


def low():
    each_of(_low, [(*job, seed) for seed, job in enumerate(product(LOW_STATIONS, ENGINES))])


def _storm(folder, name, seed):
    """The storm peaks a day before the first burn would be due, when the offset is near its edge."""
    flight = low_flight(name, "chemical", folder, seed=seed)
    data = cases.orbit_data(flight.state, flight.craft, DAY)
    due_s = sidestep.keep(data, flight.craft, space_weather=cases.WEATHER, days=40).next_burn - START
    flight.storm_day = (due_s - STORM_STEP_S * measured_storms()[seed].argmax()) / DAY - 1
    flight.fly(round(due_s / DAY) + 12)
    times_s, (offsets,) = flight.offsets()
    hours = (np.abs(offsets) > 1).mean() * np.ptp(times_s) / 3600
    peak = max(flight.density(time_s, 1.0) for time_s in times_s)
    beyond_m = 1e3 * flight.craft.station.tolerance_km * max(np.abs(offsets).max() - 1, 0)
    report(
        f"{name}, a storm of {peak:.1f} times the density: metres outside", beyond_m, detail=f"for {hours:.0f} hours"
    )


def storms():
    """The median storm, the one at the third quartile, and the two strongest. The seed chooses the storm."""
    ranked = np.argsort([each.max() for each in measured_storms()]).tolist()
    each_of(_storm, list(product(LOW_STATIONS, [ranked[len(ranked) * k // 4] for k in (2, 3)] + ranked[-2:])))


def _climb(folder):
    state, station = cases.low_orbit("altitude", 500, raised_m=-40e3)
    flight = Flight(state, cases.craft(station, cases.ELECTRIC), folder).fly(14)
    times_s, (offsets,) = flight.offsets()
    thruster, taken_s = cases.ELECTRIC, times_s[offsets > -1][0] - DAY  # The first plan is made after a day.
    duty = thruster.max_burn_s / (thruster.max_burn_s + thruster.rest_s)
    full_m_s = 2 * duty * thruster.thrust_n / flight.craft.mass_kg / math.sqrt(cases.MU / 6858e3**3)
    report("A climb of 40 km: rate over the duty cycle's", 40e3 / taken_s / full_m_s, at_least=0.9)
    report("  Highest offset over the tolerance", offsets.max(), at_most=1)


def climb():
    in_a_folder(_climb, ())


def _geostationary(folder, longitude_deg, engine):
    state, station = cases.geostationary(longitude_deg)
    thruster = replace(ENGINES[engine], pointing_error_deg=POINTING_ERROR_DEG, max_burn_s=4 * 3600.0)
    spacecraft = cases.craft(station, thruster, radiation=sidestep.Radiation(area_m2=7.0))
    flight = Flight(state, spacecraft, folder, seed=abs(longitude_deg)).fly(YEAR_DAYS)
    east, north = np.abs(flight.offsets()[1]).max(axis=1)
    east_west_m_s = (
        TRIAXIAL_DEG_D2 * abs(math.sin(math.radians(2 * (longitude_deg - STABLE_DEG)))) * YEAR_DAYS * M_S_PER_DEG_D
    )
    textbook_m_s, label = east_west_m_s + INCLINATION_DRIFT_DEG * M_S_PER_DEG, f"{longitude_deg} east, {engine}:"
    report(
        f"{label} greatest offset over the tolerance", max(east, north), at_most=1, detail=f"{east:.2f} and {north:.2f}"
    )
    detail = f"{flight.delta_v_m_s:.1f} against {textbook_m_s:.1f} m/s, in {len(flight.flown)} burns"
    report(f"{label} delta-v over the textbook's", flight.delta_v_m_s / textbook_m_s, at_most=1.1, detail=detail)


def geostationary():
    each_of(_geostationary, [(120, "chemical"), (75, "chemical"), (-30, "electric")])


def _sentinel(folder):
    """Its band is about 1 km at the equator and at the highest latitude. Element sets give the inclination's middle."""
    data = orbit("Sentinel-3A")
    fit = sidestep.predict(cut("Sentinel-3A", data.stop - 2 * DAY, 2 * DAY), space_weather=weather(), days=0.1)
    lines = shared("missions/sentinel3a.tle").read_text().splitlines()
    sets = [(one[18:23], float(two[8:16])) for one, two in zip(lines[::2], lines[1::2], strict=True)]
    year = [tilt for day, tilt in sets if day.startswith("19")]
    tai_s, states_m, _ = data.samples()
    precise = cases.measured(tai_s - START.tai_s, states_m)[3].mean()
    bias = precise - np.mean([tilt for day, tilt in sets if "18358" < day < "19004"])
    keys = {"inclination_deg": (min(year) + max(year)) / 2 + bias, "inclination_tolerance_deg": 0.01}
    station = sidestep.Station(
        kind="ground-track", revolutions=385, days=27, node_longitude_deg=0.6256, tolerance_km=1, **keys
    )
    areas = {
        "drag": sidestep.Drag(area_m2=fit.forces.ballistic_m2_kg * 1130 / 2.2),
        "radiation": sidestep.Radiation(area_m2=fit.forces.reflectivity_m2_kg * 1130 / 1.3),
    }
    spacecraft = cases.craft(station, replace(cases.CHEMICAL, thrust_n=2.9), mass_kg=1130.0, **areas)
    observed = shared("forces/space_weather.txt")
    flight = Flight(
        fit.fit.last.state_m,
        spacecraft,
        folder,
        ledger=False,
        every_days=4,
        weather=observed,
        start_s=data.stop - START,
    )
    flight.fly(362)
    print(station, areas, f"element sets' range {max(year) - min(year):.4f}")
    report("Sentinel-3A in 2019: greatest offset over the tolerance", np.abs(flight.offsets()[1]).max(), at_most=1)
    log = [row for row in shared_rows("missions/sentinel3a_burns.csv") if row["middle"].startswith("2019")]
    theirs = [(row["middle"], float(row["along_track_m_s"]), float(row["cross_track_m_s"])) for row in log]
    for label, burns in (
        ("Sidestep", [(b["start"], *b["delta_v_rtn_m_s"][1:]) for b in flight.flown]),
        ("The log", theirs),
    ):
        print(
            f"  {label}: " + "; ".join(f"{time[:10]} {1e3 * along:+.1f} {across:+.2f}" for time, along, across in burns)
        )
        along_m_s, across_m_s = np.array([each[1:] for each in burns]).T
        report(f"  {label}: net along the track, mm/s", 1e3 * along_m_s.sum(), detail=f"{len(burns)} burns in all")
        report(
            f"  {label}: across it, m/s", np.abs(across_m_s).sum(), detail=f"{(np.abs(across_m_s) > 0.1).sum()} burns"
        )


def sentinel():
    in_a_folder(_sentinel, ())


if __name__ == "__main__":
    for part in (speed, low, storms, climb, geostationary, sentinel):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
