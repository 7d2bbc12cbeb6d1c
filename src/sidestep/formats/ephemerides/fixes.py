"""A GNSS receiver's fixes as CSV: a time, a position and perhaps a velocity in each row.

Rows may be out of order, repeated, or blank where the receiver had no fix. Positions are kept as they were measured.
"""

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.formats.ephemerides.state_table import (
    MAX_STATES,
    NO_VELOCITY,
    UNITS_M_S,
    StateTable,
    assembled,
    fitting_units,
    stem_of,
)
from sidestep.formats.text import states
from sidestep.formats.text.decoding import Text
from sidestep.formats.text.quantities import identifier
from sidestep.formats.text.record import Record
from sidestep.formats.text.tables import csv_header, csv_records
from sidestep.model.advisory import caution, note
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import count_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import EARTH_FIXED, to_inertial
from sidestep.orbits.time import TIME_SCALES, Epoch

FORM = "GNSS fixes as CSV with the columns time, x, y, z and perhaps vx, vy, vz"

_FRAME = r"ECEF|WGS84|ITRF\d*|EME2000|J2000|GCRF|ICRF|TEME|ECI"
_AXIS = re.compile(
    rf"(?:(?:GPS|GNSS)_?)?(?:(?P<f1>{_FRAME})_?)?(?:(?P<v1>V|VEL|VELOCITY)|R|P|POS|POSITION)?_?(?:(?P<f2>{_FRAME})_?)?"
    rf"(?P<axis>[XYZ])(?P<v2>_?DOT|_?VEL|_VELOCITY)?(?:_POS|_POSITION)?(?:_(?P<f3>{_FRAME}))?"
    r"(?:_(?P<length>K?M|CM|MM)(?P<v3>_?P?S|/S|_PER_S)?)?"
)
_TIME = re.compile(
    r"(?:(GPS|TAI|TT|UTC|UNIX)_?)?(?:TIME|EPOCH|TIME_?STAMP|DATE_?TIME|T|DATE)?(?:_?(GPS|TAI|TT|UTC|UNIX))?(?:_S)?"
)
_WEEK, _OF_WEEK = re.compile(r"(?:GPS_?)?WEEK"), re.compile(r"(?:GPS_?)?(?:TOW|SOW|SECONDS?(?:_OF_WEEK)?)(?:_S)?")
_NOTE = re.compile(r"^\W*([A-Za-z][\w ]{0,30}?) *[=:] *([^,;\t|\"]*)")
_ABOUT = ("FRAME", "REF_FRAME", "TIME_SYSTEM", "OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")
_ZERO_GPS_S = Epoch.parse("1980-01-06", "GPS").tai_s
_UNIX_TO_UTC_S = -946_684_800.0
_WEEK_S = 604_800.0
_LEAST_IN_METRES = 3e6  # Between the farthest orbit in km and the ground in metres.
_CHECKED_FIXES, _CHECK_SPACING_S = 200, 60.0
_WRONG_FRAME_RATIO, _WRONG_FRAME_M_S = 5.0, 1.0


class _Columns(NamedTuple):
    time: list[str]
    """The name of the time column, or the names of the GPS week and second columns."""
    scale: str
    axes: dict[int, tuple[str, str]]
    """For each part of the state that is given, its column and any unit in that column's name."""
    frame: str


def _columns(names: list[str]) -> _Columns | None:
    axes, frames = dict[int, tuple[str, str]](), set[str]()
    for name in names:
        if found := _AXIS.fullmatch(name.lstrip("#_")):
            rate = bool(found["v1"] or found["v2"] or found["v3"])
            unit = found["length"].lower() + "/s" * rate if found["length"] else ""
            if axes.setdefault("XYZ".index(found["axis"]) + 3 * rate, (name, unit))[0] == name:
                frames.update(filter(None, found.group("f1", "f2", "f3")))
    timed = [(name, found) for name in names if name.strip("#_") and (found := _TIME.fullmatch(name.lstrip("#_")))]
    timed.sort(key=lambda each: each[0] == "DATE")
    weekly = [next((name for name in names if form.fullmatch(name)), "") for form in (_WEEK, _OF_WEEK)]
    if not ({0, 1, 2} <= axes.keys() and (timed or all(weekly))):
        return None
    frame = "+".join(sorted(frames))
    if all(weekly):
        return _Columns(weekly, "GPS", axes, frame)
    name, found = timed[0]
    return _Columns([name], found[1] or found[2] or "", axes, frame)


