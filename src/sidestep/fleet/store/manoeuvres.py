"""Manoeuvres into the store's rows and out again."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sidestep.fleet.store.events import digest
from sidestep.model.manoeuvres.burn import Burn, DragArc, as_commanded, firings, overlap
from sidestep.model.manoeuvres.ledger import Manoeuvre, State, burns_of
from sidestep.orbits.constants import G0_M_S2
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.plan import Plan


def burn_records(burns: Iterable[Burn]) -> list[dict[str, Any]]:
    """Convert burns to JSON, with the fields that plan.json gives them."""
    records = (vars(b) | {"start": b.start.iso(), "delta_v_rtn_m_s": list(b.delta_v_rtn_m_s)} for b in burns)
    return [{name: value for name, value in each.items() if value is not False} for each in records]


def burns_in(records: Iterable[Mapping[str, Any]]) -> tuple[Burn, ...]:
    """Read burns and drag arcs from JSON that Sidestep stored, in order of time."""
    fields: Iterator[Any] = ({**each, "delta_v_rtn_m_s": tuple(each["delta_v_rtn_m_s"])} for each in records)
    return tuple(sorted(((DragArc if "area_m2" in each else Burn)(**each) for each in fields), key=lambda b: b.start))


def manoeuvres_of(satellite: str, burns: Iterable[Burn], state: State, made: Epoch) -> list[Manoeuvre]:
    """Split a plan's burns into manoeuvres. The plan is named after its burns, wherever its file lies."""
    records = burn_records(burns)
    commands = [{name: value for name, value in each.items() if name != "movable"} for each in records]
    plan = digest(satellite, json.dumps(commands, sort_keys=True))[:12]
    return [
        Manoeuvre(planned=tuple(each), state=state, satellite=satellite, plan=plan, number=number, made=made)
        for number, each in enumerate(firings(burns_in(records)), 1)
    ]


def change_id(satellite: str, old: Iterable[Mapping[str, Any]], new: Iterable[Mapping[str, Any]]) -> str:
    """Name a plan after the burns that it withdraws and those that it adds."""
    commands = (
        sorted((each["start"], float(each["duration_s"]), [*map(float, each["delta_v_rtn_m_s"])]) for each in burns)
        for burns in (old, new)
    )
    return digest(satellite, *commands)[:12]


def manoeuvres_of_plan(satellite: str, plan: "Plan", state: State, made: Epoch) -> list[Manoeuvre]:
    """Split a plan into manoeuvres. Those of a joint plan record the routine burns that it replaces."""
    found = manoeuvres_of(satellite, plan.actions, state, made)
    routine = burns_in(burn_records(each for each in plan.withdrawn if each.purpose == "station-keeping"))
    return [replace(each, replaces=routine if each.number == 1 else ()) for each in found] if plan.joint else found


def with_propellant(manoeuvres: Iterable[Manoeuvre], mass_kg: float, isp_s: float) -> Iterator[Manoeuvre]:
    """Give each manoeuvre of a plan its mass and propellant, by the rocket equation."""
    for each in manoeuvres:
        used_kg = -mass_kg * math.expm1(-each.spent_m_s / (isp_s * G0_M_S2)) if each.state != "cancelled" else 0.0
        yield replace(each, mass_before_kg=mass_kg, propellant_kg=used_kg)
        mass_kg -= used_kg


def to_row(each: Manoeuvre) -> tuple[object, ...]:
    """Convert a manoeuvre to a row of the table `burns`."""
    record = {name: burn_records(burns) for name in ("planned", "measured") if (burns := getattr(each, name))}
    record |= {} if each.replaces is None else {"replaces": burn_records(each.replaces)}
    times = (each.made or each.start).tai_s, each.start.tai_s
    masses = each.mass_before_kg, each.propellant_kg
    return each.plan, each.number, each.satellite, each.state, each.basis, *times, *masses, json.dumps(record)


def from_row(row: Sequence[Any]) -> Manoeuvre:
    """Convert a row of the table `burns` to a manoeuvre."""
    fields = dict(zip(("plan", "number", "satellite", "state", "basis"), row, strict=False))
    fields |= {name: burns_in(records) for name, records in json.loads(row[9]).items()}
    fields["measured"] = tuple(replace(each, measured=True) for each in fields.get("measured", ()))
    return Manoeuvre(**fields, made=Epoch(row[5]), mass_before_kg=row[7], propellant_kg=row[8])


def manoeuvre_record(each: Manoeuvre) -> dict[str, Any]:
    """Describe a manoeuvre as `sidestep burns list --json` does."""
    return {
        "id": each.id,
        "primary_id": each.satellite,
        "plan": each.plan,
        "firing": each.number,
        "state": each.state,
        "basis": each.basis if each.state == "flown" else None,
        "purpose": each.purpose,
        "movable": each.planned[0].movable,
        "start": each.start.iso(),
        "duration_s": sum(burn.duration_s for burn in each.burns),
        "delta_v_m_s": each.delta_v_m_s,
        "propellant_kg": each.propellant_kg,
        "burns": burn_records(each.burns),
    }


def ledger_records(manoeuvres: Sequence[Manoeuvre]) -> list[dict[str, Any]]:
    """Describe manoeuvres as they are commanded: a committed pause is a gap in its thrust, and listed with that."""
    pauses, records = [each for each in manoeuvres if each.real and each.purpose == "pause"], []
    for each in (each for each in manoeuvres if each not in pauses):
        own = [p for p in pauses if each.real and p.satellite == each.satellite and overlap(p.burns, each.burns)]
        left = tuple(as_commanded([*each.burns, *burns_of(own)])) if own else ()
        record = manoeuvre_record(replace(each, measured=left) if left else each)
        listed = [{"id": p.id, "start": p.start.iso(), "duration_s": p.end - p.start} for p in own]
        records.append(record | {"pauses": listed} if own else record)
    return records
