"""`sidestep backup`: a consistent copy of the event store."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import output
from sidestep.cli.options import Json, Store, WorkspaceFolder, store_from


def command(
    copy: Annotated[Path, typer.Argument(metavar="COPY.db", help="A new file.")],
    store: Store = None,
    workspace: WorkspaceFolder = None,
    as_json: Json = False,
) -> None:
    """Copy the store to one file, even while a run is going."""
    written = sidestep.backup(store_from(store, workspace), copy, on_wait=output.notice)
    if as_json:
        output.json_line({"file": str(written)})
    else:
        output.paragraph(f"Wrote {written}.")
