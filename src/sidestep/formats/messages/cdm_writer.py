"""Writing a conjunction as a version 1.0 CDM (CCSDS 508.0-B-1), in KVN or XML, with states on EME2000 axes."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import chain
from typing import NamedTuple

import numpy as np

from sidestep.formats.messages.cdm_fields import CONTINUED, COVARIANCE_KEYS, FROM_ELEMENT_SETS
from sidestep.formats.messages.cdm_orbit import ASSUMED_NOTE, DCP_KEYS, FORCE_KEYS, OD_KEYS, stated
from sidestep.formats.text.decoding import printable
from sidestep.formats.text.kvn_writer import ORIGINATOR, UNKNOWN, line, number_text, time_text, wrapped
from sidestep.formats.text.states import LOWER_TRIANGLE, STATE_KEYS
from sidestep.model.advisory import tag_of
from sidestep.model.conjunctions.conjunction import NOT_CALCULATED, Conjunction, SpaceObject
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

_OBJECT_TYPES = ("PAYLOAD", "ROCKET BODY", "DEBRIS", "UNKNOWN", "OTHER")


class _Field(NamedTuple):
    key: str
    value: str
    unit: str = ""


class _Element(NamedTuple):
    """An XML element. KVN has the same fields in the same order, without the blocks."""

    name: str
    parts: Sequence["_Element | _Field"]


def cdm_kvn(
    conjunction: Conjunction, *, pc: float | None = None, pc_method: str = "", comments: Iterable[str] = ()
) -> str:
    """Format a conjunction as a CDM in KVN. Without `pc` it repeats the provider's probability, if there is one.

    The radius and its source, the warnings and `from_element_sets` go in comments that Sidestep reads back.
    """
    fields = [field for block in _blocks(conjunction, pc, pc_method, comments) for field in _flattened(block)]
    return "".join(line(*field) + "\n" for field in [_Field("CCSDS_CDM_VERS", "1.0"), *fields])


def cdm_xml(
    conjunction: Conjunction, *, pc: float | None = None, pc_method: str = "", comments: Iterable[str] = ()
) -> str:
    """Format a conjunction as a CDM in XML, with the same content as `cdm_kvn`."""
    body = "".join(_element(block, 1) for block in _blocks(conjunction, pc, pc_method, comments))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<cdm id="CCSDS_CDM_VERS" version="1.0">\n{body}</cdm>\n'


def _flattened(part: _Element | _Field) -> Iterator[_Field]:
    return iter([part]) if isinstance(part, _Field) else chain.from_iterable(map(_flattened, part.parts))


def _element(part: _Element | _Field, depth: int) -> str:
    indent = "  " * depth
    if isinstance(part, _Element):
        inner = "".join(_element(inner, depth + 1) for inner in part.parts)
        return f"{indent}<{part.name}>\n{inner}{indent}</{part.name}>\n"
    units = f' units="{part.unit}"' if part.unit else ""
    return f"{indent}<{part.key}{units}>{escape(printable(part.value, 254), False) or UNKNOWN}</{part.key}>\n"


def _blocks(conjunction: Conjunction, pc: float | None, pc_method: str, comments: Iterable[str]) -> list[_Element]:
    pair = conjunction.primary, conjunction.secondary
    stamp = "".join(filter(str.isdigit, conjunction.tca.iso(0)))
    header = [
        *(_Field("COMMENT", piece) for piece in wrapped(comments)),
        _Field("CREATION_DATE", time_text(conjunction.created or Epoch.now())),
        _Field("ORIGINATOR", conjunction.originator or ORIGINATOR),
        _Field("MESSAGE_ID", conjunction.message_id or f"{pair[0].id or 1}_conj_{pair[1].id or 2}_{stamp}"),
    ]
    if pc is None:
        pc, pc_method = conjunction.provider_pc, conjunction.provider_pc_method
    segments = [_segment(number, body, conjunction.from_element_sets) for number, body in enumerate(pair, 1)]
    return [_Element("header", header), _Element("body", [_relative(conjunction, pc, pc_method), *segments])]


def _notes(conjunction: Conjunction) -> Iterator[str]:
    if conjunction.from_element_sets:
        yield f"STATE_SOURCE = {FROM_ELEMENT_SETS}"
    if conjunction.hbr_m is not None:
        yield f"HBR = {float(conjunction.hbr_m)!r} [m]"
        if conjunction.hbr_source:
            yield f"HBR_SOURCE = {conjunction.hbr_source}"
    pieces = [
        (CONTINUED if index else "") + piece
        for warning in conjunction.warnings
        for index, piece in enumerate(wrapped([warning]))
    ]
    yield from (f"WARNING_{number} = {piece}" for number, piece in enumerate(pieces, 1))
    yield from (f"WARNING_CODE_{number} = {tag_of(each)}" for number, each in enumerate(conjunction.warnings, 1))


def _relative(conjunction: Conjunction, pc: float | None, pc_method: str) -> _Element:
    """Build the block of relative data: the secondary as seen from the primary, on the primary's RTN axes."""
    primary = conjunction.primary.state_m
    position, velocity = (conjunction.secondary.state_m - primary).reshape(2, 3) @ rtn_axes(primary).T
    vector = [
        _Field(f"RELATIVE_{name}_{axis}", f"{value:.6f}", unit)
        for name, values, unit in (("POSITION", position, "m"), ("VELOCITY", velocity, "m/s"))
        for axis, value in zip("RTN", values, strict=True)
    ]
    parts: list[_Element | _Field] = [
        *(_Field("COMMENT", note) for note in _notes(conjunction)),
        _Field("TCA", time_text(conjunction.tca)),
        _Field("MISS_DISTANCE", f"{np.linalg.norm(position):.6f}", "m"),
        _Field("RELATIVE_SPEED", f"{np.linalg.norm(velocity):.6f}", "m/s"),
        _Element("relativeStateVector", vector),
    ]
    if pc is not None:
        parts.append(_Field("COLLISION_PROBABILITY", number_text(pc)))
        if pc_method:
            parts.append(_Field("COLLISION_PROBABILITY_METHOD", pc_method))
    return _Element("relativeMetadataData", parts)


