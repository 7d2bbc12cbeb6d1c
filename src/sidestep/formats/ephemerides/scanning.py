"""Kernels that take states straight from the bytes of a plain OEM or modified ITC file.

They know only the commonest spelling of each form. At anything else they stop, and the careful reader takes the file.
A place is an index into the bytes, and `STOP` is what a step gives in its stead when it meets something else.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.intrinsics import BLOCK as BLOCK, bit_count, classify_bytes, trailing_zeros

Bytes = NDArray[np.uint8]

STOP = -1
COLUMNS = 8
"""Of a row: the start of its minute in seconds from 2000, the second in that minute, and its state in m and m/s."""
TERMS = 21

_NEWLINE, _RETURN, _TAB, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _COLON, _EQUALS, _T, _Z, _E = b"\n\r\t +-.0:=TZe"
_EPOCH = np.frombuffer(b"EPOCH", np.uint8)
_TENS = 10.0 ** np.arange(200)
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MOST_DIGITS = 18
_unsigned: Any = np.uint64
_signed: Any = np.int64  # Also keeps Numba from compiling a copy of a kernel for each literal.


@inner_kernel
def _after_words(data: Bytes, at: int, count: int, in_one_line: bool) -> int:
    """From the start of a word to that of the next after `count`, which must hold only what numbers are made of."""
    one = after_blank = _unsigned(1)
    while at < len(data):
        shift = _unsigned(max(at + BLOCK - len(data), 0))
        blank, foreign, line_ends = classify_bytes(data, min(at, len(data) - BLOCK))
        filled, foreign, line_ends = ~blank >> shift, foreign >> shift, line_ends >> shift
        starts = filled & (~filled << one | after_blank)
        left = count - bit_count(starts)
        if left <= 0:
            for _ in range(count - 1):
                starts &= starts - one
            line_ends &= (starts - one) & ~starts if count else _unsigned(0)
            starts &= starts - one if count else starts
            foreign &= (starts - one) & ~starts
        if foreign or (in_one_line and line_ends):
            return STOP
        if left < 0:
            return at + int(_signed(trailing_zeros(starts)))
        at, count, after_blank = at + BLOCK, left, ~filled >> _unsigned(BLOCK - 1)
    return STOP if count else len(data)


@inline_kernel
def _byte(data: Bytes, at: int) -> int:
    """Beyond either end there are line ends."""
    return int(_signed(data[_unsigned(at)])) if _unsigned(at) < _unsigned(len(data)) else _NEWLINE


@inline_kernel
def _is_digit(byte: int) -> bool:
    return bool(_unsigned(byte - _ZERO) < _unsigned(10))


@inline_kernel
def _is_space(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@inline_kernel
def _ends_line(data: Bytes, at: int) -> bool:
    return (_byte(data, at) == _NEWLINE) | (_byte(data, at) == _RETURN)


@inline_kernel
def _in_line(data: Bytes, at: int) -> int:
    """Past any blanks, but not past the line's end."""
    while _is_space(_byte(data, at)):
        at += 1
    return at


@inline_kernel
def _next_word(data: Bytes, at: int) -> int:
    at = _in_line(data, at)
    while at < len(data) and _ends_line(data, at):
        at = _in_line(data, at + 1)
    return at


@inline_kernel
def _begins_line(data: Bytes, at: int) -> bool:
    before = at - 1
    while _is_space(_byte(data, before)):
        before -= 1
    return at == len(data) or (at != STOP and _ends_line(data, before))


@inline_kernel
def _digits(data: Bytes, at: int, whole: int) -> tuple[int, int]:
    """The place after a run of digits, and `whole` with them written after it."""
    while _is_digit(_byte(data, at)):
        whole = 10 * whole + (_byte(data, at) - _ZERO)
        at += 1
    return at, whole


