"""Reading the store's journal, and copying the store."""

from pathlib import Path

from sidestep.fleet.store import journal
from sidestep.fleet.store.store import Record, open_store
from sidestep.formats.database import OnWait
from sidestep.formats.text.decoding import FilePath


def read_journal(store: FilePath, *, on_wait: OnWait = None) -> list[Record]:
    """List every change to the store, oldest first, with the fields of `sidestep journal --json`."""
    with open_store(Path(store), on_wait, create=False) as records:
        return list(journal.entries(records.database.connection))


def backup(store: FilePath, copy: FilePath, *, on_wait: OnWait = None) -> Path:
    """Copy the store, as of one moment, to a new single file. A run may be going; an old store is not upgraded."""
    with open_store(Path(store), on_wait, create=False, upgrade=False) as records:
        records.database.copy_to(Path(copy))
    return Path(copy)
