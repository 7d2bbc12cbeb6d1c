"""`assess`: the probability of collision from a message alone, or with the satellite's own orbit data."""

from collections.abc import Iterable
from typing import overload

from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.sizes import Sizes, sized
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.risk.assess import Window, assess_one
from sidestep.risk.sampling.monte_carlo import Sampling


@overload
def assess(
    conjunction: Conjunction,
    *,
    hbr_m: float | None = None,
    sizes: Sizes | None = None,
    pc_method: str = "auto",
    window_s: Window = None,
    sampling: Sampling | None = None,
    orbit: Ephemeris | None = None,
    spacecraft: Spacecraft | None = None,
    space_weather: SpaceWeather | None = None,
) -> Assessment: ...
@overload
def assess(
    conjunction: Iterable[Conjunction],
    *,
    hbr_m: float | None = None,
    sizes: Sizes | None = None,
    pc_method: str = "auto",
    window_s: Window = None,
    sampling: Sampling | None = None,
    orbit: Ephemeris | None = None,
    spacecraft: Spacecraft | None = None,
    space_weather: SpaceWeather | None = None,
) -> list[Assessment]: ...
def assess(
    conjunction: Conjunction | Iterable[Conjunction],
    *,
    hbr_m: float | None = None,
    sizes: Sizes | None = None,
    pc_method: str = "auto",
    window_s: Window = None,
    sampling: Sampling | None = None,
    orbit: Ephemeris | None = None,
    spacecraft: Spacecraft | None = None,
    space_weather: SpaceWeather | None = None,
) -> Assessment | list[Assessment]:
    """Assess one conjunction, or each of several.

    `hbr_m` replaces the message's combined radius; `sizes`, by catalogue number, serves where it has none.
    `pc_method` is "auto", "2d", "3d", "monte-carlo", "chan", "chen", "xu-xiong" or "patera"; whichever it is, the 2-D
    model is tested. `window_s` is the first and last second after TCA in which a first contact counts; by default it
    is this encounter, up to half an orbit either way.

    With `orbit`, the satellite's own orbit data, the primary comes from a fit to them, in which `spacecraft` and
    `space_weather` serve for drag. `pc` is then from that orbit, and `pc_message` is the message's own.
    """
    given = [conjunction] if isinstance(conjunction, Conjunction) else conjunction
    messages: Iterable[Conjunction] = (sized(each, hbr_m=hbr_m, sizes=sizes) for each in given)
    if orbit is not None:
        from sidestep.estimation.own_orbit import on_own_orbit  # The fit is slow to import.

        messages = on_own_orbit(list(messages), orbit, spacecraft, space_weather)
    found = [assess_one(each, pc_method, window_s, sampling) for each in messages]
    return found[0] if isinstance(conjunction, Conjunction) else found
