"""Station-keeping for a made-up satellite that holds its height at 500 km."""

import numpy as np

from sidestep.fleet.keep import keep
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft, Thruster
from sidestep.model.manoeuvres.station import Station
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.trajectory.forces import forces_for

_NOW = Epoch.parse("2030-03-04T00:00:00")
_STATE_M = state_from_elements(Elements(6_887_400.0, 0.0013, 1.70, 0.4, 1.2, -1.2))
_CRAFT = Spacecraft(
    mass_kg=300.0,
    propellant_kg=8.0,
    thruster=Thruster(thrust_n=4.0, isp_s=220.0, magnitude_error=0.02),
    drag=Drag(area_m2=2.0),
    station=Station(kind="altitude", semi_major_axis_km=6878.0, tolerance_km=0.15),
)


def station_keeping() -> StationPlan:
    """Plan two weeks from two days of orbit data, under an active Sun."""
    days = _NOW.utc_s // DAY_S + np.arange(-10.0, 40.0)
    weather = SpaceWeather(
        days=days, indices=np.tile([160.0] * 2 + [10.0] * 8, (len(days), 1)), last_observed_day=days[10]
    )
    times_s = np.arange(-2 * DAY_S, 1.0, 120.0)
    states_m = forces_for("full", _CRAFT, (), weather).at(_NOW).coast(_STATE_M, 0.0, times_s)
    data = Ephemeris.from_arrays([_NOW + each for each in times_s.tolist()], states_m, id="90000", name="DEMOSAT")
    return keep(data, _CRAFT, space_weather=weather)
