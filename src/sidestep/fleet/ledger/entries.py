"""Finding a plan's manoeuvres in the ledger, and entering them."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from sidestep.errors import InputError, NotFoundError, argument
from sidestep.fleet.ledger.accounting import RECALL_S, current
from sidestep.fleet.ledger.statement import Statement, statement
from sidestep.fleet.store.manoeuvres import burn_records, change_id, manoeuvres_of, manoeuvres_of_plan, with_propellant
from sidestep.fleet.store.store import Store, open_store
from sidestep.formats.database import OnWait
from sidestep.formats.ephemerides.opm_burns import OwnBurns, StationBasis
from sidestep.formats.results.burn_files import read_burns
from sidestep.formats.results.plan_file import plan_from_record, plan_record
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.changes import lacking
from sidestep.model.manoeuvres.ledger import (
    Manoeuvre,
    SentTrajectory,
    State,
    among,
    burns_of,
    by_plan,
    replaced_by,
    same_burn,
)
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.times import Time, epoch_or_now
from sidestep.orbits.time import Epoch

BurnSource = Plan | FilePath | Sequence[Burn]
"""A plan; its JSON; an OPM of the operator's own burns; such burns, with a `primary`; or an ID in the ledger."""

_ID = re.compile(r"([0-9a-f]{12})(?:-(\d{1,9}))?")


@dataclass
class Entry:
    """One plan's manoeuvres, while a command changes them in an open transaction."""

    store: Store
    satellite: str
    manoeuvres: list[Manoeuvre]
    """In their stored states; "offered" where the ledger does not have them."""
    now: Epoch
    plan: Plan | None = None
    warnings: list[str] = field(default_factory=list)
    named: tuple[int, ...] = ()
    """The number of the manoeuvre whose ID the caller gave."""
    source: str = ""
    """The file that the burns came from."""
    basis: StationBasis | None = None
    withdrawn: tuple[Burn, ...] = ()
    """The burns that the OPM of a joint plan names as replaced."""

    @property
    def for_station(self) -> bool:
        """Whether this is a station-keeping plan of Sidestep's. Such a plan may have no burns."""
        return not self.joint and (self.basis is not None or any(each.for_station for each in self.manoeuvres))

    @property
    def joint(self) -> bool:
        return bool((self.plan and self.plan.joint) or self.withdrawn) or any(each.joint for each in self.manoeuvres)

    @property
    def replaces(self) -> tuple[Burn, ...]:
        """The routine burns that a joint plan takes the place of."""
        if self.plan:
            return tuple(each for each in self.plan.withdrawn if each.purpose == "station-keeping")
        return replaced_by(self.manoeuvres) or self.withdrawn

    @property
    def replaced(self) -> list[Manoeuvre]:
        """The manoeuvres of those burns that still count, and that no orbit data have shown."""
        live = (each for each in self.others if each.real and each.basis != "measured")
        return [each for each in live if among(each.planned[0], self.replaces)]

    @property
    def others(self) -> list[Manoeuvre]:
        """The satellite's manoeuvres in other plans."""
        own = {each.plan for each in self.manoeuvres}
        return [each for each in self.store.manoeuvres(self.satellite) if each.plan not in own]

    @property
    def name(self) -> str:
        """The plan's ID, which comes from what it changes in the ledger."""
        own = burns_of(self.manoeuvres, planned=True)
        if self.plan:
            old, new = self.plan.withdrawn, self.plan.actions
        elif self.for_station:
            live = (each.at(self.now) for each in self.others if each.for_station)
            old, new = burns_of(each for each in live if each.changeable and each.start >= self.now), own
        else:
            old, new = self.replaces, own
        return change_id(self.satellite, burn_records(lacking(old, new)), burn_records(lacking(new, old)))

    @property
    def new(self) -> bool:
        """Whether the operator has said nothing about the plan yet."""
        return all(each.state in ("offered", "recommended") for each in self.manoeuvres)

    def chosen(self, numbers: Collection[int]) -> list[Manoeuvre]:
        """Return the manoeuvres that the caller picked out, by these numbers or by an ID."""
        count, numbers = len(self.manoeuvres), {*numbers, *self.named}
        if missing := numbers - {each.number for each in self.manoeuvres}:
            raise InputError(f"the plan has no firing {min(missing)}: its firings are numbered 1 to {count}")
        return [each for each in self.manoeuvres if each.number in numbers]

    def put(self, manoeuvres: Iterable[Manoeuvre]) -> None:
        """Store changed manoeuvres, of this plan or of others."""
        changed = {each.id: each for each in manoeuvres}
        self.manoeuvres = [changed.pop(each.id, each) for each in self.manoeuvres]
        self.store.put_manoeuvres([*self.manoeuvres, *changed.values()])

    def set(self, state: State, manoeuvres: Iterable[Manoeuvre]) -> None:
        """Change the state of these manoeuvres, and store them."""
        self.put(each.changed(state) for each in manoeuvres)

    def takes_place_of(self, other: Manoeuvre) -> bool:
        """Tell whether this plan cancels an avoidance or return burn. One that no pass could withdraw stays."""
        return other.replaceable and not (self.plan and among(other.planned[0], self.plan.locked))

    def take_over(self) -> None:
        """Commit the plan's coming burns. A plan of Sidestep's replaces those of every other such plan."""
        self.set("committed", (each for each in self.manoeuvres if each.start > self.now and each.state != "flown"))
        first = self.manoeuvres[0] if self.manoeuvres else None
        if self.for_station or (first and first.routine and not self.joint):
            return
        self.set("cancelled", (each for each in self.replaced if each.state == "committed"))
        self.set("cancelled", (each for each in self.others if self.takes_place_of(each.at(self.now))))
        # Recommendations that were open while this plan was are alternatives to it, and so were not flown.
        made, start = (first.made or self.now, first.start) if first else (self.now, self.now)
        open_ = [each for each in self.others if each.state == "recommended" and (each.made or start) < start]
        rivals = {each.plan for each in open_ if each.number == 1 and each.start > made}
        self.set("offered", (each for each in open_ if each.plan in rivals))
        if self.plan and self.plan.actions:
            _remember_plan(self.store, self.satellite, self.plan, made)

    def statement(self, summary: str) -> Statement:
        return statement(self.store, self.now, self.satellite, summary, self.warnings)


