"""Plots of a table of trial burns."""

import math
from collections.abc import Sequence

import numpy as np

from sidestep.model.wording import speed_text
from sidestep.report.page import GREEN, GREY, INK, ORANGE, VERMILION, axis, figure
from sidestep.report.sizing.traces import Plot, dots, line
from sidestep.sizing.motion import after_burn
from sidestep.sizing.orbit import Orbit
from sidestep.sizing.trials import Proximity, TrialBurn, TrialBurns


def _speed_plot(orbit: Orbit, trial: TrialBurn) -> Plot:
    """Plot the two-body speed over three revolutions: before the burn, after it, and after the opposite burn."""
    start_deg, before = trial.true_anomaly_deg, orbit.at_anomaly(trial.true_anomaly_deg)
    after, turn_deg = Orbit.from_state(after_burn(before.state_m, trial.delta_v_m_s)), np.linspace(0, 360, 181)

    def speeds_m_s(start: Orbit) -> list[float]:
        return [math.hypot(*start.at_anomaly(start.true_anomaly_deg + angle).state_m[3:]) for angle in turn_deg]

    old, new, around = speeds_m_s(before), speeds_m_s(after), start_deg + turn_deg
    traces = [
        line("Mission orbit", [*(around - 360), math.nan, *(around + 360)], [*old, math.nan, *old]),
        line("After the burn", around, new, ORANGE),
        line("Burns", [start_deg] * 3 + [start_deg + 360] * 2, [old[0], new[0], math.nan, new[0], old[0]], VERMILION),
    ]
    x, y = axis("True anomaly, counted on past 360 (deg)", dtick=90), axis("Speed (m/s)")
    note = f"{speed_text(trial.delta_v_m_s)} at {start_deg:g} deg, and the opposite burn one revolution later."
    return Plot("Speed against anomaly", note, figure(traces, x, y))


def _outcome_plot(study: TrialBurns, passes: Sequence[Proximity]) -> Plot:
    cells = {
        "type": "heatmap",
        "x": [f"{trial.true_anomaly_deg:g}" for trial in study.trials],
        "y": [f"{trial.delta_v_m_s:g}" for trial in study.trials],
        "z": [near.clearance for near in passes],
        "colorscale": [[0, "#e98a4a"], [0.5, "#fbe3d2"], [0.5, "#d9f1e8"], [1, "#56c2a3"]],
        "colorbar": {"title": {"text": "Clearance"}},
        **{"zmin": 0, "zmax": 2, "xgap": 2, "ygap": 2, "texttemplate": "%{z:.3~r}"},
    }
    x = axis("True anomaly of the burn (deg)", type="category", showgrid=False)
    y = axis("Burn (m/s)", type="category", showgrid=False)
    return Plot("Outcomes", "A clearance of 1 or more (green) keeps every neighbour out.", figure([cells], x, y))


def _zone_plot(study: TrialBurns, undisturbed: Proximity, passes: Sequence[Proximity]) -> Plot:
    """Plot each trial's deepest intrusion against the ellipsoid, with the normal offset folded into the transverse."""
    angles, (up_km, along_km, across_km) = np.linspace(0, math.tau, 121), np.divide(study.half_axes_m, 1e3)
    traces = [line("Ellipsoid", along_km * np.cos(angles), up_km * np.sin(angles), GREY)]
    for name, chosen, colour, symbol in (
        ("Clear", [near for near in passes if near.clear], GREEN, "circle"),
        ("Inside", [near for near in passes if not near.clear], VERMILION, "diamond"),
        ("No burn", [undisturbed], INK, "x"),
    ):
        radial, transverse, normal = np.reshape([near.intrusion_rtn_m for near in chosen], (-1, 3)).T / 1e3
        level = np.copysign(np.hypot(transverse, normal * along_km / across_km), transverse)
        traces.append(dots(name, level, radial, colour, symbol))
    traces[0] |= {"mode": "lines+markers", "marker": {"opacity": 0}}  # Markers make the axes leave a margin.
    x, y = axis("Transverse, with the normal offset folded in (km)"), axis("Radial (km)")
    return Plot("The proximity zone", "Where the deepest neighbour comes in each trial.", figure(traces, x, y))


def trials_plots(study: TrialBurns) -> list[Plot]:
    speed = _speed_plot(study.orbit, study.best or study.trials[-1])
    if study.undisturbed is None:
        return [speed]
    passes = [trial.proximity for trial in study.trials if trial.proximity]
    return [_outcome_plot(study, passes), _zone_plot(study, study.undisturbed, passes), speed]
