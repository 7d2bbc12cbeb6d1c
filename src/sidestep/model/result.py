"""The base class that gives every public result its notebook display, table and plots."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


class Views(NamedTuple):
    """The functions that present a result. The top of the package supplies them, so the model imports none."""

    text: Callable[[Any], str]
    html: Callable[[Any], str]
    table: "Callable[[Any, str], pd.DataFrame]"
    figures: "Callable[[Any], dict[str, go.Figure]]"


class Result:
    """A base for result dataclasses. A subclass's `rows` argument names the field that is its main table."""

    __slots__ = ()
    _rows: ClassVar[str] = ""
    _views: ClassVar[Callable[[], Views]]

    def __init_subclass__(cls, rows: str = "") -> None:
        super().__init_subclass__()
        cls._rows = rows or cls._rows
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]  # `dataclass` keeps a class's own.

    def __repr__(self) -> str:
        return Result._views().text(self)

    def _repr_html_(self) -> str:
        return Result._views().html(self)

    def to_dataframe(self, field: str | None = None) -> "pd.DataFrame":
        """Return the main table, or that of any field which is a sequence. Times are in UTC. Needs pandas."""
        return Result._views().table(self, field or self._rows)

    def figures(self) -> "dict[str, go.Figure]":
        """Return the plots of the result's page, by heading."""
        return Result._views().figures(self)
