"""The page of a decision, and the plot of its options."""

import math

from sidestep.model.wording import LEAST_SHOWN_PC, duration_text, pc_text
from sidestep.report.decision import text as decision_text
from sidestep.report.decision.text import Record
from sidestep.report.page import BLUE, GREEN, GREY, Figure, axis, figure, render
from sidestep.report.station.options import options_figure


def decision_page(decision: Record) -> str:
    title = f"Decision for {decision['primary']}"
    trade, band = trade_figure(decision), band_figure(decision)
    return render("decision.html", title=title, decision=decision, text=decision_text, trade=trade, band=band)


def band_figure(decision: Record | None) -> Figure | None:
    """Plot each option of a satellite on station against its band."""
    options = enumerate(decision.get("options", ()), 1) if decision else ()
    joints = {f"Option {number}": each["joint"] for number, each in options if "joint" in each}
    return options_figure(joints, [each["tca"] for each in decision["conjunctions"]]) if decision else None


def trade_figure(decision: Record | None) -> Figure | None:
    """Plot probability against cost for the ranked options. Return None if there are fewer than two."""
    options = list(enumerate(decision.get("options", ()), 1)) if decision else []
    if len(options) < 2 or not any(decision_text.extra_m_s(each) or each["time_turned_s"] for _, each in options):
        return None
    burnt = decision_text.burns_anything([each for _, each in options])
    costs = {
        number: decision_text.extra_m_s(each) if burnt else each["time_turned_s"] / 3600 for number, each in options
    }
    colours = [GREEN if number == 1 else BLUE if decision_text.actions(each) else GREY for number, each in options]
    # Labels of neighbouring points go above and below in turn, so that two numbers never read as one.
    by_place = sorted(options, key=lambda pair: (pair[1]["target_pc"] or 0, costs[pair[0]]))
    sides = {number: ("top center", "bottom center")[place % 2] for place, (number, _) in enumerate(by_place)}
    trace = {
        "x": list(costs.values()),
        "y": [max(each["pc"], LEAST_SHOWN_PC) for _, each in options],
        "text": [str(number) for number, _ in options],
        "hovertext": [
            f"Option {number}: {pc_text(each['pc'])}"
            + (f", away {duration_text(each['time_away_s'])}" if each["time_away_s"] else "")
            for number, each in options
        ],
        "hoverinfo": "text",
        "mode": "markers+text",
        "textposition": [sides[number] for number, _ in options],
        "cliponaxis": False,
        "marker": {"size": 12, "color": colours},
    }
    powers = [math.log10(max(each["pc"], LEAST_SHOWN_PC)) for _, each in options]
    span = [math.floor(min(powers)) - 0.2, math.ceil(max(powers)) + 0.2]
    cost = (
        "Extra delta-v (m/s)"
        if decision_text.any_joint([each for _, each in options])
        else "Delta-v, with any return (m/s)"
    )
    x = axis(cost if burnt else "Time turned, with any return (h)", rangemode="tozero")
    y = axis("Probability after", type="log", dtick=1, range=span)
    return figure([trace], x, y, height=280)
