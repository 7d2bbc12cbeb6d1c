"""`sidestep demo`: a plan for the collision of 2009, a few made-up days of the daily loop, and station-keeping."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import options, output
from sidestep.cli.compile import on_two_cores
from sidestep.cli.manoeuvres import keep, plan_output


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the page and files here.")] = Path("sidestep-demo"),
    as_json: options.Json = False,
) -> None:
    """Replay the 2009 collision of Iridium 33 and Cosmos 2251, then show the daily loop and station-keeping."""
    output.announce_compiling()
    on_two_cores()
    from sidestep.demo.iridium import SPACECRAFT, input_files, iridium_cosmos
    from sidestep.formats.text.files import write_files

    made = sidestep.plan(iridium_cosmos(), spacecraft=SPACECRAFT, alternatives=True)
    sidestep.write_plan(made, out)
    inputs = write_files(out, input_files())
    plan_output.show(made, as_json=as_json)
    output.notice(f"Its page is {out / 'report.html'}, and its inputs are {' and '.join(map(str, inputs))}.")
    if not as_json:  # That is one object: the plan.
        from sidestep.demo.loop import play
        from sidestep.demo.station import station_keeping

        folder = out / "made-up-fleet"
        output.say("\nA few days of the daily loop, for a made-up satellite\n")
        for time, command, outcome in play(folder):
            output.paragraph(f"{time.to_datetime():%b %d %H:%M}  {command:<12}  {outcome}")
        output.say(f"\nOpen {folder / 'site' / 'index.html'} to see what its operator does.")
        output.say("\nTwo weeks of station-keeping, for a made-up satellite at 500 km\n")
        sidestep.write_station_plan(kept := station_keeping(), out / "station")
        keep.show(kept)
        output.say(f"\nIts page is {out / 'station' / 'report.html'}.")
