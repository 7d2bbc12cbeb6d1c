"""A fast reader for OMM tables in CSV exactly as the services write them, converting whole columns at a time.

Anything unusual gives None, and the record-by-record reader then reports the fault or copes with it.
"""

import csv
import re
from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from sidestep.formats.element_sets.batch import RANGES, USUAL_METADATA, Batch
from sidestep.formats.text.decoding import MAX_NAME_LENGTH, Text
from sidestep.orbits.constants import DAY_S

_ROWS_AT_ONCE = 2048
_MAX_LINE_LENGTH = 2000
_NEEDED = {"NORAD_CAT_ID", "OBJECT_NAME", "OBJECT_ID", "EPOCH", *RANGES}
_HEADER = re.compile(r"(?:[A-Z0-9_]{1,40}(?<!_UNIT)[,\n]){12,100}(?<=\n)")
_IDS = re.compile(r"(?:\d{1,9},)*+", re.ASCII)
_EPOCHS = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?,)*+", re.ASCII)
_NUMBERS = re.compile(r"[-+.\deE]*+", re.ASCII)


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
