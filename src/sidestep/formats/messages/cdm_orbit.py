"""A CDM's section on one object, and how its orbit was found. An unreadable optional field is left out, with a note."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sidestep.errors import InputError
from sidestep.formats.text.kvn_writer import UNKNOWN, number_text, time_text
from sidestep.formats.text.quantities import identifier, quantity
from sidestep.formats.text.record import Record
from sidestep.model.advisory import note
from sidestep.model.conjunctions.conjunction import OrbitFit, SpaceObject
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch

ASSUMED_NOTE = "COVARIANCE_SOURCE = ASSUMED"
"""The standard has no word for a covariance that was made up, so it is written as DEFAULT with this comment."""


class Key(NamedTuple):
    name: str
    attribute: str
    """The attribute of `SpaceObject`, or else of its `OrbitFit`, that holds the value."""
    kind: type = float
    unit: str = ""
    comment: str = ""
    """The comment in which the US provider gives the value in a version 1 message, which has no key for it."""


OD_KEYS = (
    Key("TIME_LASTOB_START", "last_observation_from", Epoch),
    Key("TIME_LASTOB_END", "last_observation", Epoch),
    Key("RECOMMENDED_OD_SPAN", "recommended_span_d", unit="d"),
    Key("ACTUAL_OD_SPAN", "span_d", unit="d"),
    Key("OBS_AVAILABLE", "observations_available", int),
    Key("OBS_USED", "observations_used", int),
    Key("TRACKS_AVAILABLE", "tracks_available", int),
    Key("TRACKS_USED", "tracks_used", int),
    Key("RESIDUALS_ACCEPTED", "residuals_accepted_percent", unit="%"),
    Key("WEIGHTED_RMS", "weighted_rms"),
)
FORCE_KEYS = (
    Key("AREA_PC", "area_m2", unit="m**2"),
    Key("MASS", "mass_kg", unit="kg"),
    Key("CD_AREA_OVER_MASS", "cd_area_over_mass_m2_kg", unit="m**2/kg"),
    Key("CR_AREA_OVER_MASS", "cr_area_over_mass_m2_kg", unit="m**2/kg"),
    Key("THRUST_ACCELERATION", "thrust_m_s2", unit="m/s**2"),
    Key("SEDR", "energy_dissipation_w_kg", unit="W/kg"),
)
DCP_KEYS = (
    Key("DENSITY_FORECAST_UNCERTAINTY", "density_sigma", comment="DCP Density Forecast Uncertainty"),
    Key("DCP_SENSITIVITY_VECTOR_POSITION", "density_shift_rtn_m", tuple, "m", "DCP Sensitivity Vector RTN Pos"),
    Key("DCP_SENSITIVITY_VECTOR_VELOCITY", "density_shift_rtn_m_s", tuple, "m/s", "DCP Sensitivity Vector RTN Vel"),
)
_SPELLINGS = (
    *((key.name, key) for key in (*OD_KEYS, *FORCE_KEYS, *DCP_KEYS)),
    *(("COMMENT " + key.comment.upper().replace(" ", "_"), key) for key in DCP_KEYS),
)
_ON_THE_OBJECT = ("last_observation", "cd_area_over_mass_m2_kg", "cr_area_over_mass_m2_kg")


def space_object(
    record: Record, state_m: Array, covariance_rtn_m2: Array, radius_m: float | None, scale: str, warnings: list[str]
) -> SpaceObject:
    """Build a `SpaceObject` from a state, a covariance and the rest of its section, whose times are on `scale`."""
    found: dict[str, Any] = {}
    for spelling, key in _SPELLINGS:
        try:
            if spelling in record.entries and record.has(spelling):
                found[key.attribute] = _value(record, spelling, key, scale)
        except InputError as error:
            warnings.append(note("unread-field", f"A field is not used: {error.problem}."))
    own = {name: found.pop(name, None) for name in _ON_THE_OBJECT}
    name = record.text("EPHEMERIS_NAME")
    method = record.word("COVARIANCE_METHOD") if record.has("COVARIANCE_METHOD") else ""
    return SpaceObject(
        state_m=state_m,
        covariance_rtn_m2=covariance_rtn_m2,
        id=identifier(record.text("OBJECT_DESIGNATOR")),
        name=record.text("OBJECT_NAME"),
        international_designator=record.text("INTERNATIONAL_DESIGNATOR"),
        object_type=record.text("OBJECT_TYPE").upper(),
        maneuverable={"YES": True, "NO": False}.get(record.text("MANEUVERABLE").upper()),
        fit=OrbitFit(radius_m=radius_m, **found),
        ephemeris_name={"NONE": "NONE", UNKNOWN: ""}.get(name.upper(), name),
        covariance_method="ASSUMED" if record.text("COMMENT COVARIANCE_SOURCE").upper() == "ASSUMED" else method,
        **own,
    )


def _value(record: Record, spelling: str, key: Key, scale: str) -> object:
    if key.kind is Epoch:
        return record.time(spelling, scale)
    if key.kind is tuple:
        digits, bracket, label = record.raw(spelling).partition("[")
        beside = record.raw(spelling + "_UNIT")
        try:
            x, y, z = (quantity(each + bracket + label, key.unit, beside) for each in digits.split())
        except ValueError:
            raise record.error(spelling, f"is not three numbers in {key.unit}") from None
        return x, y, z
    value = record.number(spelling, key.unit)
    if key.kind is int and (value < 0 or not value.is_integer()):
        raise record.error(spelling, f"is {value:g}, which is not a count")
    return key.kind(value)


def stated(body: SpaceObject, keys: tuple[Key, ...]) -> Iterator[tuple[str, str, str]]:
    """Yield the key, formatted value and unit of each of `keys` whose value is known for this object."""
    for key in keys:
        value = getattr(body if key.attribute in _ON_THE_OBJECT else body.fit, key.attribute)
        if value is not None and key.comment:
            digits = " ".join(map(number_text, value if key.kind is tuple else [value]))
            yield "COMMENT", f"{key.comment} = {digits}" + (f" [{key.unit}]" if key.unit else ""), ""
        elif value is not None:
            yield key.name, time_text(value) if key.kind is Epoch else f"{value:.16g}", key.unit
