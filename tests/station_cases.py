"""Satellites with stations, and an independent measure of their offsets, on satkit's frames."""

import math
from dataclasses import replace

import numpy as np
import satkit
from scipy.interpolate import CubicSpline

import sidestep
from forces_cases import TO_EME2000, load_satkit_weather, steady_weather
from referee import MU
from sidestep import Drag, Epoch, Radiation, Spacecraft, Station, Thruster
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.forces.full import Full

START = Epoch.parse("2024-01-10T00:00:00")
DAY = 86400.0
EARTH_M = 6378137.0
WEATHER = steady_weather(150, 4)  # What satkit assumes without a table.
CHEMICAL = Thruster(thrust_n=4.0, isp_s=220.0, min_burn_s=0.05, rest_s=600.0, magnitude_error=0.03)
ELECTRIC = Thruster(
    thrust_n=0.015, isp_s=1400.0, min_burn_s=30.0, max_burn_s=2700.0, rest_s=1800.0, magnitude_error=0.03
)
ENGINES = {"chemical": CHEMICAL, "electric": ELECTRIC}


def craft(station, thruster=CHEMICAL, **changes):
    areas = {"drag": Drag(area_m2=2.0), "radiation": Radiation(area_m2=2.0)}
    whole = Spacecraft(
        mass_kg=300.0, propellant_kg=30.0 if thruster else None, thruster=thruster, station=station, **areas
    )
    return replace(whole, **changes)


def time_of(time_s):
    return satkit.time.from_string((START + time_s).iso(6))


def measured(times_s, states):
    """The time, longitude, mean axis and mean inclination of each ascending node but the first, from close states."""
    load_satkit_weather()
    gcrf = states @ TO_EME2000
    hours_s = np.arange(times_s[0], times_s[-1] + 6 * 3600, 6 * 3600)
    poles = [satkit.frametransform.qcirs2gcrf(time_of(each)) * np.array([0.0, 0.0, 1.0]) for each in hours_s]
    pole = np.column_stack([np.interp(times_s, hours_s, each) for each in np.transpose(poles)])
    height = CubicSpline(times_s, (gcrf[:, :3] * pole).sum(axis=1))
    nodes_s = np.array([each for each in height.roots(extrapolate=False) if height(each, 1) > 0])
    there = CubicSpline(times_s, gcrf[:, :3])(nodes_s)
    fixed = np.array(
        [satkit.frametransform.qgcrf2itrf(time_of(t)) * each for t, each in zip(nodes_s, there, strict=True)]
    )
    momentum = np.cross(gcrf[:, :3], gcrf[:, 3:])
    axis = 1 / (2 / np.linalg.norm(gcrf[:, :3], axis=1) - (gcrf[:, 3:] ** 2).sum(axis=1) / MU)
    tilt = np.degrees(np.arccos((momentum * pole).sum(axis=1) / np.linalg.norm(momentum, axis=1)))
    means = (np.diff(CubicSpline(times_s, each).antiderivative()(nodes_s)) / np.diff(nodes_s) for each in (axis, tilt))
    return nodes_s[1:], np.arctan2(fixed[1:, 1], fixed[1:, 0]), *means


def offsets(station, times_s, states):
    """The checkpoints' times, and a row of offsets for each quantity that is held, as shares of its tolerance."""
    if station.kind == "geostationary":
        load_satkit_weather()
        turned = (
            satkit.frametransform.qgcrf2itrf(time_of(t)) * x[:3]
            for t, x in zip(times_s, states @ TO_EME2000, strict=True)
        )
        x, y, z = np.transpose(list(turned))
        east = _nearest(np.degrees(np.arctan2(y, x)) - station.longitude_deg, 360) / station.tolerance_deg
        north = np.degrees(np.arctan2(z, np.hypot(x, y))) / (station.latitude_tolerance_deg or math.inf)
        return times_s, np.array([east, north])
    nodes_s, longitudes, axes_m, tilts = measured(times_s, states)
    if station.kind == "altitude":
        off_m = axes_m - 1e3 * station.semi_major_axis_km
    elif station.kind == "ground-track":
        off_m = EARTH_M * _nearest(
            longitudes - math.radians(station.node_longitude_deg), math.tau / station.revolutions
        )
    else:
        early_s = _nearest(Epoch.parse(station.node_time) - START - nodes_s, station.nodal_period_s)
        off_m = early_s * np.sqrt(MU / axes_m)
    across = [(tilts - station.inclination_deg) / station.inclination_tolerance_deg] if station.inclination_deg else []
    return nodes_s, np.array([off_m / 1e3 / station.tolerance_km, *across])


