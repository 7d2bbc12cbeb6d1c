"""The forces that a satellite is flown in, and how much of a plan rests on what is not known of them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.manoeuvres.forces import weather_warnings
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.dynamics import ZONAL, Dynamics, DynamicsName
from sidestep.orbits.elements import perigee_radius_m, period_s
from sidestep.orbits.forces.full import DEFAULT_BALLISTIC_M2_KG, DEFAULT_REFLECTIVITY_M2_KG, Full
from sidestep.orbits.forces.weather import NO_WEATHER, SpaceWeather
from sidestep.orbits.time import Epoch

DENSITY_ERROR = 0.2  # One sigma of a forecast of the air's density, as NASA's messages put it.
_UNKNOWN_DRAG_ERROR = 1.0  # With default weather or a default area, drag may be off by all its size.
_PLAUSIBLE_M2_KG = (1e-4, 10.0)  # Outside, a message's coefficient is what a poor fit, or none, left behind.
_SCALE_HEIGHT_M = 45e3
_NO_AIR_M = EARTH_RADIUS_M + 1000e3
_MATTERS = 0.005  # This share of a displacement moves a probability near the usual target by about a tenth.


def forces_for(
    dynamics: DynamicsName, craft: Spacecraft | None, ours: Iterable[SpaceObject], weather: SpaceWeather | None = None
) -> Dynamics:
    """Each coefficient is the spacecraft's, else the median of the messages', else the default."""
    if dynamics in ZONAL:
        return ZONAL[dynamics]
    bodies, own = list(ours), (craft.ballistic_m2_kg(), craft.reflectivity_m2_kg) if craft else (None, None)
    ballistic = _known(own[0], (each.cd_area_over_mass_m2_kg for each in bodies))
    reflectivity = _known(own[1], (each.cr_area_over_mass_m2_kg for each in bodies))
    return Full(
        ballistic_m2_kg=DEFAULT_BALLISTIC_M2_KG if ballistic is None else ballistic,
        reflectivity_m2_kg=DEFAULT_REFLECTIVITY_M2_KG if reflectivity is None else reflectivity,
        weather=weather or NO_WEATHER,
    )


def message_ballistic_m2_kg(ours: Iterable[SpaceObject]) -> float | None:
    return _known(None, (each.cd_area_over_mass_m2_kg for each in ours))


def _known(own_m2_kg: float | None, given_m2_kg: Iterable[float | None]) -> float | None:
    sound = sorted(each for each in given_m2_kg if each and _PLAUSIBLE_M2_KG[0] < each < _PLAUSIBLE_M2_KG[1])
    return sound[len(sound) // 2] if own_m2_kg is None and sound else own_m2_kg


def mean_drag_m_s2(forces: Dynamics, state_m: Array, at_s: float) -> float:
    """Over the revolution before `at_s`."""
    if not isinstance(forces, Full) or perigee_radius_m(state_m) > _NO_AIR_M:
        return 0.0
    revolution_s, radius_m = period_s(state_m), perigee_radius_m(state_m)
    steps = math.ceil(24 * max(revolution_s * math.hypot(*state_m[3:]) / math.tau / radius_m, 1) ** 2)
    drag = forces.drag_m_s2(state_m, at_s, at_s - revolution_s * np.arange(steps) / steps)
    return float(np.linalg.norm(drag, axis=1).mean())


def drag_share(forces: Dynamics, state_m: Array, at_s: float, span_s: float) -> float:
    """About how much of a burn's effect, this long after it, is drag's doing.

    The burn moves the satellite into thicker or thinner air; and drag shifts the place in the orbit where it fell.
    """
    radian_s = period_s(state_m) / math.tau
    lever = span_s * radian_s / _SCALE_HEIGHT_M + 1.5 * span_s**2 / math.hypot(*state_m[:3])
    return mean_drag_m_s2(forces, state_m, at_s) * lever


def drag_error(forces: Dynamics, start: Epoch, stop: Epoch) -> float:
    """The share by which drag may be off."""
    return _UNKNOWN_DRAG_ERROR if any(drag_warnings(forces, start, stop, 1.0)) else DENSITY_ERROR


def drag_warnings(forces: Dynamics, start: Epoch, stop: Epoch, share: float) -> Iterator[str]:
    """What was assumed of drag, if it makes a `share` of the result that matters."""
    if isinstance(forces, Full) and share > _MATTERS:
        yield from weather_warnings(forces.weather, start, stop)
        if forces.ballistic_m2_kg is DEFAULT_BALLISTIC_M2_KG:
            text = f"Drag matters to this plan, and assumes {DEFAULT_BALLISTIC_M2_KG} m^2/kg of coefficient times area"
            yield caution("default-drag", f"{text} over mass. Give the satellite's under [drag] in its file.")
