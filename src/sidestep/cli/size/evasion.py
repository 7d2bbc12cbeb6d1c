"""The studies of `sidestep size` about continuous evasion and collision courses."""

from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.size.command import OrbitFlags, show, with_orbit_flags

TimeS = Annotated[float, typer.Option(metavar="T", help="Seconds to the collision.")]
RangeM = Annotated[float, typer.Option(metavar="D", help="How far away the object starts.")]
Exhaust = Annotated[
    tuple[float, float, float], typer.Option(metavar="R T N", help="The exhaust speed, as a vector along the thrust.")
]
DecayRate = Annotated[float, typer.Option(metavar="G", help="The propellant falls as exp(-G t).")]
MassRatio = Annotated[float, typer.Option(metavar="CHI", help="Dry mass over propellant mass.")]
_RANGE_M, _EXHAUST_M_S, _DECAY_RATE_PER_S, _MASS_RATIO = 3000.0, (0.0, 2500.0, 0.0), 1e-6, 10.0


@with_orbit_flags
def evade(
    orbit: OrbitFlags,
    time_s: TimeS,
    exhaust_m_s: Exhaust = _EXHAUST_M_S,
    decay_rate_per_s: DecayRate = _DECAY_RATE_PER_S,
    mass_ratio: MassRatio = _MASS_RATIO,
    clear_m: Annotated[float | None, typer.Option(metavar="D", help="Find the engine that clears this size.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """The miss from continuous thrust under an exponential mass law.

    The anomaly is that of ignition.
    """
    from sidestep import sizing

    engine = sizing.MassLaw(exhaust_rtn_m_s=exhaust_m_s, decay_rate_per_s=decay_rate_per_s, mass_ratio=mass_ratio)
    evasion = sizing.evade(orbit.build(), engine, time_s)
    inverse = None if clear_m is None else sizing.engine_to_clear(evasion.orbit, engine, time_s, clear_m)
    show("evade", evasion, out, as_json, inverse=inverse)


@with_orbit_flags
def course(
    orbit: OrbitFlags,
    time_s: TimeS,
    azimuth_deg: Annotated[float, typer.Option(metavar="A", help="The object's azimuth, from radial to along-track.")],
    elevation_deg: Annotated[float, typer.Option(metavar="E", help="The object's angle above the orbit plane.")],
    range_m: RangeM = _RANGE_M,
    exhaust_m_s: Exhaust = _EXHAUST_M_S,
    decay_rate_per_s: DecayRate = _DECAY_RATE_PER_S,
    mass_ratio: MassRatio = _MASS_RATIO,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """One collision course, with the engine off and on.

    The anomaly is that of the start.
    """
    from sidestep import sizing

    engine = sizing.MassLaw(exhaust_rtn_m_s=exhaust_m_s, decay_rate_per_s=decay_rate_per_s, mass_ratio=mass_ratio)
    found = sizing.collision_course(orbit.build(), range_m, azimuth_deg, elevation_deg, time_s, engine=engine)
    show("course", found, out, as_json)


@with_orbit_flags
def courses(
    orbit: OrbitFlags,
    time_s: Annotated[
        float | None, typer.Option(metavar="T", help="The longest time to collision. Default: one period.")
    ] = None,
    times: Annotated[
        int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many evenly spaced times to try.")
    ] = 1000,
    directions: Annotated[int, typer.Option(metavar="N", help="Directions, spread evenly over a sphere.")] = 1000,
    range_m: RangeM = _RANGE_M,
    speed_edge_m_s: Annotated[
        list[float] | None, typer.Option(metavar="V", help="An edge between bands. May be repeated.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Collision courses from all directions, counted by speed.

    The anomaly is that of the start.
    """
    from sidestep.sizing.course_counts import SPEED_EDGES_M_S, count_courses, even_times_s

    chosen, edges_m_s = orbit.build(), sorted(speed_edge_m_s or SPEED_EDGES_M_S)
    times_s = even_times_s(chosen, chosen.period_s if time_s is None else time_s, times)
    count = count_courses(chosen, range_m, times_s, directions=directions, speed_edges_m_s=edges_m_s)
    show("courses", count, out, as_json)
