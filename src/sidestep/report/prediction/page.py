"""A prediction and the fit behind it, in words and on a page."""

from sidestep.estimation.prediction import Prediction
from sidestep.model.advisory import advisory
from sidestep.model.manoeuvres.plan import DragArc, firings
from sidestep.model.wording import count_text, distance_text, duration_text, object_label, speed_text
from sidestep.orbits.constants import DAY_S
from sidestep.report.page import render
from sidestep.report.prediction.figures import residual_figure, sigma_figure
from sidestep.report.table import Table

_DAYS_SHOWN = (1, 3, 7)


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