@inner_kernel
def _long_decimal(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The leading digits of one that has too many, and the power of ten that goes with them."""
    whole = power = point = 0
    for place in range(at, end):
        if data[place] == _POINT:
            point = 1
        elif whole < 10 ** (_MOST_DIGITS - 1):
            whole, power = 10 * whole + (_byte(data, place) - _ZERO), power - point
        else:
            power += 1 - point
    return whole, power


@inline_kernel
def _decimal(data: Bytes, at: int) -> tuple[int, int, int]:
    """The place after digits with any point among them, their value as a whole number, and its power of ten."""
    end, whole = _digits(data, at, _signed(0))
    count, power = end - at, 0
    if _byte(data, end) == _POINT:
        point = end
        end, whole = _digits(data, point + 1, whole)
        count, power = end - at - 1, point + 1 - end
    if count > _MOST_DIGITS:
        whole, power = _long_decimal(data, at, end)
    return end if count else STOP, whole, power


@inline_kernel
def _value(whole: int, power: int) -> float:
    """Rounded as `float` does up to 15 digits and powers of 22, and beyond them to within the last bit or two."""
    return float(whole / _TENS[_unsigned(-power)] if power < 0 else whole * _TENS[_unsigned(power)])


@inline_kernel
def _number(data: Bytes, at: int) -> tuple[int, float]:
    sign = _byte(data, at)
    at, whole, power = _decimal(data, at + (sign == _MINUS) + (sign == _PLUS))
    if _byte(data, at) | 32 == _E:
        mark = _byte(data, at + 1)
        first = at + 1 + (mark == _MINUS) + (mark == _PLUS)
        at, exponent = _digits(data, first, _signed(0))
        at, power = at if 0 < at - first < 5 else STOP, power + (-exponent if mark == _MINUS else exponent)
    if at == STOP or _byte(data, at) > _SPACE or abs(power) >= len(_TENS):
        return STOP, 0.0
    return at, _value(whole, power) * (1 - 2 * (sign == _MINUS))


@inline_kernel
def _field(data: Bytes, at: int, width: int) -> int:
    """So many digits as a number, which is negative if they are not digits."""
    value = 0
    for place in range(at, at + width):
        value = 10 * value + _byte(data, place) - _ZERO if _is_digit(_byte(data, place)) else -100_000
    return value


@inner_kernel
def _time(data: Bytes, at: int, iso: bool) -> tuple[int, float, float]:
    """2025-03-01T00:00:00.0 or 2025-060T00:00:00.0, or else 2025060000000.0. Gives the first two `COLUMNS`."""
    year, marked = _field(data, at, _signed(4)), True
    leap = year % 4 == 0 and year not in (1900, 2100)
    if iso and _byte(data, at + 7) == _MINUS:
        month, day = _field(data, at + 5, _signed(2)), _field(data, at + 8, _signed(2))
        if not 1 <= month <= 12 or not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + leap * (month == 2):
            return STOP, 0.0, 0.0
        day, clock = day + _DAYS_BEFORE[month - 1] + leap * (month > 2), at + 11
    else:
        day, clock = _field(data, at + 4 + iso, _signed(3)), at + 7 + 2 * iso
    if iso:
        marked = _byte(data, at + 4) == _MINUS and _byte(data, clock - 1) in (_T, _SPACE)
        marked = marked and _byte(data, clock + 2) == _COLON == _byte(data, clock + 5)
    hour, minute = _field(data, clock, _signed(2)), _field(data, clock + 2 + iso, _signed(2))
    seconds = clock + 4 + 2 * iso
    marked = marked and 0 <= _field(data, seconds, _signed(2)) <= 60 and not _is_digit(_byte(data, seconds + 2))
    if not (marked and 1900 < year < 2199 and 1 <= day <= 365 + leap and 0 <= hour < 24 and 0 <= minute < 60):
        return STOP, 0.0, 0.0
    end, whole, power = _decimal(data, seconds)
    end += iso and _byte(data, end) == _Z
    if _byte(data, end) > _SPACE or -power >= len(_TENS):
        return STOP, 0.0, 0.0
    days = 365 * (year - 2000) + (year - 1997) // 4 - (year > 2100) + day - 1
    return end, 86400.0 * days + 3600 * hour + 60 * minute, _value(whole, power)


@kernel(_nrt=False)
def scan_states(data: Bytes, at: int, iso: bool, terms: int, rows: Array, places: Indices) -> tuple[int, int]:
    """Fill `rows` from lines of an OEM if `iso`, else of modified ITC. Gives their number, and where they end.

    Each must be followed by so many `terms`, which are passed over. `places` gets where they start.
    """
    for count in range(len(rows)):
        line = _next_word(data, at)
        at, rows[count, 0], rows[count, 1] = _time(data, line, iso)
        for column in range(2, COLUMNS):
            if at != STOP:
                at, value = _number(data, _in_line(data, at))
                rows[count, column] = value * 1e3
        if at != STOP and iso and not _ends_line(data, _in_line(data, at)):  # An acceleration.
            at = _after_words(data, _in_line(data, at), _signed(3), iso)
        elif at != STOP:
            at = places[count] = _next_word(data, at)
            if (
                terms and _begins_line(data, at) and _digits(data, at, _signed(0))[0] < at + 13
            ):  # Three states have 21 words too.
                at = _after_words(data, at, terms, iso)
            elif terms:
                at = STOP
        if not _begins_line(data, at):
            return count, line
    return len(rows), at


@inline_kernel
def _after_text(data: Bytes, at: int, text: Bytes) -> int:
    for k in range(len(text)):
        if _byte(data, at + k) != text[k]:
            return STOP
    return at + len(text)


@kernel(_nrt=False)
def scan_covariances(data: Bytes, at: int, axes_line: Bytes, rows: Array, places: Indices) -> tuple[int, int]:
    """As `scan_states`, for the times of an OEM's covariances. In each, `axes_line` must follow the epoch."""
    iso = len(data) > 0  # True, but not as a literal, for which Numba would compile other copies.
    for count in range(len(rows)):
        line = _next_word(data, at)
        at = _in_line(data, _after_text(data, line, _EPOCH))
        if _byte(data, at) != _EQUALS:
            return count, line
        at, rows[count, 0], rows[count, 1] = _time(data, _in_line(data, at + 1), iso)
        at = STOP if at == STOP else _next_word(data, at)
        at = _after_text(data, at, axes_line) if _begins_line(data, at) else STOP
        if at != STOP:
            at = places[count] = _next_word(data, at)
        for words in range(1, 7):
            at = _after_words(data, at, words, iso) if _begins_line(data, at) else STOP
        if not _begins_line(data, at):
            return count, line
    return len(rows), at


@kernel(_nrt=False)
def scan_terms(data: Bytes, places: Indices, terms: Array) -> int:
    """Fill (n, `TERMS`) with the numbers from each place. Gives the place of a word that is none, or else `STOP`."""
    for row in range(len(places)):
        at = places[row]
        for column in range(TERMS):
            word = _next_word(data, at)
            at, terms[row, column] = _number(data, word)
            if at == STOP:
                return word
    return STOP
