"""Assessing a conjunction: its probability of collision, and the supporting figures."""

import math

from sidestep.model.advisory import caution, has_code
from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.wording import pc_text
from sidestep.risk.estimate import Estimate, estimate_pc, final_estimate
from sidestep.risk.long_encounter.curved import AGREEMENT
from sidestep.risk.quality import orbit_flags, orbit_warnings
from sidestep.risk.sampling.monte_carlo import Sampling
from sidestep.risk.short_encounter.encounter import closest_approach, encounter_plane
from sidestep.risk.short_encounter.exact import band_probability
from sidestep.risk.short_encounter.worst_case import maximum_knowing_only, maximum_over_scale

Window = tuple[float, float] | None

_SAME = 0.01  # Providers print three or four digits, from states that the message rounds.
_PRELIMINARY = caution(
    "preliminary", "The states come from element sets and the covariance is assumed, so the probability is preliminary."
)


def assess_one(conjunction: Conjunction, method: str, window_s: Window, sampling: Sampling | None) -> Assessment:
    """Compute every figure of an `Assessment` for a conjunction that has its radius."""
    tested = estimate_pc(conjunction, method, window_s=window_s, sampling=sampling, always_test=True)
    estimate = final_estimate(conjunction, method, found=tested, window_s=window_s, sampling=sampling)
    hbr_m, plane = float(conjunction.required_hbr_m()), encounter_plane(conjunction)
    (x_m, y_m), (major_m, minor_m) = plane.miss_m.tolist(), plane.clipped_sigma_m(hbr_m)
    relative = (conjunction.primary.state_m - conjunction.secondary.state_m).tolist()
    closest_s, closest_miss_m = closest_approach(conjunction)
    pc_max, sigma_scale = maximum_over_scale(plane, hbr_m)
    pc_square = band_probability(x_m, major_m, hbr_m) * band_probability(y_m, minor_m, hbr_m)
    said = has_code(conjunction.warnings, "preliminary")
    preliminary = [_PRELIMINARY] if conjunction.from_element_sets and not said else []
    return Assessment(
        conjunction=conjunction,
        miss_m=math.hypot(*relative[:3]),
        relative_speed_m_s=math.hypot(*relative[3:]),
        hbr_m=hbr_m,
        pc=estimate.pc,
        pc_method=estimate.method,
        pc_2d=estimate.pc_2d,
        pc_2d_valid=bool(estimate.pc_2d_valid),
        trusted=estimate.trusted,
        reason=estimate.reason,
        pc_3d=estimate.pc_3d,
        pc_correlated=estimate.pc_correlated,
        pc_interval=estimate.interval,
        samples=estimate.samples,
        span_s=estimate.span_s,
        window_s=window_s,
        closest_s=closest_s,
        closest_miss_m=closest_miss_m,
        plane_miss_m=(x_m, y_m),
        plane_sigma_m=(major_m, minor_m),
        pc_max=max(pc_max, estimate.pc_2d),
        pc_max_sigma_scale=sigma_scale,
        diluted=sigma_scale < 1 and pc_max > (1 + _SAME) * estimate.pc_2d,
        pc_max_primary_unknown=maximum_knowing_only(conjunction.secondary, plane, hbr_m),
        pc_max_secondary_unknown=maximum_knowing_only(conjunction.primary, plane, hbr_m),
        pc_square=pc_square,
        provider_note=_provider_note(conjunction.provider_pc, estimate, pc_square),
        orbit_flags=orbit_flags(conjunction),
        warnings=tuple(
            dict.fromkeys([*conjunction.warnings, *preliminary, *estimate.warnings, *orbit_warnings(conjunction)])
        ),
    )


def _provider_note(theirs: float | None, estimate: Estimate, pc_square: float) -> str:
    if theirs is None:
        return ""
    if math.isclose(theirs, estimate.pc_2d, rel_tol=_SAME):
        return "It is the 2-D value."
    if math.isclose(theirs, pc_square, rel_tol=_SAME):
        square = f"It is the 2-D value over the square round the hard-body disc ({pc_text(pc_square)})"
        return f"{square}, where Sidestep takes the disc itself ({pc_text(estimate.pc_2d)})."
    if math.isclose(theirs, estimate.pc, rel_tol=AGREEMENT):
        return "It agrees with Sidestep's."
    return "It is not the 2-D value over the disc or the square round it: the radius, covariance or method differs."
