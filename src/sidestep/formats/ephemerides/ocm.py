"""Orbit comprehensive messages (CCSDS 502.0-B-3), as KVN or XML: their Cartesian trajectories and covariances."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.formats.ephemerides.odm import creation_of, until
from sidestep.formats.ephemerides.state_table import NO_VELOCITY, Covariance, StateTable, assembled
from sidestep.formats.text import states
from sidestep.formats.text.decoding import REFETCH, Text, quoted
from sidestep.formats.text.quantities import identifier, is_unit, quantity
from sidestep.formats.text.record import MAX_KEYS, Entry, Record
from sidestep.formats.text.syntax import Layout, entries_of
from sidestep.model.advisory import caution
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris
from sidestep.model.wording import designator
from sidestep.orbits.arrays import Array

_SIZES = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_UNITS = ["km"] * 3 + ["km/s"] * 3
_XML_BLOCKS = {"<METADATA>": "META", "<TRAJ>": "TRAJ", "<COV>": "COV"}
_XML_OTHERS = ("<OCM>", "<PHYS>", "<MAN>", "<PERT>", "<OD>", "<USER>")
_ROTATING = ("RSW_ROTATING", "RTN_ROTATING", "RIC_ROTATING", "QSW_ROTATING")
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")
_MAX_BLOCKS = 2000


class _OcmBlock(NamedTuple):
    kind: str
    keys: Record
    rows: list[Entry]
    line: int


class _Clock(NamedTuple):
    scale: str
    ahead_s: float
    """How far the message's times are ahead of that scale."""
    metadata: Record

    def tai_s(self, word: str, table: StateTable, line: int) -> float:
        """Convert a time tag, which is a date or the seconds since `EPOCH_TZERO`, to `Epoch.tai_s`."""
        if ":" in word:
            return table.time(word, line) - self.ahead_s
        return self.metadata.time("EPOCH_TZERO", self.scale).tai_s - self.ahead_s + table.numbers([word], line)[0]


def read_ocm(text: Text, layout: Layout) -> Ephemeris:
    """Read an OCM, with a segment for each trajectory block. Manoeuvre blocks are ignored: the states include them."""
    entries = entries_of(text, layout)
    blocks = list(_xml_blocks(entries, text) if layout.syntax == "xml" else _kvn_blocks(entries, text))
    metadata = [block for block in blocks if block.kind == "META"]
    if len(metadata) > 1:
        raise text.error("a second OCM begins", metadata[1].line, "Give each in a file of its own")
    if not metadata or not any(block.kind == "TRAJ" for block in blocks):
        raise text.error("the OCM has no metadata or no trajectory block", fix="Ask for one with both")
    if len(blocks) > _MAX_BLOCKS:
        raise text.error(f"the OCM has more than the limit of {_MAX_BLOCKS:,} blocks", fix="Split it")
    keys, warnings = metadata[0].keys, list[str]()
    clock = _clock(keys)
    tables = [_trajectory(block, clock, text, warnings) for block in blocks if block.kind == "TRAJ"]
    given = [each for block in blocks if block.kind == "COV" for each in _covariances(block, clock, tables[0])]
    times = np.array([each.tai_s for each in given])
    unplaced = np.ones(len(given), dtype=bool)
    for table in tables:
        inside = (times >= table.times[0] - SAME_TIME_S) & (times <= table.times[-1] + SAME_TIME_S)
        table.covariances, unplaced = [given[k] for k in np.flatnonzero(inside)], unplaced & ~inside
    tables[0].covariances += [given[k] for k in np.flatnonzero(unplaced)]  # To be counted as not used.
    international = keys.text("INTERNATIONAL_DESIGNATOR")
    own_id = identifier(keys.text("OBJECT_DESIGNATOR")) or identifier(international)
    segments = [segment for table in tables for segment in table.segments()]
    name = keys.text("OBJECT_NAME")
    return assembled(text, segments, warnings, name, own_id, designator(international), creation_of(text))


def _block(kind: str, entries: list[Entry], text: Text, line: int) -> _OcmBlock:
    keyed = [entry for entry in entries if entry[0] and entry[0] != "COMMENT"]
    if len(keyed) > MAX_KEYS:
        raise text.error(f"one block has more than the limit of {MAX_KEYS:,} keys", line)
    record = Record(text.source, f"block from line {line}").extend(keyed)
    return _OcmBlock(kind, record, [entry for entry in entries if not entry[0]], line)


def _kvn_blocks(entries: Iterator[Entry], text: Text) -> Iterator[_OcmBlock]:
    for key, value, line in entries:
        if not key and (start := re.fullmatch(r"([A-Z]{2,4})_START", value)):
            yield _block(start[1], list(until(entries, f"{start[1]}_STOP", text, line)), text, line)
        elif not key and value.endswith("_STOP"):
            raise text.error(f"{quoted(value)} ends no block", line, REFETCH)


