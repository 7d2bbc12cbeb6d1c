"""Precise orbits as SP3, versions a to d: Earth-fixed positions in km, and often velocities."""

import re
from dataclasses import dataclass, field

import numpy as np

from sidestep.formats.ephemerides.state_table import NO_VELOCITY, UNITS_M_S, StateTable, assembled, fitting_units
from sidestep.formats.text import states
from sidestep.formats.text.decoding import REFETCH, Text, printable, quoted
from sidestep.formats.text.syntax import HEAD_LENGTH
from sidestep.model.advisory import caution, note
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import count_text

MAX_SATELLITES = 999

OPENING = re.compile(r"^[ \t]*+#[a-d][PV] ?\d{4}[ \t].*$", re.MULTILINE | re.IGNORECASE)
_FIELD = re.compile(r" *[-+]?\d*\.\d+", re.ASCII)
_TERRESTRIAL = re.compile(r"\b(?:ITR|IG[SB]|WGS|CTS|SLR|ECEF|PZ)", re.IGNORECASE)
_INERTIAL = re.compile(r"\b(J2000|J2K|EME00|GCRF|ICRF|TEME)\b", re.IGNORECASE)
_CLOCKS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "CCC"), ("GPS", 0.0)),  # Versions a and b leave the field as ccc.
    **{"BDT": ("GPS", -14.0), "GLO": ("UTC", 10800.0), "TAI": ("TAI", 0.0), "UTC": ("UTC", 0.0)},
}
"""For each SP3 time system, the time scale that it follows and how many seconds it is ahead of that scale."""
_WIDTH = 14


@dataclass
class _Records:
    """One satellite's rows from an SP3 file, with velocities still in the file's units."""

    times: list[float] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    missing: int = 0


def read_sp3(text: Text) -> list[Ephemeris]:
    """Read one ephemeris for each satellite in an SP3 file, named by its code. Clocks and accuracies are ignored."""
    opening = OPENING.search(text.content, 0, HEAD_LENGTH)
    inertial = _INERTIAL.search(opening[0]) if opening and not _TERRESTRIAL.search(opening[0][40:52]) else None
    frame = states.known_frame(inertial[1].upper().replace("EME00", "EME2000")) if inertial else "ITRF"
    satellites, ended = _records(text, text.content.count("\n", 0, opening.start() if opening else 0))
    if not any(records.rows for records in satellites.values()):
        raise text.error("the SP3 file has no positions", fix="The file may be cut short")
    cut = [] if ended else [caution("ends-early", "The SP3 file has no EOF line, so it may be cut short.")]
    return [_ephemeris(StateTable(text, [*cut], frame), code, each) for code, each in satellites.items() if each.rows]


def _records(text: Text, lines_before: int) -> tuple[dict[str, _Records], bool]:
    clock, satellites = StateTable(text, [], "", scale=""), dict[str, _Records]()
    ahead_s, tai_s, ended = 0.0, None, False
    for line, whole in enumerate(text.lines(), 1):
        content = whole.strip().upper()
        if line <= lines_before or not content:
            continue
        ended = content == "EOF"
        if content.startswith("%C") and not clock.scale:
            if (name := [*content.split(), "", "", "CCC"][3] or "CCC") not in _CLOCKS:
                raise text.error(f"the time system is {quoted(name)}, not one of GPS, GAL, BDT, GLO, TAI or UTC", line)
            clock.scale, ahead_s = _CLOCKS[name]
        elif content[0] == "*":
            clock.scale = clock.scale or "GPS"
            if len(words := content[1:].split()) != 6:
                raise text.error("the epoch does not have its six fields", line, REFETCH)
            stamp = "{}-{}-{}T{}:{:0>2}:".format(*words) + ("0" * (words[5].find(".") == 1) + words[5])
            tai_s = clock.time(stamp, line) - ahead_s
        elif content[0] in "PV" and tai_s is not None:
            records = satellites.setdefault(printable(content[1:4]), _Records())
            if len(satellites) > MAX_SATELLITES:
                raise text.error(f"has more than the limit of {MAX_SATELLITES} satellites", line)
            _take(records, content[0], tai_s, _vector(content, clock, line), line)
        elif tai_s is not None and not ended and not content.startswith(("EP", "EV", "#", "+", "%", "/*")):
            raise text.error(f"{quoted(content)} is not an SP3 record", line, REFETCH)
    return satellites, ended


def _vector(content: str, table: StateTable, line: int) -> list[float]:
    """Parse a record's three numbers by fixed columns, or by blanks if an editor has shifted the columns."""
    fields = [content[start : start + _WIDTH] for start in range(4, 4 + 3 * _WIDTH, _WIDTH)]
    if not (len(fields[2]) == _WIDTH and all(map(_FIELD.fullmatch, fields))):
        fields = content[4:200].replace("-", " -").split()
        if len(fields) < 4:  # Without the clock that follows it, the third may be cut short.
            raise table.text.error("the record does not have three whole numbers", line, REFETCH)
    return table.numbers(fields[:3], line)


def _take(records: _Records, kind: str, tai_s: float, vector: list[float], line: int) -> None:
    """Add a position or velocity record to a satellite's rows. Zeros mean that the value is bad or absent."""
    if kind == "V":
        if any(vector) and records.times[-1:] == [tai_s]:
            records.rows[-1][3:] = vector
    elif any(vector):
        records.times.append(tai_s)
        records.rows.append([1e3 * value for value in vector] + NO_VELOCITY)
        records.lines.append(line)
    else:
        records.missing += 1


def _ephemeris(table: StateTable, code: str, records: _Records) -> Ephemeris:
    for row, line in zip(records.rows, records.lines, strict=True):
        if cause := states.impossibility(row[:3] + NO_VELOCITY, table.frame):
            raise table.text.error(f"the position {cause}", line, REFETCH)
    rows = np.array(records.rows)
    units = fitting_units(np.array(records.times), rows)
    unit = "dm/s" if "dm/s" in units else units[0] if units else ""
    if unit != "dm/s":
        found = f"agree with its positions in {unit}, not in the standard's dm/s, and are read so"
        text = f"The SP3 file's velocities {found if unit else 'disagree with its positions, and are not used'}."
        table.warnings.append(caution("velocity-units", text))
    if records.missing:
        table.warnings.append(note("no-position", f"{code} has no position at {count_text(records.missing, 'epoch')}."))
    rows[:, 3:] = np.clip(rows[:, 3:], -1e12, 1e12) * UNITS_M_S.get(unit, np.nan)
    for tai_s, row, line in zip(records.times, rows.tolist(), records.lines, strict=True):
        table.add(tai_s, row, line)
    return assembled(table.text, table.segments(), table.warnings, code)
