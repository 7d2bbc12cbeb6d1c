"""What a user should know about the forces that a result was flown in."""

from sidestep.model.advisory import Advisory, caution
from sidestep.orbits.forces.weather import DEFAULT_AP, DEFAULT_FLUX, SpaceWeather
from sidestep.orbits.time import Epoch

_FIX = "Give --space-weather a recent file, as from: sidestep fetch space-weather"


def weather_warnings(weather: SpaceWeather, start: Epoch, stop: Epoch) -> tuple[Advisory, ...]:
    """For a span over which drag matters to the result."""
    basis = weather.basis(start, stop)
    if basis == "stale":
        problem = "The space weather is stale, so drag rests on a long-range forecast, and may be off by half or more."
        return (caution("stale-space-weather", f"{problem} {_FIX}"),)
    if basis == "default":
        cause = "The space-weather file does not cover this time" if len(weather.days) else "No space weather was given"
        assumed = f"so drag assumes F10.7 = {DEFAULT_FLUX:g} and Ap = {DEFAULT_AP:g}, and may be off several times over"
        return (caution("default-space-weather", f"{cause}, {assumed}. {_FIX}"),)
    return ()
