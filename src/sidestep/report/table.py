"""A table of text, alike for the terminal and the page."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    """The columns that align left."""
