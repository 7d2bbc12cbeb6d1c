"""`sidestep journal`: who changed what in the event store, and when."""

import sidestep
from sidestep.cli import options, output
from sidestep.cli.options import Store, WorkspaceFolder, store_from
from sidestep.report.journal import journal_table


def command(store: Store = None, workspace: WorkspaceFolder = None, as_json: options.Json = False) -> None:
    """Show every change to the store: when, by whom, and what."""
    entries = sidestep.read_journal(store_from(store, workspace), on_wait=output.notice)
    if as_json:
        for entry in entries:
            output.json_line(entry)
    elif entries:
        output.table(*journal_table(entries))
    else:
        output.paragraph("The journal has no entries.")
