"""Placement of a limited number of firings, where more of them would be cheaper. The result is a local optimum.

The least useful firing is dropped, and each of the rest moves in turn to its best place. The multipliers of any one
cone program bound the cost at every place, so few places need a program of their own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.planning.firings.schedule import gather
from sidestep.planning.linear.cone import solve_cone
from sidestep.planning.linear.grid import Allocation

_ROOMS = (3, 1)
"""Spare nodes on each side of a firing, first many and then few. Many let it shift, but also spread unrealistically."""
_SPARE = 1.3  # A window's length over its firing's, so that the firing can grow.
_GAP, _WORTHWHILE = 1e-3, 2e-3  # Shares of the cost: a program's accuracy, and the least saving worth a move.
_MOST_PLACES, _MOST_ROUNDS, _MOST_DROPS = 16, 4, 8
_PRICES = ((10.0, 1000.0), (3.0, 30.0, 1000.0))
"""Penalties on an unmet condition, as multiples of the cost of meeting it alone. A low penalty lets firings pass
through poor layouts, and each series of penalties leads to a local optimum of its own."""
_NEARLY_FREE = 1.01  # A layout within this factor of the cost with unlimited firings ends the search.
_UNMET = 1e-3  # Tolerated penalty, as a share of the cost.


class _Layout(NamedTuple):
    cost_m_s: float
    """Including `unmet_m_s`, the penalty for unmet conditions."""
    unmet_m_s: float
    windows: Indices
    """(firings, 2): the first and last node that each may use."""
    multipliers: Array
    centres: Array
    efforts_m_s: Array


def fewest(allocation: Allocation, count: int, most_m_s: float) -> Array | None:
    """Choose spans of time for only `count` firings; None where they would cost more than `most_m_s`."""
    search, (centres_s, efforts_m_s, _), grid = _LayoutSearch(allocation), gather(allocation), allocation.grid
    centres, found = np.interp(centres_s, grid.times_s, np.arange(len(grid.times_s))), []
    for prices in _PRICES:
        search.room = _ROOMS[0]
        layout = search.without_least_useful(centres, efforts_m_s, count, prices[0])
        layout = search.settled(layout.windows, prices[0])
        search.room = _ROOMS[1]
        for price in prices:
            if layout.cost_m_s > most_m_s:
                break
            layout = search.settled(search.windows(layout.centres, layout.efforts_m_s), price)
            if layout.unmet_m_s < _UNMET * layout.cost_m_s:
                break
        found.append(layout)
        if layout.cost_m_s < _NEARLY_FREE * allocation.cost_m_s:
            break
    best = min(found, key=lambda each: each.cost_m_s)
    return grid.cells_s[[0, 1], best.windows] if best.cost_m_s <= most_m_s else None


class _LayoutSearch:
    def __init__(self, allocation: Allocation) -> None:
        self.room = _ROOMS[0]
        self.grid, conditions = allocation.grid, allocation.conditions
        self.needs, self.exact = np.array([c.need for c in conditions]), np.array([c.exact for c in conditions])
        self.gains, self.total_m_s = self.grid.gains(conditions), allocation.cost_m_s
        best = np.diag(np.linalg.norm(self.gains, axis=1).max(axis=1))
        self.slacks = np.zeros((*self.gains.shape[:2], 2 * len(best)))
        self.slacks[:, 0] = np.hstack([best, -best])

    def windows(self, centres: Array, efforts_m_s: Array | float) -> Indices:
        """Return the first and last node that a firing around each centre may use, shifted to stay inside its span."""
        grid, middles = self.grid, np.round(centres).astype(np.int64)
        spans_s, length_s = grid.spans_s[grid.span_of[middles]], _SPARE * efforts_m_s / grid.actuator.acceleration_m_s2
        starts_s = np.minimum(grid.times_s[middles] - length_s / 2, spans_s[:, 1] - length_s)
        starts_s = np.maximum(starts_s, spans_s[:, 0])
        ends = (grid.span_of.searchsorted(grid.span_of[middles, None] + [0, 1]) - [0, 1]).T
        firsts, lasts = grid.times_s.searchsorted([starts_s, starts_s + length_s])
        return np.asarray(np.clip([firsts - self.room, lasts + self.room], *ends).T)

    def solved(self, windows: Indices, price: float) -> _Layout:
        windows = windows[np.argsort(windows[:, 0])]
        windows[:-1, 1] = np.maximum(np.minimum(windows[:-1, 1], windows[1:, 0] - 1), windows[:-1, 0])
        nodes = np.concatenate([np.arange(first, last + 1) for first, last in windows.tolist()])
        gains = np.concatenate([self.gains[:, :, nodes], self.slacks / price], axis=2)
        caps_m_s = np.append(self.grid.caps_m_s[nodes], np.full(self.slacks.shape[2], math.inf))
        grid, pool = replace(self.grid, caps_m_s=caps_m_s), np.ones(len(caps_m_s), dtype=np.bool_)
        found = solve_cone(np.ascontiguousarray(gains), self.needs, self.exact, grid, pool, _GAP)
        used_m_s, unmet_m_s = np.split(found.efforts_m_s, [len(nodes)])
        firsts = np.append(0, np.cumsum(np.diff(windows)[:-1] + 1))
        efforts_m_s, moments = (np.add.reduceat(used_m_s * each, firsts) for each in (1, nodes))
        centres = np.divide(moments, efforts_m_s, out=windows.mean(axis=1), where=efforts_m_s > 0)
        return _Layout(found.cost_m_s, float(unmet_m_s.sum()), windows, found.multipliers, centres, efforts_m_s)

    def without_least_useful(self, centres: Array, efforts_m_s: Array, count: int, price: float) -> _Layout:
        largest = np.argsort(-efforts_m_s)[: count + _MOST_DROPS]
        windows = self.windows(centres[largest], efforts_m_s[largest] * len(largest) / count)
        layout = self.solved(windows, price)
        while len(layout.windows) > count:
            smallest = np.argsort(layout.efforts_m_s)[:_MOST_DROPS]
            trials = (self.solved(np.delete(layout.windows, k, axis=0), price) for k in smallest)
            layout = min(trials, key=lambda each: each.cost_m_s)
        return layout

    def settled(self, windows: Indices, price: float) -> _Layout:
        """Move one firing at a time to its best place, until no move saves enough."""
        best, count, unmoved = self.solved(windows, price), len(windows), 0
        for turn in range(min(_MOST_ROUNDS * count, _MOST_ROUNDS * _MOST_DROPS)):
            before, best = best.cost_m_s, self._recentred(self._moved(best, turn % count, price), price)
            unmoved = unmoved + 1 if best.cost_m_s > before * (1 - _WORTHWHILE) else 0
            if unmoved >= count or best.cost_m_s < self.total_m_s * (1 + _WORTHWHILE):
                break
        return best

    def _recentred(self, layout: _Layout, price: float) -> _Layout:
        """Centre all the windows on their firings, again and again, so that firings can slide together."""
        while True:
            trial = self.solved(self.windows(layout.centres, layout.efforts_m_s), price)
            if trial.cost_m_s > layout.cost_m_s * (1 - _WORTHWHILE):
                return layout
            layout = trial

    def _moved(self, best: _Layout, firing: int, price: float) -> _Layout:
        """Return the layout with one firing moved to the best place that the others leave free."""
        grid, others = self.grid, np.delete(best.windows, firing, axis=0)
        effort_m_s = max(best.efforts_m_s[firing] + best.unmet_m_s / price, self.total_m_s / len(best.windows))
        places = self.windows(np.arange(0.0, len(grid.times_s), 1 + self.room), effort_m_s)
        on_s, off_s, gap_s = grid.cells_s[0], grid.cells_s[1], grid.actuator.gap_s
        after = on_s[places[:, :1]] >= off_s[others[:, 1]] + gap_s
        before = off_s[places[:, 1:]] <= on_s[others[:, 0]] - gap_s
        places = places[(after | before).all(axis=1)]
        bounds_m_s, trial = np.zeros(len(places)), best
        for _ in range(_MOST_PLACES if len(places) else 0):
            bounds_m_s = np.maximum(bounds_m_s, self._bounds_m_s(trial.multipliers, others, places))
            if bounds_m_s[place := int(bounds_m_s.argmin())] > best.cost_m_s * (1 - _WORTHWHILE):
                break
            bounds_m_s[place], trial = math.inf, self.solved(np.vstack([others, places[place]]), price)
            best = min(best, trial, key=lambda each: each.cost_m_s)
        return best

    def _bounds_m_s(self, multipliers: Array, others: Indices, places: Indices) -> Array:
        """Bound from below the cost of the `others` plus each of `places`, by the dual's value at these multipliers."""
        grid, value_m_s = self.grid, float(multipliers @ self.needs)
        primer = np.append(grid.actuator.strength(np.tensordot(multipliers, self.gains, 1)), 0.0)
        edges = (np.vstack([others, places]) + np.array([0, 1])).ravel()
        longest = np.maximum.reduceat(primer, edges)[::2]
        shrunk_m_s = value_m_s / np.maximum(longest[len(others) :], longest[: len(others)].max(initial=1.0))
        if grid.actuator.impulsive:
            return np.asarray(shrunk_m_s)
        over_m_s = np.add.reduceat(np.maximum(primer - 1, 0.0) * np.append(grid.caps_m_s, 0.0), edges)[::2]
        return np.asarray(np.maximum(shrunk_m_s, value_m_s - over_m_s[: len(others)].sum() - over_m_s[len(others) :]))
