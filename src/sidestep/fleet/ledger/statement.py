"""The ledger as the operator reads it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.fleet.ledger.accounting import current
from sidestep.fleet.store.manoeuvres import manoeuvre_record
from sidestep.fleet.store.store import Record, Store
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


def statement(
    store: Store, now: Epoch, satellite: str | None, summary: str = "", warnings: Sequence[str] = ()
) -> Statement:
    """Describe one satellite's manoeuvres, or all, as of `now`."""
    burns = tuple(map(manoeuvre_record, current(store.manoeuvres(satellite), now)))
    return Statement(now=now, summary=summary, burns=burns, warnings=tuple(warnings))
