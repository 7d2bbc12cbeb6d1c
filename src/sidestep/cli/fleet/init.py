"""`sidestep init`: make a workspace."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import options, output


def command(folder: Annotated[Path, typer.Argument(metavar="DIR")], as_json: options.Json = False) -> None:
    """Make a folder for a fleet's settings, inputs and store. Nothing in it is overwritten."""
    from sidestep.fleet.workspace import Workspace

    made = Workspace.create(folder)
    if as_json:
        output.json_line({"workspace": str(folder), "made": list(map(str, made))})
        return
    output.paragraph(
        f"Made {', '.join(each.name for each in made)} in {folder}." if made else f"{folder} lacks nothing."
    )
    output.say("Put a NUMBER.toml for each satellite in fleet, and messages in inbox. Then:")
    output.say(f"  sidestep users add NAME --role operator --workspace {folder}\n  sidestep serve {folder}")
