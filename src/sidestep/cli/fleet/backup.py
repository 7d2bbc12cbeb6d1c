"""`sidestep backup`: a consistent copy of the event store."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import output
from sidestep.cli.fleet.burns import Store
from sidestep.cli.options import Json


def command(
    copy: Annotated[Path, typer.Argument(metavar="COPY.db", help="A new file.")], store: Store, as_json: Json = False
) -> None:
    """Copy the store to one file, even while a run is going."""
    written = sidestep.backup(store, copy, on_wait=output.notice)
    if as_json:
        output.json_line({"file": str(written)})
    else:
        output.paragraph(f"Wrote {written}.")
