"""Numbers, unit labels and catalogue numbers as messages write them. Faults raise `ValueError` with the cause."""

import math
import re
from functools import lru_cache

from sidestep.formats.text.decoding import quoted

ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
"""The letters that stand for 10 to 33 at the head of a five-character catalogue number."""

_LENGTH, _TIME, _ANGLE, _EARTH_RADIUS, _MASS = range(5)
_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), (_LENGTH, 1.0)),
    **{"mm": (_LENGTH, 1e-3), "cm": (_LENGTH, 1e-2), "km": (_LENGTH, 1e3), "ft": (_LENGTH, 0.3048)},
    **{"dm": (_LENGTH, 0.1), "kg": (_MASS, 1.0), "g": (_MASS, 1e-3)},
    **{"s": (_TIME, 1.0), "sec": (_TIME, 1.0), "min": (_TIME, 60.0), "h": (_TIME, 3600.0)},
    **{"d": (_TIME, 86400.0), "day": (_TIME, 86400.0), "er": (_EARTH_RADIUS, 1.0)},
    **{"deg": (_ANGLE, 1.0), "°": (_ANGLE, 1.0), "rad": (_ANGLE, 180 / math.pi), "rev": (_ANGLE, 360.0)},
}
_SUPERSCRIPTS = str.maketrans("⁻¹²³\N{MULTIPLICATION SIGN}·", "-123**")
_FACTOR = re.compile(r"([*./]?)([a-z°]+)(?:\*\*|\^)?(-?\d)?", re.ASCII)
_DIGITS = re.compile(r"(\d{1,9})(?:\.0+)?", re.ASCII)
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?)\s*([a-z°][^\s]*)?", re.ASCII | re.IGNORECASE)


def number(text: str) -> float:
    """Parse a finite number, which must have no thousands separators."""
    try:
        value = float(text)
    except ValueError:
        match = _QUANTITY.fullmatch(text.strip())
        value = float(match[1].lower().replace("d", "e")) if match and not match[2] else math.nan
    if math.isfinite(value) and "_" not in text:
        return value
    if re.fullmatch(r"[-+]?[\d. ]*,[\d.,]+(?:[eE][-+]?\d+)?", text.strip()[:60]):
        raise ValueError(f"{quoted(text.strip())} has a comma, where a decimal point and no other mark is needed")
    raise ValueError(f"{quoted(text.strip())} is not a finite number")


def quantity(text: str, unit: str, label: str = "") -> float:
    """A value in `unit`, converted from any label that it carries or that stands beside it.

    >>> quantity("1500 [m]", "km"), quantity("1.5", "km"), quantity("1.5 [", "km")
    (1.5, 1.5, 1.5)
    """
    digits, bracket, rest = text.partition("[")
    if bracket:
        label, closed, after = rest.partition("]")
        if after.strip():
            raise ValueError(f"{quoted(text)} has text after its unit")
        if not closed and unit.startswith(label.strip().lower()):
            label = ""
    elif text[-1:].isalpha() and (match := _QUANTITY.fullmatch(text)) and match[2]:
        digits, label = match[1], match[2]
    value = number(digits)
    if not label or label == unit:
        return value
    value *= _conversion(label[:40], unit)
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return value


@lru_cache(maxsize=256)
def _conversion(label: str, unit: str) -> float:
    if label.strip().lower() in ("", "n/a"):
        return 1.0
    given, wanted = _measure(label), _measure(unit)
    if given is None or wanted is None or given[0] != wanted[0]:
        raise ValueError(f"the unit {quoted(label)} cannot be converted to {unit or 'a pure number'}")
    return given[1] / wanted[1]


def is_unit(label: str) -> bool:
    return bool(label) and _measure(label[:40]) is not None


def _measure(label: str) -> tuple[list[int], float] | None:
    """Parse a unit label into its power in each dimension and its scale, or return None if it is not a unit."""
    rest = re.sub(r"^1(?=/|$)", "", label.lower().translate(_SUPERSCRIPTS).replace(" ", ""))
    powers, size = [0] * 5, 1.0
    while rest:
        match = _FACTOR.match(rest)
        if match is None or match[2] not in _UNITS:
            return None
        dimension, factor = _UNITS[match[2]]
        power = int(match[3] or 1) * (-1 if match[1] == "/" else 1)
        powers[dimension] += power
        size *= factor**power
        rest = rest[match.end() :]
    return powers, size


def identifier(text: str) -> str:
    """Normalise an object's identifier: a catalogue number loses its leading zeros, and UNKNOWN becomes empty."""
    number = catalog_number(text)
    return str(number) if number is not None else "" if text.upper() == "UNKNOWN" else text


def catalog_number(text: str) -> int | None:
    """The number in up to nine digits or in the Alpha-5 form, or None for anything else.

    >>> catalog_number("000025544"), catalog_number("A0001"), catalog_number("1998-067A")
    (25544, 100001, None)
    """
    if match := _DIGITS.fullmatch(text):
        return int(match[1])
    if re.fullmatch(r"[A-HJ-NP-Z]\d{4}", text, re.ASCII | re.IGNORECASE):
        return (ALPHA_5.index(text[0].upper()) + 10) * 10_000 + int(text[1:])
    return None
