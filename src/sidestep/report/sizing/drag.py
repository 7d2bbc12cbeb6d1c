"""The plots of the study of avoidance by drag."""

import itertools

import numpy as np

from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.report.page import INK, PALETTE, axis, figure
from sidestep.report.sizing.traces import Plot, Trace, dots, line, log_axis
from sidestep.sizing.drag import HEIGHT_RANGE_M, DragStudy, drag_notice

_HOUR_S = 3600.0
_BEYOND_M = 50e3


def drag_plots(study: DragStudy) -> list[Plot]:
    heights_m = sorted({each.height_m for each in study.notices})
    colours = dict(zip(sorted({each.flux for each in study.notices}), itertools.cycle(PALETTE)))
    return [_against_height(study, heights_m, colours), _against_area(study, heights_m[len(heights_m) // 2], colours)]


def _lead(study: DragStudy, ends: list[float]) -> list[Trace]:
    return [line("Notice expected", ends, [study.lead_s / _HOUR_S] * 2, INK, dash="dot")] if study.lead_s else []


def _hours_axis(traces: list[Trace]) -> dict[str, object]:
    return log_axis("Notice needed (h)", np.concatenate([each["y"] for each in traces])) | {"exponentformat": "none"}


def _against_height(study: DragStudy, heights_m: list[float], colours: dict[float, str]) -> Plot:
    ends_m = np.clip([heights_m[0] - _BEYOND_M, heights_m[-1] + _BEYOND_M], *HEIGHT_RANGE_M)
    fine_m, craft = np.linspace(ends_m[0], ends_m[1], 26), Spacecraft(mass_kg=study.mass_kg, drag=study.drag)
    curves = drag_notice(
        craft,
        study.separation_m,
        heights_m=fine_m.tolist(),
        fluxes=list(colours),
        inclination_deg=study.inclination_deg,
    )
    traces = []
    for flux, colour in colours.items():
        for name, dash in (("more", "solid"), ("less", "dash")):
            times_s = [getattr(each, f"{name}_drag_s") for each in curves.notices if each.flux == flux]
            if None not in times_s:
                hours = np.array(times_s) / _HOUR_S
                traces.append(line(f"F10.7 = {flux:g}, {name} drag", fine_m / 1e3, hours, colour, dash=dash))
    traces += _lead(study, (ends_m / 1e3).tolist())
    note = "At the mean density for each level of solar activity. A return to the slot takes both more and less drag."
    return Plot("Notice against height", note, figure(traces, axis("Height (km)"), _hours_axis(traces), height=480))


def _against_area(study: DragStudy, height_m: float, colours: dict[float, str]) -> Plot:
    own_m2 = max(abs(each - study.drag.area_m2) for each in study.drag.area_range_m2)
    changes_m2, here = own_m2 * np.geomspace(0.1, 10, 41), [each for each in study.notices if each.height_m == height_m]
    traces = [
        line(f"F10.7 = {each.flux:g}", changes_m2, study.notice_for_s(each, changes_m2) / _HOUR_S, colours[each.flux])
        for each in here
    ]
    traces.append(dots("This satellite", [own_m2] * len(here), [each.notice_s / _HOUR_S for each in here], INK))
    traces += _lead(study, changes_m2[[0, -1]].tolist())
    x = log_axis("Change of area (m²)", changes_m2) | {"exponentformat": "none"}
    title = f"Notice against area, at {height_m / 1e3:g} km"
    return Plot(title, "Four times the change of area halves the notice.", figure(traces, x, _hours_axis(traces)))
