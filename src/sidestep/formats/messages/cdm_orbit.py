"""What a CDM says about how each orbit was found. A field that cannot be read is left out, with a note."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sidestep.formats.text.kvn_writer import UNKNOWN, number_text, time_text
from sidestep.formats.text.quantities import quantity
from sidestep.formats.text.record import Record
from sidestep.model.advisory import note
from sidestep.model.conjunctions.conjunction import OrbitFit, SpaceObject
from sidestep.model.errors import InputError
from sidestep.orbits.time import Epoch

ASSUMED_NOTE = "COVARIANCE_SOURCE = ASSUMED"
"""The standard has no word for a covariance that was made up, so it is written as DEFAULT with this comment."""


class Key(NamedTuple):
    name: str
    attribute: str
    """Of `SpaceObject`, or else of its `OrbitFit`."""
    kind: type = float
    unit: str = ""
    comment: str = ""
    """How the US provider words it in a version 1 message, which has no such key."""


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


def orbit_fields(record: Record, radius_m: float | None, scale: str, warnings: list[str]) -> dict[str, Any]:
    """As arguments of `SpaceObject`. Times are on the clock `scale`."""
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
    return own | {
        "fit": OrbitFit(radius_m=radius_m, **found),
        "ephemeris_name": {"NONE": "NONE", UNKNOWN: ""}.get(name.upper(), name),
        "covariance_method": "ASSUMED" if record.text("COMMENT COVARIANCE_SOURCE").upper() == "ASSUMED" else method,
    }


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
    """The key, value and unit of each of `keys` that is known."""
    for key in keys:
        value = getattr(body if key.attribute in _ON_THE_OBJECT else body.fit, key.attribute)
        if value is not None and key.comment:
            digits = " ".join(map(number_text, value if key.kind is tuple else [value]))
            yield "COMMENT", f"{key.comment} = {digits}" + (f" [{key.unit}]" if key.unit else ""), ""
        elif value is not None:
            yield key.name, time_text(value) if key.kind is Epoch else f"{value:.16g}", key.unit
