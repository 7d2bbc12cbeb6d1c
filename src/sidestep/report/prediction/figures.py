"""Plots of a fit's residuals, and of a prediction's sigmas."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.time import Epoch
from sidestep.report.page import BLUE, GREEN, GREY, INK, VERMILION, Figure, axis, figure, plot_text
from sidestep.trajectory.sampling import position_sigmas_m

_AXES = (("Radial", GREEN), ("Along the track", BLUE), ("Across the track", VERMILION))
_MOST_POINTS = 1500


def _times(tai_s: Array) -> list[Epoch]:
    return list(map(Epoch, tai_s.tolist()))


def _marked(marks: Sequence[tuple[Epoch, str]]) -> dict[str, object]:
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot", "width": 1}}
    label = {"yref": "paper", "y": 1, "showarrow": False, "textangle": -90, "xanchor": "right", "yanchor": "top"}
    return {
        "shapes": [{**line, "x0": time, "x1": time} for time, _ in marks],
        "annotations": [{**label, "x": time, "text": plot_text(text)} for time, text in marks if len(marks) <= 12],
    }


def residual_figure(
    tai_s: Array, residuals_rtn_m: Array, accepted: Mask, marks: Sequence[tuple[Epoch, str]] = ()
) -> Figure:
    """Plot a fit's residuals. Outliers are drawn at the edge, so that they do not flatten the rest."""
    shown = np.flatnonzero(accepted)[:: len(tai_s) // _MOST_POINTS + 1]
    times, edge_m = _times(tai_s[shown]), 1.1 * float(np.abs(residuals_rtn_m[accepted]).max())
    traces = [
        {
            "x": times,
            "y": residuals_rtn_m[shown, k].round(3),
            "name": name,
            "mode": "markers",
            "marker": {"color": colour, "size": 3},
        }
        for k, (name, colour) in enumerate(_AXES)
    ]
    if len(rejected := residuals_rtn_m[~accepted]):
        worst = rejected[np.arange(len(rejected)), np.abs(rejected).argmax(axis=1)]
        traces.append(
            {
                "x": _times(tai_s[~accepted]),
                "y": worst.clip(-edge_m, edge_m).round(3),
                "text": [f"{each:,.1f} m" for each in worst],
                "hoverinfo": "x+text",
                "name": "Rejected",
                "mode": "markers",
                "marker": {"color": INK, "symbol": "x", "size": 7},
            }
        )
    drawn = figure(traces, axis("UTC"), axis("Observed less fitted (m)"), **_marked(marks))
    drawn["layout"]["legend"]["itemsizing"] = "constant"
    return drawn


def sigma_figure(ephemeris: Ephemeris, marks: Sequence[tuple[Epoch, str]] = ()) -> Figure:
    """Plot one sigma of position on each axis against time."""
    tai_s, sigmas = position_sigmas_m(ephemeris)
    shown = slice(None, None, len(tai_s) // _MOST_POINTS + 1)
    times, sigmas = _times(tai_s[shown]), sigmas[shown].round(3)
    traces = [
        {"x": times, "y": sigmas[:, k], "name": name, "mode": "lines", "line": {"color": colour, "width": 1.5}}
        for k, (name, colour) in enumerate(_AXES)
    ]
    return figure(
        traces, axis("UTC"), axis("One sigma (m)", type="log", dtick=1, exponentformat="none"), **_marked(marks)
    )
