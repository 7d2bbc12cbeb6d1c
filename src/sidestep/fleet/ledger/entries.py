"""A plan's rows in the ledger: whose they are, and what entering them replaces."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sidestep.fleet.ledger.accounting import RECALL_S, current
from sidestep.fleet.ledger.statement import Statement, statement
from sidestep.fleet.store.rows import Row, actions_in, rows_of, with_propellant
from sidestep.fleet.store.store import Store, open_store
from sidestep.formats.results.burn_files import OwnBurns, read_burns
from sidestep.formats.results.plan_file import burn_record, plan_record
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.events import spelling
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.times import Time, epoch_or_now
from sidestep.orbits.time import Epoch

OnWait = Callable[[str], None] | None
Burning = Plan | FilePath | Sequence[Burn]
"""A plan; a plan's JSON or an OPM of the operator's own burns; or such burns themselves, with a `primary`."""


@dataclass
class Entering:
    """One plan's rows, while the store is open."""

    store: Store
    satellite: str
    rows: list[Row]
    """As the ledger has them; as "offered" where it does not."""
    now: Epoch
    warnings: list[str]
    plan: Plan | None

    @property
    def others(self) -> list[Row]:
        return [row for row in self.store.burns(self.satellite) if row.plan not in {each.plan for each in self.rows}]

    def chosen(self, numbers: Collection[int]) -> list[Row]:
        if missing := set(numbers) - {row.number for row in self.rows}:
            raise InputError(f"the plan has no firing {min(missing)}: its firings are numbered 1 to {len(self.rows)}")
        return [row for row in self.rows if row.number in numbers]

    def change(self, rows: Sequence[Row]) -> None:
        changed = {row.number: row for row in rows}
        self.rows = [changed.get(row.number, row) for row in self.rows]
        self.store.put_burns(self.rows)

    def take_over(self) -> None:
        """The plan's burns still to come are committed, in place of those of every other plan."""
        ahead = [row for row in self.rows if row.start_tai_s > self.now.tai_s and row.state != "flown"]
        self.change([row._replace(state="committed") for row in ahead])
        if self.rows and self.rows[0].purpose == "station-keeping":
            return
        pending = (row for row in self.others if row.at(self.now).state == "committed")
        self.store.put_burns(row._replace(state="cancelled") for row in pending if row.purpose != "station-keeping")
        # Recommendations that were open while this plan was are alternatives to it, and so were not flown.
        made_s = self.rows[0].made_tai_s if self.rows else self.now.tai_s
        first_s = self.rows[0].start_tai_s if self.rows else self.now.tai_s
        open_ = [row for row in self.others if row.state == "recommended" and row.made_tai_s < first_s]
        rivals = {row.plan for row in open_ if row.number == 1 and row.start_tai_s > made_s}
        self.store.put_burns(row._replace(state="offered") for row in open_ if row.plan in rivals)
        if self.plan and self.plan.actions:
            remember_plan(self.store, self.satellite, self.plan, Epoch(made_s))

    def closed(self, words: str) -> Statement:
        self.store.commit()
        return statement(self.store, self.now, self.satellite, words, self.warnings)


def remember_trajectory(store: Store, satellite: str, tag: str, burns: Sequence[Burn], made: Epoch) -> None:
    """A file holds these burns, and those that were flown before it was made."""
    rows = current(store.burns(satellite), made)
    flown = [
        burn for row in rows if row.state == "flown" and row.start_tai_s > made.tai_s - RECALL_S for burn in row.burns
    ]
    held = [*flown, *(each for each in map(burn_record, burns) if each not in flown)]
    store.add_trajectory(tag, satellite, made.tai_s, sorted(held, key=lambda burn: str(burn["start"])))


def remember_plan(store: Store, satellite: str, plan: Plan, made: Epoch) -> None:
    from sidestep.export.plan import plan_tag

    remember_trajectory(store, satellite, plan_tag(plan), (*plan.actions, *plan.fixed_burns), made)


