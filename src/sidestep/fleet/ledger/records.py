"""Reading the store's journal, and copying the store."""

from pathlib import Path

from sidestep.fleet.store.schema import STORE_SCHEMA
from sidestep.fleet.store.store import Record, existing, open_store
from sidestep.formats.database import OnWait, open_database, own_files
from sidestep.formats.text.decoding import FilePath
from sidestep.model.errors import InputError


def read_journal(store: FilePath, *, on_wait: OnWait = None) -> list[Record]:
    """List every change to the store, oldest first, with the fields of `sidestep journal --json`."""
    with open_store(Path(store), on_wait, create=False) as records:
        return records.journal()


def backup(store: FilePath, copy: FilePath, *, on_wait: OnWait = None) -> Path:
    """Copy the store, as of one moment, to a new single file. A run may be going; an old store is not upgraded."""
    if Path(copy).resolve() in own_files(Path(store)):
        raise InputError("this name belongs to the store itself", source=str(copy), fix="Name a new file")
    with open_database(existing(Path(store)), STORE_SCHEMA, on_wait, upgrade=False) as database:
        database.copy_to(Path(copy))
    return Path(copy)
