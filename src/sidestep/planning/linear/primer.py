"""The cheapest manoeuvre out of one forbidden region: the global optimum of the linear model.

To cross one plane, the cheapest thrust follows the primer vector where that is longest: one impulse, or full thrust on
the best arcs. A path that leaves a convex region crosses a facet of any polytope inscribed in it, so the cheapest
facet's cost is a lower bound in the linear model. Splitting the cheapest facets closes the gap.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import kernel
from sidestep.planning.linear.grid import Allocation, Condition, Grid
from sidestep.planning.linear.regions import Region, quartered
from sidestep.planning.linear.sensitivity import Sensitivity

_FINEST_RAD = 0.008  # A facet this wide lies within 1e-5 of the boundary.
_SPLITS_A_ROUND = 6
_MOST_FACETS = 4000  # Where every exit costs the same, this many leave the bound within 0.5% of the optimum.
_LEAST_NEED = 1e-7  # For a start that is inside the region but just outside the inscribed polytope.
_FAVOURED = (0.1, 1.0, 0.01)  # Ranks the RTN axes, to choose between mirror images.


def crossing_costs(region: Region, gains: Array, grid: Grid, normals: Array) -> Array:
    """Return the least effort that crosses each plane `normal @ x = 1`; infinite where the thrust is too low."""
    needs = np.maximum(1 - normals @ region.start, _LEAST_NEED)
    gains, caps_m_s, one_way = grid.sided(gains)
    return _costs(gains, caps_m_s, np.ascontiguousarray(normals), needs, one_way)


def cheapest_exits(region: Region, sensitivity: Sensitivity, grid: Grid, within: float) -> list[Allocation]:
    """Find the cheapest exit from a region, then the opposite side's if it costs at most `within` times as much."""
    gains = grid.actuator.gains(sensitivity, region.matrix, grid.times_s)
    search = _FacetSearch(region, gains, grid)
    best = search.cheapest(None, math.inf)
    if best is None:
        return []
    normal, bound_m_s = best
    if not region.start.any() and len(region.start) == 3 and grid.actuator.symmetric:
        normals = [_outward(normal, gains, grid)]  # The far side is this one's mirror image.
    else:
        other = search.cheapest(normal, within * bound_m_s)
        normals = [normal, other[0]] if other else [normal]
    needs = np.maximum(1 - np.array(normals) @ region.start, _LEAST_NEED)
    conditions = [Condition(sensitivity, each @ region.matrix, float(needs[k]), 0) for k, each in enumerate(normals)]
    return [found for condition in conditions if (found := meet(condition, grid, bound_m_s))]


def meet(condition: Condition, grid: Grid, bound_m_s: float = 0.0) -> Allocation | None:
    """Find the least effort that meets one linear condition; None where the thrust is too low."""
    strength = grid.actuator.strength(grid.gains([condition])[0])
    level = _level(strength, grid.caps_m_s, float(condition.need))
    if not level > 0:
        return None
    efforts = np.where(strength > level, grid.caps_m_s, 0.0)
    left = condition.need - efforts @ strength
    for node in np.flatnonzero(strength == level):
        efforts[node] = min(max(left / level, 0.0), grid.caps_m_s[node])
        left -= efforts[node] * level
    return Allocation(grid, (condition,), np.array([1 / level]), efforts, float(efforts.sum()), bound_m_s)


def _outward(normal: Array, gains: Array, grid: Grid) -> Array:
    """Choose `normal` or its opposite, whichever thrusts forwards and outwards: orbit curvature favours that one."""
    primer = np.tensordot(normal, gains, 1)
    thrust = primer[:, np.argmax(grid.actuator.strength(primer))] @ grid.actuator.basis
    return normal if thrust @ _FAVOURED >= 0 else -normal


