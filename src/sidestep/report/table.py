"""A table of formatted cells, which both the terminal and the pages can show."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    """The columns that align left."""
