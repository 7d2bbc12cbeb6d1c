"""The convex forbidden regions that a manoeuvre must leave. Goals differ only in their region.

A region has coordinates `start + matrix @ displacement`, scaled so that its boundary lies about one unit from its
centre. A point's gauge is its distance from the centre over the boundary's: below one inside, above one outside. Its
margin is the goal's own measure, zero on the boundary and positive where the goal is met.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.search import FRESH, MOST_STEPS, false_position, narrowed
from sidestep.planning.problem.constraint import DISTANCE_MARGIN
from sidestep.planning.problem.sigma_range import LEAST_PC
from sidestep.risk.short_encounter.exact import disc_probability, plane_probability

Model = tuple[float, float, float, float, float, float, float]
"""Both sigmas, the hard-body radius, ln(target), the miss before any manoeuvre, and the displacement's relative sigma.
"""

_ON_CONTOUR = 1e-7  # Tolerance on the margin: well below the least margin that a plan aims for.
_DIFFERENCE_STEP = 1e-6  # Of the region's size: about the cube root of round-off, as suits central differences.


@dataclass(frozen=True, kw_only=True, eq=False)
class Region:
    """A forbidden region in the shape of a ball, in two or three dimensions. The other shapes derive from it."""

    matrix: Array
    start: Array
    steepness: float = DISTANCE_MARGIN
    """The rise of the margin with the gauge, at the boundary."""
    size: float = 1.0
    """Below one where the goal is out of reach and a smaller region replaces it."""

    def point(self, displacement: Array) -> Array:
        return np.asarray(self.start + self.matrix @ displacement)

    def scaled(self, size: float) -> Self:
        return replace(self, size=size)

    def reach(self, directions: Array) -> Array:
        """Return the distance from the centre to the boundary along unit vectors (n, dimensions)."""
        return np.full(len(directions), self.size)

    def gauge(self, point: Array) -> float:
        length = math.sqrt(point @ point)
        return length / float(self.reach(point[None] / length)[0]) if length else 0.0

    def gradient(self, point: Array) -> Array:
        """Return the gradient of the goal's margin at a point."""
        return self.steepness * _direction(point)

    def tangent(self, point: Array) -> Array:
        """Return the tangent plane, as `normal @ x >= 1`, where the ray through `point` crosses the boundary."""
        direction = _direction(point)
        crossing = direction * self.reach(direction[None])[0]
        normal = self.gradient(crossing / self.size)
        return np.asarray(normal / (normal @ crossing))

    def first_facets(self) -> Array:
        """Return a coarse inscribed polytope, as unit vectors towards its corners (facets, corners, dimensions)."""
        if len(self.start) == 2:
            return _POLYGON
        return np.array([np.diag(signs) for signs in itertools.product((1.0, -1.0), repeat=3)])

    def normals(self, facets: Array) -> Array:
        """Return each facet's plane, as `normal @ x >= 1`. Any point outside the region lies beyond one of them."""
        inverse_reach = 1 / self.reach(facets.reshape(-1, facets.shape[-1])).reshape(len(facets), -1, 1)
        if facets.shape[-1] == 2:
            return _lines(np.ascontiguousarray(facets), inverse_reach)
        return np.asarray(np.linalg.solve(facets, inverse_reach)[..., 0])

    def widths(self, facets: Array) -> Array:
        """Return the angle across each facet; zero for a facet that is part of the boundary itself."""
        return np.asarray(np.sqrt(((facets[:, 0] - facets[:, 1]) ** 2).sum(axis=1)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Polytope(Region):
    """A forbidden region with flat faces: a box, or a half-space."""

    faces: Array
    """Rows `normal`, each with `normal @ x = 1` on its face."""

    def gauge(self, point: Array) -> float:
        return float((self.faces @ point).max()) / self.size

    def gradient(self, point: Array) -> Array:
        return self.steepness * self.size * self.tangent(point)

    def tangent(self, point: Array) -> Array:
        return np.asarray(self.faces[np.argmax(self.faces @ point)] / self.size)

    def first_facets(self) -> Array:
        return self.faces[:, None]

    def normals(self, facets: Array) -> Array:
        return facets[:, 0] / self.size

    def widths(self, facets: Array) -> Array:
        return np.zeros(len(facets))


@dataclass(frozen=True, kw_only=True, eq=False)
class Contour(Region):
    """The part of the encounter plane in which the exact 2-D collision probability exceeds a target.

    It is convex, because a Gaussian convolved with a disc is log-concave. Where the manoeuvre's displacement is itself
    uncertain, the region is larger and lopsided, but still nearly an ellipse.
    """

    half_axes_m: Array
    model: Model

    @classmethod
    def of(
        cls, axes: Array, miss_m: Array, sigma_m: tuple[float, float], hbr_m: float, pc: float, error: float = 0.0
    ) -> Self | None:
        """Build the region for the target `pc`; None where even a miss of zero stays below the target."""
        model = (*sigma_m, hbr_m, math.log(pc), float(miss_m[0]), float(miss_m[1]), float(error))
        if _margin(0.0, 0.0, model) >= 0:
            return None
        guess_m = 3 * np.array(sigma_m) + hbr_m
        rays_m = np.diag(guess_m)
        if error:
            rays_m = np.vstack([rays_m, _direction(miss_m / guess_m) * guess_m])
            rays_m = np.vstack([rays_m, -rays_m])
        half_axes_m = np.abs(rays_m * _contour_reach(rays_m, model)[:, None]).max(axis=0)
        matrix = np.zeros((2, 6))
        matrix[:, :3] = axes / half_axes_m[:, None]
        return cls(matrix=matrix, start=miss_m / half_axes_m, half_axes_m=half_axes_m, model=model)

    def reach(self, directions: Array) -> Array:
        return self.size * _contour_reach(directions * self.half_axes_m, self.model)

    def gradient(self, point: Array) -> Array:
        (x, y), (a, b), step = point.tolist(), self.half_axes_m.tolist(), _DIFFERENCE_STEP
        right, left, up, down = (
            _margin(a * (x + i * step), b * (y + j * step), self.model) for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1))
        )
        if right == left and up == down:  # The probability has rounded to zero or one.
            return super().gradient(point)
        return np.asarray(np.array([right - left, up - down]) / (2 * step))


