"""A conjunction's goal as a constraint, and the nonlinear margin by which a displacement of the primary meets it."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.conjunction import Conjunction, moved
from sidestep.model.manoeuvres.goals import (
    Goal,
    KeepOutBox,
    RadialClearance,
    TargetMiss,
    TargetPc,
    TargetRange,
    TargetSeparation,
)
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rotate_covariance, rtn_axes
from sidestep.planning.problem.long_encounter import Arc, path_miss_m, path_pc
from sidestep.planning.problem.sigma_range import LEAST_PC, SigmaRange, with_factor, worst_estimate, worst_factor
from sidestep.risk.estimate import Estimate, estimate_pc
from sidestep.risk.long_encounter.uncertain import are_neighbours
from sidestep.risk.shared_drag import with_shared_drag
from sidestep.risk.short_encounter.encounter import closest_approach

DISTANCE_MARGIN = 100.0
"""Distance goals measure their margin in percent; probability goals as the logarithm of target over value."""
_SETTLING_REVOLUTIONS = 0.1  # The time that a burn needs before it has moved the satellite appreciably.
_CUSHION_SHARE, _CUSHIONS = 5e-5, (1e-7, 2e-4)  # A share of the margin to gain, and its limits.
_SLOW_REVOLUTIONS = 0.005  # A longer encounter is curved, and has no single encounter plane.
_HOPELESS = 0.9  # If more than this share of the target accrues before a burn can act, sizing ignores that part.


class Judgement(NamedTuple):
    """A conjunction after a displacement of the primary, and whether it then meets its goal."""

    displacement: Array
    error_covariance: Array | None
    arcs: Sequence[Arc]
    after: Conjunction
    margin: float
    """How far the goal is exceeded: positive on the safe side. Burns are sized to bring it to zero."""
    met: bool
    """Whether the goal is met. Despite the margin it is not if co-orbiting objects come too close before any burn."""
    estimate: Estimate | None
    """The probability, where the goal is one of probability."""
    factor: float = 1.0
    """The factor on the sigmas that `estimate` used."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """One conjunction with its goal. `at_s` is its TCA and `first_s` the earliest burn, from the plan's epoch."""

    conjunction: Conjunction
    goal: Goal | TargetRange
    pc_method: str
    at_s: float
    first_s: float
    forces: Dynamics
    sigma_range: SigmaRange | None = None
    """The factors on the sigmas within which a probability goal must hold."""
    backs: Conjunction | None = None
    """The message that this constraint adds a second demand to, if any: a Pc ceiling, or the shared drag error."""
    density_error: float = 0.0
    """One sigma of the displacement as a share of it, where drag alone causes the displacement."""
    errors_included: tuple[float, ...] = ()
    """The starts of the burns whose execution errors the conjunction's covariance already has."""

    @property
    def state_m(self) -> Array:
        return self.conjunction.primary.state_m

    @property
    def smooth_method(self) -> str:
        """The probability method to search with. Monte Carlo is too slow and too noisy for that."""
        return "auto" if self.pc_method == "monte-carlo" else self.pc_method

    @cached_property
    def axes(self) -> Array:
        """The primary's undisturbed RTN axes."""
        return rtn_axes(self.state_m)

    @cached_property
    def before(self) -> Judgement:
        return self.judge(np.zeros(6))

    @cached_property
    def cushion(self) -> float:
        """The small positive margin to aim for: 0.02% of a probability, or less where that would show in the cost."""
        return min(max(_CUSHION_SHARE * abs(self.before.margin), _CUSHIONS[0]), _CUSHIONS[1])

    @cached_property
    def half_window_s(self) -> float | None:
        """Half an orbital period for co-orbiting objects, whose encounter lasts a whole orbit; otherwise None."""
        lasting = not isinstance(self.goal, TargetRange) and are_neighbours(self.conjunction)
        return period_s(self.state_m) / 2 if lasting else None

    @property
    def _effective_s(self) -> float:
        """The time from TCA at which the earliest burn first makes a difference to co-orbiting objects."""
        assert self.half_window_s is not None
        lead_s = self.at_s - self.first_s
        return min(_SETTLING_REVOLUTIONS * 2 * self.half_window_s, lead_s / 2) - lead_s

    def judge(
        self,
        displacement: Array,
        error_covariance: Array | None = None,
        arcs: Sequence[Arc] = (),
        method: str = "",
        factor: float | None = None,
    ) -> Judgement:
        """Evaluate the goal for an inertial displacement of the primary at TCA, with its execution error.

        `arcs` are given where burns fall within a long encounter. A `factor` on the sigmas replaces their range.
        """
        if self.density_error and error_covariance is None and displacement.any():
            error_covariance = self.density_covariance(self.density_error * displacement, displacement)
        after, estimate, overall = self._displaced(displacement, error_covariance), None, math.inf
        factors, factor = None if factor else self.sigma_range, factor or 1.0
        match self.goal:
            case TargetPc(pc):
                if factors:
                    estimate, factor = self.worst(after, error_covariance, arcs, factors, method)
                if estimate and not arcs:
                    avoidable = estimate.pc
                else:
                    estimate, avoidable = self.probability(after, error_covariance, arcs, method, factor)
                overall, unavoidable = math.log(pc / max(estimate.pc, LEAST_PC)), estimate.pc - avoidable
                margin = math.log((pc - unavoidable if unavoidable < _HOPELESS * pc else pc) / max(avoidable, LEAST_PC))
            case TargetMiss(distance_m):
                misses_m = self.misses_m(after, displacement, arcs)
                overall, margin = (DISTANCE_MARGIN * (miss_m / distance_m - 1) for miss_m in misses_m)
            case TargetRange(distance_m):
                range_m = math.dist(after.primary.state_m[:3], after.secondary.state_m[:3])
                margin = DISTANCE_MARGIN * (range_m / distance_m - 1)
            case RadialClearance():
                radii = [math.hypot(*side.primary.state_m[:3]) for side in (self.conjunction, after)]
                margin = DISTANCE_MARGIN * ((radii[1] - radii[0]) / self.rise_m - 1 if self.rise_m else 1)
            case TargetSeparation(distance_m):
                margin = DISTANCE_MARGIN * (math.hypot(*displacement[:3]) / distance_m - 1)
            case KeepOutBox():
                margin = DISTANCE_MARGIN * (float(np.abs(self.axes @ displacement[:3] / astuple(self.goal)).max()) - 1)
            case _:
                raise InputError(f"{self.goal!r} is not a goal", fix="Use TargetPc, TargetMiss, KeepOutBox or the like")
        return Judgement(
            displacement, error_covariance, arcs, after, margin, min(margin, overall) >= 0, estimate, factor
        )

    def probability(
        self, after: Conjunction, errors: Array | None, arcs: Sequence[Arc], method: str = "", factor: float = 1.0
    ) -> tuple[Estimate, float]:
        """Return the probability on the manoeuvred trajectory, and the part of it that burns can remove."""
        method, bodies = method or self.pc_method, (after.primary, after.secondary)
        if arcs and method in ("auto", "3d", "monte-carlo") and all(b.covariance_rtn_m2[3:, 3:].any() for b in bodies):

            def displace(change: Array) -> Conjunction:
                return with_factor(self._displaced(change, errors), self.conjunction, factor)

            return path_pc(arcs, displace, "3d" if method == "auto" else method, self._effective_s)
        estimate = estimate_pc(with_factor(after, self.conjunction, factor), method)
        return estimate, estimate.pc

    def worst(
        self, after: Conjunction, errors: Array | None, arcs: Sequence[Arc], factors: SigmaRange, method: str = ""
    ) -> tuple[Estimate, float]:
        """Return the highest probability over a range of factors on the sigmas, and the factor that gives it."""
        flat = worst_factor(after, self.conjunction, factors)
        return worst_estimate(lambda factor: self.probability(after, errors, arcs, method, factor)[0], flat, factors)

    def misses_m(self, after: Conjunction, displacement: Array, arcs: Sequence[Arc]) -> tuple[float, float]:
        """Return the least miss distance on the manoeuvred trajectory, and the least that burns can still widen."""
        if self.half_window_s is None:
            return (closest_approach(after)[1],) * 2
        arcs = arcs or [Arc(-self.half_window_s, self.half_window_s, displacement)]
        forces = self.forces.zonal  # Over half an orbit, the other forces act alike on co-orbiting objects.
        return path_miss_m(arcs, lambda change: self._displaced(change, None), self._effective_s, forces)

    def density_covariance(self, sigma: Array, displacement: Array) -> Array:
        """Return the covariance of a displacement whose one-sigma error is the inertial vector `sigma`.

        `judge` turns a covariance with the displaced RTN axes. This error is inertial, so it is turned back first.
        """
        return rotate_covariance(np.outer(sigma, sigma), self.axes.T @ rtn_axes(self.state_m + displacement))

    def _displaced(self, displacement: Array, error_covariance: Array | None) -> Conjunction:
        if error_covariance is None and not displacement.any():
            return self.conjunction
        added, shared = None, None
        if error_covariance is not None:
            added = rotate_covariance(error_covariance, self.axes)
            # A covariance without velocity terms must not gain any.
            if not self.conjunction.primary.covariance_rtn_m2[3:, 3:].any():
                added[3:], added[:, 3:] = 0.0, 0.0
        # The primary's part of the shared drag error turns with its axes.
        if self.backs is not None and self.backs is not self.conjunction:
            shared = with_shared_drag(moved(self.backs, displacement, added))
        return shared or moved(self.conjunction, displacement, added)

    @cached_property
    def rise_m(self) -> float:
        """The change of radius that a radial clearance asks for: down if the other object passes above."""
        assert isinstance(self.goal, RadialClearance)
        pair = self.conjunction.primary, self.conjunction.secondary
        sigmas_m = sum(math.sqrt(max(body.covariance_rtn_m2[0, 0], 0.0)) for body in pair)
        needed_m = self.goal.sigmas * sigmas_m + self.conjunction.required_hbr_m()
        size_m = self.goal.margin * max(needed_m - closest_approach(self.conjunction)[1], 0.0)
        ours_m, theirs_m = (math.hypot(*body.state_m[:3]) for body in pair)
        return -size_m if theirs_m > ours_m else size_m

    def modelled(self, judgement: Judgement) -> bool:
        """Tell whether the linear model's forbidden region is exact for this goal, and not just a local fit."""
        if judgement.estimate is None:
            return not (isinstance(self.goal, TargetMiss) and self.half_window_s)
        return judgement.estimate.method == "2d" and not (self.half_window_s and judgement.estimate.pc_3d is not None)

    @cached_property
    def long(self) -> bool:
        """Whether the encounter lasts long enough for the change of velocity to matter, besides that of position."""
        if self.modelled(self.before):
            return False
        if self.half_window_s or self.before.estimate is None:
            return True
        first_s, last_s = self.before.estimate.span_s
        return max(last_s - first_s, -first_s, last_s) > _SLOW_REVOLUTIONS * period_s(self.state_m)

    @property
    def lasts_s(self) -> float:
        """The time for which the encounter goes on after TCA."""
        if not self.long:
            return 0.0
        return self.half_window_s or (self.before.estimate.span_s[1] if self.before.estimate else 0.0)
