"""Orbit mean-elements messages (CCSDS 502.0-B-3) for SGP4, as KVN, XML, JSON or CSV."""

from collections.abc import Iterator

import numpy as np

from sidestep.errors import InputError
from sidestep.formats.element_sets.batch import RANGES, USUAL_METADATA, Batch, check_skipped, out_of_range
from sidestep.formats.element_sets.omm_columns import read_usual_csv
from sidestep.formats.text import states
from sidestep.formats.text.decoding import Text, printable, quoted
from sidestep.formats.text.quantities import catalog_number
from sidestep.formats.text.record import Record, split_before
from sidestep.formats.text.syntax import Layout, entries_of
from sidestep.formats.text.tables import records_of
from sidestep.orbits.constants import DAY_S

_STARTS = ("CCSDS_OMM_VERS", "<OMM>")
_COLUMNS = ("MEAN_MOTION", "NORAD_CAT_ID")
_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_SGP4_ONLY = "Only SGP4 element sets can be screened; give any other orbit as an ephemeris"


def read_omms(text: Text, layout: Layout) -> Batch:
    """Read every valid OMM record in a text, and list the fault of each invalid one."""
    if batch := read_usual_csv(text):
        return batch
    ids, names, designators, rows = [], [], [], []
    skipped: list[str] = []
    scales: dict[tuple[str, ...], str] = {}
    for record in _records(text, layout):
        try:
            if isinstance(record, InputError):
                raise record
            row, number = _row(record, scales), _id(record)
            name, designator = record.text("OBJECT_NAME"), record.text("OBJECT_ID")
        except InputError as error:
            if isinstance(record, Record) and (known := record.entries.get("NORAD_CAT_ID")) and known[1]:
                error.problem = f"object {printable(known[1], 20)}: {error.problem}"
            skipped.append(str(error))
            check_skipped(len(skipped), text)
        else:
            ids.append(number)
            names.append(name)
            designators.append(designator)
            rows.append(row)
    return Batch(np.array(ids, dtype=np.int64), names, designators, np.array(rows).reshape(-1, 9), skipped)


def _records(text: Text, layout: Layout) -> Iterator[Record | InputError]:
    if layout.syntax in ("json", "plain"):
        yield from records_of(text, layout, _COLUMNS)
        return
    for group in split_before(entries_of(text, layout), _STARTS, text.source):
        if group[0][0] in _STARTS or any(entry[0] in _COLUMNS for entry in group):
            yield Record(text.source, f"message from line {group[0][2]}").extend(group)


def _id(record: Record) -> int:
    number = catalog_number(given := record.word("NORAD_CAT_ID"))
    if number is None:
        raise record.error("NORAD_CAT_ID", f"is {quoted(given)}, not a number of up to nine digits")
    return number


def _require_sgp4(record: Record) -> str:
    """Check that a record is for SGP4, and return its time scale. CelesTrak's JSON and CSV omit the metadata."""
    if (theory := record.word("MEAN_ELEMENT_THEORY", "SGP4")) not in _THEORIES:
        raise record.error("MEAN_ELEMENT_THEORY", f"is {quoted(theory)}", _SGP4_ONLY)
    if (kind := record.word("EPHEMERIS_TYPE", "0")) not in _THEORIES and catalog_number(kind) not in range(4):
        raise record.error("EPHEMERIS_TYPE", f"is {quoted(kind)} (type 4 is SGP4-XP)", _SGP4_ONLY)
    if (frame := record.word("REF_FRAME", "TEME")) not in ("TEME", "TEME OF DATE"):
        raise record.error("REF_FRAME", f"is {quoted(frame)}, but SGP4 is defined on TEME", _SGP4_ONLY)
    states.require_earth(record, "CENTER_NAME")
    return states.time_scale_of(record, "UTC")


def _row(record: Record, scales: dict[tuple[str, ...], str]) -> list[float]:
    """Read one record's epoch and elements. `scales` caches the time scale of metadata that was already checked."""
    metadata = tuple(map(record.raw, USUAL_METADATA))
    if metadata not in scales:
        scales[metadata] = _require_sgp4(record)
    day, second = divmod(record.time("EPOCH", scales[metadata]).utc_s, DAY_S)
    row = [day, round(second, 6) / DAY_S]
    for key, (unit, least, most) in RANGES.items():
        row.append(value := record.number(key, unit))
        if not least <= value <= most:
            raise record.error(key, out_of_range(key, value))
    return row
