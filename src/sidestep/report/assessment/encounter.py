"""The encounter plane as a plot."""

import math
from typing import Any

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array
from sidestep.report.page import BLUE, GREEN, GREY, INK, VERMILION, Figure, axis, figure
from sidestep.risk.short_encounter.encounter import encounter_plane

_CIRCLE = np.array([np.cos(np.linspace(0, math.tau, 121)), np.sin(np.linspace(0, math.tau, 121))])
_MOST_SIGMAS = 3
_TRUE_SHAPE = 4.0  # Up to this ratio of width to height, both axes share one scale.


def encounter_figure(before: Conjunction, after: Conjunction | None = None) -> Figure:
    """Plot the encounter plane: the error ellipses about the secondary, and the primary before and after a manoeuvre.

    The axes are the principal axes of `before`. For a long ellipse they differ in scale, to keep the plot legible.
    """
    plane, radius_m = encounter_plane(before), before.hbr_m or 0.0
    places = {"Primary" if after is None else "Before": (plane.miss_m, VERMILION)}
    ellipse_after_m = None
    if after is not None:
        moved = encounter_plane(after)
        turn = plane.axes @ moved.axes.T
        places["After"] = turn @ moved.miss_m, GREEN
        if not np.allclose(moved.sigma_m, plane.sigma_m, rtol=0.03):
            ellipse_after_m = _MOST_SIGMAS * (turn * moved.sigma_m) @ _CIRCLE

    corners_m = [_MOST_SIGMAS * plane.sigma_m, *(np.abs(miss_m) + radius_m for miss_m, _ in places.values())]
    reach_m = np.max(corners_m, axis=0).clip(1e-3)
    true_shape = reach_m[0] < _TRUE_SHAPE * reach_m[1]
    unit_m = np.where((np.full(2, reach_m.max()) if true_shape else reach_m) > 5e3, 1e3, 1.0)

    def trace(points_m: Array, **style: Any) -> dict[str, Any]:
        x, y = points_m.reshape(2, -1) / unit_m[:, None]
        return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "name+x+y", **style}

    shading = {"fill": "toself", "fillcolor": "rgba(0,114,178,0.1)", "line": {"color": BLUE, "width": 1}}
    shading |= {"name": "Combined errors: 1, 2 and 3 sigma", "legendgroup": "errors", "hoverinfo": "skip"}
    traces = [
        trace(k * plane.sigma_m[:, None] * _CIRCLE, showlegend=k == 1, **shading) for k in range(1, _MOST_SIGMAS + 1)
    ]
    if ellipse_after_m is not None:
        traces.append(trace(ellipse_after_m, name="3 sigma after", line={"color": GREEN, "width": 1, "dash": "dash"}))
    if after is not None:
        path_m = np.transpose([miss_m for miss_m, _ in places.values()])
        traces.append(trace(path_m, showlegend=False, hoverinfo="skip", line={"color": GREY, "dash": "dot"}))
    traces.append(trace(np.zeros(2), name="Secondary", mode="markers", marker={"color": INK, "symbol": "x", "size": 8}))
    for label, (miss_m, colour) in places.items():
        if radius_m:
            name, style = f"Hard body, radius {distance_text(radius_m)}", {"color": colour, "width": 1.5}
            outline_m = miss_m[:, None] + radius_m * _CIRCLE
            traces.append(trace(outline_m, name=name, line=style, fill="toself", showlegend=colour == VERMILION))
        name = f"{label}: miss {distance_text(math.hypot(*miss_m))}"
        traces.append(trace(miss_m, name=name, mode="markers", marker={"color": colour, "size": 9}))

    x_unit, y_unit = ("km" if unit > 1 else "m" for unit in unit_m)
    scale = "" if true_shape else "; the two axes differ in scale"
    x = axis(f"Along the major axis of the errors ({x_unit}){scale}", exponentformat="none")
    y = axis(f"Along the minor axis ({y_unit})", **({"scaleanchor": "x"} if true_shape else {}))
    return figure(traces, x, y, height=460)
