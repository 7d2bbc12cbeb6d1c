"""The page of one event: how its messages developed, what was decided, and what came of it."""

import math
from collections.abc import Sequence
from typing import Any

from sidestep.decision.policy import Policy
from sidestep.model.conjunction import Conjunction
from sidestep.report import decision_text
from sidestep.report.decision import LEAST_PLOTTED_PC, trade_figure
from sidestep.report.decision_text import Record
from sidestep.report.encounter import encounter_figure
from sidestep.report.page import BLUE, GREY, ORANGE, PURPLE, VERMILION, Figure, axis, figure, render


def event_page(
    status: Record,
    conjunction: Conjunction,
    *,
    messages: Sequence[Record],
    decision: Record | None,
    decisions: Sequence[Record],
    reviews: Sequence[Record],
    policy: Policy,
    plotly_src: str,
) -> str:
    """`messages` are assessments, oldest first. `decision` is the one that stands, or the last that stood."""
    dated = [each for each in messages if each["created"]]
    return render(
        "event.html",
        title=f"{status['primary']} and {status['secondary']}",
        plotly_src=plotly_src,
        status=status,
        messages=messages,
        decision=decision,
        decisions=decisions,
        reviews=reviews,
        trends=[_probability_figure(dated, policy), _distance_figure(dated)] if len(dated) > 1 else [],
        trade=trade_figure(decision),
        encounter=encounter_figure(conjunction),
        text=decision_text,
    )


def _line(name: str, messages: Sequence[Record], values: Sequence[float | None], colour: str, **more: Any) -> Record:
    times = [each["created"] for each in messages]
    return {"name": name, "x": times, "y": values, "mode": "lines+markers", "line": {"color": colour}, **more}


def _probability_figure(messages: Sequence[Record], policy: Policy) -> Figure:
    ours, theirs = (
        [None if each[key] is None else max(each[key], LEAST_PLOTTED_PC) for each in messages]
        for key in ("pc", "provider_pc")
    )
    traces = [_line("Sidestep", messages, ours, BLUE)]
    if any(theirs):
        traces.append(_line("Provider", messages, theirs, GREY, mode="markers", marker={"symbol": "x", "color": GREY}))
    for name, pc, colour in (("Act", policy.act_pc, VERMILION), ("Watch", policy.watch_pc, ORANGE)):
        ends, style = [messages[0], messages[-1]], {"color": colour, "dash": "dash"}
        traces.append(_line(f"{name} threshold", ends, [pc, pc], colour, mode="lines", line=style))
    shown = [policy.act_pc, policy.watch_pc, *filter(None, ours + theirs)]
    limits = [math.log10(min(shown)) - 0.3, math.log10(max(shown)) + 0.3]
    y = axis("Probability of collision", type="log", range=limits, dtick=1)
    return figure(traces, axis("Message created (UTC)"), y, height=320)


def _distance_figure(messages: Sequence[Record]) -> Figure:
    traces = [
        _line("Miss", messages, [each["miss_m"] for each in messages], BLUE),
        _line("Larger sigma in the encounter plane", messages, [each["sigma_m"][0] for each in messages], PURPLE),
        _line("Smaller sigma", messages, [each["sigma_m"][1] for each in messages], GREY),
    ]
    ticks_m = [step * 10**power for power in range(8) for step in (1, 2, 5)]
    y = axis("Distance (m)", type="log", tickvals=ticks_m, tickformat=",d")
    return figure(traces, axis("Message created (UTC)"), y, height=320)