def arcs(angles: Array) -> Array:
    """Return the facets between successive angles around a two-dimensional region."""
    corners = np.array([np.cos(angles), np.sin(angles)]).T
    return np.asarray(np.stack([corners[:-1], corners[1:]], axis=1))


_POLYGON = arcs(np.linspace(0, math.tau, 53))  # Quartered twice, its sides are as fine as the search needs.


_QUARTERS = {  # By dimension: the corners of a facet's four parts, as weights on the facet's own corners.
    2: (((4, 0), (3, 1)), ((3, 1), (2, 2)), ((2, 2), (1, 3)), ((1, 3), (0, 4))),
    3: (
        ((2, 0, 0), (1, 1, 0), (1, 0, 1)),
        ((0, 2, 0), (0, 1, 1), (1, 1, 0)),
        ((0, 0, 2), (1, 0, 1), (0, 1, 1)),
        ((1, 1, 0), (0, 1, 1), (1, 0, 1)),
    ),
}


def quartered(facets: Array) -> Array:
    """Split each facet into four smaller ones."""
    dimensions = facets.shape[-1]
    corners = (np.array(_QUARTERS[dimensions], dtype=np.float64) @ facets[:, None]).reshape(-1, dimensions, dimensions)
    return np.asarray(corners / np.sqrt((corners * corners).sum(axis=-1, keepdims=True)))


def _direction(point: Array) -> Array:
    length = math.sqrt(point @ point)
    return np.asarray(point / length if length else np.eye(len(point))[-1])


@kernel
def _lines(corners: Array, heights: Array) -> Array:
    """Return the normal of the line through each pair of corners, by Cramer's rule."""
    normals = np.empty((len(corners), 2))
    for k in range(len(corners)):
        a, b, c, d = corners[k, 0, 0], corners[k, 0, 1], corners[k, 1, 0], corners[k, 1, 1]
        normals[k, 0] = (heights[k, 0, 0] * d - b * heights[k, 1, 0]) / (a * d - b * c)
        normals[k, 1] = (a * heights[k, 1, 0] - heights[k, 0, 0] * c) / (a * d - b * c)
    return normals


@kernel
def _margin(x_m: float, y_m: float, model: Model) -> float:
    sigma_x_m, sigma_y_m, hbr_m, log_target, from_x_m, from_y_m, error = model
    if error:
        a_m, b_m = error * (x_m - from_x_m), error * (y_m - from_y_m)
        pc = plane_probability(x_m, y_m, (sigma_x_m**2 + a_m**2, a_m * b_m, sigma_y_m**2 + b_m**2), hbr_m)
    else:
        pc = disc_probability(x_m, y_m, sigma_x_m, sigma_y_m, hbr_m)
    return log_target - math.log(max(pc, LEAST_PC))


@kernel
def _contour_reach(rays_m: Array, model: Model) -> Array:
    """Return the multiple of each ray at which the margin is zero. The margin is nearly linear in its square."""
    reach = np.empty(len(rays_m))
    centre = _margin(0.0, 0.0, model)
    for k in range(len(rays_m)):
        x_m, y_m, square = rays_m[k, 0], rays_m[k, 1], 1.0
        if k and x_m == rays_m[k - 1, 0] and y_m == rays_m[k - 1, 1]:  # Neighbouring facets share a corner.
            reach[k] = reach[k - 1]
            continue
        bracket = 0.0, 0.0, centre, centre, FRESH
        for _ in range(MOST_STEPS):
            margin = _margin(square**0.5 * x_m, square**0.5 * y_m, model)
            if abs(margin) < _ON_CONTOUR:
                break
            closed = bracket[3] >= 0
            bracket = narrowed(bracket, square, margin) if closed else (bracket[1], square, bracket[3], margin, FRESH)
            square = false_position(bracket) if bracket[3] >= 0 else 2 * square
        reach[k] = math.sqrt(square)
    return reach
