"""Flags on the quality of each orbit determination, by the thresholds of NASA CARA's OD quality assessment.

A flag is a reason to ask for tracking. It changes no probability, and never makes an event less urgent.
"""

from collections.abc import Iterator

from sidestep.model.advisory import Advisory, caution
from sidestep.model.conjunctions.conjunction import NOT_CALCULATED, Conjunction, SpaceObject
from sidestep.orbits.constants import DAY_S

_LEAST_RESIDUALS_PERCENT = 80.0
_MOST_RMS = {"payload": 1.5, "rocket body": 2.0, "debris": 5.0}
_MOST_AGE_D = ((0.0006, 10.0), (0.009, 5.0), (float("inf"), 3.0))  # Up to each rate of energy dissipation, in W/kg.
# Within this many days of TCA, the tracking's age is counted to TCA, since little more can be expected.
_NEAR_TCA_D = 3.0
_SPAN_FACTOR = 2.0  # The provider shortens a span a little as a matter of course, and by more after a manoeuvre.


def orbit_flags(conjunction: Conjunction) -> dict[str, list[str]]:
    """Return the codes of the quality criteria that each orbit fails, under "primary" and "secondary"."""
    return {
        role: [f"{body.covariance_method.lower()}-covariance"] * (body.covariance_method in NOT_CALCULATED)
        + [code for code, _ in _faults(body, conjunction)]
        for role, body in conjunction.by_role()
    }


def orbit_warnings(conjunction: Conjunction) -> tuple[Advisory, ...]:
    """Return a warning for each failed criterion. A default covariance is left to the probability's own warnings."""
    return tuple(
        caution(code, f"The {role}'s orbit {fault}. Ask for more tracking.")
        for role, body in conjunction.by_role()
        for code, fault in _faults(body, conjunction)
    )


def _faults(body: SpaceObject, conjunction: Conjunction) -> Iterator[tuple[str, str]]:
    fit, kind = body.fit, _kind(body)
    if fit.observations_used == 0 or (fit.weighted_rms == 0 and not fit.span_d):
        return  # A provider fills these fields with zeros for an operator's ephemeris, which it did not fit.
    if (percent := fit.residuals_accepted_percent) is not None and percent < _LEAST_RESIDUALS_PERCENT:
        yield "few-residuals", f"accepts {percent:g}% of its residuals, where NASA asks {_LEAST_RESIDUALS_PERCENT:g}%"
    if (rms := fit.weighted_rms) is not None and rms > _MOST_RMS[kind]:
        yield "high-rms", f"has a weighted RMS of {rms:g}, above NASA's {kind} limit of {_MOST_RMS[kind]:g}"
    span_d, wanted_d = fit.span_d, fit.recommended_span_d
    if span_d and wanted_d and not 1 / _SPAN_FACTOR <= span_d / wanted_d <= _SPAN_FACTOR:
        yield "fit-span", f"is fitted over {span_d:g} days, where {wanted_d:g} are recommended"
    if body.last_observation:
        made, tca = conjunction.created, conjunction.tca
        end, when = (made, "the message") if made and tca - made > _NEAR_TCA_D * DAY_S else (tca, "TCA")
        most_d = next(days for rate, days in _MOST_AGE_D if abs(fit.energy_dissipation_w_kg or 0.0) <= rate)
        if (age_d := (end - body.last_observation) / DAY_S) > most_d:
            yield "old-tracking", f"was last observed {age_d:.1f} days before {when}, where NASA allows {most_d:g}"


def _kind(body: SpaceObject) -> str:
    """Classify an object as payload, rocket body or debris, by its type or else its name. An unknown one is debris."""
    if body.object_type.lower() in _MOST_RMS:
        return body.object_type.lower()
    words = body.name.upper().replace("(", " ").split()
    if "DEB" in words or body.object_type or body.name.upper() in ("", "UNKNOWN"):
        return "debris"
    return "rocket body" if "R/B" in words else "payload"