def remember_trajectory(store: Store, satellite: str, tag: str, burns: Sequence[Burn], made: Epoch) -> None:
    """Record that an ephemeris includes these burns, and those that were flown before it was made."""
    recent = (each for each in current(store.manoeuvres(satellite), made) if each.start > made - RECALL_S)
    included = (*burns_of(each for each in recent if each.state == "flown"), *burns)
    unique = {(each.start.iso(), each.delta_v_rtn_m_s): each for each in included}
    in_order = tuple(sorted(unique.values(), key=lambda burn: burn.start))
    store.add_trajectory(satellite, SentTrajectory(tag=tag.casefold(), burns=in_order, made=made))


def _remember_plan(store: Store, satellite: str, plan: Plan, made: Epoch) -> None:
    from sidestep.export.plan import plan_tag

    remember_trajectory(store, satellite, plan_tag(plan), (*plan.actions, *plan.fixed_burns), made)


def costed(manoeuvres: Iterable[Manoeuvre], plan: Plan | None) -> list[Manoeuvre]:
    """Give a plan's manoeuvres their propellant, if the plan has a thruster."""
    if plan and plan.spacecraft and plan.spacecraft.thruster:
        return list(with_propellant(manoeuvres, plan.spacecraft.mass_kg, plan.spacecraft.thruster.isp_s))
    return list(manoeuvres)


def offer(
    store: Store, satellite: str, decision: str, number: int, plan: Plan, now: Epoch, *, recommended: bool
) -> None:
    """Enter one option of a decision. What the operator has already said about the same plan stands."""
    with store.writing():
        store.add_option(decision, number, plan_record(plan))
        offered = manoeuvres_of_plan(satellite, plan, "recommended" if recommended else "offered", now)
        if offered and all(each.state == "offered" for each in store.manoeuvres_of_plan(offered[0].plan)):
            store.put_manoeuvres(costed(offered, plan))
            _remember_plan(store, satellite, plan, now)


def known_as(store: Store, names: Sequence[str | int]) -> str | None:
    """Find the store's identity for an object with one of these numbers, names or designators, if only one fits."""
    objects = list(store.objects())
    for name in filter(None, map(spelling, names)):
        fitting = {each[0] for each in objects if name in map(spelling, filter(None, each))}
        if len(fitting) == 1:
            return fitting.pop()
    return None


@contextmanager
def open_entry(
    action: str,
    burns: BurnSource,
    store: FilePath,
    primary: str | int | None,
    now: Time | None,
    by: str | None,
    on_wait: OnWait,
) -> Iterator[Entry]:
    """Open the store and find these burns in it. The block's changes become one journal entry, named `action`."""
    source, present = str(burns) if isinstance(burns, str | os.PathLike) else "", epoch_or_now(now)
    if (named := _ID.fullmatch(source)) and not Path(source).exists():
        with open_store(Path(store), on_wait, by=by, now=present, create=False) as records, records.writing(action):
            if not (found := records.manoeuvres_of_plan(named[1])):
                raise NotFoundError(f"the ledger has no manoeuvre {source}", fix="`sidestep burns list` shows the IDs")
            satellite = _satellite(records, [found[0].satellite], primary, [], "", strict=True)
            numbers = (int(named[2]),) if named[2] else ()
            yield Entry(records, satellite, found, present, _option_of(records, found), named=numbers)
        return
    given = read_burns(burns) if isinstance(burns, str | os.PathLike) else burns
    with open_store(Path(store), on_wait, by=by, now=present) as records, records.writing(action):
        yield replace(entry_for(records, given, primary, present, source, exact=action == "commit"), source=source)


