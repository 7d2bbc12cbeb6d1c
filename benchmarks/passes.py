"""What passes add to a satellite's update, and campaigns with one ground station. About five minutes on two cores."""

import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import best_seconds, report

import sidestep
from control_room import ControlRoom
from forces_cases import forget
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.trajectory.passes import contacts_of, path_of_estimate
from station_campaign import LOW_STATIONS, low_flight
from station_cases import DAY, START, WEATHER

CAMPAIGNS = 100
STATIONS = [
    sidestep.GroundStation(name=str(k), latitude_deg=latitude, longitude_deg=36.0 * k)
    for k, latitude in enumerate(np.linspace(-72, 78, 10).tolist())
]


def speed():
    """The second day of a satellite on station: `run` fits its fixes, plans its station and writes its ephemeris."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flight = low_flight(next(iter(LOW_STATIONS)), "chemical", folder).fly(2)
        now, craft = START + 2 * DAY, replace(flight.craft, ground_stations=STATIONS)

        def update(spacecraft):
            forget()
            shutil.copy(folder / "events.db", folder / "copy.db")
            paths = {"store": folder / "copy.db", "out": folder / "site", "orbits": folder / "orbits"}
            sidestep.run([], spacecraft=spacecraft, space_weather=WEATHER, outbox=folder / "outbox", now=now, **paths)

        estimate = sidestep.predict(
            sidestep.read_ephemeris(max((folder / "orbits").glob("*/*"))), spacecraft=craft, days=0.1
        ).fit.last

        def passes():
            forget()
            return contacts_of(craft, path_of_estimate(estimate, Ledger(), craft), now, now + 7 * DAY, 0.0).passes

        count = len(passes())
        alone_s, without_s, with_s = np.min(
            [
                [best_seconds(each, 1) for each in (passes, lambda: update(flight.craft), lambda: update(craft))]
                for _ in range(7)
            ],
            axis=0,
        )
    detail = f"{count} passes in {alone_s * 1e3:.0f} ms; the update takes {without_s:.2f} s"
    report(
        "A week of passes over ten stations, as a share of an update", alone_s / without_s, at_most=0.1, detail=detail
    )
    report("An update with those stations, over one without", with_s / without_s, at_most=1.1)


def _played(seed):
    with tempfile.TemporaryDirectory() as folder:
        return ControlRoom(seed, Path(folder)).play()


def campaigns():
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(_played, range(CAMPAIGNS)))
    total = sum(scores, Counter())
    for key in ("no such contact", "unalerted", "forbidden burns", "undecided"):
        report(key.capitalize(), total[key], at_most=0)
    print(", ".join(f"{key}: {value:.4g}" for key, value in sorted(total.items())))
    for seed, score in enumerate(scores):
        if score["ended above"]:
            print(f"Seed {seed} ended above the limit: {dict(+score)}")


if __name__ == "__main__":
    for part in (speed, campaigns):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
