"""The HTML page of a plan, and its plots: the answer first, then the evidence."""

import math

import numpy as np

from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import USUAL_SIGMA_RANGE, Plan, firings
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.dynamics import TWO_BODY
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.planning.firings.schedule import unit_rows
from sidestep.planning.trades.maps import (
    AT_RISK,
    CLEAR,
    NOT_SCREENED,
    BurnMap,
    OutcomeMap,
    SigmaCurves,
    outcome_map,
    probability_map,
    sigma_curves,
)
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.page import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    SKY,
    VERMILION,
    Figure,
    axis,
    dots,
    figure,
    line,
    plot_text,
    render,
)
from sidestep.report.plan import text
from sidestep.report.plan.text import speed_unit
from sidestep.report.station.options import options_figure
from sidestep.trajectory.planned import displacement_of

_MOST_PLANES = 4
_PARTS = ("Radial", "Transverse", "Normal")
_HOURS = "Hours from closest approach"
_LEAST_PC = 1e-12
_DECADES_BELOW = 3
_MOST_ARROWS = 60


def plan_page(plan: Plan, *, reference: str, catalog: Catalog | None = None, ephemeris: Ephemeris | None = None) -> str:
    """Render a plan's page. `reference` names the orbit that the exported trajectory is built on."""
    given = plan.given
    riskiest = sorted(given, key=lambda outcome: -(outcome.pc_before or 0.0))[:_MOST_PLANES]
    risk_map, outcomes = (None, None) if plan.joint else (probability_map(plan), outcome_map(plan, catalog, ephemeris))
    bands = [{**vars(each), "start": each.start.iso()} for each in (plan.joint.bands if plan.joint else ())]
    several = sum(outcome.pc_before is not None for outcome in plan.conjunctions) > 1
    return render(
        "plan.html",
        title=text.title(plan),
        plan=plan,
        text=text,
        inputs=[*text.inputs(plan), ("Trajectory file", f"{reference}, plus the displacement that the burns cause")],
        band=options_figure({"This plan": {"bands": bands}}, [each.before.tca.iso() for each in given]),
        planes=[
            (each.before.secondary.label, encounter_figure(each.before, each.after if plan.actions else None))
            for each in riskiest
        ],
        all_conjunctions=several and conjunctions_figure(plan),
        by_factor=not (plan.joint and plan.withdrawn) and (curves := sigma_curves(plan)) and sigma_figure(plan, curves),
        waiting=waiting_figure(plan),
        risk_map=risk_map and probability_figure(plan, *risk_map),
        outcome_map=outcomes and outcome_figure(outcomes),
        thrust=plan.burns and thrust_figure(plan),
        orbit=plan.burns and orbit_figure(plan),
        area=area_figure(plan),
        drift=plan.actions and not plan.joint and drift_figure(plan),
        returns=plan.return_options and return_figure(plan),
    )


def _hours(plan: Plan, tai_s: Array | list[float]) -> Array:
    return np.asarray(np.subtract(tai_s, plan.conjunctions[0].before.tca.tai_s) / 3600)


def _upright(x: float, label: str) -> dict[str, object]:
    style = {"color": GREY, "dash": "dot", "width": 1.5}
    text = {"text": label, "textposition": "end", "textangle": 0, "xanchor": "right", "yanchor": "bottom"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style, "label": text}


def _planned_marker(x: float, y: float) -> dict[str, object]:
    marker = {"symbol": "star", "size": 15, "color": GREEN, "line": {"color": "white", "width": 1}}
    return {"x": [x], "y": [y], "mode": "markers", "name": "This plan", "marker": marker, "cliponaxis": False}


def _avoidance_m_s(plan: Plan) -> float:
    return sum(burn.delta_v_m_s for burn in plan.burns if burn.purpose == "avoid")


