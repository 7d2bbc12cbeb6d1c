"""How code outside `orbits` obtains a `Dynamics`."""

from sidestep.orbits.dynamics import ZONAL, Dynamics, DynamicsName
from sidestep.orbits.forces.full import Full
from sidestep.orbits.forces.path import DEFAULT_BALLISTIC_M2_KG, DEFAULT_REFLECTIVITY_M2_KG
from sidestep.orbits.forces.weather import NO_WEATHER, SpaceWeather

__all__ = ["DEFAULT_BALLISTIC_M2_KG", "DEFAULT_REFLECTIVITY_M2_KG", "dynamics_named", "realistic"]


def dynamics_named(
    name: DynamicsName = "full",
    ballistic_m2_kg: float | None = None,
    reflectivity_m2_kg: float | None = None,
    weather: SpaceWeather | None = None,
) -> Dynamics:
    """Build the force model with this name. None takes the default, and a model without drag ignores the values."""
    return ZONAL.get(name) or Full(
        ballistic_m2_kg=DEFAULT_BALLISTIC_M2_KG if ballistic_m2_kg is None else ballistic_m2_kg,
        reflectivity_m2_kg=DEFAULT_REFLECTIVITY_M2_KG if reflectivity_m2_kg is None else reflectivity_m2_kg,
        weather=weather or NO_WEATHER,
    )


def realistic(forces: Dynamics) -> Dynamics:
    """Return `forces` if they can follow a real satellite, and otherwise the full model with its defaults."""
    return forces if forces.realistic else Full()
