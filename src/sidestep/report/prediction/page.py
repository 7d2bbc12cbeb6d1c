"""A prediction and the fit behind it: in words, in plots of residuals and sigmas, and on a page."""

from collections.abc import Sequence

import numpy as np

from sidestep.estimation.prediction import Prediction
from sidestep.model.advisory import advisory
from sidestep.model.manoeuvres.plan import DragArc, firings
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import Table, count_text, distance_text, duration_text, object_label, speed_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.report.page import BLUE, GREEN, GREY, INK, VERMILION, Figure, axis, dots, figure, line, plot_text, render
from sidestep.trajectory.sampling import position_sigmas_m

_DAYS_SHOWN = (1, 3, 7)
_AXES = (("Radial", GREEN), ("Along the track", BLUE), ("Across the track", VERMILION))
_MOST_POINTS = 1500


def headline(prediction: Prediction) -> str:
    path, kind = prediction.ephemeris, "A trial trajectory" if prediction.trial else "The operational trajectory"
    label, span = object_label(path.name, path.id) or "the satellite", duration_text(path.stop - path.start)
    return f"{kind} of {label}, for {span} from {path.start.iso(0)}."


def facts(prediction: Prediction) -> list[tuple[str, str]]:
    fit, forces, path = prediction.fit, prediction.forces, prediction.ephemeris
    found = [("Rests on", prediction.rests_on)]
    sigmas = [f" +/- {each:.2g}" for each in fit.coefficient_sigmas_m2_kg] if fit else ["", ""]
    if fit:
        rejected = count_text(int((~fit.accepted).sum()), "outlier")
        found.append(("Residuals", f"{distance_text(fit.rms_m)} RMS; {rejected}"))
    return [
        *found,
        ("Drag", f"Cd A/m = {forces.ballistic_m2_kg:.3g}{sigmas[0]} m^2/kg"),
        ("Sunlight", f"Cr A/m = {forces.reflectivity_m2_kg:.3g}{sigmas[1]} m^2/kg"),
        ("Space weather", forces.weather.basis(path.start, path.stop)),
    ]


def sigma_table(prediction: Prediction) -> Table:
    start, stop = prediction.ephemeris.start, prediction.ephemeris.stop
    between = [(f"After {days} d", start + days * DAY_S) for days in _DAYS_SHOWN if start + days * DAY_S + 600 < stop]
    times = [("At the start", start), *between, ("At the end", stop)]
    rows = [[label, *map(distance_text, prediction.sigmas_rtn_m(time))] for label, time in times]
    return Table(("One sigma", "Radial", "Along", "Across"), rows)


def burn_table(prediction: Prediction) -> Table:
    """Tabulate the burns that the fit found in the data, then the burns ahead."""
    rows = [
        [
            "found" + (", not declared" if each.guess is None else ""),
            each.start.iso(0),
            duration_text(each.duration_s),
            f"{speed_text(each.size_m_s)} +/- {speed_text(float(f'{each.size_sigma_m_s:.2g}'))}",
        ]
        for each in (prediction.fit.burns if prediction.fit and prediction.fit.explains else ())
    ]
    for firing in firings([each for each in prediction.burns if each.end >= prediction.ephemeris.start]):
        first, size = firing[0], speed_text(sum(each.delta_v_m_s for each in firing))
        size = f"drag, {first.area_m2:g} m^2" if isinstance(first, DragArc) else size
        rows.append([first.purpose, first.start.iso(0), duration_text(firing[-1].end - first.start), size])
    return Table(("Burn", "Start", "Duration", "Delta-v"), rows, (0, 1))


def _times(tai_s: Array) -> list[Epoch]:
    return list(map(Epoch, tai_s.tolist()))


def _marked(marks: Sequence[tuple[Epoch, str]]) -> dict[str, object]:
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot", "width": 1}}
    label = {"yref": "paper", "y": 1, "showarrow": False, "textangle": -90, "xanchor": "right", "yanchor": "top"}
    return {
        "shapes": [{**rule, "x0": time, "x1": time} for time, _ in marks],
        "annotations": [{**label, "x": time, "text": plot_text(text)} for time, text in marks if len(marks) <= 12],
    }


def residual_figure(
    tai_s: Array, residuals_rtn_m: Array, accepted: Mask, marks: Sequence[tuple[Epoch, str]] = ()
) -> Figure:
    """Plot a fit's residuals. Outliers are drawn at the edge, so that they do not flatten the rest."""
    shown = np.flatnonzero(accepted)[:: len(tai_s) // _MOST_POINTS + 1]
    times, edge_m = _times(tai_s[shown]), 1.1 * float(np.abs(residuals_rtn_m[accepted]).max())
    traces = [
        dots(name, times, residuals_rtn_m[shown, k].round(3)) | {"marker": {"color": colour, "size": 3}}
        for k, (name, colour) in enumerate(_AXES)
    ]
    if len(rejected := residuals_rtn_m[~accepted]):
        worst = rejected[np.arange(len(rejected)), np.abs(rejected).argmax(axis=1)]
        crosses = dots("Rejected", _times(tai_s[~accepted]), worst.clip(-edge_m, edge_m).round(3), INK, "x", size=7)
        traces.append(crosses | {"text": [f"{each:,.1f} m" for each in worst], "hoverinfo": "x+text"})
    drawn = figure(traces, axis("UTC"), axis("Observed less fitted (m)"), **_marked(marks))
    drawn["layout"]["legend"]["itemsizing"] = "constant"
    return drawn


def sigma_figure(ephemeris: Ephemeris, marks: Sequence[tuple[Epoch, str]] = ()) -> Figure:
    """Plot one sigma of position on each axis against time."""
    tai_s, sigmas = position_sigmas_m(ephemeris)
    shown = slice(None, None, len(tai_s) // _MOST_POINTS + 1)
    times, sigmas = _times(tai_s[shown]), sigmas[shown].round(3)
    traces = [line(name, times, sigmas[:, k], colour, width=1.5) for k, (name, colour) in enumerate(_AXES)]
    y = axis("One sigma (m)", type="log", dtick=1, exponentformat="none")
    return figure(traces, axis("UTC"), y, **_marked(marks))


def prediction_page(prediction: Prediction) -> str:
    path, fit, residuals = prediction.ephemeris, prediction.fit, None
    if fit:
        found = [(each.middle, speed_text(each.size_m_s)) for each in fit.burns if fit.explains]
        residuals = residual_figure(fit.tai_s, fit.residuals_rtn_m, fit.accepted, found)
    ahead = [(each[0].start, each[0].purpose) for each in firings(prediction.burns) if each[0].start >= path.start]
    return render(
        "prediction.html",
        title=f"Prediction for {object_label(path.name, path.id) or 'a satellite'}",
        headline=headline(prediction),
        doubtful=any(advisory(each).severity == "danger" for each in prediction.warnings),
        warnings=prediction.warnings,
        facts=facts(prediction),
        sigmas=sigma_table(prediction),
        burns=burn_table(prediction),
        growth=sigma_figure(path, ahead),
        residuals=residuals,
    )
