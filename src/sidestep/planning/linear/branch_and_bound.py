"""The cheapest manoeuvre out of several forbidden regions: branch and bound over convex programs.

A conjunction enters only when a solution lands inside its region. The search then branches on the facets of an
inscribed polytope, so each branch's program gives a lower bound in the linear model. Moving the facets out to tangent
planes gives a plan that clears the regions, and so an upper bound.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.planning.linear.regions import Region, arcs, quartered
from sidestep.planning.problem.actuator import TINY

_GAP = 0.005  # The share by which the plan may cost more than the bound.
_EASY_GAP, _EASY_PROGRAMS = 0.001, 60  # A search that is still short goes on to a smaller gap.
_BRIEF_PROGRAMS = 150
PROGRAM_GAP = 4e-4  # Below the search's own gaps.
_NARROW_RAD = 0.45
_INSIDE = 1 - 1e-4  # A gauge above this is left to the correction.
_SAME_SIDE = 0.95  # The cosine between two normals from which descents end at one optimum.

Planes = dict[int, Array]
"""For some of the constraints, by index, the normal of the plane to cross."""


class Row(NamedTuple):
    """One linear condition, `sign * (normal @ point - 1) >= 0`, in the coordinates of a constraint's region."""

    constraint: int
    normal: Array
    sign: float = 1.0


class _Branch(NamedTuple):
    """A node of the search tree: the facets chosen so far, and their planes."""

    facets: dict[int, Array]
    crossed: Planes
    uncrossed: tuple[Row, ...]
    """Planes that belong to other branches, so that no plan is searched twice."""
    pool: Mask


class Solution(Protocol):
    """What the search needs to know of a program's solution."""

    @property
    def cost_m_s(self) -> float: ...
    @property
    def bound_m_s(self) -> float: ...
    @property
    def feasible(self) -> bool: ...


S = TypeVar("S", bound=Solution)


class RegionSearch(ABC, Generic[S]):
    """The search over the ways round some regions. A subclass supplies the convex program that prices each way.

    `gains` (dimensions, axes, nodes) say how effort moves the point of each region.
    """

    most_programs = 5000

    def __init__(self, regions: dict[int, Region], gains: dict[int, Array], most_m_s: float) -> None:
        self.regions, self.gains, self.programs = regions, gains, 0
        self.flat_gains = {index: each.reshape(len(each), -1) for index, each in gains.items()}
        self.best_gains = {index: np.abs(each).max(initial=TINY) for index, each in gains.items()}
        self.best: Planes | None = None
        self.best_m_s = most_m_s
        self.tried_sides: list[Planes] = []

    @abstractmethod
    def solve(self, rows: list[Row], pool: Mask, cutoff_m_s: float) -> S | None:
        """Solve the program with these planes, and count it. Return None where there is no condition at all."""

    @abstractmethod
    def point(self, index: int, found: S) -> Array:
        """Return where a solution lands, in the coordinates of one region."""

    def first_pool(self) -> Mask:
        """Return what the first program starts from. Each branch updates its own copy."""
        return np.zeros(0, dtype=np.bool_)

    def improved(self, found: S | None) -> None:
        """Take note of a solution that clears every region, and is the cheapest so far."""

    def least_costs_m_s(self, index: int, normals: Array) -> Array:
        """Return a lower bound on the cost of crossing each of these planes of one region."""
        return np.zeros(len(normals))

    @property
    def cutoff_m_s(self) -> float:
        """The cost at which a branch can no longer improve enough on the best plan so far."""
        gap = _EASY_GAP if self.programs < _EASY_PROGRAMS else _GAP
        return self.best_m_s if self.best is None else self.best_m_s * (1 - gap)

    def run(self, any_will_do: bool) -> tuple[Planes | None, float]:
        """Search, and return the best planes to cross and a lower bound on the linear model's cost."""
        serial, closed_m_s = itertools.count(1), math.inf
        queue = [(0.0, 0, _Branch({}, {}, (), self.first_pool()))]
        while queue and queue[0][0] < self.cutoff_m_s and self.programs < self.most_programs:
            if any_will_do and (self.best is not None or self.programs > _BRIEF_PROGRAMS):
                break
            bound_m_s, _, branch = heapq.heappop(queue)
            branch = branch._replace(pool=branch.pool.copy())
            found = self._solve(branch.crossed, branch.uncrossed, branch.pool, self.cutoff_m_s)
            bound_m_s = max(bound_m_s, found.bound_m_s if found else 0.0)
            if found and not found.feasible and bound_m_s < self.cutoff_m_s:
                continue
            children = list(self._children(branch, found)) if bound_m_s < self.cutoff_m_s else []
            for least_m_s, child in children:
                heapq.heappush(queue, (max(bound_m_s, least_m_s), -next(serial), child))
            if not children:
                closed_m_s = min(closed_m_s, bound_m_s)
        return self.best, min(closed_m_s, self.best_m_s, queue[0][0] if queue else math.inf)

    def _solve(self, crossed: Planes, uncrossed: tuple[Row, ...], pool: Mask, cutoff_m_s: float) -> S | None:
        return self.solve([*itertools.starmap(Row, crossed.items()), *uncrossed], pool, cutoff_m_s)

    def _points(self, found: S | None) -> tuple[dict[int, Array], dict[int, float]]:
        """Return where a solution lands in each region, and its gauge in the regions that it is still inside."""
        points = {k: self.point(k, found) if found else region.start for k, region in self.regions.items()}
        gauges = {index: self.regions[index].gauge(point) for index, point in points.items() if point @ point < 3}
        return points, {index: gauge for index, gauge in gauges.items() if gauge < _INSIDE}

    def _children(self, branch: _Branch, found: S | None) -> Iterator[tuple[float, _Branch]]:
        """Branch on the region that is hardest to leave. Yield each child with the cost of crossing its facet alone."""
        points, inside = self._points(found)
        fresh = [index for index in inside if index not in branch.crossed]
        if not fresh or (self.best is None and self.programs < _EASY_PROGRAMS):
            self._descend([*branch.crossed, *fresh], points, branch.pool, again=not inside)
        coarse = [k for k in inside if k in fresh or self.regions[k].widths(branch.facets[k][None])[0]]
        if not coarse:
            return
        index = max(coarse, key=lambda each: (1 - inside[each]) / self.best_gains[each])
        region = self.regions[index]
        facets, narrow = _facets(region, branch.facets.get(index), points[index], self.flat_gains[index])
        normals = region.normals(facets)
        alone_m_s = self.least_costs_m_s(index, normals)
        taken = tuple(Row(index, normal, -1.0) for normal in normals[narrow])
        for facet, normal, least_m_s, is_narrow in zip(facets, normals, alone_m_s.tolist(), narrow, strict=True):
            uncrossed = branch.uncrossed if is_narrow else branch.uncrossed + taken
            crossed = branch.crossed | {index: normal}
            yield least_m_s, _Branch(branch.facets | {index: facet}, crossed, uncrossed, branch.pool)

    def _descend(self, indices: list[int], points: dict[int, Array], pool: Mask, *, again: bool) -> None:
        """Move tangent planes from a branch's solution to a local optimum that clears every region. Keep the best."""
        planes = {index: self.regions[index].tangent(points[index]) for index in indices}
        if not again and any(_alike(planes, tried) for tried in self.tried_sides[-30:]):
            return
        self.tried_sides.append(planes)
        last_m_s = math.inf
        for _ in range(12):
            found = self._solve(planes, (), pool, 1.1 * self.best_m_s if again or self.best else math.inf)
            if found and not found.feasible:
                return
            cost_m_s = found.cost_m_s if found else 0.0
            points, inside = self._points(found)
            entering = [index for index in inside if index not in planes]
            if not entering:
                if cost_m_s < self.best_m_s:
                    self.best, self.best_m_s = planes, cost_m_s
                    self.improved(found)
                if cost_m_s >= last_m_s * (1 - PROGRAM_GAP) or not self.cutoff_m_s:
                    return
                last_m_s = cost_m_s
            planes = {index: self.regions[index].tangent(points[index]) for index in [*planes, *entering]}


