"""Warnings about the space weather that a result rests on."""

from sidestep.errors import argument
from sidestep.model.advisory import Advisory, caution
from sidestep.orbits.forces.weather import DEFAULT_AP, DEFAULT_FLUX, SpaceWeather
from sidestep.orbits.time import Epoch


def weather_warnings(weather: SpaceWeather, start: Epoch, stop: Epoch) -> tuple[Advisory, ...]:
    """Warn if the space weather is stale or a default over a span in which drag matters."""
    basis = weather.basis(start, stop)
    fix = f"Give {argument('space_weather')} a recent file, as from: sidestep fetch space-weather"
    if basis == "stale":
        problem = "The space weather is stale, so drag rests on a long-range forecast, and may be off by half or more."
        return (caution("stale-space-weather", f"{problem} {fix}"),)
    if basis == "default":
        cause = "The space-weather file does not cover this time" if len(weather.days) else "No space weather was given"
        assumed = f"so drag assumes F10.7 = {DEFAULT_FLUX:g} and Ap = {DEFAULT_AP:g}, and may be off several times over"
        return (caution("default-space-weather", f"{cause}, {assumed}. {fix}"),)
    return ()
