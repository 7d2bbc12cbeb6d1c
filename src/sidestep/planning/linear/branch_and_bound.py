"""The cheapest manoeuvre out of several forbidden regions, with the return: branch and bound over cone programs.

A conjunction enters only when a solution lands inside its region. The search then branches on the facets of an
inscribed polytope, so each branch's program gives a lower bound in the linear model. Moving the facets out to tangent
planes gives a plan that clears the regions, and so an upper bound.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.planning.linear.conditions import meet_all, problem_return_conditions
from sidestep.planning.linear.cone import ConeSolution, first_pool, solve_cone
from sidestep.planning.linear.grid import Allocation, Condition, Grid
from sidestep.planning.linear.model import regions_of, sensitivity_of
from sidestep.planning.linear.primer import crossing_costs
from sidestep.planning.linear.regions import Region, arcs, quartered
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.problem import Problem

_GAP = 0.005  # The share by which the plan may cost more than the bound.
_EASY_GAP, _EASY_PROGRAMS = 0.001, 60  # A search that is still short goes on to a smaller gap.
_MOST_PROGRAMS, _BRIEF_PROGRAMS = 5000, 150
_PROGRAM_GAP = 4e-4  # Below the search's own gaps.
_NARROW_RAD = 0.45
_INSIDE = 1 - 1e-4  # A gauge above this is left to the correction.
_SAME_SIDE = 0.95  # The cosine between two normals from which descents end at one optimum.

Planes = dict[int, Array]
"""For some of the constraints, by index, the normal of the plane to cross."""


class _Row(NamedTuple):
    """One linear condition, `sign * (normal @ point - 1) >= 0`, in the coordinates of a constraint's region."""

    constraint: int
    normal: Array
    sign: float = 1.0


class _Branch(NamedTuple):
    """A node of the search tree: the facets chosen so far, and their planes."""

    facets: dict[int, Array]
    crossed: Planes
    uncrossed: tuple[_Row, ...]
    """Planes that belong to other branches, so that no plan is searched twice."""
    pool: Mask


def cheapest_joint(problem: Problem, grid: Grid, *, any_will_do: bool = False) -> Allocation | None:
    """Find the cheapest allocation that meets all constraints and the return; None if none is within the budget.

    With `any_will_do`, the search is brief and ends at the first solution.
    """
    search = _JointSearch(problem, grid)
    planes, bound_m_s = search.run(any_will_do)
    if planes is None:
        return None
    conditions = list(search.returns)
    for index, normal in planes.items():
        region = search.regions[index]
        need = 1 - float(normal @ region.start)
        conditions.append(Condition(sensitivity_of(problem.constraints[index]), normal @ region.matrix, need, index))
    found = meet_all(conditions, grid) if conditions else None
    return found and replace(found, bound_m_s=bound_m_s)


class _JointSearch:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid, self.programs = grid, 0
        self.regions = regions_of(problem)
        self.gains = {
            index: grid.actuator.gains(sensitivity_of(problem.constraints[index]), region.matrix, grid.times_s)
            for index, region in self.regions.items()
        }
        self.flat_gains = {index: gains.reshape(len(gains), -1) for index, gains in self.gains.items()}
        self.best_gains = {index: np.abs(gains).max(initial=TINY) for index, gains in self.gains.items()}
        self.returns = problem_return_conditions(problem)
        self.program = np.empty((len(self.returns), len(grid.actuator.basis), len(grid.times_s)))
        if self.returns:
            self.program[:] = grid.gains(self.returns)
        self.best: Planes | None = None
        self.best_m_s = problem.actuator.budget_m_s
        self.tried_sides: list[Planes] = []

    @property
    def cutoff_m_s(self) -> float:
        """The cost at which a branch can no longer improve enough on the best plan so far."""
        gap = _EASY_GAP if self.programs < _EASY_PROGRAMS else _GAP
        return self.best_m_s if self.best is None else self.best_m_s * (1 - gap)

    def run(self, any_will_do: bool) -> tuple[Planes | None, float]:
        """Search, and return the best planes to cross and a lower bound on the linear model's cost."""
        serial, closed_m_s = itertools.count(1), math.inf
        queue = [(0.0, 0, _Branch({}, {}, (), first_pool(len(self.grid.times_s))))]
        while queue and queue[0][0] < self.cutoff_m_s and self.programs < _MOST_PROGRAMS:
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

    def _solve(
        self, crossed: Planes, uncrossed: tuple[_Row, ...], pool: Mask, cutoff_m_s: float
    ) -> ConeSolution | None:
        """Solve the cone program for these planes and the return; None where there is no condition at all."""
        rows, needs = [*itertools.starmap(_Row, crossed.items()), *uncrossed], [each.need for each in self.returns]
        count, returns = len(needs) + len(rows), len(needs)
        if not count:
            return None
        self.programs += 1
        if len(self.program) < count:
            self.program = np.concatenate([self.program[:returns], np.empty((2 * count, *self.program.shape[1:]))])
        for place, (index, normal, sign) in enumerate(rows, returns):
            np.dot(sign * normal, self.flat_gains[index], out=self.program[place].reshape(-1))
            needs.append(sign * (1 - normal @ self.regions[index].start))
        exact = np.zeros(count, dtype=np.bool_)
        exact[:returns] = [each.exact for each in self.returns]
        return solve_cone(self.program[:count], np.array(needs), exact, self.grid, pool, _PROGRAM_GAP, cutoff_m_s)

    def _points(self, found: ConeSolution | None) -> tuple[dict[int, Array], dict[int, float]]:
        """Return where a solution lands in each region, and its gauge in the regions that it is still inside."""
        points = {
            index: region.start + self.flat_gains[index] @ found.reached.ravel() if found else region.start
            for index, region in self.regions.items()
        }
        gauges = {index: self.regions[index].gauge(point) for index, point in points.items() if point @ point < 3}
        return points, {index: gauge for index, gauge in gauges.items() if gauge < _INSIDE}

    def _children(self, branch: _Branch, found: ConeSolution | None) -> Iterator[tuple[float, _Branch]]:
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
        alone_m_s = crossing_costs(region, self.gains[index], self.grid, normals)
        taken = tuple(_Row(index, normal, -1.0) for normal in normals[narrow])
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
                if cost_m_s >= last_m_s * (1 - _PROGRAM_GAP) or not cost_m_s:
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
