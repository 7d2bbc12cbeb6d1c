"""A problem in the linear model: each constraint's sensitivity, and the region that its goal forbids."""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from sidestep.model.manoeuvres.goals import (
    KeepOutBox,
    RadialClearance,
    TargetMiss,
    TargetPc,
    TargetRange,
    TargetSeparation,
)
from sidestep.orbits.arrays import Array
from sidestep.orbits.elements import period_s
from sidestep.planning.linear.regions import Contour, Polytope, Region
from sidestep.planning.linear.sensitivity import Sensitivity
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.planning.problem.sigma_range import widest_factor
from sidestep.risk.short_encounter.encounter import encounter_plane

T = TypeVar("T")
_POSITION = np.eye(3, 6)
_ALONG_TRACK_EASE = 30.0  # How much further a burn moves a satellite along the track than across it.
_UNDERFLOWING = 200.0  # At a greater margin the probability is too near zero to be fitted.
_LEAST_BEND = 1e-3  # Keeps a fitted region within some tens of sigmas.
_DIFFERENCE_STEP = 1e-3  # Of a region's size.
_DIFFERENCE_M = 0.01  # With no region: far below any sigma, and far above round-off.


def _once(build: Callable[[Any], T]) -> Callable[[Any], T]:
    """Cache a function of one argument for as long as that argument lives."""
    known: WeakKeyDictionary[Any, T] = WeakKeyDictionary()
    return lambda owner: known[owner] if owner in known else known.setdefault(owner, build(owner))


@_once
def sensitivity_of(target: Constraint | ReturnConditions) -> Sensitivity:
    return Sensitivity(target.state_m, target.at_s, target.first_s, target.forces)


def horizon(problem: Problem) -> Sensitivity:
    """Return the sensitivity to the problem's latest time. Its sample times set the grid of burn times."""
    return sensitivity_of(max([*problem.constraints, *filter(None, [problem.returns])], key=attrgetter("at_s")))


def regions_of(problem: Problem) -> dict[int, Region]:
    """Return the forbidden regions by the index of their constraint. A best effort shrinks some, and drops others."""
    found = zip(map(region_of, problem.constraints), problem.sizes or [1.0] * len(problem.constraints), strict=True)
    return {k: each if size == 1 else each.scaled(size) for k, (each, size) in enumerate(found) if each and size > 0}


@_once
def region_of(constraint: Constraint) -> Region | None:
    """Build the region of displacements that a constraint's goal forbids; None where the goal always holds."""
    return _region(constraint, constraint.before)


def region_after(constraint: Constraint, judgement: Judgement) -> Region | None:
    """Build the region of further displacements that is forbidden after those of a judgement, with their errors."""
    return _region(replace(constraint, conjunction=judgement.after, backs=None, density_error=0.0), judgement)


def _region(constraint: Constraint, judgement: Judgement) -> Region | None:
    match constraint.goal:
        case TargetSeparation(distance_m):
            return Region(matrix=constraint.axes @ _POSITION / distance_m, start=np.zeros(3))
        case TargetRange(distance_m):
            apart_m = (constraint.state_m - constraint.conjunction.secondary.state_m)[:3]
            return Region(matrix=_POSITION / distance_m, start=apart_m / distance_m)
        case KeepOutBox(radial_m, transverse_m, normal_m):
            matrix = constraint.axes @ _POSITION / [[radial_m], [transverse_m], [normal_m]]
            return Polytope(matrix=matrix, start=np.zeros(3), faces=np.vstack([np.eye(3), -np.eye(3)]))
        case RadialClearance():
            if not constraint.rise_m:
                return None
            matrix = constraint.axes[:1] @ _POSITION / constraint.rise_m
            return Polytope(matrix=matrix, start=np.zeros(1), faces=np.ones((1, 1)))
        case TargetMiss(distance_m):
            plane = encounter_plane(constraint.conjunction)
            return Region(matrix=plane.axes @ _POSITION / distance_m, start=plane.miss_m / distance_m)
        case TargetPc(pc):
            plane, hbr_m = encounter_plane(constraint.conjunction), float(constraint.conjunction.required_hbr_m())
            sigma_m = plane.clipped_sigma_m(hbr_m)
            if constraint.sigma_range:  # One factor's region lies within their union, so its bound holds for that.
                factor = widest_factor(sigma_m, hbr_m, pc, constraint.sigma_range)
                sigma_m = factor * sigma_m[0], factor * sigma_m[1]
            if not constraint.modelled(judgement) and judgement.margin < _UNDERFLOWING:
                return _fitted_region(constraint, plane.axes @ _POSITION, np.hypot(sigma_m, hbr_m / 2))
            return Contour.of(plane.axes, plane.miss_m, sigma_m, hbr_m, pc, constraint.density_error)


