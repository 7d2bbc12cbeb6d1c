"""Plots of an event's probability and miss over time, with a line for each series and a mark for each burn."""

import math
from collections.abc import Sequence
from typing import Any

from sidestep.decision.policy import Policy
from sidestep.model.wording import LEAST_SHOWN_PC, chance_text, speed_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.report.decision.text import Record
from sidestep.report.page import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, Figure, axis, figure, plot_text

_COLOURS = (BLUE, GREEN, PURPLE, SKY)
_LONGEST_NAME = 34


def trend_figures(
    messages: Sequence[Record], entries: Sequence[Record], burns: Sequence[Record], policy: Policy
) -> list[Figure]:
    """Draw both plots. `messages` are dated assessments, oldest first, and `entries` each decision's findings."""
    burns = [
        each
        for each in burns
        if each["state"] != "cancelled"
        and messages
        and messages[0]["created"] - DAY_S < Epoch.parse(each["start"]) < messages[-1]["tca"]
    ]
    if len(messages) + len(burns) < 2 and not any(each.get("chance_of_burn") for each in entries):
        return []
    series: dict[str, list[Record]] = {}
    for message in messages:
        series.setdefault("element sets" if message["preliminary"] else message.get("source", "tracking"), []).append(
            message
        )
    times = [each["created"] for each in messages] + [Epoch.parse(each["start"]) for each in burns]
    times += [
        Epoch.parse(time)
        for each in entries
        for time in (each["now"], each is entries[-1] and each["decide_by"])
        if time
    ]
    pad_s = max(0.05 * (max(times) - min(times)), 600.0)
    x = axis("Message created (UTC)", type="date", range=[min(times) - pad_s, max(times) + pad_s])
    return [_probability(series, entries, policy, x, _marks(burns)), _distance(series, x, _marks(burns))]


def _marks(burns: Sequence[Record]) -> list[dict[str, Any]]:
    return [
        _vertical_line(
            Epoch.parse(each["start"]),
            f"{speed_text(each['delta_v_m_s']) if each['delta_v_m_s'] else 'turn'}, {each['state']}",
            "solid" if each["state"] == "flown" else "dot",
        )
        for each in burns
    ]


def _vertical_line(time: Epoch, text: str, dash: str) -> dict[str, Any]:
    label = {"text": text, "textposition": "middle", "yanchor": "bottom", "font": {"size": 11}}
    place = {"x0": time, "x1": time, "y0": 0, "y1": 1, "yref": "paper"}
    return {"type": "line", **place, "line": {"color": INK, "width": 1, "dash": dash}, "label": label}


def _line(name: str, messages: Sequence[Record], values: Sequence[float | None], colour: str, **more: Any) -> Record:
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}...{name[-_LONGEST_NAME // 2 :]}"
    times = [each["created"] for each in messages]
    return {
        "name": plot_text(short),
        "x": times,
        "y": values,
        "mode": "lines+markers",
        "line": {"color": colour},
        **more,
    }


def _floored(pc: float | None) -> float | None:
    return None if pc is None else max(pc, LEAST_SHOWN_PC)


def _probability(
    series: dict[str, list[Record]], entries: Sequence[Record], policy: Policy, x: Record, shapes: list[dict[str, Any]]
) -> Figure:
    traces = []
    for k, (name, own) in enumerate(series.items()):
        marker = {"size": 8, "symbol": ["circle" if each["trusted"] else "circle-open" for each in own]}
        traces.append(
            _line(name, own, [_floored(each["pc"]) for each in own], _COLOURS[k % len(_COLOURS)], marker=marker)
        )
    every = [each for own in series.values() for each in own]
    if any(theirs := [_floored(each["provider_pc"]) for each in every]):
        traces.append(
            _line("Provider's own", every, theirs, GREY, mode="markers", marker={"symbol": "x", "color": GREY})
        )
    given = {each["key"]: _floored(each["pc"]) or 1.0 for each in every}
    flown = [
        each
        for each in entries
        if not math.isclose(_floored(each["pc"]) or 1.0, given.get(each["message"], 1.0), rel_tol=0.05)
    ]
    if flown:
        dated, marker = (
            [{"created": Epoch.parse(each["now"])} for each in flown],
            {"symbol": "star", "size": 11, "color": INK},
        )
        traces.append(
            _line("With the burns", dated, [_floored(each["pc"]) for each in flown], INK, mode="markers", marker=marker)
        )
    shown = [policy.act_pc, policy.watch_pc, *(pc for trace in traces for pc in trace["y"] if pc)]
    for name, pc, colour in (("act", policy.act_pc, VERMILION), ("watch", policy.watch_pc, ORANGE)):
        label = {"text": name, "textposition": "end", "yanchor": "bottom", "font": {"size": 11, "color": colour}}
        shapes.append(
            {
                "type": "line",
                "x0": 0,
                "x1": 1,
                "xref": "paper",
                "y0": pc,
                "y1": pc,
                "line": {"color": colour, "dash": "dash", "width": 1.5},
                "label": label,
            }
        )
    if entries and entries[-1]["decide_by"] and (chance := entries[-1].get("chance_of_burn")) is not None:
        shapes.append(
            _vertical_line(
                Epoch.parse(entries[-1]["decide_by"]), f"decide: {chance_text(chance)} chance of a burn", "dash"
            )
        )
    low, high = math.floor(math.log10(min(shown))), math.ceil(math.log10(max(shown)))
    powers = range(low, high + 1)
    labels = [f"{'below ' * (10.0**power <= LEAST_SHOWN_PC)}1e{power}" for power in powers]
    y = axis(
        "Probability of collision",
        type="log",
        range=[low - 0.3, high + 0.3],
        tickvals=[10.0**p for p in powers],
        ticktext=labels,
    )
    return figure(traces, x, y, height=380, shapes=shapes, showlegend=True)


def _distance(series: dict[str, list[Record]], x: Record, shapes: list[dict[str, Any]]) -> Figure:
    traces = [
        _line(
            f"Miss, {name}" if len(series) > 1 else "Miss",
            own,
            [each["miss_m"] for each in own],
            _COLOURS[k % len(_COLOURS)],
        )
        for k, (name, own) in enumerate(series.items())
    ]
    longest = max(series.values(), key=len)
    for k, (name, dash) in enumerate((("Larger sigma", "dash"), ("Smaller sigma", "dot"))):
        traces.append(
            _line(name, longest, [each["sigma_m"][k] for each in longest], GREY, line={"color": GREY, "dash": dash})
        )
    shown = [max(value, 1.0) for trace in traces for value in trace["y"]]
    low, high = math.log10(min(shown)) - 0.4, math.log10(max(shown)) + 0.4
    ticks_m = [step * 10**power for power in range(9) for step in ((1, 2, 5) if high - low < 3 else (1,))]
    y = axis("In the encounter plane (m)", type="log", range=[low, high], tickvals=ticks_m, tickformat=",d")
    return figure(traces, x, y, height=340, shapes=shapes)
