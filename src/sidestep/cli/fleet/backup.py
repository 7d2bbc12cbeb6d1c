"""`sidestep backup`: a consistent copy of the event store."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import output
from sidestep.cli.fleet.burns import Store


def command(copy: Annotated[Path, typer.Argument(metavar="COPY.db", help="A new file.")], store: Store) -> None:
    """Copy the store to one file, even while a run is going."""
    output.paragraph(f"Wrote {sidestep.backup(store, copy, on_wait=output.notice)}.")
