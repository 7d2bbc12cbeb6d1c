"""Estimating the probability of collision, by a named method or by the one that suits the encounter.

The 2-D model counts as valid where it agrees with the 3-D value, which does not make its assumptions.
"""

from dataclasses import dataclass, replace

from sidestep.errors import InputError
from sidestep.model.advisory import danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.wording import count_text, pc_text
from sidestep.risk.covariance import covariance_doubts
from sidestep.risk.long_encounter.curved import AGREEMENT, USABLE, Curved, curved_probability, judge_2d
from sidestep.risk.long_encounter.uncertain import UncertainPair, uncertain_pair
from sidestep.risk.sampling.monte_carlo import FEW_HITS, Sampling, monte_carlo
from sidestep.risk.shared_drag import SHARED, correlated_probability
from sidestep.risk.short_encounter.encounter import EncounterPlane, encounter_plane
from sidestep.risk.short_encounter.published import FORMULAS

PC_METHODS = ("auto", "2d", "3d", "monte-carlo", *FORMULAS)
RADII_M = (1e-3, 1e5)
"""The least and the greatest combined radius."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """A probability of collision, and how far it can be relied on."""

    pc: float
    method: str
    """The method that gave `pc`; never "auto"."""
    pc_2d: float
    pc_2d_valid: bool | None = None
    """True only where the 2-D model was shown to be valid, which needs velocity covariances. None if not tested."""
    trusted: bool
    """False where the message, or the method that was asked for, cannot support the number."""
    span_s: tuple[float, float]
    """The first and last second after the message's TCA in which the probability accrues."""
    reason: str
    warnings: tuple[str, ...]
    pc_3d: float | None = None
    pc_correlated: float | None = None
    """The 2-D value allowing for the drag error that both objects share. None if the message lacks valid terms."""
    interval: tuple[float, float] | None = None
    """Monte Carlo's 95% confidence interval."""
    samples: int | None = None
    wants_sampling: bool = False
    """True where the 3-D value may count a pair twice, or did not converge, so that Monte Carlo can do better."""

    def to_act_on(self, drag_error: str = "larger") -> float:
        """Return `pc` if `drag_error` is "independent", `pc_correlated` if it is "shared", and else the larger.

        The correlated value is 2-D, so it never replaces a larger value where the 2-D model fails.
        """
        if self.pc_correlated is None or drag_error == "independent":
            return self.pc
        replaces = drag_error == "shared" and self.method == "2d"
        return self.pc_correlated if replaces else max(self.pc, self.pc_correlated)


def check_method(method: str) -> None:
    """Refuse a name that is not in `PC_METHODS`."""
    if method not in PC_METHODS:
        raise InputError(f"{method!r} is not a probability method", fix=f"Choose one of {', '.join(PC_METHODS)}")


def estimate_pc(
    conjunction: Conjunction,
    method: str = "auto",
    *,
    window_s: tuple[float, float] | None = None,
    sampling: Sampling | None = None,
    always_test: bool = False,
) -> Estimate:
    """Estimate the probability of collision by `method`. Each method but Monte Carlo is smooth in the states.

    "auto" jumps by 3% where it changes between 2-D and 3-D. "2d" and the published formulas skip the test of the 2-D
    model, unless `always_test`.
    """
    check_method(method)
    plane = encounter_plane(conjunction)
    estimate = _in_2d(conjunction, plane)
    if SHARED in (conjunction.primary.covariance_method, conjunction.secondary.covariance_method):
        return replace(estimate, reason="This is the 2-D value with the drag error that both objects share.")
    if always_test or method in ("auto", "3d", "monte-carlo"):
        estimate = _tested(estimate, conjunction, uncertain_pair(conjunction, window_s), method, sampling)
    return _by_formula(estimate, conjunction, plane, method) if method in FORMULAS else estimate


def final_estimate(
    conjunction: Conjunction,
    method: str = "auto",
    *,
    found: Estimate | None = None,
    window_s: tuple[float, float] | None = None,
    sampling: Sampling | None = None,
) -> Estimate:
    """Estimate the probability to report: as `estimate_pc`, but "auto" checks a suspect value by Monte Carlo.

    The result is not smooth in the states, so a search should use `estimate_pc`, and may pass its result as `found`.
    """
    estimate = found or estimate_pc(conjunction, method, window_s=window_s, sampling=sampling)
    if method == "auto" and estimate.wants_sampling:
        sampled = estimate_pc(conjunction, "monte-carlo", window_s=window_s, sampling=sampling)
        low, high = sampled.interval or (0.0, 1.0)
        agrees = low * (1 - AGREEMENT) <= estimate.pc <= high * (1 + AGREEMENT)
        if sampled.trusted and not (agrees and estimate.trusted):
            cause = "can count a pair twice" if estimate.trusted else "did not converge"
            return replace(sampled, reason=f"{sampled.reason} It is used because the 3-D method {cause}.")
        if sampled.trusted:
            return replace(estimate, reason=f"{estimate.reason} Monte Carlo confirms it: {pc_text(sampled.pc)}.")
    return estimate


