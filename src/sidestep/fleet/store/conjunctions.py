"""A conjunction as the JSON record that the store keeps."""

from dataclasses import fields
from typing import Any

from sidestep.formats.messages.object_record import object_from_record, object_record
from sidestep.model.advisory import warning_fields, warnings_in
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.time import Epoch

_SIDES, _TIMES = ("primary", "secondary"), ("tca", "created")


def to_record(conjunction: Conjunction) -> dict[str, Any]:
    record = {field.name: getattr(conjunction, field.name) for field in fields(conjunction)}
    record |= {side: object_record(record[side]) for side in _SIDES}
    return record | {time: record[time].tai_s for time in _TIMES if record[time]} | warning_fields(conjunction.warnings)


def from_record(record: dict[str, Any]) -> Conjunction:
    values: dict[str, Any] = record | {side: object_from_record(record[side]) for side in _SIDES}
    values["warnings"] = warnings_in(record)
    values |= {time: Epoch(record[time]) for time in _TIMES if record[time] is not None}
    return Conjunction(**{key: value for key, value in values.items() if key != "warning_codes"})
