"""Tables of times and numbers as text, a whole column at a time: a week's trajectory holds 300,000 numbers.

A column is an array of ASCII codes with a row for each line. Its zeros are padding, which `table_text` drops.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sidestep.errors import InputError
from sidestep.formats.text.states import LOWER_TRIANGLE
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch

Column = NDArray[np.uint8]
_LARGEST_EXPONENT = 99  # Smaller numbers are written as zero.


def table_text(*columns: Column | str) -> str:
    """Join columns side by side into text. A string is repeated on every row, and the last must end the line."""
    rows = next(len(column) for column in columns if not isinstance(column, str))
    blocks = [
        np.broadcast_to(np.frombuffer(each.encode(), np.uint8), (rows, len(each))) if isinstance(each, str) else each
        for each in columns
    ]
    return np.concatenate(blocks, axis=1).tobytes().replace(b"\0", b"").decode("ascii")


def time_column(tai_s: Array, digits: int) -> Column:
    """Format times as a column of UTC stamps, as `Epoch.iso` writes them but without a zone."""
    first, last = Epoch(float(tai_s[0]) - 2.0), Epoch(float(tai_s[-1]) + 2.0)
    ahead_s = round(first.tai_s - first.utc_s)
    if ahead_s == round(last.tai_s - last.utc_s):
        whole_s = np.floor(tai_s)
        ticks = (whole_s.astype(np.int64) - ahead_s) * 10**digits + np.rint((tai_s - whole_s) * 10**digits).astype(int)
        stamps = np.datetime64("2000-01-01", "us") + (ticks * 10 ** (6 - digits)).astype("timedelta64[us]")
    else:  # NumPy knows no leap seconds.
        stamps = np.array([Epoch(each).iso(digits, zone="") for each in tai_s.tolist()])
    return np.asarray(stamps.astype("S26").view(np.uint8).reshape(len(tai_s), -1)[:, : 20 + digits])


def state_column(states_m: Array) -> Column:
    """Format states as a column of six numbers, each after a blank: km to 9 decimals and km/s to 12."""
    return np.concatenate([_fixed(states_m[:, :3] / 1e3, 9, whole=7), _fixed(states_m[:, 3:] / 1e3, 12, whole=4)], 1)


def covariance_column(covariances_m2: Array, terms_a_line: Sequence[int]) -> Column:
    """Format each covariance as text: its lower triangle by rows, in km and km/s, in lines of `terms_a_line` terms.

    Each term has the sixteen digits that the standards allow. After a week the largest axis can be a million times the
    least, and with fewer digits the matrix would not stay positive definite.
    """
    terms = _scientific(covariances_m2[:, *LOWER_TRIANGLE] / 1e6)
    terms[:, np.cumsum(terms_a_line) - 1, -1] = ord("\n")
    return terms.reshape(len(terms), -1)


@cache
def _groups() -> NDArray[np.uint32]:
    """Return a table of the four ASCII digits of each number below 10,000."""
    codes = np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")
    return np.asarray(codes.astype(np.uint8).view("u4")[:, 0])


def digits(numbers: NDArray[np.int64], width: int) -> Column:
    """Convert whole numbers from zero up to (..., width) ASCII digits, with leading zeros."""
    groups = np.empty((*numbers.shape, (width + 3) // 4), np.uint32)
    for column in range(groups.shape[-1] - 1, 0, -1):
        rest = numbers // 10_000
        groups[..., column], numbers = _groups().take(numbers - 10_000 * rest), rest
    groups[..., 0] = _groups().take(numbers)
    return groups.view(np.uint8)[..., -width:]


def _require_below(values: Array, limit: float) -> None:
    if not np.abs(values).max() < limit:
        raise InputError("the trajectory holds a value that is not finite, or is too large to write")


def _fixed(values: Array, decimals: int, *, whole: int) -> Column:
    _require_below(values, 10.0**whole - 1)
    numbers = np.rint(np.abs(values) * 10.0**decimals).astype(np.int64)
    figures, text = digits(numbers, 16), np.empty((*values.shape, 19), np.uint8)
    for place in range(whole - 1):
        figures[..., place] *= numbers >= 10 ** (15 - place)
    text[..., 0], text[..., 1], text[..., 2 + whole] = ord(" "), (values < 0) * ord("-"), ord(".")
    text[..., 2 : 2 + whole], text[..., 3 + whole :] = figures[..., :whole], figures[..., whole:]
    return text.reshape(len(values), -1)


def _scientific(values: Array) -> Column:
    """Format numbers in scientific notation, as (..., 23) ASCII codes that end in a blank."""
    _require_below(values, 10.0**_LARGEST_EXPONENT)
    size = np.abs(values)
    written = size > 10.0**-_LARGEST_EXPONENT
    exponent = np.floor(np.log10(np.where(written, size, 1.0))).astype(np.int64)
    scales = 10.0 ** (15 - np.arange(-_LARGEST_EXPONENT - 1, _LARGEST_EXPONENT + 1))
    scaled = size * scales.take(exponent + _LARGEST_EXPONENT + 1) * written
    # Within rounding of a power of ten, the logarithm may fall on its other side.
    figures = digits(np.minimum(np.rint(scaled).astype(np.int64), 10**16 - 1), 16)
    text = np.empty((*values.shape, 23), np.uint8)
    text[...] = np.frombuffer(b"\x000.000000000000000e+00 ", np.uint8)
    text[..., 0], text[..., 1], text[..., 3:18] = (values < 0) * np.uint8(ord("-")), figures[..., 0], figures[..., 1:]
    text[..., 19] += (exponent < 0) * np.uint8(ord("-") - ord("+"))
    text[..., 20], text[..., 21] = np.moveaxis(digits(np.abs(exponent), 2), -1, 0)
    return text
