"""`sidestep size drag`: the notice that a satellite with no thruster needs."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.size.output import show
from sidestep.model.errors import InputError


def drag(
    spacecraft: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Mass, areas and limits, in place of the next five flags.")
    ] = None,
    mass_kg: Annotated[float | None, typer.Option(metavar="M", help="The satellite's mass.")] = None,
    area_m2: Annotated[
        float | None, typer.Option(metavar="A", help="The area to the air in the usual attitude.")
    ] = None,
    min_area_m2: Annotated[float | None, typer.Option(metavar="A", help="The least that it can show.")] = None,
    max_area_m2: Annotated[float | None, typer.Option(metavar="A", help="The most that it can show.")] = None,
    coefficient: Annotated[float | None, typer.Option(metavar="C", help="The drag coefficient. Default: 2.2.")] = None,
    separation_m: Annotated[float, typer.Option(metavar="D", help="How far to move along the track.")] = 1000.0,
    altitude_km: Annotated[
        list[float] | None, typer.Option(metavar="H", help="A circular orbit. May be repeated. Default: 300 to 700.")
    ] = None,
    flux: Annotated[
        list[float] | None,
        typer.Option(metavar="F", help="Solar activity, F10.7. May be repeated. Default: 70, 140, 220."),
    ] = None,
    inclination_deg: Annotated[float, typer.Option(metavar="I", help="Of the orbit.")] = 97.5,
    lead_h: Annotated[float | None, typer.Option(metavar="L", help="Say where this much notice is enough.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """The notice needed to dodge by turning into the air, against height, area and solar activity."""
    from sidestep.formats.settings.spacecraft import read_spacecraft
    from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft
    from sidestep.sizing.drag import FLUXES, HEIGHTS_M, drag_notice

    if spacecraft is not None and {mass_kg, area_m2, min_area_m2, max_area_m2, coefficient} == {None}:
        craft = read_spacecraft(spacecraft)
    elif spacecraft is not None or mass_kg is None or area_m2 is None:
        fix = "Give --mass-kg and --area-m2 with --min-area-m2 or --max-area-m2; or give only --spacecraft"
        raise InputError("the study needs one description of the satellite", fix=fix)
    else:
        coefficient = Drag.coefficient if coefficient is None else coefficient
        areas = Drag(area_m2=area_m2, min_area_m2=min_area_m2, max_area_m2=max_area_m2, coefficient=coefficient)
        craft = Spacecraft(mass_kg=mass_kg, drag=areas)
    study = drag_notice(
        craft,
        separation_m,
        heights_m=[1e3 * each for each in altitude_km] if altitude_km else HEIGHTS_M,
        fluxes=flux or FLUXES,
        inclination_deg=inclination_deg,
        lead_s=None if lead_h is None else 3600 * lead_h,
    )
    show("drag", study, out, as_json)
