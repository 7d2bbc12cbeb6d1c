"""Two-line element sets, with or without name lines. All lines are checked and converted at once, as bytes."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.formats.element_sets.batch import RANGES, Batch, check_skipped, out_of_range
from sidestep.formats.text.decoding import MAX_NAME_LENGTH, Text, printable, quoted
from sidestep.formats.text.quantities import ALPHA_5
from sidestep.orbits.arrays import Array, Indices, Mask

Bytes = NDArray[np.uint8]

_WIDTH = 69
_LONGEST_NAME_LIKE_A_LINE = 24
_DIGITS = "0123456789"
# What each column may hold. Fields that SGP4 does not use (?) are covered by the checksum alone.
_TEMPLATES = (
    "? Annnd? ???????? ndnnd.dddddddd ?????????? ???????? snnnnnsn t ????d",
    "? Annnd nnd.dddd nnd.dddd nnnnnnn nnd.dddd nnd.dddd nd.dddddddd?????d",
)
_SYMBOLS = {
    "A": _DIGITS + " " + ALPHA_5 + ALPHA_5.lower(),
    "d": _DIGITS,
    "n": _DIGITS + " ",
    "s": " +-0",
    "t": " 0123",
    ".": ".",
    " ": " ",
}
_LIKE_ELEMENTS = re.compile(r"\d\.\d{4}.*\d\.\d{4}|\d{5}\.\d{8}")
_POWERS_OF_TEN = np.array([10.0**exponent for exponent in range(-9, 10)])
_DRAG = slice(52, 61)
_LONG_DRAG = re.compile(rb" *([+-]?)(\d{4,5})([+-]\d\d)")
"""A B* under 1e-10 has two digits of exponent, and moves left to make room: 45000-10, -4500-10 or -45000-10."""


def _table(values: dict[str, int]) -> bytes:
    return bytes(values.get(chr(code), 0) for code in range(256))


_BITS = {symbol: 1 << bit for bit, symbol in enumerate([*_SYMBOLS, "?"])}
_MATCHES = bytes(
    sum(bit for symbol, bit in _BITS.items() if symbol == "?" or chr(code) in _SYMBOLS[symbol]) for code in range(256)
)
_WANTED = np.array([_BITS[symbol] for symbol in "".join(_TEMPLATES)], dtype=np.uint8)
_CHECKSUM_VALUES = _table({digit: int(digit) for digit in _DIGITS} | {"-": 1})
_LEADING_VALUES = np.frombuffer(
    _table({c: value for value, symbol in enumerate(_DIGITS + ALPHA_5) for c in (symbol, symbol.lower())}), np.uint8
)


class _Lines(NamedTuple):
    """A file's non-blank lines, trimmed, with their line numbers."""

    texts: list[str]
    numbers: Indices
    lengths: Indices
    kinds: Bytes
    """1 or 2 for a line of elements, else 0."""


def read_tles(text: Text) -> Batch:
    """Read every valid pair of lines, and list the fault of each other line but names, titles and # comments."""
    lines = _lines(text)
    paired = np.flatnonzero((lines.kinds[:-1] == 1) & (lines.kinds[1:] == 2))
    if not lines.kinds.any():
        return Batch(paired, [], [], np.empty((0, 9)), [])
    faults = _strays(lines, paired, text)
    whole = (lines.lengths[paired] == _WIDTH) & (lines.lengths[paired + 1] == _WIDTH)
    check_skipped(len(faults) + int(np.count_nonzero(~whole)), text)
    for first in paired[~whole].tolist():
        row = first + int(lines.lengths[first] == _WIDTH)
        faults[row] = f"the line has {lines.lengths[row]} characters, not {_WIDTH}; copy it again with its spaces"
    firsts = paired[whole]
    texts, rows = lines.texts, firsts.tolist()
    block = _LinePairs("".join([texts[row] + texts[row + 1] for row in rows]).encode("ascii", "replace"))
    valid = block.valid()
    check_skipped(len(faults) + int(np.count_nonzero(~valid)), text)
    for index in np.flatnonzero(~valid).tolist():
        line, cause = block.fault(index)
        faults[rows[index] + line] = cause
    skipped = [str(text.error(_subject(lines, row) + faults[row], int(lines.numbers[row]))) for row in sorted(faults)]
    names = _names(lines, firsts[valid])
    return Batch(block.ids[valid], names, _designators(block.chars[valid, 9:17]), block.elements[valid], skipped)


