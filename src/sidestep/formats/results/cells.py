"""Writes CSV a column at a time, which is several times as fast as a row at a time.

The cells of a column are the rows of an array of UTF-8 bytes. Zeros fill them to one width, and are never written.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sidestep.formats.ephemerides.table_writer import Column, digits
from sidestep.orbits.arrays import Array

_NEAR_A_TIE = 1e-4
"""A scaled value this near to a half may have been rounded the wrong way, so Python formats it instead."""


def lines(columns: Sequence[Column]) -> str:
    ends = np.cumsum([cells.shape[1] + 1 for cells in columns])
    table = np.full((len(columns[0]), ends[-1]), ord(","), np.uint8)
    for cells, end in zip(columns, ends - 1, strict=True):
        table[:, end - cells.shape[1] : end] = cells
    table[:, -1] = ord("\n")
    return table.tobytes().translate(None, b"\0").decode("utf-8", "surrogatepass")


def verbatim(texts: Sequence[str]) -> Column:
    table = np.array([text.encode("utf-8", "surrogatepass") for text in texts], dtype=np.bytes_)
    return table.view(np.uint8).reshape(len(texts), table.itemsize)


def labels(texts: Sequence[str]) -> Column:
    """Format text from files as cells, escaped so that neither a spreadsheet nor a terminal will execute it."""
    joined = " ".join(["", *texts])
    if joined.isprintable() and not any(mark in joined for mark in (" =", " +", " -", " @", ",", '"', ";")):
        return verbatim(texts)
    return verbatim([*map(harmless, texts)])


def harmless(text: str) -> str:
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text or ";" in text else text


def each_distinct(values: Array, write: Callable[[float], str]) -> Column:
    """Format a column that has few different values, by calling `write` once for each."""
    distinct, places = np.unique(values, return_inverse=True)
    return verbatim([*map(write, distinct.tolist())]).take(places, axis=0)


def fixed(values: Array, decimals: int) -> Column:
    """Format numbers with a fixed count of decimals, as `%.6f` does for six."""
    scaled = np.abs(values) * 10.0**decimals
    return _mended(_pointed(values, scaled, decimals), values, scaled, f"%.{decimals}f")


def scientific(values: Array, decimals: int) -> Column:
    """Format numbers in scientific notation, as `%.3e` does for three decimals."""
    with np.errstate(all="ignore"):
        exponents = np.nan_to_num(np.floor(np.log10(np.abs(values))), posinf=0, neginf=0).astype(np.int64)
        scaled = np.where(values == 0, 0.0, np.abs(values) * 10.0 ** (decimals - exponents))
    scaled[(scaled > 10 ** (decimals + 1) - 0.5) | (scaled < 10**decimals) & (values != 0)] = np.nan
    tail = np.empty((len(values), 5), np.uint8)
    tail[:, 0], tail[:, 1] = ord("e"), np.where(exponents < 0, ord("-"), ord("+"))
    tail[:, 2:] = digits(np.abs(exponents), 3)
    tail[:, 2] *= np.abs(exponents) >= 100
    return _mended(np.hstack([_pointed(values, scaled, decimals), tail]), values, scaled, f"%.{decimals}e")


def _pointed(values: Array, scaled: Array, decimals: int) -> Column:
    whole = np.rint(np.where(scaled < 1e11, scaled, 0.0)).astype(np.int64)
    before = max(len(str(whole.max(initial=0))) - decimals, 1)
    figures, cells = digits(whole, before + decimals), np.empty((len(values), before + decimals + 2), np.uint8)
    cells[:, 0], cells[:, before + 1] = np.signbit(values) * np.uint8(ord("-")), ord(".")
    cells[:, 1 : before + 1], cells[:, before + 2 :] = figures[:, :before], figures[:, before:]
    for column in range(1, before):
        cells[:, column] *= whole >= 10 ** (before + decimals - column)
    return cells


def _mended(cells: Column, values: Array, scaled: Array, style: str) -> Column:
    """Rewrite with Python's own formatting the few cells that are near a rounding tie, very large or not finite."""
    with np.errstate(invalid="ignore"):
        rows = np.flatnonzero(~((np.abs(scaled - np.rint(scaled)) < 0.5 - _NEAR_A_TIE) & (scaled < 1e11)))
    if len(rows):
        exact = verbatim([style % value for value in values[rows].tolist()])
        cells = np.pad(cells, ((0, 0), (0, max(exact.shape[1] - cells.shape[1], 0))))
        cells[rows], cells[rows, : exact.shape[1]] = 0, exact
    return cells