def _facets(region: Region, facet: Array | None, point: Array, gains: Array) -> tuple[Array, Mask]:
    """Split `facet`, or surround the region if it is None. The mask marks the narrow facets at the likely exits."""
    if len(point) != 2:
        facets = region.first_facets() if facet is None else quartered(facet[None])
        return facets, np.zeros(len(facets), dtype=np.bool_)
    if facet is None:
        easiest = np.linalg.eigh(gains @ gains.T)[1][:, 1]
        nearest = point - (point @ easiest) * easiest
        half_chord = math.sqrt(max(1 - nearest @ nearest, math.sin(1.5 * _NARROW_RAD) ** 2))
        first, second = sorted(math.atan2(*(nearest + sign * half_chord * easiest)[::-1]) for sign in (1, -1))
        corners, narrow = [], []
        for exit_rad, next_rad in ((first, second), (second, first + math.tau)):
            wide = math.ceil((next_rad - exit_rad) / 2.5)
            between = np.linspace(exit_rad, next_rad, wide + 1)[1:-1]
            corners += [exit_rad - _NARROW_RAD, exit_rad + _NARROW_RAD, *between]
            narrow += [True] + [False] * wide
        return arcs(np.array([*corners, corners[0] + math.tau])), np.array(narrow)
    low, high, middle = (math.atan2(y, x) for x, y in (*facet, point))
    width, offset = (high - low) % math.tau, (middle - low + 0.5) % math.tau - 0.5
    half = min(_NARROW_RAD, width / 6)
    cuts = [cut for cut in (offset - half, offset + half) if half / 2 < cut < width - half / 2]
    ends = np.array([0.0, *(cuts or [width / 2]), width])
    return arcs(low + ends), np.arange(len(ends) - 1) == np.argmin(np.diff(ends))


def _alike(one: Planes, other: Planes) -> bool:
    """Tell whether two sets of planes pass each object on much the same side."""
    return one.keys() == other.keys() and all(
        normal @ other[index] > _SAME_SIDE * math.sqrt((normal @ normal) * (other[index] @ other[index]))
        for index, normal in one.items()
    )