def waiting_figure(plan: Plan) -> Figure | None:
    """Plot the cost of avoidance against the earliest start: in delta-v, or for drag arcs in time turned."""
    prices = [
        (each.time.tai_s, cost) for each in plan.price_of_waiting if (cost := each.time_turned_s or each.delta_v_m_s)
    ]
    if len(prices) < 2:
        return None
    times_s, costs = np.array(prices).T
    if plan.drag_arcs:
        kind, name, scale, y = "arc", "Least time turned", 1 / 3600, axis("Time turned (h)", rangemode="tozero")
    else:
        kind, name, (scale, unit) = "burn", "Cheapest avoidance", speed_unit(costs[0])
        y = axis(f"Delta-v ({unit})", type="log", exponentformat="none", minorloglabels="complete")
    traces: list[dict[str, object]] = [
        {"x": _hours(plan, times_s), "y": scale * costs, "mode": "lines+markers", "name": name}
    ]
    if plan.burns and not plan.return_result:
        traces.append(_planned_marker(_hours(plan, [plan.burns[0].start.tai_s])[0], scale * _avoidance_m_s(plan)))
    limits = [_upright(_hours(plan, [plan.latest_start.tai_s])[0], "latest start ")] if plan.latest_start else []
    return figure(traces, axis(f"First {kind} no earlier than (hours from closest approach)"), y, shapes=limits)


def probability_figure(plan: Plan, burns: BurnMap, pc: Array) -> Figure:
    scale, unit = speed_unit(burns.sizes_m_s[-1] / 3)
    powers = np.log10(np.maximum(pc, _LEAST_PC)).round(2)
    grid = {"x": _hours(plan, burns.tai_s).round(4), "y": scale * burns.sizes_m_s, "z": powers}
    decades = list(range(round(math.log10(_LEAST_PC)), 1, 2))
    bar = {"title": {"text": "Probability"}, "tickvals": decades, "ticktext": [f"1e{k}" for k in decades]}
    colours = [[0, "#f7fbff"], [0.5, SKY], [0.8, ORANGE], [1, VERMILION]]
    hover = f"%{{x:.2f}} h, %{{y:.3g}} {unit}: 10^%{{z}}<extra></extra>"
    traces: list[dict[str, object]] = [
        {"type": "heatmap", **grid, "colorscale": colours, "colorbar": bar, "zsmooth": "best", "hovertemplate": hover}
    ]
    if isinstance(plan.goal, TargetPc):
        level = math.log10(plan.goal.pc)
        contour = {"start": level, "end": level, "size": 1, "coloring": "none"}
        style = {"line": {"color": INK, "width": 1.5}, "hoverinfo": "skip", "showlegend": True}
        traces.append({"type": "contour", **grid, "contours": contour, "name": f"Target, {plan.goal.pc:.2g}", **style})
    avoiding = firings([burn for burn in plan.burns if burn.purpose == "avoid"])
    if len(avoiding) == 1:
        middle_s = (avoiding[0][0].start.tai_s + avoiding[0][-1].end.tai_s) / 2
        traces.append(_planned_marker(_hours(plan, [middle_s])[0], scale * _avoidance_m_s(plan)))
    x = axis("Time of the impulse (hours from closest approach)", range=_hours(plan, burns.tai_s[[0, -1]]))
    y = axis(f"Impulse along the planned direction ({unit})", range=scale * burns.sizes_m_s[[0, -1]])
    return figure(traces, x, y, showlegend=True)


