"""The burns that a trajectory is to hold: the ledger's, as they would be if a plan were committed."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sidestep.fleet.ledger.accounting import current, ledger_of
from sidestep.fleet.ledger.entries import OnWait, known_as
from sidestep.fleet.store.store import open_store
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import Advisory, caution, danger
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.ledger import Ledger, burns_of
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris
from sidestep.orbits.time import Epoch

_SAME_SIZE = 1e-3  # An OPM rounds a plan's burns.


def among(burn: Burn, others: Iterable[Burn]) -> bool:
    alike = (each for each in others if type(each) is type(burn) and abs(each.start - burn.start) < SAME_TIME_S)
    return any(math.dist(each.delta_v_rtn_m_s, burn.delta_v_rtn_m_s) <= _SAME_SIZE * each.delta_v_m_s for each in alike)


@dataclass(frozen=True)
class Outlook:
    now: Epoch
    ledger: Ledger = field(default_factory=Ledger)
    satellite: str = ""
    """Its identity in the store; empty without one."""
    known: bool = True
    """False where the store holds nothing about it."""

    @classmethod
    def read(cls, store: FilePath, named: Ephemeris, now: Epoch, last: Epoch, on_wait: OnWait) -> Self:
        """`last` is the time of the orbit's last state, since which no burn may be forgotten."""
        source = os.fspath(store)
        if not Path(store).exists():
            raise InputError("there is no such store", source=source, fix="Name the file that `sidestep run` keeps")
        with open_store(Path(store), on_wait) as records:
            others = () if named.id.isdecimal() else (named.international_designator, named.name)
            if satellite := known_as(records, [named.id, *others]):
                rows = current(records.burns(satellite), now)
                return cls(now, ledger_of(records, satellite, rows, min(now, last)), satellite)
        if not named.id.isdecimal():
            problem = "the store cannot tell which satellite this is, so its burns would be left out"
            raise InputError(problem, source=source, fix="Give its catalogue number with --primary")
        return cls(now, satellite=str(int(named.id)), known=False)

    def commits(self, burns: Iterable[Burn]) -> bool:
        """Whether all of these are committed or flown."""
        real = burns_of((each for each in self.ledger.firings if each.real), planned=True)
        return all(among(each, real) for each in burns)

    def actions(self, plan: Plan | None, own: Sequence[Burn]) -> list[Burn]:
        """In order. What the ledger says of a burn overrules the files, but a withdrawn plan may be tried again."""
        firings = self.ledger.firings
        replacing = plan is not None and not self.commits(plan.actions)
        real = [each for each in firings if each.real and not (replacing and each.replaceable)]
        found, cancelled = list(burns_of(real)), [each for each in firings if each.state == "cancelled"]
        missed = [each for each in cancelled if each.start <= self.now]
        for given, settled in (
            ((*plan.displaced_by, *plan.fixed_burns) if plan else (), real + cancelled),
            ((*(plan.actions if plan else ()), *own), real + missed),
        ):
            for burn in given:
                if not among(burn, (*burns_of(settled, planned=True), *found)):
                    found.append(burn)
        return sorted(found, key=lambda each: each.start)

    def warnings(self, start: Epoch, held: Sequence[Burn]) -> Iterator[Advisory]:
        """For a trajectory that holds these burns from `start` on."""
        if not self.known:
            text = f"The store holds nothing about satellite {self.satellite}, so no burns come from it."
            yield caution("unknown-satellite", text)
        for each in self.ledger.firings:
            if each.end < start or among(each.burns[0], held):
                continue
            if each.state == "unknown":
                text = f"The burn recommended for {each.start.iso(0)} may have been flown, and is left out."
                yield danger("unknown-burn", f"{text} Say `sidestep burns flown` or `sidestep burns cancel`.")
            elif each.replaceable:
                text = f"The plan takes the place of the committed burn at {each.start.iso(0)}, which is left out."
                yield caution("replaces-burns", text)
