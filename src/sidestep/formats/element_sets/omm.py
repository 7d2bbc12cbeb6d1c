"""Orbit mean-elements messages (CCSDS 502.0-B-3) for SGP4, as KVN, XML, JSON or CSV.

CSV exactly as the services write it is converted a column at a time. Anything else is read record by record.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from sidestep.errors import InputError
from sidestep.formats.element_sets.batch import RANGES, USUAL_METADATA, Batch, check_skipped, out_of_range
from sidestep.formats.text import states
from sidestep.formats.text.decoding import MAX_NAME_LENGTH, Text, printable, quoted
from sidestep.formats.text.quantities import catalog_number
from sidestep.formats.text.record import Record, split_before
from sidestep.formats.text.syntax import Layout, entries_of
from sidestep.formats.text.tables import records_of
from sidestep.orbits.constants import DAY_S

_STARTS = ("CCSDS_OMM_VERS", "<OMM>")
_COLUMNS = ("MEAN_MOTION", "NORAD_CAT_ID")
_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_SGP4_ONLY = "Only SGP4 element sets can be screened; give any other orbit as an ephemeris"
_ROWS_AT_ONCE = 2048
_MAX_LINE_LENGTH = 2000
_NEEDED = {"NORAD_CAT_ID", "OBJECT_NAME", "OBJECT_ID", "EPOCH", *RANGES}
_HEADER = re.compile(r"(?:[A-Z0-9_]{1,40}(?<!_UNIT)[,\n]){12,100}(?<=\n)")
_IDS = re.compile(r"(?:\d{1,9},)*+", re.ASCII)
_EPOCHS = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?,)*+", re.ASCII)
_NUMBERS = re.compile(r"[-+.\deE]*+", re.ASCII)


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


def read_usual_csv(text: Text) -> Batch | None:
    if not _HEADER.match(text.content):
        return None
    rows = filter(None, csv.reader(map(_bounded, text.lines()), strict=True))
    parts = []
    try:
        header = next(rows)
        if not (set(header) >= _NEEDED and len(set(header)) == len(header)):
            return None
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            parts.append(_converted(dict(zip(header, zip(*chunk, strict=True), strict=True))))
        ids, names, designators, elements, _ = zip(*parts, strict=True)
    except (ValueError, csv.Error):
        return None
    return Batch(np.concatenate(ids), [*chain(*names)], [*chain(*designators)], np.concatenate(elements), [])


def _bounded(line: str) -> str:
    if len(line) > _MAX_LINE_LENGTH:
        raise ValueError
    return line + "\n"


def _converted(columns: dict[str, Sequence[str]]) -> Batch:
    """Convert columns of text to a batch of element sets. Raise `ValueError` at anything unusual."""
    names, designators = ([*map(str.strip, columns[key])] for key in ("OBJECT_NAME", "OBJECT_ID"))
    if not (
        all(set(columns.get(key, ())) <= {usual} for key, usual in USUAL_METADATA.items())
        and _IDS.fullmatch(",".join(columns["NORAD_CAT_ID"]) + ",")
        and _EPOCHS.fullmatch(",".join(columns["EPOCH"]) + ",")
        and all(_NUMBERS.fullmatch("".join(columns[key])) for key in RANGES)
        and "".join(names + designators).isprintable()
        and max(map(len, names + designators)) <= MAX_NAME_LENGTH
        and max(map(len, columns["EPOCH"])) <= len("2000-01-01T00:00:00.000000")
    ):
        raise ValueError
    numbers = np.array([[*map(float, columns[key])] for key in RANGES]).T
    least, most = np.array([limits[1:] for limits in RANGES.values()]).T
    if not ((least <= numbers) & (numbers <= most)).all():
        raise ValueError
    elapsed = np.array(columns["EPOCH"], dtype="datetime64[us]") - np.datetime64("2000-01-01")
    day, microseconds = np.divmod(elapsed.astype(np.int64), 86_400_000_000)
    ids = np.array([*map(int, columns["NORAD_CAT_ID"])], dtype=np.int64)
    return Batch(ids, names, designators, np.column_stack([day, microseconds / 1e6 / DAY_S, numbers]), [])
