"""What the operator reads from the store: the ledger, the journal, and a copy of it all."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sidestep.fleet.ledger.accounting import current
from sidestep.fleet.store import journal
from sidestep.fleet.store.manoeuvres import ledger_records
from sidestep.fleet.store.store import Record, Store, open_store
from sidestep.formats.database import OnWait
from sidestep.formats.text.decoding import FilePath
from sidestep.model.result import Result
from sidestep.orbits.time import Epoch


@dataclass(frozen=True, kw_only=True)
class Statement(Result, rows="burns"):
    """The ledger after a change, or as it was asked for."""

    now: Epoch
    summary: str
    burns: tuple[Record, ...]
    """One record for each manoeuvre, in order of time, with the fields of `sidestep burns list --json`."""
    warnings: tuple[str, ...] = ()
    approved_by: tuple[str, ...] = ()
    """Who has approved a plan that is NOT committed yet, because the policy asks for more operators."""


def statement(
    store: Store, now: Epoch, satellite: str | None, summary: str = "", warnings: Sequence[str] = ()
) -> Statement:
    """Describe one satellite's manoeuvres, or all, as of `now`."""
    burns = tuple(ledger_records(current(store.manoeuvres(satellite), now)))
    return Statement(now=now, summary=summary, burns=burns, warnings=tuple(warnings))


def read_journal(store: FilePath, *, on_wait: OnWait = None) -> list[Record]:
    """List every change to the store, oldest first, with the fields of `sidestep journal --json`."""
    with open_store(Path(store), on_wait, create=False) as records:
        return list(journal.entries(records.database.connection))


def backup(store: FilePath, copy: FilePath, *, on_wait: OnWait = None) -> Path:
    """Copy the store, as of one moment, to a new single file. A run may be going; an old store is not upgraded."""
    with open_store(Path(store), on_wait, create=False, upgrade=False) as records:
        records.database.copy_to(Path(copy))
    return Path(copy)
