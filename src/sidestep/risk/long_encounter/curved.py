"""The 3-D probability over a window of time, and its use to test the 2-D model."""

import math
from dataclasses import dataclass

from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.wording import distance_text, duration_text, pc_text
from sidestep.risk.long_encounter.passes import expected_entries, overlap_probability
from sidestep.risk.long_encounter.uncertain import UncertainPair

AGREEMENT = 0.03
"""The 2-D value is valid if it is within this fraction of the 3-D value."""
USABLE = 0.1
"""A value whose relative error may exceed this is not trusted."""

_NEGLIGIBLE_PC = 1e-10  # A thousandth of the least probability that operators watch.
# In a pass this short, the paths are nearly straight and velocity errors have little time to act.
_BRIEF_PERIODS = 0.02
_REPEAT_PERIODS = 0.125  # In a pass this long, a pair can touch, part and touch again.


@dataclass(frozen=True, slots=True)
class Curved:
    """The 3-D probability of an encounter, with when it accrues and whether the integral converged."""

    pc: float
    span_s: tuple[float, float] | None
    """The first and last second after TCA in which the probability accrues; None if the probability is zero."""
    periods: float
    """The length of that span, in orbits."""
    converged: bool
    warnings: tuple[str, ...]

    @property
    def may_repeat(self) -> bool:
        """Tell whether `pc`, which counts entries into the hard body, may count one pair of orbits more than once."""
        return self.periods > _REPEAT_PERIODS


def curved_probability(pair: UncertainPair) -> Curved:
    """Compute the 3-D probability: the expected number of collisions in the pair's window, capped at one."""
    start_s, end_s = pair.window_s
    entries, error, first_s, last_s = expected_entries(pair.orbits, pair.radius_m, start_s, end_s)
    overlap, warnings = overlap_probability(pair.orbits, pair.radius_m, start_s), []
    if overlap > 0.01 * entries:
        first_s, last_s = start_s, last_s if entries else end_s
        if overlap > _NEGLIGIBLE_PC:
            text = f"With probability {pc_text(overlap)} the objects already overlap when the window opens."
            warnings.append(caution("overlapping", f"{text} That is {'' if pair.counts_overlap else 'not '}counted."))
    pc = min(entries + overlap * pair.counts_overlap, 1.0)
    if pc > _NEGLIGIBLE_PC and min(first_s - start_s, end_s - last_s) < 0.005 * (end_s - start_s):
        window = f"the window, which runs from {duration_text(start_s)} to {duration_text(end_s)} about TCA"
        text = f"Probability still accrues at the edge of {window}. What comes outside it is not counted."
        warnings.append(caution("window-edge", text))
    if pc == 0:
        return Curved(0.0, None, 0.0, True, tuple(warnings))
    converged = error <= AGREEMENT * pc + 1e-6 * _NEGLIGIBLE_PC
    return Curved(pc, (first_s, last_s), (last_s - first_s) / pair.period_s, converged, tuple(warnings))


def judge_2d(
    conjunction: Conjunction, pair: UncertainPair, pc_2d: float, straight_s: float, curved: Curved
) -> tuple[bool, str]:
    """Decide whether the 2-D model is valid, and explain why. `straight_s` is the pass's length in that model.

    Without a velocity covariance the comparison rests on an assumed one, so it can only show a failure.
    """
    gap, larger = abs(pc_2d - curved.pc), max(pc_2d, curved.pc)
    if pair.assumed_velocity:
        if pair.neighbours or straight_s > _REPEAT_PERIODS * pair.period_s:
            return False, "No method can be trusted: the pass is slow, so the unknown velocity errors decide it."
        if larger < _NEGLIGIBLE_PC or (gap <= USABLE * curved.pc and curved.periods < _BRIEF_PERIODS):
            return True, "The 2-D model is not proved, but a trial with assumed velocity errors found no fault in it."
        trial = f"A trial with assumed velocity errors gives {pc_text(curved.pc)} in 3-D."
        return False, f"No method can be trusted: {_cause(conjunction, pair, curved)}. {trial}"
    if gap <= AGREEMENT * curved.pc:
        return True, f"The 2-D model holds: it is within {AGREEMENT:.0%} of the 3-D value."
    values = f"It reads {pc_text(pc_2d)} where the 3-D value is {pc_text(curved.pc)}"
    both = "; both are negligible" if larger < _NEGLIGIBLE_PC else ""
    return False, f"The 2-D model fails: {_cause(conjunction, pair, curved)}. {values}{both}."


def _cause(conjunction: Conjunction, pair: UncertainPair, curved: Curved) -> str:
    first_s, last_s = curved.span_s or (0.0, 0.0)
    middle_s = (first_s + last_s) / 2
    if curved.periods >= _BRIEF_PERIODS:
        length = f"{duration_text(last_s - first_s)}, {curved.periods:.0%} of an orbit"
        return f"the encounter lasts {length}, so the paths curve and velocity errors count"
    if abs(middle_s) >= _BRIEF_PERIODS * pair.period_s:
        side = "after" if middle_s > 0 else "before"
        return f"the objects are likeliest to meet {duration_text(abs(middle_s))} {side} TCA, on paths that curve"
    if not pair.counts_overlap and (curved.span_s is None or curved.warnings):
        return "the window leaves out part of the pass"
    along_m2 = max(body.covariance_rtn_m2[1, 1] for body in (conjunction.primary, conjunction.secondary))
    errors = f"the errors (in-track sigma {distance_text(math.sqrt(max(along_m2, 0.0)))})"
    return f"{errors} bend with the orbit and change during the pass, which a flat, fixed ellipse does not"
