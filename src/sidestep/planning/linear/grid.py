"""The grid of burn times that the linear solvers choose among, the conditions that they meet, and their solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.planning.linear.sensitivity import Sensitivity
from sidestep.planning.problem.actuator import Actuator


class Condition(NamedTuple):
    """A linear condition: `measure @ displacement >= need` at the sensitivity's time, or equal where `exact`."""

    sensitivity: Sensitivity
    measure: Array
    need: float
    constraint: int = -1
    """The index of the conjunction that it comes from; -1 for a condition of the return."""
    exact: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """Candidate burn times (nodes) over the allowed spans. Each node's cell is the time nearer to it than to others."""

    spans_s: Array
    actuator: Actuator
    times_s: Array
    span_of: Indices
    cells_s: Array
    """(2, nodes): the start and end of each node's cell."""
    caps_m_s: Array

    @classmethod
    def over(cls, spans_s: Array, actuator: Actuator, knots_s: Array, nodes: int) -> Self:
        """Lay a grid over the spans, at least as fine as the times `knots_s`, and with about `nodes` or more."""
        ends = np.interp(spans_s, knots_s, np.arange(len(knots_s), dtype=np.float64))
        lengths = ends[:, 1] - ends[:, 0]
        density = max(1.0, nodes / lengths.sum()) if lengths.any() else 1.0
        counts = np.ceil(lengths * density).astype(np.int64) + 1
        span_of = np.repeat(np.arange(len(counts)), counts)
        lasts = np.cumsum(counts) - 1
        firsts = lasts - counts + 1
        shares = (np.arange(len(span_of)) - firsts[span_of]) / np.maximum(counts - 1, 1)[span_of]
        times = np.interp(ends[span_of, 0] + shares * lengths[span_of], np.arange(len(knots_s)), knots_s)
        times[firsts], times[lasts] = spans_s.T
        cells = np.empty((2, len(times)))
        cells[0, 1:] = cells[1, :-1] = (times[:-1] + times[1:]) / 2
        cells[0, firsts], cells[1, lasts] = spans_s.T
        return cls(spans_s, actuator, times, span_of, cells, actuator.capacity_m_s(cells[1] - cells[0]))

    def gains(self, conditions: Sequence[Condition], times_s: Array | None = None) -> Array:
        """Return each measure's change per unit of effort (conditions, axes, times), by default at the nodes."""
        times_s = self.times_s if times_s is None else times_s
        return np.concatenate([self.actuator.gains(c.sensitivity, c.measure[None], times_s) for c in conditions])

    def sided(self, gains: Array) -> tuple[Array, Array, bool]:
        """Return sensitivities, delta-v limits and `one_way`, for solvers that assume equal or one-way thrust.

        If reverse thrust is lower, the nodes are listed twice as one-way: first for forward thrust, then for reverse.
        """
        if self.actuator.reverse == 1:
            return gains, self.caps_m_s, self.actuator.one_way
        return np.concatenate([gains, -self.actuator.reverse * gains], axis=2), np.tile(self.caps_m_s, 2), True


@dataclass(frozen=True, eq=False)
class Allocation:
    """A solution of the linear problem: effort at each node, along the primer vector."""

    grid: Grid
    conditions: tuple[Condition, ...]
    multipliers: Array
    """The primer is the sum of the conditions' sensitivities to delta-v, with these weights."""
    efforts_m_s: Array
    cost_m_s: float
    bound_m_s: float = 0.0
    """Set by a global search: in the linear model, no solution on this grid is cheaper."""

    @property
    def sole_constraint(self) -> int | None:
        """The index of the conjunction, where the only condition is to avoid it; otherwise None."""
        index = self.conditions[0].constraint
        return index if len(self.conditions) == 1 and index >= 0 else None

    def primer(self, times_s: Array) -> Array:
        """Return the primer vector (axes, times): the best thrust direction, scaled by the benefit per m/s."""
        gains = self.grid.gains(self.conditions, times_s)
        return np.asarray(self.multipliers @ gains.reshape(len(gains), -1)).reshape(gains.shape[1:])