def _lines(text: Text) -> _Lines:
    texts = list(map(str.strip, text.content.split("\n")))
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    numbers = np.flatnonzero(lengths)
    texts, lengths = list(filter(None, texts)), lengths[numbers]
    chars = np.frombuffer(("".join(texts) + "\n").encode("ascii", "replace"), np.uint8)
    starts = np.cumsum(lengths) - lengths
    kinds = chars[starts] - ord("0")
    kinds[(kinds > 2) | (chars[starts + 1] > ord(" ")) | (lengths <= _LONGEST_NAME_LIKE_A_LINE)] = 0
    return _Lines(texts, numbers + 1, lengths, kinds)


def _strays(lines: _Lines, paired: Indices, text: Text) -> dict[int, str]:
    """Return the fault of each line that belongs to no pair, by its row."""
    unused = np.ones(len(lines.texts), dtype=np.bool_)
    unused[paired] = unused[paired + 1] = False
    naming = (lines.kinds == 0) & (np.append(lines.kinds[1:], 0) > 0)
    rows = np.flatnonzero(unused & ~(naming & (lines.lengths < 60))).tolist()
    check_skipped(len(rows), text)
    faults, first = {}, int(np.argmax(lines.kinds > 0))
    for row in rows:
        line = lines.texts[row]
        if kind := lines.kinds[row]:
            faults[row] = f"line {kind} of an element set has no line {3 - kind} {('after', 'before')[kind - 1]} it"
        elif not line.startswith("#") and ((row > first and not naming[row]) or _LIKE_ELEMENTS.search(line[:100])):
            faults[row] = f"{quoted(line)} is not part of an element set"
    return faults


def _subject(lines: _Lines, row: int) -> str:
    return f"object {printable(lines.texts[row][2:7])}: " if lines.kinds[row] else ""


def _names(lines: _Lines, firsts: Indices) -> list[str]:
    named = (firsts > 0) & (lines.kinds[firsts - 1] == 0)
    if len(named) > 1 and not named[1:].any() and not lines.texts[firsts[0] - 1].startswith("0 "):
        named[0] = False  # A title above sets that have no names.
    texts = [*lines.texts, ""]
    names = [texts[row].removeprefix("0 ") for row in np.where(named, firsts - 1, -1).tolist()]
    joined = "".join(names)
    if joined.isprintable() and "# " not in joined and max(map(len, names), default=0) <= MAX_NAME_LENGTH:
        return names
    return ["" if name.startswith("# ") else printable(name) for name in names]


def _designators(given: Bytes) -> list[str]:
    """Expand TLE designators, so that 98067A becomes 1998-067A. Any other text becomes empty."""
    digits = given[:, :5] - ord("0")
    letters = given[:, 5:] & 0xDF  # Capitals; a space becomes zero, which ends the text.
    valid = (digits < 10).all(axis=1) & ((letters - ord("A") < 26) | (letters == 0)).all(axis=1)
    valid &= ~((letters[:, :-1] == 0) & (letters[:, 1:] > 0)).any(axis=1)
    codes = np.empty((len(given), 11), dtype=np.uint32)
    codes[:, :2] = np.where((digits[:, :1] * 10 + digits[:, 1:2] < 57), list(b"20"), list(b"19"))
    codes[:, 2:4], codes[:, 4], codes[:, 5:8], codes[:, 8:] = given[:, :2], ord("-"), given[:, 2:5], letters
    codes[~valid] = 0
    return list(codes.view("U11")[:, 0].tolist())


