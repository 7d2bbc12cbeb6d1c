"""The burns that a predicted trajectory includes: the ledger's, as they would be if a plan were committed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sidestep.errors import InputError, argument
from sidestep.fleet.ledger.accounting import RECALL_S, current, ledger_of
from sidestep.fleet.ledger.entries import known_as
from sidestep.fleet.store.store import open_store
from sidestep.formats.database import OnWait
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import Advisory, caution, danger
from sidestep.model.manoeuvres.changes import lacking
from sidestep.model.manoeuvres.ledger import Ledger, among, burns_of
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.time import Epoch


@dataclass(frozen=True)
class Outlook:
    """One satellite's ledger, as a prediction uses it."""

    now: Epoch
    ledger: Ledger = field(default_factory=Ledger)
    satellite: str = ""
    """Its identity in the store; empty without one."""
    known: bool = True
    """False where the store holds nothing about it."""

    @classmethod
    def read(cls, store: FilePath, named: Ephemeris, now: Epoch, last: Epoch, on_wait: OnWait) -> Self:
        """Read the ledger of an ephemeris's satellite, with every burn since `last`, the time of its last state."""
        with open_store(Path(store), on_wait, create=False) as records, records.reading():
            others = () if named.id.isdecimal() else (named.international_designator, named.name)
            if satellite := known_as(records, [named.id, *others]):
                since = min(now, last)
                sent = records.trajectories(satellite, since - RECALL_S)
                return cls(now, ledger_of(current(records.manoeuvres(satellite), now), sent, since), satellite)
        if not named.id.isdecimal():
            problem = "the store cannot tell which satellite this is, so its burns would be left out"
            raise InputError(problem, source=str(store), fix=f"Give its catalogue number with {argument('primary')}")
        return cls(now, satellite=str(int(named.id)), known=False)

    def commits(self, burns: Iterable[Burn]) -> bool:
        """Tell whether all of these burns are committed or flown."""
        real = burns_of((each for each in self.ledger.manoeuvres if each.real), planned=True)
        return all(among(each, real) for each in burns)

    def actions(self, plan: Plan | None, own: Sequence[Burn]) -> list[Burn]:
        """List the burns to propagate, in order. The ledger overrules the files, but a cancelled plan may be tried."""
        manoeuvres = self.ledger.manoeuvres
        replacing = plan is not None and not self.commits(plan.actions)
        gone = lacking(plan.withdrawn, plan.actions) if plan and plan.joint else ()
        locked = plan.locked if plan else ()
        real = [
            m for m in manoeuvres if m.real and not (replacing and m.replaceable and not among(m.planned[0], locked))
        ]
        real = [each for each in real if each.state == "flown" or not among(each.planned[0], gone)]
        found, cancelled = list(burns_of(real)), [each for each in manoeuvres if each.state == "cancelled"]
        missed = [each for each in cancelled if each.start <= self.now]
        for given, settled in (
            ((*plan.displaced_by, *plan.fixed_burns) if plan else (), real + cancelled),
            ((*(plan.actions if plan else ()), *own), real + missed),
        ):
            for burn in given:
                if not among(burn, (*burns_of(settled, planned=True), *found)):
                    found.append(burn)
        return sorted(found, key=lambda each: each.start)

    def warnings(self, start: Epoch, included: Sequence[Burn]) -> Iterator[Advisory]:
        """Warn of each burn after `start` that the ledger has and the trajectory leaves out."""
        if not self.known:
            text = f"The store holds nothing about satellite {self.satellite}, so no burns come from it."
            yield caution("unknown-satellite", text)
        for each in self.ledger.manoeuvres:
            if each.end < start or among(each.burns[0], included):
                continue
            if each.state == "unknown":
                text = f"The burn recommended for {each.start.iso(0)} may have been flown, and is left out."
                yield danger("unknown-burn", f"{text} Say `sidestep burns flown` or `sidestep burns cancel`.")
            elif each.replaceable or each.changeable:
                text = f"The plan takes the place of the committed burn at {each.start.iso(0)}, which is left out."
                yield caution("replaces-burns", text)