def _untrusted(estimate: Estimate, warning: str) -> Estimate:
    return replace(estimate, trusted=False, warnings=(*estimate.warnings, danger("untrusted", warning)))


def _in_2d(conjunction: Conjunction, plane: EncounterPlane) -> Estimate:
    hbr_m = conjunction.required_hbr_m()
    if not RADII_M[0] <= hbr_m <= RADII_M[1]:
        problem = f"the hard-body radius of {hbr_m:g} m is not between {RADII_M[0]:g} and {RADII_M[1]:g} m"
        raise InputError(problem, source=conjunction.file, fix="Give the sum of both radii, in metres")
    pc = plane.probability(hbr_m)
    unfit, correlated = covariance_doubts(conjunction), correlated_probability(conjunction, plane, hbr_m)
    return Estimate(
        pc=pc,
        method="2d",
        pc_2d=pc,
        pc_correlated=correlated.pc,
        trusted=conjunction.consistent and not (unfit or plane.indefinite),
        span_s=plane.span_s,
        reason="The 2-D model was not tested.",
        warnings=(*unfit, *plane.warnings, *correlated.warnings),
    )


def _tested(
    in_2d: Estimate, conjunction: Conjunction, pair: UncertainPair | None, method: str, sampling: Sampling | None
) -> Estimate:
    if pair is None:
        why = "No method can be trusted: an orbit is not an ellipse, or its errors are too large."
        why += " This is the 2-D value."
        return _untrusted(replace(in_2d, pc_2d_valid=False, reason=why), why)
    curved = curved_probability(pair)
    valid_2d, reason = judge_2d(conjunction, pair, in_2d.pc_2d, in_2d.span_s[1] - in_2d.span_s[0], curved)
    assumed, beyond_2d = pair.assumed_velocity, method in ("3d", "monte-carlo")
    warnings = (*in_2d.warnings, *pair.warnings, *curved.warnings)
    if assumed:
        outcome = "one was assumed" if beyond_2d else "only the 2-D value can be given"
        text = f"There is no velocity covariance for the {' or the '.join(assumed)}, so {outcome}."
        warnings += (note("no-velocity-covariance", text),)
    pc_3d, span_s = None if assumed and not beyond_2d else curved.pc, curved.span_s or in_2d.span_s
    valid = valid_2d and not assumed
    estimate = replace(in_2d, pc_2d_valid=valid, pc_3d=pc_3d, span_s=span_s, reason=reason, warnings=warnings)
    if not valid_2d and (assumed or not (beyond_2d or method == "auto")):
        estimate = _untrusted(estimate, reason)
    if method == "monte-carlo":
        return _sampled(estimate, pair, sampling or Sampling())
    if method == "3d" or (method == "auto" and not valid_2d and not assumed):
        return _in_3d(estimate, curved)
    return replace(estimate, wants_sampling=True) if curved.may_repeat and not assumed else estimate


def _in_3d(tested: Estimate, curved: Curved) -> Estimate:
    bound = " A pair that touches twice is counted twice, so the 3-D value is an upper bound." * curved.may_repeat
    wants_sampling = curved.may_repeat or not curved.converged
    estimate = replace(tested, pc=curved.pc, method="3d", reason=tested.reason + bound, wants_sampling=wants_sampling)
    return estimate if curved.converged else _untrusted(estimate, "The 3-D method did not converge. Use Monte Carlo.")


def _sampled(tested: Estimate, pair: UncertainPair, sampling: Sampling) -> Estimate:
    tally, (low, high) = monte_carlo(pair, sampling)
    words = f" Monte Carlo, with {count_text(tally.samples, 'sample')}, gives {pc_text(low)} to {pc_text(high)} (95%)."
    span_s, reason = tally.span_s if tally.weight else tested.span_s, tested.reason + words
    estimate = replace(tested, pc=tally.pc, method="monte-carlo", span_s=span_s, reason=reason)
    estimate = replace(estimate, interval=(low, high), samples=tally.samples)
    if tally.effective_hits < FEW_HITS:
        hits = count_text(round(tally.effective_hits), "effective hit")
        return _untrusted(estimate, f"Monte Carlo had {hits}, too few to rely on its value or its interval.")
    return estimate


def _by_formula(in_2d: Estimate, conjunction: Conjunction, plane: EncounterPlane, method: str) -> Estimate:
    name, formula = FORMULAS[method]
    estimate = replace(in_2d, pc=float(formula(conjunction, plane, conjunction.required_hbr_m())), method=method)
    if abs(estimate.pc - in_2d.pc_2d) > USABLE * in_2d.pc_2d:
        text = f"{name} is over {USABLE:.0%} off here: the exact 2-D value is {pc_text(in_2d.pc_2d)}."
        return _untrusted(estimate, text)
    return estimate
