"""The page of a screening: a timeline, the ranking, and what was left out."""

from collections.abc import Mapping

import numpy as np

from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approaches, Screening
from sidestep.model.wording import distance_text, speed_text
from sidestep.orbits.time import Epoch
from sidestep.report.page import BLUE, GREY, VERMILION, Figure, axis, figure, plot_text, render
from sidestep.report.screening import text

_MOST_LINES = 200
_MOST_UNUSABLE = 20  # Of more, only the primaries are listed. A warning counts them all.
_MOST_POINTS = 2000
_MARKED_PC = 1e-5


def _markers(approaches: Approaches, name: str, **marker: object) -> dict[str, object]:
    labels = [
        f"{plot_text(a.primary.label)} and {plot_text(a.secondary.label)}<br>{a.tca}<br>"
        f"{distance_text(a.miss_m)} at {speed_text(a.relative_speed_m_s)}, "
        f"preliminary Pc {plot_text(text.preliminary_text(a.pc_preliminary))}"
        for a in approaches
    ]
    times = [Epoch(time) for time in approaches.tai_s.tolist()]
    points = {"x": times, "y": np.round(approaches.miss_m / 1e3, 4), "hovertext": labels, "hoverinfo": "text"}
    return {"type": "scatter", "mode": "markers", "name": name, "marker": marker, **points}


def timeline_figure(screening: Screening) -> Figure:
    """Plot miss distance against time, for the closest approaches."""
    shown = screening.approaches[np.argsort(screening.approaches.miss_m)[:_MOST_POINTS]]
    slow, likely = shown.relative_speed_m_s < CO_MOVING_M_S, shown.pc_preliminary >= _MARKED_PC
    traces = [
        _markers(shown[slow], "Co-moving", color=GREY, size=5, symbol="line-ew-open"),
        _markers(shown[~slow & ~likely], f"Preliminary Pc under {_MARKED_PC:.0e}", color=BLUE, size=6, opacity=0.7),
        _markers(shown[~slow & likely], f"{_MARKED_PC:.0e} or more", color=VERMILION, size=9, symbol="diamond"),
    ]
    times = axis("Time of closest approach (UTC)", type="date", range=[screening.start, screening.stop])
    return figure(traces, times, axis("Miss distance (km)", rangemode="tozero"), showlegend=True)


def screening_page(screening: Screening, *, files: Mapping[str, str] | None = None) -> str:
    """Render a screening as HTML. `files` maps the relative path of each file to link to its title."""
    ranking = screening.ranked(_MOST_LINES)
    ours = {each.id for each in screening.primaries}
    unusable = (
        [gap for gap in screening.unusable if str(gap.id) in ours]
        if len(screening.unusable) > _MOST_UNUSABLE
        else screening.unusable
    )
    return render(
        "screening.html",
        title="Close approaches",
        screening=screening,
        text=text,
        ranking=ranking,
        timeline=timeline_figure(screening),
        points=min(len(screening.approaches), _MOST_POINTS),
        unusable=[[gap.id, gap.name, gap.start.iso(0), gap.stop.iso(0), gap.cause] for gap in unusable],
        files=files or {},
    )
