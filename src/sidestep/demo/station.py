"""A made-up satellite that holds its height at 500 km gets a warning, and dodges with the burn that it needs anyway."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from sidestep.demo.loop import crossing
from sidestep.fleet.ledger.commands import commit_burns
from sidestep.fleet.loop import run
from sidestep.fleet.run.status import Run
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.results.burn_files import read_burns
from sidestep.formats.settings.spacecraft import read_spacecraft
from sidestep.formats.space_weather import read_space_weather
from sidestep.formats.text.files import write_files
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.time import Epoch
from sidestep.trajectory.burn_table import displacement
from sidestep.trajectory.forces import forces_for

_NOW = Epoch.parse("2030-03-06T12:00:00")
_WARNED, _LEAD_S = _NOW + 3 * 3600.0, 9 * 3600.0  # The object passes this long after the station-keeping burn.
_STATE_M = state_from_elements(Elements(6_887_400.0, 0.0013, 1.70, 0.4, 1.2, -1.2))
_SPACECRAFT = """mass_kg = 300
propellant_kg = 8

[thruster]
thrust_n = 4
isp_s = 220
magnitude_error = 0.02

[drag]
area_m2 = 2

[station]
kind = "altitude"
semi_major_axis_km = 6878.06
tolerance_km = 0.15
"""


def play(folder: Path) -> Iterator[tuple[Epoch, str, str]]:
    """Yield the time, command and outcome of each step. The inputs, a fresh store and the site go in `folder`."""
    store, site = folder / "events.db", folder / "site"
    store.unlink(missing_ok=True)
    craft, forces = write_inputs(folder, _NOW, "spacecraft.toml", "weather.csv")
    weather = forces.weather

    def turn(now: Epoch, messages: Sequence[Path] = ()) -> Run:
        return run(
            messages, store=store, out=site, orbits=folder / "orbits", spacecraft=craft, space_weather=weather, now=now
        )

    yield _NOW, "run", (first := turn(_NOW)).satellites[0].summary
    commit_burns(path := site / str(first.satellites[0].plan_file), store, now=_NOW)
    burns = read_burns(path).burns
    yield _NOW, "burns commit", "The burn is in the ledger."
    tca_s = burns[0].start - _NOW + _LEAD_S
    coasting_m = forces.coast(_STATE_M, 0.0, tca_s)
    burning_m = coasting_m + displacement(_STATE_M, _NOW, burns, tca_s, craft, forces)[0]
    warning = crossing(_NOW + tca_s, _WARNED, 90003, (15.0, 80.0), burning_m, stated_m=coasting_m)
    messages = write_files(folder, {"warning.cdm": cdm_kvn(warning)})
    yield _WARNED, "a warning", "An object will pass where that burn takes the satellite."
    yield _WARNED, "run", turn(_WARNED, messages).events[0].summary


def write_inputs(folder: Path, now: Epoch, spacecraft_file: str, weather_file: str) -> tuple[Spacecraft, Dynamics]:
    """Write the spacecraft file, the space weather and a day of orbit data. Return the spacecraft and its forces."""
    write_files(folder, {spacecraft_file: _SPACECRAFT, weather_file: _active_sun(now)})
    craft, weather = read_spacecraft(folder / spacecraft_file), read_space_weather(folder / weather_file)
    forces, times_s = forces_for("full", craft, (), weather).at(now), np.arange(-DAY_S, 1.0, 120.0)
    times, states_m = [now + each for each in times_s.tolist()], forces.coast(_STATE_M, 0.0, times_s)
    data = Ephemeris.from_arrays(times, states_m, id="90000", name="DEMOSAT")
    write_files(folder, {"orbits/90000/orbit.oem": oem_kvn(data, created=now)})
    return craft, forces


def _active_sun(now: Epoch) -> str:
    head = ",".join(["DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", *(f"AP{k}" for k in range(1, 9))])
    rows = (f"{(now + day * DAY_S).iso()[:10]},160,160{',10' * 8}" for day in range(-10, 40))
    return "\n".join([head, *rows, ""])
