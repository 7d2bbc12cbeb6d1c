"""A satellite's daily update from its own fixes, against satkit; and predictions from days of low thrust."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import satkit
from timing import best_seconds, report

import sidestep
import world
from forces_cases import forget, load_satkit_weather, satkit_flight
from low_thrust_orbits import case
from week_truth import DAY, Truth, forecast_weather

LOW_THRUST_CASES = 40
INTEGRATORS = satkit.integrator.rkv98, satkit.integrator.rkv87, satkit.integrator.rkv65
TOLERANCE = 1e-7  # The loosest that benchmarks/forces.py tries, so the quickest.


def daily_update(seed, folder):
    """The third day of a satellite: its fixes arrive, and `run` fits them and writes seven days of ephemeris."""
    truth, now = Truth(np.random.default_rng([seed, 0])), sidestep.Epoch.parse(world.stamp(3 * DAY))
    (own := folder / "orbits" / str(world.OURS)).mkdir(parents=True)
    (folder / "weather.csv").write_text(forecast_weather())
    weather = sidestep.read_space_weather(folder / "weather.csv")

    def run(store, at=now):
        paths = {name: folder / name for name in ("out", "orbits", "outbox")}
        return sidestep.run([], store=folder / store, space_weather=weather, now=at, **paths)

    for day in range(3):
        (own / f"{day}.csv").write_text(truth.fixes(np.random.default_rng(day), [], day * DAY, (day + 1) * DAY))
        if day == 1:
            run("yesterday.db", now - DAY)
    times_s = []
    for k in range(3):
        shutil.copy(folder / "yesterday.db", folder / f"{k}.db")
        forget()
        start_s = time.perf_counter()
        (satellite,) = run(f"{k}.db").satellites
        times_s.append(time.perf_counter() - start_s)
        assert satellite.ephemeris_files
    idle_s = best_seconds(lambda: run("2.db"))
    fit = sidestep.predict(sidestep.read_ephemeris(own / "2.csv"), space_weather=weather, days=1, now=now)
    load_satkit_weather()
    given = fit.forces, fit.fit.last.state_m, [7 * DAY]
    settings = {"matrix": True, "tolerance": TOLERANCE, "enable_interp": False, "use_spaceweather": False}
    satkit_s = min(best_seconds(lambda: satkit_flight(*given, integrator=each, **settings), 2) for each in INTEGRATORS)  # noqa: B023
    height_km = np.linalg.norm(truth.start[:3]) / 1e3 - 6378
    detail = f"{min(times_s):.2f} against {satkit_s:.2f} s at degree {fit.forces.degree}"
    report(f"Daily update at {height_km:.0f} km, time over satkit's", min(times_s) / satkit_s, at_most=1, detail=detail)
    report("  No new data, time over the update's", idle_s / min(times_s), detail=f"{1e3 * idle_s:.0f} ms")


def low_thrust():
    errors_m, sigmas_m = np.array([case(seed)[:2] for seed in range(LOW_THRUST_CASES)]).swapaxes(0, 1)
    inside = (np.abs(errors_m) < 3 * sigmas_m).all(axis=1)
    sizes_m = np.linalg.norm(errors_m, axis=1)
    ratios, announced = np.linalg.norm(sigmas_m, axis=1) / sizes_m, np.arange(LOW_THRUST_CASES) % 4 >= 2
    for label, rows in (("all", slice(None)), ("announced", announced), ("unannounced", ~announced)):
        report(f"Low thrust, {label}: share within 3 sigma on every axis", inside[rows].mean(), at_least=0.95)
        detail = f"median error {np.median(sizes_m[rows]):,.0f} m, greatest {sizes_m[rows].max():,.0f} m"
        report("  Median sigma over error", np.median(ratios[rows]), at_most=5, detail=detail)


if __name__ == "__main__":
    for seed in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            daily_update(seed, Path(scratch))
    low_thrust()
