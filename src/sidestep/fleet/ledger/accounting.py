"""What the stored rows mean at one time: the ledger that decisions take, and the propellant that is left."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sidestep.fleet.store.rows import Burns, Row
from sidestep.fleet.store.store import Store
from sidestep.model.manoeuvres.ledger import Firing, Ledger, Trajectory
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.plan import Burn
    from sidestep.model.manoeuvres.spacecraft import Spacecraft

RECALL_S = 45 * DAY_S
"""No message about a coming event lacks an older burn, or quotes an older trajectory."""


def current(rows: Sequence[Row], now: Epoch) -> list[Row]:
    """As they stand, less the options that nobody chose and the recommendations of later runs."""
    made = (row for row in rows if row.state != "recommended" or row.made_tai_s <= now.tai_s)
    return [row.at(now) for row in made if row.state != "offered"]


def ledger_of(store: Store, satellite: str, rows: Sequence[Row], now: Epoch) -> Ledger:
    """`rows` are the satellite's `current` ones."""
    from sidestep.formats.results.plan_file import burn_from_record

    def read(records: Burns) -> tuple[Burn, ...]:
        return tuple(burn_from_record(dict(each)) for each in records)

    def firing(row: Any) -> Firing:
        how = {"state": row.state, "basis": row.basis, "plan": row.plan, "made": Epoch(row.made_tai_s)}
        return Firing(burns=read(row.burns), planned=read(row.planned), **how)

    since_s = now.tai_s - RECALL_S
    return Ledger(
        firings=tuple(firing(row) for row in rows if row.start_tai_s > since_s),
        trajectories=tuple(
            Trajectory(names=(tag,), made=Epoch(made_s), burns=read(burns))
            for tag, made_s, burns in store.trajectories(satellite, since_s)
        ),
    )


def as_it_stands(craft: Spacecraft, rows: Sequence[Row], gauge: tuple[float, float] | None = None) -> Spacecraft:
    """The spacecraft file less what has been burnt. Propellant for station-keeping to come is set aside.

    Each firing starts from the mass in its own plan, so one that the file already reflects takes nothing more. A
    `gauge` (a time and the propellant then) overrules the file and every earlier firing.
    """
    dry_kg = craft.mass_kg - (craft.propellant_kg or 0.0)
    mass_kg = dry_kg + gauge[1] if gauge and craft.propellant_kg is not None else craft.mass_kg if gauge else math.inf
    start_kg, aside_kg = mass_kg if gauge else craft.mass_kg, 0.0
    for row in (each for each in rows if gauge is None or each.start_tai_s > gauge[0]):
        used_kg = row.propellant_kg
        if used_kg is None:
            used_kg = craft.propellant_for_kg(row.spent_m_s)
        if row.state == "flown":
            mass_kg = min(mass_kg, start_kg if gauge else row.mass_before_kg or start_kg) - used_kg
        elif row.state == "committed" and row.purpose == "station-keeping":
            aside_kg += used_kg
    used_kg, full_kg = max(start_kg - mass_kg, 0.0), gauge[1] if gauge else craft.propellant_kg
    left_kg = full_kg and max(full_kg - used_kg - aside_kg, 0.0)
    return replace(craft, mass_kg=start_kg - min(used_kg, full_kg or used_kg), propellant_kg=left_kg)