def _xml_blocks(entries: Iterator[Entry], text: Text) -> Iterator[_OcmBlock]:
    kind, held, first = "", list[Entry](), 0
    for key, value, line in entries:
        if key in _XML_BLOCKS or key in _XML_OTHERS:
            if kind:
                yield _block(kind, held, text, first)
            kind, held, first = _XML_BLOCKS.get(key, ""), [], line
        elif kind:
            held.append(("" if key in ("TRAJLINE", "COVLINE") else key, value, line))
    if kind:
        yield _block(kind, held, text, first)


def _clock(metadata: Record) -> _Clock:
    if metadata.word("TIME_SYSTEM", "UTC") == "UT1":
        return _Clock("UTC", metadata.number("UT1MUTC_AT_TZERO", "s"), metadata)
    return _Clock(states.time_scale_of(metadata, "UTC"), 0.0, metadata)


def _scales(keys: Record, key: str, size: int) -> Array:
    """Return the factors that convert each of the first six elements to km or km/s."""
    labels = [label.strip() for label in keys.raw(key).strip("[] ").split(",")] if keys.raw(key) else _UNITS
    if len(labels) == size * (size + 1) // 2 and all(map(is_unit, labels)):  # One for each term of a triangle.
        squares = [label for label in labels if "2" in label and "/" not in label]
        if len(set(squares)) == 1:
            length = re.split(r"[*^2]", squares[0])[0]
            labels = [length] * 3 + [f"{length}/s"] * 3
    try:
        return np.array([quantity("1", _UNITS[k], labels[k]) for k in range(min(size, 6))])
    except (ValueError, IndexError):
        raise keys.error(key, f"is {quoted(keys.raw(key))}, not the units of position and velocity") from None


def _words(row: Entry, count: int, table: StateTable, clock: _Clock) -> tuple[float, Array]:
    tag, *words = row[1].split(None, 200) or [""]
    if len(words) != count:
        raise table.text.error(f"the row has {len(words)} numbers after its time, not {count}", row[2], REFETCH)
    return clock.tai_s(tag, table, row[2]), np.array(table.numbers(words, row[2]))


def _trajectory(block: _OcmBlock, clock: _Clock, text: Text, warnings: list[str]) -> StateTable:
    keys = block.keys
    states.require_earth(keys, "CENTER_NAME")
    if not (size := _SIZES.get(kind := keys.word("TRAJ_TYPE", "CARTPV"))):
        raise keys.error("TRAJ_TYPE", f"is {quoted(kind)}, which is not read", f"Ask for one of {', '.join(_SIZES)}")
    names = ("TRAJ_FRAME_EPOCH", "USEABLE_START_TIME", "USEABLE_STOP_TIME")
    frozen, start, stop = (keys.time(key, clock.scale) - clock.ahead_s if keys.has(key) else None for key in names)
    frame = states.frame_of(keys, "TRAJ_REF_FRAME", "ICRF3")
    table = StateTable(text, warnings, frame, clock.scale, frozen, start, stop, line=block.line)
    scales = (1e3 * _scales(keys, "TRAJ_UNITS", size)).tolist()
    for row in block.rows:
        tai_s, values = _words(row, size, table, clock)
        state = [value * scale for value, scale in zip(values.tolist(), scales, strict=False)]
        table.add(tai_s, (state + NO_VELOCITY)[:6], row[2])
    if not table.times:
        raise text.error("the trajectory block has no states", block.line, "The file may be cut short")
    return table


def _covariances(block: _OcmBlock, clock: _Clock, table: StateTable) -> Iterator[Covariance]:
    keys = block.keys
    kind, ordering = keys.word("COV_TYPE", "CARTPV"), keys.word("COV_ORDERING", "LTM")
    named = keys.word("COV_REF_FRAME", "TNW_INERTIAL")
    axes = "RTN_ROTATING" if named in _ROTATING else states.known_axes(named)
    if ordering not in _ORDERINGS:
        raise keys.error("COV_ORDERING", f"is {quoted(ordering)}, not one of {', '.join(_ORDERINGS)}")
    if kind not in _SIZES or not axes:
        unread = f"The covariances from line {block.line} are not used: {quoted(kind)} on {quoted(named)} is not read."
        table.warnings.append(caution("covariance-unused", unread))
        return
    size, scales = _SIZES[kind], _scales(keys, "COV_UNITS", _SIZES[kind])
    # Where each term of a row belongs. Of a full matrix, only the triangle that holds covariances is used.
    triangles = {"LTM": np.tril_indices(size), "UTM": np.triu_indices(size)}
    places = triangles.get(ordering) or np.divmod(np.arange(size**2), size)
    for row in block.rows:
        tai_s, values = _words(row, len(places[0]), table, clock)
        matrix = np.zeros((9, 9))
        matrix[places] = np.clip(values, -states.MAX_COVARIANCE_M2, states.MAX_COVARIANCE_M2)
        matrix[: len(scales), : len(scales)] *= np.outer(scales, scales)
        lower = matrix.T if ordering.startswith("UTM") else matrix
        yield Covariance(tai_s, axes, lower[states.LOWER_TRIANGLE].tolist(), row[2])
