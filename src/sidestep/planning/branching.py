"""The cheapest way out of several regions at once, with the return: branch and bound over cone programs.

A conjunction enters only when a solution lands inside its region. It then branches on the facets of an inscribed
polytope, as in the search for one region, so each branch's program gives a lower bound. Moving the facets out to
tangent planes gives a plan that truly clears the regions, and so an upper bound.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.planning.cone import ConeSolution, first_pool, solve_cone
from sidestep.planning.flight import displacement_at
from sidestep.planning.grid import Allocation, Condition, Grid
from sidestep.planning.primer import crossing_costs, meet
from sidestep.planning.problem import Problem
from sidestep.planning.regions import Region, arcs, quartered

_GAP = 0.004
_MOST_PROGRAMS = 4000
_SEARCH_GAP, _FINAL_GAP = 5e-4, 1e-6
_NARROW_RAD = 0.1
_INSIDE = 1 - 1e-4
_TIE_BREAK = 5e-4  # Of equal plans, take the one that burns nearest to TCA: the latest out and the soonest back.

Planes = dict[int, Array]
"""For some of the aims, by index, the normal of the plane to cross."""


def return_conditions(problem: Problem) -> list[Condition]:
    """The return, less what burns already flown have done."""
    homing = problem.homing
    if homing is None:
        return []
    moved = displacement_at(homing.state_m, homing.at_s, problem.earlier_burns, problem.engine.exhaust_m_s, problem.j2)
    needs = -homing.residual(moved)
    return [Condition(homing.sensitivity, *each) for each in zip(homing.measures, needs.tolist(), strict=True)]


def meet_all(conditions: Sequence[Condition], grid: Grid, *, elastic: bool = False) -> Allocation | None:
    """The least effort that meets fixed conditions. If `elastic`, unmet needs only add a penalty to the cost."""
    if len(conditions) == 1 and not elastic:
        return meet(conditions[0], grid)
    prices = 1 + _TIE_BREAK * np.abs(grid.times_s) / max(np.abs(grid.times_s).max(), 1.0)
    needs, exact = np.array([each.need for each in conditions]), np.array([each.exact for each in conditions])
    gains, caps, pool = grid.gains(conditions) / prices, grid.caps_m_s * prices, first_pool(len(prices))
    found = solve_cone(gains, needs, exact, caps, grid.engine.one_way, pool, _SEARCH_GAP if elastic else _FINAL_GAP)
    if not (found.feasible or elastic):
        return None
    efforts = found.efforts_m_s / prices
    cost = float(efforts.sum()) if found.feasible else found.cost_m_s
    return Allocation(
        grid=grid, conditions=tuple(conditions), multipliers=found.multipliers, efforts_m_s=efforts, cost_m_s=cost
    )


def cheapest_joint(problem: Problem, grid: Grid) -> Allocation | None:
    """None where no plan within the budget leaves every region."""
    search = _Search(problem, grid)
    planes, bound_m_s = search.run()
    if planes is None:
        return None
    conditions = list(search.returns)
    for index, normal in planes.items():
        region = search.regions[index]
        need = 1 - float(normal @ region.start)
        conditions.append(Condition(problem.aims[index].sensitivity, normal @ region.matrix, need, index))
    found = meet_all(conditions, grid) if conditions else None
    return found and replace(found, bound_m_s=bound_m_s)


class _Search:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.grid, self.programs = grid, 0
        self.regions: dict[int, Region] = {
            index: region for index in range(len(problem.aims)) if (region := problem.region(index))
        }
        self.gains = {
            index: problem.aims[index].sensitivity.gains(region.matrix, grid.engine.basis, grid.times_s)
            for index, region in self.regions.items()
        }
        self.flat_gains = {index: gains.reshape(len(gains), -1) for index, gains in self.gains.items()}
        self.returns = return_conditions(problem)
        self.return_gains = grid.gains(self.returns) if self.returns else None
        self.best: Planes | None = None
        self.best_m_s = problem.engine.budget_m_s
        self.tried_sides: list[Planes] = []

    def _solve(self, planes: Planes, pool: Mask) -> ConeSolution | None:
        """None where there is no condition at all."""
        homing, count = len(self.returns), len(self.returns) + len(planes)
        if not count:
            return None
        self.programs += 1
        gains, needs = np.empty((count, len(self.grid.engine.basis), len(pool))), np.empty(count)
        if self.return_gains is not None:
            gains[:homing], needs[:homing] = self.return_gains, [each.need for each in self.returns]
        for row, (index, normal) in enumerate(planes.items(), homing):
            np.dot(normal, self.flat_gains[index], out=gains[row].reshape(-1))
            needs[row] = 1 - normal @ self.regions[index].start
        exact = np.arange(count) < homing
        return solve_cone(gains, needs, exact, self.grid.caps_m_s, self.grid.engine.one_way, pool, _SEARCH_GAP)

    def _points(self, found: ConeSolution | None) -> tuple[dict[int, Array], dict[int, float]]:
        """Where a solution lands in each region, and the gauge of those that it fails to leave."""
        points = {
            index: region.start + self.flat_gains[index] @ found.reached.ravel() if found else region.start
            for index, region in self.regions.items()
        }
        gauges = {index: self.regions[index].gauge(point) for index, point in points.items() if point @ point < 3}
        return points, {index: gauge for index, gauge in gauges.items() if gauge < _INSIDE}

    def run(self) -> tuple[Planes | None, float]:
        """The best planes found, and a lower bound on any."""
        serial = itertools.count()
        root: dict[int, tuple[Array, Array]] = {}
        queue, closed_m_s = [(0.0, 0, root, first_pool(len(self.grid.times_s)))], math.inf
        while queue and queue[0][0] < self.best_m_s * (1 - _GAP * (self.best is not None)):
            if self.programs > _MOST_PROGRAMS:
                break
            bound_m_s, _, chosen, pool = heapq.heappop(queue)
            planes, pool = {index: normal for index, (_, normal) in chosen.items()}, pool.copy()
            found = self._solve(planes, pool)
            if found and not found.feasible:
                continue
            bound_m_s = max(bound_m_s, found.bound_m_s if found else 0.0)
            points, inside = self._points(found)
            fresh = [index for index in inside if index not in chosen]
            if bound_m_s < self.best_m_s and not fresh:
                self._descend(list(chosen), points, pool, again=not inside)
            branches = fresh or [index for index in inside if self.regions[index].widths(chosen[index][0][None])[0]]
            if not branches or bound_m_s >= self.best_m_s:
                closed_m_s = min(closed_m_s, bound_m_s)
                continue
            index = min(branches, key=inside.__getitem__)
            facets = self._branches(index, chosen[index][0] if index in chosen else None, points[index])
            region = self.regions[index]
            normals = region.normals(facets)
            alone_m_s = crossing_costs(self.gains[index], self.grid, normals, np.maximum(1 - normals @ region.start, 0))
            for facet, normal, least_m_s in zip(facets, normals, np.nan_to_num(alone_m_s).tolist(), strict=True):
                entry = max(bound_m_s, least_m_s), -next(serial), {**chosen, index: (facet, normal)}, pool
                heapq.heappush(queue, entry)
        return self.best, min(closed_m_s, self.best_m_s, queue[0][0] if queue else math.inf)

    def _branches(self, index: int, facet: Array | None, point: Array) -> Array:
        """Facets that replace `facet`, or that first surround the region: narrow where the exit is expected."""
        region = self.regions[index]
        if len(point) != 2:
            return region.first_facets() if facet is None else quartered(facet[None])
        if facet is None:
            gains = self.flat_gains[index]
            easiest = np.linalg.eigh(gains @ gains.T)[1][:, 1]
            nearest = point - (point @ easiest) * easiest
            half_chord = math.sqrt(max(1 - nearest @ nearest, 4 * _NARROW_RAD**2))
            first, second = sorted(math.atan2(*(nearest + sign * half_chord * easiest)[::-1]) for sign in (1, -1))
            corners = []
            for exit_rad, next_rad in ((first, second), (second, first + math.tau)):
                between = math.ceil((next_rad - exit_rad) / 2)
                corners += [exit_rad - _NARROW_RAD, *np.linspace(exit_rad, next_rad, between + 1)[:-1]]
                corners[-between] += _NARROW_RAD
            return arcs(np.array([*corners, corners[0] + math.tau]))
        low, high, middle = (math.atan2(y, x) for x, y in (*facet, point))
        width, offset = (high - low) % math.tau, (middle - low + 0.5) % math.tau - 0.5
        half = min(_NARROW_RAD, width / 6)
        cuts = [cut for cut in (offset - half, offset + half) if half / 2 < cut < width - half / 2]
        return arcs(low + np.array([0.0, *(cuts or [width / 2]), width]))

    def _descend(self, indices: list[int], points: dict[int, Array], pool: Mask, *, again: bool) -> None:
        """From a branch's solution to a local optimum that clears every region, by moving tangent planes."""
        planes = {index: self.regions[index].tangent(points[index]) for index in indices}
        if not again and any(_alike(planes, tried) for tried in self.tried_sides):
            return
        self.tried_sides.append(planes)
        last_m_s = math.inf
        for _ in range(12):
            found = self._solve(planes, pool)
            if found and not found.feasible:
                return
            cost_m_s = found.cost_m_s if found else 0.0
            points, inside = self._points(found)
            entering = [index for index in inside if index not in planes]
            if not entering:
                if cost_m_s < self.best_m_s:
                    self.best, self.best_m_s = planes, cost_m_s
                if cost_m_s > min(last_m_s * (1 - _SEARCH_GAP), 1.2 * self.best_m_s) or not cost_m_s:
                    return
                last_m_s = cost_m_s
            planes = {index: self.regions[index].tangent(points[index]) for index in [*planes, *entering]}


def _alike(one: Planes, other: Planes) -> bool:
    """Whether two sets of planes pass each object on much the same side."""
    return one.keys() == other.keys() and all(
        normal @ other[index] > 0.95 * math.sqrt((normal @ normal) * (other[index] @ other[index]))
        for index, normal in one.items()
    )