class _FacetSearch:
    """Branch and bound on the facets of a polytope inscribed in one region."""

    def __init__(self, region: Region, gains: Array, grid: Grid) -> None:
        self.region, self.gains, self.grid = region, gains, grid
        self.facets, self.abandoned_m_s = region.first_facets(), math.inf
        self.normals, self.costs, self.widths = self._priced(self.facets)

    def _priced(self, facets: Array) -> tuple[Array, Array, Array]:
        normals = self.region.normals(facets)
        return normals, crossing_costs(self.region, self.gains, self.grid, normals), self.region.widths(facets)

    def cheapest(self, away_from: Array | None, most_m_s: float) -> tuple[Array, float] | None:
        """Refine the cheapest facet until it is tiny, and return its normal and a lower bound on the cost.

        With `away_from`, only facets that face away from that normal count. None if all cost over `most_m_s`.
        """
        while True:
            costs = self.costs if away_from is None else np.where(self.normals @ away_from < 0, self.costs, math.inf)
            order = np.argsort(costs)[: _SPLITS_A_ROUND + len(costs) // 32]
            order = order[costs[order] < most_m_s]
            if not len(order):
                return None
            wide = self.widths[order] > _FINEST_RAD
            if not wide[0]:
                return self.normals[order[0]], min(float(costs[order[0]]), self.abandoned_m_s)
            if len(costs) > _MOST_FACETS and math.isinf(self.abandoned_m_s):
                # Every exit costs much the same, as just before TCA. Keep the bound, and refine only the best.
                self.abandoned_m_s = float(self.costs.min())
                self.costs[np.argsort(costs * np.linalg.norm(self.normals, axis=1))[2:]] = math.inf
                continue
            chosen = order[np.logical_and.accumulate(wide)]
            self.costs[chosen] = math.inf
            pieces = quartered(self.facets[chosen])
            known = self.facets, self.normals, self.costs, self.widths
            joined = map(np.concatenate, zip(known, (pieces, *self._priced(pieces)), strict=True))
            self.facets, self.normals, self.costs, self.widths = joined


@kernel
def _level(strength: Array, caps: Array, need: float) -> float:
    """Return the primer strength above which full thrust just meets `need`; zero if all nodes together fall short.

    This is a weighted quickselect: each pass keeps the nodes on one side of a pivot.
    """
    best = 0
    for k in range(len(strength)):
        if strength[k] > strength[best]:
            best = k
    if strength[best] * caps[best] >= need:
        return float(strength[best])
    open_nodes, count = np.arange(len(strength)), len(strength)
    while count:
        pivot, above, level = strength[open_nodes[count // 2]], 0.0, 0.0
        for k in open_nodes[:count]:
            above += strength[k] * caps[k] if strength[k] > pivot else 0.0
            level += strength[k] * caps[k] if strength[k] == pivot else 0.0
        if above < need <= above + level:
            return float(pivot)
        higher, kept = above >= need, 0
        if not higher:
            need -= above + level
        for i in range(count):
            k = open_nodes[i]
            if strength[k] > pivot if higher else strength[k] < pivot:
                open_nodes[kept] = k
                kept += 1
        count = kept
    return 0.0


@kernel(fastmath={"contract"})
def _costs(gains: Array, caps: Array, normals: Array, needs: Array, one_way: bool) -> Array:
    dimensions, axes, nodes = gains.shape
    costs, part, strength = np.empty(len(normals)), np.empty(nodes), np.empty(nodes)
    for f in range(len(normals)):
        strength[:] = 0.0
        for axis in range(axes):
            part[:] = 0.0
            for d in range(dimensions):
                weight = normals[f, d]
                for k in range(nodes):
                    part[k] += weight * gains[d, axis, k]
            for k in range(nodes):
                strength[k] += 0.0 if one_way and part[k] < 0 else part[k] * part[k]
        for k in range(nodes):
            strength[k] = math.sqrt(strength[k])
        level = _level(strength, caps, needs[f])
        costs[f] = needs[f] / level
        if level > 0 and math.isfinite(caps[0]):
            for k in range(nodes):
                costs[f] -= caps[k] * (strength[k] / level - 1) if strength[k] > level else 0.0
    return costs
