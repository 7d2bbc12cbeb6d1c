"""Small made-up jobs that together call every Numba kernel, so that running them compiles all."""

from collections.abc import Callable
from pathlib import Path

import sidestep
from sidestep.demo.iridium import SPACECRAFT, iridium_cosmos
from sidestep.formats.ephemerides.many import read_ephemerides
from sidestep.model.objects.identity import state_near

_COLUMNS = "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR"
_START = "2025-01-01T00:00:00"
_OBJECTS = 100  # Enough objects for screening to use its spatial grid. The first two meet.


def _probability(folder: Path) -> None:
    event, sampling = iridium_cosmos(), sidestep.Sampling(samples=1000)
    sidestep.assess(event, pc_method="monte-carlo", sampling=sampling)
    sidestep.pc_2d([0.0], 0.0, 1.0, 1.0, 1.0)


def _planning(folder: Path) -> None:
    event = iridium_cosmos()
    sidestep.plan(event, earliest="TCA-3rev", alternatives=True)
    for dynamics in ("j2", "full"):
        sidestep.plan(
            event, spacecraft=SPACECRAFT, earliest="TCA-2rev", return_to="slot", dynamics=dynamics, alternatives=True
        )
    sidestep.plan(event, goal=sidestep.KeepOutBox(200.0, 1000.0, 1000.0), earliest="TCA-2rev")
    sidestep.decide(event, policy=sidestep.Policy(commit_lead_h=6, return_to="none"), now=event.tca - 10 * 3600)


def _orbits(folder: Path) -> None:
    path = sidestep.predict(iridium_cosmos(), days=0.3).ephemeris
    state_near(path, path.stop.tai_s)
    sidestep.write_prediction(sidestep.predict(path, days=0.1), folder)


def _screening(folder: Path) -> None:
    orbits = [(80, 0), (100, 0), *((50, 3 * k) for k in range(2, _OBJECTS))]
    rows = [f"{90001 + k},{_START},14.5,0.001,{tilt},{node},0,{350 - node},0" for k, (tilt, node) in enumerate(orbits)]
    (folder / "catalog.csv").write_text("\n".join([_COLUMNS, *rows, ""]))
    catalog, start = sidestep.read_catalog(folder / "catalog.csv"), sidestep.Epoch.parse(_START)
    sidestep.screen(catalog, start=start, hours=3)
    sidestep.write_prediction(sidestep.predict(catalog, primary="90001", days=0.2), folder, forms=["oem", "ocm"])
    path = read_ephemerides(folder / "trajectory.oem")[0]
    wide = sidestep.Volume.sphere(1e5)
    for approach in sidestep.screen(catalog, primaries=[path], start=start, hours=3, volume=wide).approaches:
        sidestep.to_conjunction(approach)


def _sizing(folder: Path) -> None:
    orbit = sidestep.sizing.Orbit.at_altitude(7e5)
    sidestep.sizing.trial_burns(orbit, [0.1], [0.0], {"neighbour": orbit.at_anomaly(0.01)})


REHEARSALS: dict[str, Callable[[Path], None]] = {
    "probability": _probability,
    "forces and planning": _planning,
    "orbit determination": _orbits,
    "screening": _screening,
    "sizing": _sizing,
}
"""The jobs by name. Each takes a folder to write in."""