def _segment(number: int, body: SpaceObject, from_element_sets: bool) -> _Element:
    kind, method = body.object_type.upper(), body.covariance_method or ("ASSUMED" if from_element_sets else "")
    metadata = [
        _Field("OBJECT", f"OBJECT{number}"),
        _Field("OBJECT_DESIGNATOR", body.id),
        _Field("CATALOG_NAME", "SATCAT" if body.id.isdigit() else UNKNOWN),
        _Field("OBJECT_NAME", body.name),
        _Field("INTERNATIONAL_DESIGNATOR", body.international_designator),
        *([_Field("OBJECT_TYPE", kind if kind in _OBJECT_TYPES else "OTHER")] if kind else []),
        _Field("EPHEMERIS_NAME", body.ephemeris_name or ("NONE" if from_element_sets else UNKNOWN)),
        _Field("COVARIANCE_METHOD", "DEFAULT" if method in NOT_CALCULATED else "CALCULATED"),
        _Field("MANEUVERABLE", {True: "YES", False: "NO", None: "N/A"}[body.maneuverable]),
        _Field("REF_FRAME", "EME2000"),
    ]
    od, forces, dcp = ([_Field(*each) for each in stated(body, keys)] for keys in (OD_KEYS, FORCE_KEYS, DCP_KEYS))
    assumed = [_Field("COMMENT", ASSUMED_NOTE)] if method == "ASSUMED" else []
    own = [_Field("COMMENT", f"EXCLUSION_VOLUME_RADIUS = {body.fit.radius_m!r} [m]")] if body.fit.radius_m else []
    blocks = [
        _Element("odParameters", od),
        _Element("additionalParameters", [*own, *forces]),
        _Element("stateVector", [*dcp, *_numbers(STATE_KEYS, body.state_m / 1e3)]),
        _Element("covarianceMatrix", [*assumed, *_numbers(COVARIANCE_KEYS, body.covariance_rtn_m2[LOWER_TRIANGLE])]),
    ]
    data = _Element("data", [each for each in blocks if each.parts])
    return _Element("segment", [_Element("metadata", metadata), data])


def _numbers(keys: dict[str, str], values: Iterable[float]) -> list[_Field]:
    return [_Field(key, number_text(value), unit) for (key, unit), value in zip(keys.items(), values, strict=True)]
