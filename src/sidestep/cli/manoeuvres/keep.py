"""`sidestep keep`: the burns that hold a satellite on its station, or take it there."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import options, output
from sidestep.cli.manoeuvres.plan_options import space_weather_from


def command(
    orbit: Annotated[list[Path], typer.Argument(metavar="ORBIT...", help="Ephemerides, SP3 or GNSS fixes; or an OPM.")],
    spacecraft: Annotated[Path, typer.Option(metavar="FILE.toml", help="Mass, engine, areas and [station].")],
    space_weather: Annotated[Path | None, typer.Option(metavar="FILE", help="CelesTrak's, as text or CSV.")] = None,
    policy: options.PolicyFile = None,
    store: Annotated[
        Path | None, typer.Option(metavar="FILE.db", help="Allow for the ledger's burns and the coming events.")
    ] = None,
    catalog: options.CatalogFiles = None,
    ephemerides: options.NeighbourFiles = None,
    days: Annotated[float, typer.Option(metavar="D", help="How far ahead to plan.")] = 14.0,
    primary: Annotated[
        str | None, typer.Option(metavar="ID", help="The catalogue number, where the orbit data lack it.")
    ] = None,
    out: options.Out = None,
    now: Annotated[str | None, typer.Option(metavar="T", help="The present. Default: the orbit's last state.")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit orbit data, and plan the burns that hold the station."""
    from sidestep.formats.results.station_file import station_plan_record

    output.announce_compiling()
    craft = sidestep.read_spacecraft(spacecraft)
    plan = sidestep.keep(
        sidestep.read_ephemeris(orbit),
        craft,
        space_weather=space_weather_from(space_weather),
        policy=options.policy_from(policy),
        store=store,
        catalog=options.catalog_from(catalog),
        ephemerides=options.neighbours_from(ephemerides),
        days=days,
        primary=primary,
        now=options.time_from("--now", now),
        on_wait=output.notice,
    )
    written = sidestep.write_station_plan(plan, out) if out else []
    if as_json:
        output.json_line(station_plan_record(plan))
    else:
        show(plan)
    if out:
        output.wrote(written, out)
    if plan.status == "infeasible":
        raise typer.Exit(output.NO_PLAN)


def show(plan: "sidestep.StationPlan") -> None:
    from sidestep.formats.results.station_file import station_plan_record
    from sidestep.report.station import text

    record = station_plan_record(plan)
    output.paragraph(text.headline(record))
    output.facts(text.facts(record))
    if (table := text.burn_table(record)).rows:
        output.say()
        output.table(*table)
    output.warnings(plan.warnings)
