"""The page for one assessed conjunction."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.wording import distance_text, speed_text
from sidestep.report.assessment import text as assessment_text
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.page import BLUE, GREEN, GREY, VERMILION, Figure, axis, figure, render
from sidestep.risk.short_encounter.sensitivity import Sweep, radius_sweep, scale_sweep

_DECADES = 7  # Powers of ten shown below the highest point. The curves themselves fall through hundreds.


def assessment_page(result: Assessment, *, plotly_src: str = "") -> str:
    """Render the probability, the encounter plane, the sensitivity to radius and covariance, and the inputs."""
    event = result.conjunction
    return render(
        "assessment.html",
        title=f"{event.primary.label} and {event.secondary.label}",
        plotly_src=plotly_src,
        result=result,
        text=assessment_text,
        encounter=encounter_figure(event),
        by_radius=_sweep_figure(radius_sweep(result), "Combined hard-body radius (m)", result.hbr_m, result.pc),
        by_scale=_sweep_figure(scale_sweep(result), "Factor on every sigma", 1.0, result.pc),
        objects=[_object_row("Primary", event.primary), _object_row("Secondary", event.secondary)],
        orbits=_orbit_rows(result),
    )


def _object_row(role: str, body: SpaceObject) -> tuple[str, ...]:
    sigmas = np.sqrt(body.covariance_rtn_m2.diagonal().clip(0)).tolist()
    position = ", ".join(map(distance_text, sigmas[:3])) if any(sigmas[:3]) else "not given"
    return role, body.label, position, ", ".join(map(speed_text, sigmas[3:])) if any(sigmas[3:]) else "not given"


def _orbit_rows(result: Assessment) -> list[tuple[str, ...]]:
    """Tabulate the orbit determination figures of both objects, leaving out rows that the message gives for neither."""
    bodies = result.conjunction.by_role()
    columns = [_orbit_cells(body, result.orbit_flags.get(role, [])) for role, body in bodies]
    rows = [(name, *(column[name] or "-" for column in columns)) for name in columns[0]]
    return [row for row in rows if set(row[1:]) != {"-"}]


def _orbit_cells(body: SpaceObject, flags: list[str]) -> dict[str, str]:
    def figures(*pairs: tuple[str, float | None]) -> str:
        return "".join(form.format(value) for form, value in takewhile(lambda pair: pair[1] is not None, pairs))

    fit = body.fit
    return {
        "Source": "the provider's tracking" if body.ephemeris_name == "NONE" else body.ephemeris_name,
        "Covariance": body.covariance_method.lower(),
        "Last observed by": body.last_observation.iso(0) if body.last_observation else "",
        "Days fitted": figures(("{:g}", fit.span_d), (", of {:g} recommended", fit.recommended_span_d)),
        "Observations used": figures(("{}", fit.observations_used), (" of {}", fit.observations_available)),
        "Residuals accepted": figures(("{:g}%", fit.residuals_accepted_percent)),
        "Weighted RMS": figures(("{:g}", fit.weighted_rms)),
        "Flags": ", ".join(flags),
    }


def _sweep_figure(sweep: Sweep, title: str, used: float, pc: float) -> Figure:
    traces: list[dict[str, Any]] = []
    curves = (("2-D", GREY, "solid"), ("3-D", BLUE, "dash"), ("2-D, shared drag error", GREEN, "dot"))
    series: list[Sequence[float | None]] = [sweep.pc_2d, sweep.pc_3d, sweep.pc_correlated]
    for values, (name, colour, dash) in zip(series, curves, strict=True):
        if any(values):
            style = {"color": colour, "dash": dash}
            traces.append({"x": sweep.values, "y": [v or None for v in values], "name": name, "line": style})
    marker = {"color": VERMILION, "size": 10}
    traces.append({"x": [used], "y": [pc or None], "name": "As assessed", "mode": "markers", "marker": marker})
    plotted = [value for value in (*sweep.pc_2d, *sweep.pc_3d, *sweep.pc_correlated, pc) if value]
    logs = np.log10(plotted or [1e-10, 1.0])
    floor = min(logs.max() - _DECADES, np.log10(pc) - 1 if pc > 1e-30 else 0.0)
    y = axis("Probability of collision", type="log", dtick=1, range=[max(logs.min(), floor) - 0.2, logs.max() + 0.2])
    first = int(np.floor(np.log10(sweep.values[0])))
    ticks = [step * 10.0**power for power in range(first, first + 6) for step in (1, 2, 5)]
    x = axis(title, type="log", tickvals=ticks, ticktext=[f"{tick:g}" for tick in ticks])
    return figure(traces, x, y, height=340)
