"""Lines of CCSDS key-value notation: printable ASCII, at most 254 characters each."""

import textwrap
import unicodedata
from collections.abc import Iterable

from sidestep.formats.text.decoding import printable
from sidestep.orbits.time import Epoch

ORIGINATOR = "SIDESTEP"
UNKNOWN = "UNKNOWN"
COMMENT_WIDTH = 220


def time_text(epoch: Epoch) -> str:
    return epoch.iso(6, zone="")


def number_text(value: float) -> str:
    """Format a number with sixteen digits, the most that the standards allow."""
    return f"{value + 0.0:.15e}"


def line(key: str, value: str, unit: str = "") -> str:
    if key == "COMMENT":
        return f"COMMENT {_ascii(value, 246)}"
    return f"{key:<28} = {_ascii(value, 200) or UNKNOWN}" + (f" [{unit}]" if unit else "")


def wrapped(comments: Iterable[str]) -> list[str]:
    """Wrap comments of any length into pieces that each fit a KVN line."""
    return [piece for comment in comments for piece in textwrap.wrap(printable(comment, 10_000), COMMENT_WIDTH)]


def comment_lines(comments: Iterable[str]) -> list[str]:
    return [line("COMMENT", piece) for piece in wrapped(comments)]


def _ascii(value: str, limit: int) -> str:
    if not value.isascii():
        letters = (c for c in unicodedata.normalize("NFKD", value[:limit]) if not unicodedata.combining(c))
        value = "".join(letters).encode("ascii", "replace").decode()
    return printable(value, limit)
