"""The lines, markers, bars and axes that the design studies' plots are built from."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sidestep.report.page import BLUE, VERMILION, Figure, axis

Trace = dict[str, Any]


class Plot(NamedTuple):
    title: str
    note: str
    figure: Figure


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, **style: Any) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, "width": 2, **style}}


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str = VERMILION, symbol: str = "circle") -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": {"color": colour, "size": 10, "symbol": symbol}}


def bars(name: str, labels: Sequence[str], values: ArrayLike, texts: Sequence[str], colour: str = BLUE) -> Trace:
    style = {"type": "bar", "marker": {"color": colour}, "textposition": "outside", "cliponaxis": False}
    return {"name": name, "x": labels, "y": values, "text": texts, **style}


def log_axis(title: str, shown: ArrayLike) -> dict[str, Any]:
    """Return a log axis that spans `shown`, with ticks at 1, 2 and 5 if the span is short, else at powers of ten."""
    low, high = math.log10(np.min(shown)) - 0.1, math.log10(np.max(shown)) + 0.15
    ticks = "D2" if high - low < 4 else math.ceil((high - low) / 10)
    return axis(title, type="log", range=[low, high], dtick=ticks, minorloglabels="complete")


def time_axis(title: str) -> dict[str, Any]:
    return axis(title, exponentformat="none", separatethousands=True)
