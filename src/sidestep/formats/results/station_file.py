"""Writes a station-keeping plan as JSON, and reads its burns back to commit them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sidestep.errors import InputError
from sidestep.formats.ephemerides.opm_burns import OwnBurns, StationBasis
from sidestep.formats.results.plan_file import (
    burn_from_record,
    burn_record,
    change_records,
    checked_record,
    uplink_record,
)
from sidestep.model.advisory import warning_fields, warnings_in
from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.changes import changes_between
from sidestep.model.manoeuvres.station_plan import OffsetHistory, StationPlan
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.time import Epoch

FORMAT, VERSION = "sidestep-station-plan", 1
Record = dict[str, Any]


def _iso(time: Epoch | None) -> str | None:
    return time.iso() if time else None


def station_record(plan: StationPlan) -> Record:
    """Describe where the satellite is in its station, and what lies ahead of it."""
    main, *others = plan.histories
    return {
        "kind": plan.station.kind,
        "offset_km": plan.offset_km,
        **({"offset_deg": main.offset} if main.unit == "deg" else {}),
        f"tolerance_{main.unit}": main.tolerance,
        **({"inclination_offset_deg": others[0].offset} if others else {}),
        "inside": plan.inside,
        "arrives": _iso(plan.arrives),
        "leaves": _iso(plan.leaves),
        "next_burn": _iso(plan.next_burn),
        "delta_v_per_year_m_s": plan.delta_v_per_year_m_s,
        "propellant_used_kg": plan.propellant_used_kg,
        "propellant_left_kg": plan.propellant_left_kg,
        "propellant_runs_out": _iso(plan.runs_out),
    }


def station_plan_record(plan: StationPlan, *, only_due: bool = False) -> Record:
    """Convert a plan to plain values. `only_due` moves the burns that need not be committed yet to `later_burns`."""
    count = plan.due if only_due else len(plan.actions)
    listed = sorted((*plan.kept, *plan.actions[:count]), key=lambda each: each.start)
    thrust = [each for each in listed if not isinstance(each, DragArc) and each.purpose != "pause"]
    delta_v_m_s = math.fsum(each.delta_v_m_s for each in thrust)
    changes = changes_between(plan.committed, plan.actions[:count])
    return {
        "format": FORMAT,
        "version": VERSION,
        **plan.satellite.named("primary"),
        "status": plan.status,
        "binding_limit": plan.binding_limit,
        "delta_v_m_s": delta_v_m_s,
        "propellant_kg": plan.spacecraft.propellant_for_kg(delta_v_m_s),
        "burns": _records(thrust),
        "drag_arcs": _records([each for each in listed if isinstance(each, DragArc)]),
        "pauses": _records([each for each in listed if each.purpose == "pause"]),
        "changes": change_records(changes),
        "uplink": uplink_record(plan.uplink) if changes else None,
        "later_burns": _records(plan.actions[count:]),
        "withdrawn_burns": _records(plan.withdrawn),
        "fixed_burns": _records(plan.ledger_burns),
        "station": station_record(plan),
        **{name: getattr(plan, name).iso() for name in ("epoch", "now", "firm_until", "stop")},
        "state_m": plan.satellite.state_m.tolist(),
        "offsets": [_history_record(each, plan.epoch) for each in plan.histories],
        **warning_fields(plan.warnings),
    }


def _records(burns: Sequence[Burn]) -> list[Record]:
    return [burn_record(each) for each in burns]


def _history_record(history: OffsetHistory, epoch: Epoch) -> Record:
    return {
        **{name: getattr(history, name) for name in ("name", "unit", "tolerance", "measured")},
        "times_s": np.round(history.tai_s - epoch.tai_s, 1).tolist(),
        "offsets": np.round(history.offsets, 6).tolist(),
    }


def station_burns_from_record(record: Record) -> OwnBurns:
    """Read the burns of a record that `station_plan_record` made, and raise `InputError` if it is damaged."""
    return checked_record(record, FORMAT, VERSION, _station_burns)


def _station_burns(record: Record) -> OwnBurns:
    listed = [burn_from_record(each) for kind in ("burns", "drag_arcs", "pauses") for each in record[kind]]
    if not all(each.duration_s >= 0 and math.isfinite(each.duration_s + each.delta_v_m_s) for each in listed):
        raise InputError("a burn has a negative duration, or a value that is not finite")
    number, name, epoch = str(record["primary_id"]), str(record["primary"]), Epoch.parse(record["epoch"])
    known = (*listed, *map(burn_from_record, record["fixed_burns"]))
    return OwnBurns(
        burns=tuple(
            sorted(
                (each for each in listed if each.for_station and each.purpose != "avoid"), key=lambda each: each.start
            )
        ),
        names=tuple(filter(None, (number, name))),
        orbit=Ephemeris.from_arrays([epoch], np.reshape(record["state_m"], (1, 6)), id=number, name=name),
        warnings=tuple(each for each in warnings_in(record) if each.severity == "danger"),
        station=StationBasis(epoch, known, tuple(each for each in listed if each.purpose != "station-keeping")),
    )