def has_fixes(text: Text) -> bool:
    return csv_header(text, _columns) is not None


def read_fixes(text: Text) -> Ephemeris:
    """Read GNSS fixes from CSV: Earth-fixed and UTC, unless a column or a line like `# frame: TEME` says otherwise."""
    above, _, names = csv_header(text, _columns) or (0, "", [])
    if not (columns := _columns(names)):
        raise text.error("holds no fixes", fix=f"Give {FORM}")
    notes = (_NOTE.match(line[:200]) for line in islice(text.lines(), above))
    said = [("_".join(found[1].upper().split()), found[2].strip(), 0) for found in notes if found]
    about, times, rows, lines, labelled = Record(text.source).extend(said), [], [], [], (False, False)
    total = 0
    for total, record in enumerate(csv_records(text, _columns), 1):
        if isinstance(record, InputError):
            raise record
        if total > MAX_STATES:
            raise text.error(f"has more than the limit of {MAX_STATES:,} fixes", fix="Split it")
        about.extend(record.entries[key] for key in _ABOUT if key in record.entries and record.has(key))
        if all(record.has(columns.axes[k][0]) for k in range(3)):
            times.append(_time(record, columns, about))
            state, labelled = _state(record, columns)
            rows.append(state)
            lines.append(int(record.place.split()[-1]))
    table = StateTable(text, [], _frame(columns, about))
    _fill(table, np.array(times), np.clip(np.array(rows).reshape(-1, 6), -1e15, 1e15), lines, labelled)
    if skipped := total - len(table.times):
        lost = count_text(skipped, "row")
        table.warnings.append(note("no-fix", f"Not used: {lost} with no fix, an impossible one, or a repeated time."))
    segments = table.segments()
    _check_frame(table)
    own_id = identifier(about.text("NORAD_CAT_ID") or about.text("OBJECT_ID"))
    found = assembled(text, segments, table.warnings, about.text("OBJECT_NAME") or stem_of(text), id=own_id)
    return replace(found, fixes=True)


def _frame(columns: _Columns, about: Record) -> str:
    key = "FRAME" if about.has("FRAME") else "REF_FRAME"
    if about.word(key, columns.frame or "ITRF") == "ECI":
        raise about.error(key, "is ECI, which may be any of several frames", "Add a first line such as '# frame: TEME'")
    return states.frame_of(about, key, columns.frame or "ITRF")


def _time(record: Record, columns: _Columns, about: Record) -> float:
    if len(columns.time) == 2:
        week, second = record.number(columns.time[0]), record.number(columns.time[1], "s")
        return _ZERO_GPS_S + week * _WEEK_S + second
    key = columns.time[0]
    label = record.raw(key + "_UNIT").upper()
    scale = columns.scale or (label if label in TIME_SCALES else states.time_scale_of(about, "UTC"))
    if scale == "UNIX":
        return Epoch.from_utc_s(min(max(record.number(key, "s"), -1e12), 1e12) + _UNIX_TO_UTC_S).tai_s
    if scale == "GPS" and re.fullmatch(r"\d{9,10}(?:\.\d*)?", record.raw(key)):
        return _ZERO_GPS_S + record.number(key, "s")
    if key != "DATE" and record.has("DATE") and re.match(r"\d\d?:", record.raw(key)):
        record.entries[key] = key, f"{record.raw('DATE')} {record.raw(key)}", 0
    return record.time(key, scale).tai_s