def offer(
    store: Store, satellite: str, decision: str, number: int, plan: Plan, now: Epoch, *, recommended: bool
) -> None:
    """Enter one option of a decision. What the operator has said about the same plan stands."""
    record = plan_record(plan)
    store.add_option(decision, number, record)
    rows = rows_of(satellite, actions_in(record), "recommended" if recommended else "offered", now.tai_s)
    if rows and all(row.state == "offered" for row in store.burns(satellite) if row.plan == rows[0].plan):
        store.put_burns(with_propellant(rows, record["spacecraft"]))
        remember_plan(store, satellite, plan, now)


def known_as(store: Store, names: Sequence[str | int]) -> str | None:
    """The store's identity for an object of one of these numbers, names or designators, if only one fits."""
    objects = [*store.objects(), *((row.satellite, "", "") for row in store.burns())]
    for name in filter(None, map(spelling, names)):
        fitting = {each[0] for each in objects if name in map(spelling, filter(None, each))}
        if len(fitting) == 1:
            return fitting.pop()
    return None


@contextmanager
def entering(
    burning: Burning, store: FilePath, primary: str | int | None, now: Time | None, on_wait: OnWait
) -> Iterator[Entering]:
    source, given = (str(burning), read_burns(burning)) if isinstance(burning, str | os.PathLike) else ("", burning)
    with open_store(Path(store), on_wait) as records:
        yield rows_for(records, given, primary, epoch_or_now(now), source)


def rows_for(
    store: Store, given: Plan | OwnBurns | Sequence[Burn], primary: str | int | None, now: Epoch, source: str = ""
) -> Entering:
    plan, made = None, now
    own, names = OwnBurns(()), tuple[str, ...]()
    if isinstance(given, Plan):
        plan = given
        ours = plan.conjunctions[0].before.primary
        burns, names = plan.actions, (ours.identity, ours.name)
        made = max((each.before.created for each in plan.conjunctions if each.before.created), default=plan.earliest)
        if all(burn.purpose == "return" for burn in burns):  # A come-back is younger than the messages in it.
            made = plan.earliest
    else:
        own = given if isinstance(given, OwnBurns) else OwnBurns.of(given)
        burns, names = own.burns, own.names
    warnings = list(own.warnings)
    satellite = _satellite(store, names, primary, warnings, source, strict=bool(plan))
    rows = rows_of(satellite, list(map(burn_record, burns)), "offered", min(made, now).tai_s)
    rows = list(with_propellant(rows, plan_record(plan)["spacecraft"] if plan else None))
    if len(own.propellant_kg) == len(rows):
        rows = [row._replace(propellant_kg=used_kg) for row, used_kg in zip(rows, own.propellant_kg, strict=True)]
    stored: dict[str, list[Row]] = {}
    for row in store.burns(satellite):
        stored.setdefault(row.plan, []).append(row)
    # The OPM of a plan stands for that plan.
    alike = (sorted(each) for each in stored.values() if len(each) == len(rows))
    twin = next((each for each in alike if not plan and all(map(Row.same_firing, each, rows))), rows)
    return Entering(store, satellite, sorted(stored.get(rows[0].plan, twin)) if rows else [], now, warnings, plan)


def _satellite(
    store: Store, names: Sequence[str], primary: str | int | None, warnings: list[str], source: str, *, strict: bool
) -> str:
    own = known_as(store, names[:1] if strict else names)
    number = next((name for name in names if name.isdecimal()), None)
    asked = None if primary is None else known_as(store, [primary]) or str(primary).strip().lstrip("0")
    if asked and (stated := own or number) and stated != asked:
        raise InputError(f"these burns are for satellite {stated}, not {primary}", source=source, fix="Check the file")
    satellite = own or asked or number or (names[0] if strict else None)
    if not satellite:
        fix = "Give its catalogue number with --primary"
        raise InputError("the store cannot tell which satellite these burns are for", source=source, fix=fix)
    if not known_as(store, [satellite]):
        text = (
            f"This store holds nothing else about satellite {satellite}. Check that it is the right plan and the "
            "right store."
        )
        warnings.append(caution("unknown-satellite", text))
    return satellite