def outcome_figure(found: OutcomeMap) -> Figure:
    scale, unit = speed_unit(found.burns.sizes_m_s[-1] / 3)
    outcomes = np.array(found.outcomes, dtype=object)
    styles = {CLEAR: (SKY, "square"), AT_RISK: (VERMILION, "x"), NOT_SCREENED: (GREY, "square-open")}
    masks = {name: outcomes == name for name in styles}
    masks["new conjunction"] = ~np.logical_or.reduce(list(masks.values()))
    traces = []
    for name, mask in masks.items():
        rows, columns = np.nonzero(mask)
        colour, symbol = styles.get(name, (INK, "diamond"))
        names = sorted(set(outcomes[mask])) if name not in styles else []
        label = f"{name} with {', '.join(names[:3])}{' and others' * (len(names) > 3)}" if names else name
        cells = dots(plot_text(label), found.latitude_deg[columns], scale * found.burns.sizes_m_s[rows], colour, symbol)
        hover = f"%{{x:.0f}} deg, %{{y:.3g}} {unit}: %{{text}}<extra></extra>"
        traces.append({**cells, "text": [plot_text(each) for each in outcomes[mask]], "hovertemplate": hover})
    ticks = np.arange(0, 721, 30 if np.ptp(found.latitude_deg) > 90 else 5)
    x = axis("Place in the orbit (argument of latitude, degrees)", tickvals=ticks, ticktext=ticks % 360)
    return figure(traces, x, axis(f"Impulse along the planned direction ({unit})"), showlegend=True, height=460)


def conjunctions_figure(plan: Plan) -> Figure:
    known = [each for each in plan.conjunctions if each.pc_before is not None and each.pc_after is not None]
    hours = _hours(plan, [each.before.tca.tai_s for each in known])
    names = [plot_text(each.before.secondary.label) for each in known]
    before, after = np.maximum([[each.pc_before or 0.0, each.pc_after or 0.0] for each in known], _LEAST_PC).T
    gaps = np.full(len(known), np.nan)
    links = {"x": np.ravel([hours, hours, gaps], "F"), "y": np.ravel([before, after, gaps], "F"), "mode": "lines"}
    traces = [{**links, "line": {"color": GREY, "width": 1}, "showlegend": False, "hoverinfo": "skip"}]
    for name, pc, colour, symbol in (
        ("Before", before, VERMILION, "circle-open"),
        ("After", after, GREEN, "circle"),
    ):
        marker = {"color": colour, "size": 11, "symbol": symbol, "line": {"width": 2, "color": colour}}
        traces.append({"x": hours, "y": pc, "text": names, "mode": "markers", "name": name, "marker": marker})
    if isinstance(plan.goal, TargetPc):
        traces.append(line("Target", [hours.min(), hours.max()], [plan.goal.pc] * 2, INK, dash="dash", width=1))
    x, y = axis("Hours from the first closest approach"), axis(f"Probability (floor {_LEAST_PC:g})", type="log")
    return figure(traces, x, y)