def _state(record: Record, columns: _Columns) -> tuple[list[float], tuple[bool, bool]]:
    """Read one row's state, in SI if its columns have units. Also tell whether position and velocity had units."""
    parts = range(6 if all(k in columns.axes and record.has(columns.axes[k][0]) for k in (3, 4, 5)) else 3)
    for key, unit in columns.axes.values():
        if unit:
            record.entries.setdefault(key + "_UNIT", (key + "_UNIT", unit, 0))
    state = [record.number(columns.axes[k][0], "m/s" if k > 2 else "m") for k in parts]
    position, velocity = (k in columns.axes and columns.axes[k][0] + "_UNIT" in record.entries for k in (0, 3))
    return (state + NO_VELOCITY)[:6], (position, velocity)


def _fill(table: StateTable, times: Array, rows: Array, lines: list[int], labelled: tuple[bool, bool]) -> None:
    """Add the valid fixes to a table in time order, inferring missing units from the positions' size and motion."""
    radii = np.linalg.norm(rows[:, :3], axis=1)
    in_km = not labelled[0] and radii.any() and np.median(radii[radii > 0]) < _LEAST_IN_METRES
    rows[:, :3] *= 1e3 if in_km else 1.0
    sound = [not states.impossibility(row + NO_VELOCITY, table.frame) for row in rows[:, :3].tolist()]
    if not any(sound):
        raise table.text.error("holds no fix that an Earth satellite can have", fix="Check the numbers and their units")
    order = np.flatnonzero(sound)[np.unique(times[sound], return_index=True)[1]]
    times, rows = times[order], rows[order]
    rows[~rows[:, 3:].any(axis=1), 3:] = np.nan
    usual = "km/s" if in_km and not labelled[1] else "m/s"
    units = fitting_units(times, rows, {"m/s": 1.0} if labelled[1] else UNITS_M_S)
    if not units:
        table.warnings.append(
            caution("velocity-units", "The velocities disagree with the positions, and are not used.")
        )
    rows[:, 3:] *= UNITS_M_S[usual if usual in units else units[0]] if units else np.nan
    for tai_s, row, place in zip(times.tolist(), rows.tolist(), order, strict=True):
        table.add(tai_s, row[:3] + NO_VELOCITY if states.impossibility(row, table.frame) else row, lines[place])


def _check_frame(table: StateTable) -> None:
    """Refuse fixes whose frame is wrong. Earth's rotation then shows as a false force of about 1 m/s^2."""
    from sidestep.orbits.coasting import coasted, velocities_from_positions

    _, spaced = np.unique(np.array(table.times) // _CHECK_SPACING_S, return_index=True)
    times, rows = np.array(table.times)[spaced[:_CHECKED_FIXES]], np.array(table.rows)[spaced[:_CHECKED_FIXES]]
    other, misfits_m_s = "EME2000" if table.frame in EARTH_FIXED else "ITRF", []
    for frame in (table.frame, other):
        with np.errstate(all="ignore"):
            inertial = to_inertial(rows, frame, times)
            inertial[:, 3:] = velocities_from_positions(times, inertial[:, :3])
            propagated = coasted(inertial[:-1], np.minimum(np.diff(times), 3600.0))
            misses = np.linalg.norm(propagated[:, 3:] - inertial[1:, 3:], axis=1)[np.diff(times) < 3600.0]
        misfits_m_s.append(np.median(misses[np.isfinite(misses)]) if np.isfinite(misses).any() else np.nan)
    if misfits_m_s[0] > _WRONG_FRAME_RATIO * misfits_m_s[1] + _WRONG_FRAME_M_S:
        kind = "Earth-fixed" if other == "ITRF" else "inertial"
        problem = f"the fixes follow an orbit only if their axes are {kind}, and not {table.frame}"
        raise table.text.error(problem, fix=f"Name their frame in a first line, such as '# frame: {other}'")