class _LinePairs:
    """Pairs of TLE lines as a byte matrix, a row for each element set, parsed and checked. Columns count from zero."""

    def __init__(self, data: bytes) -> None:
        self.chars, matches, self.values = (
            np.frombuffer(part, np.uint8).reshape(-1, 2 * _WIDTH)
            for part in (data, data.translate(_MATCHES), data.translate(_CHECKSUM_VALUES))
        )
        self.misfits = (matches & _WANTED) == 0
        for column in (2, 3, 4, 20, _WIDTH + 8, _WIDTH + 17, _WIDTH + 34, _WIDTH + 43):  # No gap inside a number.
            self.misfits[:, column + 1] |= (self.chars[:, column] != ord(" ")) & (self.chars[:, column + 1] == ord(" "))
        lines = self.values.reshape(-1, 2, _WIDTH)
        self.checksums = lines[:, :, :-1].sum(axis=2, dtype=np.uint16) % 10
        self.bad_checksums = self.checksums != lines[:, :, -1]
        self.ids, self.second_ids = self._id(2), self._id(_WIDTH + 2)
        self.day_of_year = self._whole(20, 23)
        self.elements = self._elements()
        for row in np.flatnonzero(self.misfits[:, 58]).tolist():
            if found := _LONG_DRAG.fullmatch(self.chars[row, _DRAG].tobytes()):
                self.elements[row, -1], self.misfits[row, _DRAG] = float(b"%b.%be%b" % found.groups()), False
        least, most = np.array([limits[1:] for limits in RANGES.values()]).T
        self.outside = (self.elements[:, 2:] < least) | (self.elements[:, 2:] > most)

    def _whole(self, start: int, stop: int) -> Array:
        """Parse these columns as a whole number. It is exact, since every partial sum is far below 2**53."""
        return np.asarray(np.einsum("ij,j->i", self.values[:, start:stop], 10.0 ** np.arange(stop - start)[::-1]))

    def _decimal(self, start: int, point: int, stop: int) -> Array:
        """Parse these columns as a decimal number, by one division, so that it is rounded just as by `float`."""
        scale = 10.0 ** (stop - point - 1)
        return (self._whole(start, point) * scale + self._whole(point + 1, stop)) / scale

    def _id(self, start: int) -> Indices:
        return (_LEADING_VALUES[self.chars[:, start]] * 1e4 + self._whole(start + 1, start + 5)).astype(np.int64)

    def _sign(self, column: int) -> Indices:
        return np.where(self.chars[:, column] == ord("-"), -1, 1)

    def _elements(self) -> Array:
        year = self._whole(18, 20)
        year[year >= 57] -= 100  # Counted from 2000; the first satellite flew in 1957.
        exponent = self._sign(59) * self.values[:, 60]
        second = _WIDTH
        return np.column_stack(
            [
                365 * year + (year + 3) // 4 + self.day_of_year - 1,
                self._whole(24, 32) / 1e8,
                self._decimal(second + 52, second + 54, second + 63),
                self._whole(second + 26, second + 33) / 1e7,
                *(self._decimal(second + start, second + start + 3, second + start + 8) for start in (8, 17, 34, 43)),
                self._sign(53) * self._whole(54, 59) / 1e5 * _POWERS_OF_TEN[exponent + 9],
            ]
        )

    def valid(self) -> Mask:
        faulty = self.misfits.any(axis=1) | self.bad_checksums.any(axis=1) | self.outside.any(axis=1)
        return np.asarray(~faulty & (self.ids == self.second_ids) & (self.day_of_year >= 1) & (self.day_of_year <= 366))

    def fault(self, row: int) -> tuple[int, str]:
        """Diagnose an invalid row. Return 0 or 1 for the line at fault, and the cause."""
        if self.misfits[row].any():
            place = int(np.argmax(self.misfits[row]))
            line, column, found = *divmod(place, _WIDTH), chr(self.chars[row, place])
            if place == 62 and found.isdigit():
                return 0, f"its ephemeris type is {found}, which is not for SGP4 (type 4 is SGP4-XP)"
            return line, f"column {column + 1} holds {found!r}, which the two-line format does not allow there"
        for line in range(2):
            if self.bad_checksums[row, line]:
                given = self.values[row, (line + 1) * _WIDTH - 1]
                return line, f"the checksum is {given}, but the line adds up to {self.checksums[row, line]}"
        if self.ids[row] != self.second_ids[row]:
            return 1, f"the line before it is for another object, {self.ids[row]}"
        for column, key in enumerate(RANGES):
            if self.outside[row, column]:
                return int(key != "BSTAR"), f"{key} {out_of_range(key, self.elements[row, column + 2])}"
        return 0, f"the epoch is on day {self.day_of_year[row]:g} of the year"
