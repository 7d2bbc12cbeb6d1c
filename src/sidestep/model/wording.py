"""Formatting of quantities and names, shared by tables, pages and messages."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

LEAST_SHOWN_PC = 1e-10
"""Smaller probabilities are not told apart: no covariance describes the errors that far into the tails."""
_DESIGNATOR = re.compile(r"((?:19|20)\d\d|\d\d)(?:[-_ ](\d{1,3})|(\d{3}))[-_ ]?([A-Z]{1,3})", re.ASCII)


def pc_text(pc: float | None) -> str:
    """Format a probability of collision to three digits."""
    return "unknown" if pc is None else f"below {LEAST_SHOWN_PC:g}" if pc < LEAST_SHOWN_PC else f"{pc:.2e}"


def chance_text(chance: float) -> str:
    """Format a forecast chance as a percentage, never as 0% or 100%."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def distance_text(metres: float) -> str:
    size = abs(metres)
    if size >= 1e4:
        return f"{metres / 1e3:,.1f} km"
    return f"{metres:,.0f} m" if size >= 100 else f"{metres:.3g} m"


def offset_text(value: float, unit: str) -> str:
    """Format an offset from a station, which is given in "km" or "deg"."""
    return distance_text(1e3 * value) if unit == "km" else f"{value:.3g}\N{DEGREE SIGN}"


def speed_text(m_s: float) -> str:
    size = abs(m_s)
    if size >= 1e3:
        return f"{m_s / 1e3:.4g} km/s"
    return f"{m_s:.4g} m/s" if size >= 0.1 or size == 0 else f"{m_s * 1e3:.4g} mm/s"


def mass_text(kg: float) -> str:
    return f"{kg:.4g} kg" if abs(kg) >= 1 or kg == 0 else f"{kg * 1e3:.3g} g"


def duration_text(seconds: float) -> str:
    for least_s, unit_s, unit in ((172800, 86400, "d"), (7200, 3600, "h"), (120, 60, "min")):
        if abs(seconds) >= least_s:
            return f"{seconds / unit_s:.1f} {unit}"
    return f"{seconds:.3g} s"


def count_text(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def object_label(name: str, identifier: str) -> str:
    """Format an object's name and number, as far as they are known.

    >>> object_label("ISS", "25544"), object_label("25544", "25544"), object_label("", "25544")
    ('ISS (25544)', '25544', '25544')
    """
    return f"{name} ({identifier})" if name and identifier and name != identifier else name or identifier


def designator(text: str) -> str:
    """Spell an international designator in the catalogue's form; empty if the text is none.

    >>> [designator(text) for text in ("1998-067-A", "98067A", "1998-67a", "25544")]
    ['1998-067A', '1998-067A', '1998-067A', '']
    """
    if not (match := _DESIGNATOR.fullmatch(text.strip().upper())):
        return ""
    year = int(match[1]) + (0 if len(match[1]) == 4 else 2000 if int(match[1]) < 57 else 1900)
    return f"{year}-{int(match[2] or match[3]):03d}{match[4]}"


def by_rows(notes: Sequence[Iterable[str]]) -> list[str]:
    """Merge the notes of a table's rows, so that each is listed once with the numbers of its rows.

    >>> by_rows([["Old."], ["Old.", "Repaired."]])
    ['All: Old.', '#2: Repaired.']
    """
    rows: dict[str, list[str]] = {}
    for number, texts in enumerate(notes, 1):
        for text in dict.fromkeys(texts):
            rows.setdefault(text, []).append(str(number))
    return [f"{'All' if len(found) == len(notes) else '#' + ', '.join(found)}: {text}" for text, found in rows.items()]


class Table(NamedTuple):
    """Formatted cells, which both the terminal and the pages can show."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    """The columns that align left."""