def _nearest(values, spacing):
    return (values + spacing / 2) % spacing - spacing / 2


def forces_of(spacecraft):
    coefficients = {
        "ballistic_m2_kg": spacecraft.ballistic_m2_kg(),
        "reflectivity_m2_kg": spacecraft.reflectivity_m2_kg,
    }
    return Full(**coefficients, weather=WEATHER).at(START)


def low_orbit(kind, height_km, inclination_deg=97.6, repeat=None, raised_m=0.0, **keys):
    """A state at `START`, and a station that it is in the middle of, or `raised_m` above."""
    forces, times_s, axis_m = forces_of(craft(None)), np.arange(-DAY, DAY, 60.0), EARTH_M + 1e3 * height_km
    for last in (False, False, True):
        state = state_from_elements(Elements(axis_m, 1.1e-3, math.radians(inclination_deg), 1.0, 1.6, 2.0))
        nodes_s, longitudes, axes_m, tilts = measured(times_s, forces.coast(state, 0.0, times_s))
        period_s, middle = np.polyfit(range(len(nodes_s)), nodes_s, 1)[0], np.abs(nodes_s).argmin()
        if repeat and not last:
            waves = [f(k * longitudes) for k in range(1, 5) for f in (np.cos, np.sin)]
            columns = np.column_stack([range(len(nodes_s)), np.ones(len(nodes_s)), *waves])
            step = -np.linalg.lstsq(columns, np.unwrap(longitudes))[0][0]
            axis_m *= (math.tau * repeat[1] / repeat[0] / step) ** (2 / 3)
    own = {
        "altitude": {"semi_major_axis_km": axes_m.mean() / 1e3, "tolerance_km": 0.15},
        "slot": {"node_time": START + nodes_s[middle], "nodal_period_s": period_s, "tolerance_km": 10.0},
    }.get(kind) or {
        "revolutions": repeat[0],
        "days": repeat[1],
        "node_longitude_deg": math.degrees(longitudes[middle]),
        "tolerance_km": 1.0,
    }
    if "inclination_tolerance_deg" in keys:
        own["inclination_deg"] = tilts.mean()
    raised = state_from_elements(Elements(axis_m + raised_m, 1.1e-3, math.radians(inclination_deg), 1.0, 1.6, 2.0))
    return raised, Station(kind=kind, **own | keys)


def geostationary(longitude_deg, **keys):
    """A state at `START` that is at rest over a longitude, and a box of 0.05 degrees around it."""
    load_satkit_weather()
    east, turn = math.radians(longitude_deg), satkit.frametransform.qitrf2gcrf(time_of(0.0))
    outwards, forwards = (
        np.array([math.cos(east), math.sin(east), 0.0]),
        np.array([-math.sin(east), math.cos(east), 0.0]),
    )
    state = TO_EME2000 @ np.append(turn * (42164.7e3 * outwards), turn * (42164.7e3 * 7.292115e-5 * forwards))
    box = {"longitude_deg": longitude_deg, "tolerance_deg": 0.05, "latitude_tolerance_deg": 0.05}
    return state, Station(kind="geostationary", **box | keys)


def orbit_data(state, spacecraft, span_s=DAY / 4, step_s=60.0):
    """Exact states of the hours up to `START`."""
    times_s = np.arange(-span_s, 1, step_s)
    states = forces_of(spacecraft).coast(state, 0.0, times_s)
    return sidestep.Ephemeris.from_arrays(
        [START + each for each in times_s.tolist()], states, id="40001", name="OURSAT"
    )


def kept(state, spacecraft, **keys):
    geo = np.linalg.norm(state[:3]) > 2e7
    data = orbit_data(state, spacecraft, *((2 * DAY, 900.0) if geo else ()))
    return sidestep.keep(data, spacecraft, space_weather=WEATHER, **keys)