def entry_for(
    store: Store,
    given: Plan | OwnBurns | Sequence[Burn],
    primary: str | int | None,
    now: Epoch,
    source: str = "",
    *,
    exact: bool = False,
) -> Entry:
    """Find the manoeuvres of a plan, or of the operator's own burns, in the ledger.

    With `exact`, burns that differ at all from the operator's earlier ones are new.
    """
    if isinstance(given, Plan):
        ours, warnings = given.conjunctions[0].before.primary, list[str]()
        satellite = _satellite(store, (ours.identity, ours.name), primary, warnings, source, strict=True)
        new = costed(manoeuvres_of_plan(satellite, given, "offered", min(given.made, now)), given)
        return Entry(store, satellite, (new and store.manoeuvres_of_plan(new[0].plan)) or new, now, given, warnings)
    own = given if isinstance(given, OwnBurns) else OwnBurns.of(given)
    warnings = list(own.warnings)
    satellite = _satellite(store, own.names, primary, warnings, source, strict=False)
    new = manoeuvres_of(satellite, own.burns, "offered", now)
    if len(own.propellant_kg) == len(new):
        new = [replace(each, propellant_kg=used_kg) for each, used_kg in zip(new, own.propellant_kg, strict=True)]
    # The OPM of a plan stands for that plan.
    plans = by_plan(sorted(store.manoeuvres(satellite, offered=True), key=lambda each: each.number))
    live = burns_of((each for plan in plans for each in plan if each.real), planned=True)
    # It also lists the routine burns that stay, or that stayed when it was made.
    known = burns_of((each for plan in plans for each in plan if each.real or each.state == "cancelled"), planned=True)
    listing = (
        plan
        for plan in sorted(plans, key=lambda plan: plan[0].made or now, reverse=True)
        if (plan[0].joint or not plan[0].routine) and all(among(each.planned[0], own.burns) for each in plan)
        if all(among(each, (*burns_of(plan, planned=True), *known)) for each in own.burns)
    )
    alike = (plan for plan in plans if len(plan) == len(new) and (plan[0].sidesteps_own or not exact))
    same = [plan for plan in alike if all(same_burn(a.planned, b.planned) for a, b in zip(plan, new, strict=True))]
    withdrawn = tuple(filter(own.withdraws, known))
    if withdrawn:  # It is of a joint plan that was made without the store, or that only leaves burns out.
        new = manoeuvres_of(satellite, (each for each in own.burns if not among(each, live)), "offered", now)
        new = [replace(each, replaces=withdrawn if each.number == 1 else ()) for each in new]
    twin = next(chain(() if own.station else listing, same), new)
    found = (new and store.manoeuvres_of_plan(new[0].plan)) or twin
    return Entry(
        store, satellite, found, now, _option_of(store, found), warnings, basis=own.station, withdrawn=withdrawn
    )


def _option_of(store: Store, manoeuvres: Sequence[Manoeuvre]) -> Plan | None:
    """Return the latest option of a decision that has these manoeuvres, so that an ID or OPM is checked as it is."""
    if not manoeuvres or (manoeuvres[0].routine and not manoeuvres[0].joint):
        return None
    first = manoeuvres[0]
    plans = map(plan_from_record, store.options_naming(first.satellite, first.planned[0].start.iso()))
    named = (each for each in plans if each.actions)
    return next(
        (p for p in named if manoeuvres_of(first.satellite, p.actions, "offered", p.made)[0].plan == first.plan), None
    )


def _satellite(
    store: Store, names: Sequence[str], primary: str | int | None, warnings: list[str], source: str, *, strict: bool
) -> str:
    """Decide which satellite a file with these names is about. With `strict`, the first name is its identity."""
    own = known_as(store, names[:1] if strict else names)
    number = next((name for name in names if name.isdecimal()), None)
    asked = None if primary is None else known_as(store, [primary]) or str(primary).strip().lstrip("0")
    if asked and (stated := own or number) and stated != asked:
        raise InputError(f"these burns are for satellite {stated}, not {primary}", source=source, fix="Check the file")
    satellite = own or asked or number or (names[0] if strict else None)
    if not satellite:
        fix = f"Give its catalogue number with {argument('primary')}"
        raise InputError("the store cannot tell which satellite these burns are for", source=source, fix=fix)
    if not (own or known_as(store, [satellite])):
        text = f"This store holds nothing else about satellite {satellite}."
        warnings.append(caution("unknown-satellite", f"{text} Check that it is the right plan and the right store."))
    return satellite
