"""The page of a design study, and the plots of the box, thruster and J2 studies."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.wording import duration_text, mass_text
from sidestep.report.page import BLUE, GREEN, INK, ORANGE, VERMILION, axis, figure, plot_text, render
from sidestep.report.sizing import text
from sidestep.report.sizing.drag import drag_plots
from sidestep.report.sizing.evasion import course_plots, courses_plots, evasion_plots
from sidestep.report.sizing.traces import Plot, bars, dots, line, log_axis
from sidestep.report.sizing.trials import trials_plots
from sidestep.sizing.box import BoxDodge, box_curve
from sidestep.sizing.course_counts import CourseCount
from sidestep.sizing.courses import Course
from sidestep.sizing.drag import DragStudy
from sidestep.sizing.evasion import Evasion
from sidestep.sizing.oblateness import J2Effect
from sidestep.sizing.thrusters import ThrusterComparison
from sidestep.sizing.trials import TrialBurns

_HOUR_S = 3600.0


def sizing_page(summary: text.Summary, plots: Sequence[Plot]) -> str:
    return render("sizing.html", title=summary.title, summary=summary, plots=plots)


def box_plots(dodge: BoxDodge) -> list[Plot]:
    last_s = max(dodge.lead_s, 72 * _HOUR_S)
    leads_s = np.geomspace(min(120.0, dodge.lead_s), last_s, 3000)
    curve, leads_h = box_curve(dodge.orbit, leads_s, dodge.box, dynamics=dodge.dynamics), leads_s / _HOUR_S
    traces = [
        line("Along-track formula", leads_h, curve.along_track_delta_v_m_s, ORANGE, dash="dash"),
        line("Optimum", leads_h, curve.delta_v_m_s),
        dots("Best in the window", [dodge.best_lead_s / _HOUR_S], [dodge.best_delta_v_m_s], GREEN, "diamond"),
        dots("Given lead time", [dodge.lead_s / _HOUR_S], [dodge.delta_v_m_s]),
    ]
    shown_m_s = [curve.delta_v_m_s.min(), 10 * curve.delta_v_m_s.max()]
    if (limit_m_s := dodge.max_delta_v_m_s) is not None:
        traces.append(line("Limit", leads_h[[0, -1]], [limit_m_s] * 2, INK, dash="dot"))
        shown_m_s.append(limit_m_s)
    price = curve.price_of_waiting_m_s2 * _HOUR_S
    prices = [
        line("Waiting costs", leads_h, np.where(price > 0, price, np.nan), VERMILION),
        line("Waiting saves", leads_h, np.where(price < 0, -price, np.nan), GREEN),
    ]
    lead_axis = log_axis("Lead time (h)", leads_h)
    shown_prices = np.min(curve.delta_v_m_s / leads_h) / 10, np.abs(price).max()
    return [
        Plot(
            "Delta-v against lead time",
            "The along-track formula aims at the transverse face alone, and has a pole early in the first orbit.",
            figure(traces, lead_axis, log_axis("Delta-v (m/s)", shown_m_s)),
        ),
        Plot(
            "The price of waiting",
            "How fast the optimum changes as the burn is put off. At times a later burn is the cheaper one.",
            figure(prices, lead_axis, log_axis("Change of delta-v (m/s per hour)", shown_prices), showlegend=True),
        ),
    ]


def thrusters_plots(study: ThrusterComparison) -> list[Plot]:
    able = [(plot_text(fit.name), fit.budget) for fit in study.thrusters if fit.budget]
    if not able:
        return []
    names, kinds = [name for name, _ in able], axis("Thruster", type="category")
    masses_kg = [budget.mission_propellant_kg for _, budget in able]
    burns_s = [budget.burn_time_s for _, budget in able]
    propellant = bars("Propellant", names, masses_kg, list(map(mass_text, masses_kg)))
    burns = bars("Burn time", names, burns_s, list(map(duration_text, burns_s)))
    notice = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": study.lead_s, "y1": study.lead_s}
    notice |= {"line": {"color": INK, "dash": "dot"}, "showlegend": True, "name": "Notice"}
    burn_axis = log_axis("Burn time (s)", [min(burns_s) / 3, 2 * study.lead_s])
    return [
        Plot(
            "Propellant for the mission",
            "With any return, and the margin. Thrusters that cannot make the manoeuvre are left out.",
            figure([propellant], kinds, axis("Propellant (kg)", range=[0, 1.12 * max(masses_kg) or 1])),
        ),
        Plot("Burn time of one dodge", "Without the return.", figure([burns], kinds, burn_axis, shapes=[notice])),
    ]


def j2_plots(effect: J2Effect) -> list[Plot]:
    criteria = [
        match.criterion.replace(" after", "<br>after").replace(" in ", " in<br>").replace(" at ", "<br>at ")
        for match in effect.matches
    ]
    kinds = axis("", type="category")

    def pair(title: str, label: str, field: str) -> Plot:
        traces = []
        for name, prefix, colour in (("Two-body", "two_body", BLUE), ("J2", "j2", ORANGE)):
            values = [getattr(match, f"{prefix}_{field}") for match in effect.matches]
            traces.append(bars(name, criteria, values, [f"{value:.6g}" for value in values], colour))
        return Plot(title, "", figure(traces, kinds, axis(label)))

    changes = [100 * match.change for match in effect.matches]
    change = bars("Change", criteria, changes, [f"{percent:+.3f}%" for percent in changes])
    return [
        Plot("What J2 changes", "", figure([change], kinds, axis("Change of delta-v under J2 (%)"))),
        pair("Delta-v with and without J2", "Delta-v (m/s)", "delta_v_m_s"),
        pair("Final mass with and without J2", "Final mass (kg)", "final_mass_kg"),
    ]


class Study(NamedTuple):
    """The functions that turn one kind of study's result into words and plots."""

    summary: Callable[..., text.Summary]
    plots: Callable[..., list[Plot]]


STUDIES: dict[type, Study] = {
    BoxDodge: Study(text.box_summary, box_plots),
    ThrusterComparison: Study(text.thrusters_summary, thrusters_plots),
    DragStudy: Study(text.drag_summary, drag_plots),
    Evasion: Study(text.evade_summary, evasion_plots),
    Course: Study(text.course_summary, course_plots),
    CourseCount: Study(text.courses_summary, courses_plots),
    J2Effect: Study(text.j2_summary, j2_plots),
    TrialBurns: Study(text.trials_summary, trials_plots),
}