def sigma_figure(plan: Plan, curves: SigmaCurves) -> Figure:
    """Plot probability against the factor on the sigmas, with the range that the goal covers as a band."""
    traces = [line("Before", curves.factors, curves.before, VERMILION)]
    low, high = plan.sigma_range or USUAL_SIGMA_RANGE
    if plan.actions:
        traces.append(line("After", curves.factors, curves.after, GREEN))
    peaks = [max(each.max(), _LEAST_PC) for each in (curves.before, curves.after)]
    if isinstance(plan.goal, TargetPc):
        traces.append(line("Target", curves.factors[[0, -1]], [plan.goal.pc] * 2, INK, dash="dash", width=1))
        peaks.append(plan.goal.pc)
    bottom, top = math.log10(min(peaks)) - _DECADES_BELOW, math.log10(max(peaks))
    band = {"type": "rect", "x0": low, "x1": high, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes = [{**band, "fillcolor": SKY, "opacity": 0.15, "line": {"width": 0}}, _upright(1.0, "as given ")]
    ticks = [step * 10.0**power for power in range(-3, 3) for step in (1, 2, 5)]
    x = axis("Factor on every sigma of the message", type="log", tickvals=ticks, ticktext=[f"{k:g}" for k in ticks])
    y = axis("Probability of collision", type="log", range=[bottom, min(top + 0.5, 0.1)])
    return figure(traces, x, y, shapes=shapes, showlegend=True, height=380)


def thrust_figure(plan: Plan) -> Figure:
    """Plot the RTN parts of the thrust against time; for impulses, those of the delta-v."""
    first_s, last_s = plan.burns[0].start.tai_s, max(plan.burns[-1].end, plan.conjunctions[0].before.tca).tai_s
    parts = np.array([burn.delta_v_rtn_m_s for burn in plan.burns])
    starts, ends = np.array([(burn.start.tai_s, burn.end.tai_s) for burn in plan.burns]).T
    margin_s = 0.03 * (last_s - first_s)
    x = axis(_HOURS, range=_hours(plan, [first_s - margin_s, last_s + margin_s]))
    if plan.spacecraft is None:
        scale, unit = speed_unit(np.abs(parts).max())
        title, heights = f"Impulse ({unit})", scale * parts
    else:
        title, heights = "Thrust (N)", plan.spacecraft.required_thruster.thrust_n * unit_rows(parts)
    before, after, joined = np.zeros_like(parts), np.zeros_like(parts), np.flatnonzero(starts[1:] - ends[:-1] < 1e-3)
    after[joined], before[joined + 1] = heights[joined], heights[joined + 1]
    times = _hours(plan, [first_s - margin_s, *np.ravel([starts, starts, ends, ends], "F"), last_s + margin_s])
    steps = np.pad(np.hstack([before, heights, heights, after]).reshape(-1, 3), ((1, 1), (0, 0)))
    traces = [line(name, times, steps[:, k], PALETTE[k]) for k, name in enumerate(_PARTS)]
    return figure(traces, x, axis(title), shapes=[_upright(0.0, "TCA ")], height=340)


def orbit_figure(plan: Plan) -> Figure:
    """Plot the orbit from above its plane, with TCA on the right, and arrows for the thrust."""
    message = plan.conjunctions[0].before
    state_m, plane = message.primary.state_m, rtn_axes(message.primary.state_m)[:2]
    revolution_s = period_s(state_m)
    path_km = TWO_BODY.coast(state_m, 0.0, np.linspace(0, revolution_s, 721))[:, :3] @ plane.T / 1e3
    step_s = max(revolution_s / 36, sum(burn.duration_s for burn in plan.burns) / _MOST_ARROWS)
    arrows, size_km = [], 0.2 * float(np.linalg.norm(path_km, axis=1).mean())
    for firing in firings(plan.burns):
        length_s = firing[-1].end - firing[0].start
        count = max(round(length_s / step_s), 1)
        for moment in (firing[0].start + length_s * (k + 0.5) / count for k in range(count)):
            burn = next(each for each in reversed(firing) if each.start <= moment)
            there = plan.forces.coarse.coast(state_m, 0.0, moment - message.tca)
            tail = plane @ there[:3] / 1e3
            head = tail + size_km * plane @ (np.array(burn.delta_v_rtn_m_s) @ rtn_axes(there)) / burn.delta_v_m_s
            colour = VERMILION if burn.purpose == "avoid" else GREEN
            ends = {"x": head[0], "y": head[1], "ax": tail[0], "ay": tail[1], "axref": "x", "ayref": "y"}
            arrows.append({**ends, "text": "", "arrowhead": 2, "arrowwidth": 1.8, "arrowcolor": colour})
    turn = np.linspace(0, math.tau, 121)
    earth = {"x": EARTH_RADIUS_M / 1e3 * np.cos(turn), "y": EARTH_RADIUS_M / 1e3 * np.sin(turn), "fill": "toself"}
    traces = [
        {**earth, "mode": "none", "fillcolor": "#e9f1f7", "name": "Earth"},
        line("Orbit (anticlockwise)", path_km[:, 0], path_km[:, 1], GREY),
        dots("TCA", path_km[:1, 0], path_km[:1, 1], INK),
    ]
    for purpose, colour in (("avoid", VERMILION), ("return", GREEN)):
        if any(burn.purpose == purpose for burn in plan.burns):
            traces.append(line(f"Thrust to {purpose}", [math.nan], [math.nan], colour))
    x_km, y_km = ([path_km[:, k].min() - 1.2 * size_km, path_km[:, k].max() + 1.2 * size_km] for k in (0, 1))
    x = axis("Towards the satellite at TCA (km)", range=x_km, constrain="domain", exponentformat="none")
    y = axis("Along its motion at TCA (km)", range=y_km, scaleanchor="x", constrain="domain", exponentformat="none")
    return figure(traces, x, y, annotations=arrows, height=560)


def drift_figure(plan: Plan) -> Figure:
    """Plot the displacement from the slot against time, on the undisturbed orbit's RTN axes."""
    message = plan.conjunctions[0].before
    revolution_s = period_s(message.primary.state_m)
    first_s = plan.actions[0].start.tai_s
    last_s = max(plan.actions[-1].end, *(each.before.tca for each in plan.conjunctions)).tai_s + revolution_s
    tai_s = np.linspace(first_s, last_s, int(np.clip(40 * (last_s - first_s) / revolution_s, 200, 3000)))
    slots = plan.forces.coarse.coast(message.primary.state_m, 0.0, tai_s - message.tca.tai_s)
    moved_m = (rtn_axes(slots) @ displacement_of(plan, tai_s)[:, :3, None])[..., 0].round(2)
    traces = [line(name, _hours(plan, tai_s), moved_m[:, k], PALETTE[k]) for k, name in enumerate(_PARTS)]
    y = axis("Displacement from the slot (m)", exponentformat="none")
    return figure(traces, axis(_HOURS), y, shapes=[_upright(0.0, "TCA ")], height=360)


def return_figure(plan: Plan) -> Figure:
    avoidance_m_s = _avoidance_m_s(plan)
    scale, unit = speed_unit(plan.delta_v_m_s)
    away_h = [option.time_away_s / 3600 for option in plan.return_options]
    totals = [scale * (avoidance_m_s + option.delta_v_m_s) for option in plan.return_options]
    traces: list[dict[str, object]] = [{"x": away_h, "y": totals, "mode": "lines+markers", "name": "Two-burn returns"}]
    if plan.return_result:
        traces.append(_planned_marker(plan.return_result.time_away_s / 3600, scale * plan.delta_v_m_s))
    y = axis(f"Avoidance and return ({unit})", type="log", exponentformat="none", minorloglabels="complete")
    return figure(traces, axis("Time away from the mission orbit (hours)"), y)


def area_figure(plan: Plan) -> Figure | None:
    """Plot the drag area against time, over the drag that the satellite would feel in its usual attitude."""
    drag, forces, message = plan.spacecraft and plan.spacecraft.drag, plan.forces.coarse, plan.conjunctions[0].before
    if not (plan.drag_arcs and drag):
        return None
    first_s, last_s = plan.drag_arcs[0].start.tai_s, max(plan.drag_arcs[-1].end, message.tca).tai_s
    ends_s = first_s - 0.02 * (last_s - first_s), last_s + 0.02 * (last_s - first_s)
    count = int(np.clip(24 * (last_s - first_s) / period_s(message.primary.state_m), 200, 4000))
    tai_s = np.linspace(*ends_s, count)
    felt = np.linalg.norm(forces.drag_m_s2(message.primary.state_m, 0.0, tai_s - message.tca.tai_s), axis=1)
    edges_s = [edge.tai_s for arc in plan.drag_arcs for edge in (arc.start, arc.start, arc.end, arc.end)]
    areas_m2 = [area for arc in plan.drag_arcs for area in (drag.area_m2, arc.area_m2, arc.area_m2, drag.area_m2)]
    traces = [
        line("Usual drag", _hours(plan, tai_s).round(4), (1e6 * felt).round(6), GREY, width=1),
        line("Area", _hours(plan, [ends_s[0], *edges_s, ends_s[1]]), [drag.area_m2, *areas_m2, drag.area_m2]),
    ]
    traces[1]["yaxis"] = "y2"
    felt_axis = axis("Usual drag (µm/s²)", side="right", rangemode="tozero", showgrid=False, exponentformat="none")
    area = axis("Drag area (m²)", overlaying="y", side="left", rangemode="tozero", tickmode="auto")
    return figure(traces, axis(_HOURS), felt_axis, yaxis2=area, shapes=[_upright(0.0, "TCA ")], height=340)
