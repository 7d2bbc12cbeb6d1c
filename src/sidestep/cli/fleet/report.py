"""`sidestep report`: what happened in a period."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import options, output
from sidestep.model.times import epoch_or_now


def command(
    start: Annotated[str, typer.Option("--from", metavar="T", help="The period's start, in UTC.")],
    stop: Annotated[str, typer.Option("--to", metavar="T", help="Its end, which is not included.")],
    store: options.Store = None,
    workspace: options.WorkspaceFolder = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/FROM_TO beside the store.")] = None,
    as_json: options.Json = False,
) -> None:
    """Write a period's events, manoeuvres, delta-v, time out of the band and outages, as a page and as CSV."""
    from sidestep.export.period import write_period
    from sidestep.fleet.period import period_record
    from sidestep.report.period import headline

    path = options.store_from(store, workspace)
    first, last = (epoch_or_now(options.time_from(*each)) for each in (("--from", start), ("--to", stop)))
    record = period_record(path, first, last)
    folder = out or path.parent / "reports" / "_".join(f"{each.to_datetime():%Y%m%dT%H%M}" for each in (first, last))
    written = write_period(record, folder)
    if as_json:
        output.json_line(record | {"files": list(map(str, written))})
    else:
        output.paragraph(headline(record))
        output.wrote(written, folder)