def _fitted_region(constraint: Constraint, plane: Array, steps_m: Array) -> Region | None:
    """Build an elliptic region from a quadratic fit to the true margin across the encounter plane.

    Each sample point is reached as a burn would reach it: mostly along the track, and following the orbit's curve.
    """
    state_m, ease = constraint.conjunction.primary.state_m, np.array([1.0, _ALONG_TRACK_EASE, 1.0])
    to_rtn = ease[:, None] * np.linalg.pinv(plane[:, :3] @ constraint.axes.T * ease)

    def margin(i: float, j: float) -> float:
        parts_m = to_rtn @ (steps_m * (i, j))
        late_s = parts_m[1] / (constraint.axes[1] @ state_m[3:])
        moved = constraint.forces.coast(state_m, constraint.at_s, constraint.at_s + late_s) - state_m
        moved[:3] += parts_m @ constraint.axes - late_s * state_m[3:]
        return constraint.judge(moved, method=constraint.smooth_method).margin

    centre, right, left, up, down = margin(0, 0), margin(1, 0), margin(-1, 0), margin(0, 1), margin(0, -1)
    slope = np.array([right - left, up - down]) / 2
    bend_x, bend_y = right + left - 2 * centre, up + down - 2 * centre
    twist = (margin(1, 1) + margin(-1, -1) - 2 * centre - bend_x - bend_y) / 2
    bends, turn = np.linalg.eigh([[bend_x, twist], [twist, bend_y]])
    bends = np.maximum(np.abs(bends), _LEAST_BEND)
    from_peak = (slope @ turn) / bends
    depth = float(bends @ from_peak**2) / 2 - constraint.before.margin
    if depth <= 0:
        return None
    scale = np.sqrt(bends / (2 * depth))
    matrix = scale[:, None] * turn.T @ (plane / steps_m[:, None])
    return Region(matrix=matrix, start=scale * from_peak, steepness=2 * depth)


def gradient(constraint: Constraint, judgement: Judgement, *, exact: bool = False) -> Array:
    """Return the gradient of a goal's margin with respect to the displacement at TCA.

    It comes from the region where that models the goal, and otherwise, or if `exact`, from finite differences.
    """
    region = region_of(constraint)
    if region is not None and not exact and constraint.modelled(judgement) and constraint.modelled(constraint.before):
        return np.asarray(region.gradient(region.point(judgement.displacement)) @ region.matrix)
    # One method throughout, since a switch of method between two nearby points would read as a slope. And one
    # factor on the sigmas: the worst is stationary, or at an end of its range.
    method = judgement.estimate.method if judgement.estimate else ""
    method = "3d" if method == "monte-carlo" or (constraint.long and method == "2d") else method
    step_m = _DIFFERENCE_STEP / np.linalg.norm(region.matrix) if region else _DIFFERENCE_M
    steps = step_m * np.repeat([1.0, math.tau / period_s(constraint.conjunction.primary.state_m)], 3)

    def margin(change: Array) -> float:
        arcs = [arc._replace(displacement=arc[2] + change * arc[2].any()) for arc in judgement.arcs]
        errors = None if constraint.density_error else judgement.error_covariance
        return constraint.judge(judgement.displacement + change, errors, arcs, method, judgement.factor).margin

    centre, *moved = map(margin, np.vstack([np.zeros(6), np.diag(steps)]))
    return np.asarray((np.array(moved) - centre) / steps)
