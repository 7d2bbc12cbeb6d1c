"""The firings of a joint plan: each is a burn with a size to choose, within what the engine allows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.model.manoeuvres.burn import NO_GAP_S, Burn, DragArc, firings
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.window import without

_LEAST_CHANGE = 0.02  # A smaller change is lost in a burn's own error, and the ledger could not tell the two apart.
_ALONG_TRACK = 0.5  # A burn with a smaller share along the track is for the plane, and is only ever moved whole.
_MOST_GROWTH = 20.0
_NEAR = 1e-6


@dataclass(frozen=True, eq=False)
class Firing:
    """A burn, or a piece of a long one. Its size is a multiple of `burn`."""

    burn: Burn
    planned: float
    """Its size in the routine: one, or zero for a firing that the plan adds."""
    least: float = 0.0
    most: float = 1.0
    whole: Burn | None = None
    """The long burn that it is a piece of, unless it is that burn's last piece."""

    def allowed(self, size: float, problem: Problem) -> tuple[float, float]:
        """Return the nearest sizes below and above this one that the engine can fly. They are equal if it can."""
        actuator, length_s = problem.actuator, self.burn.duration_s
        if size < _NEAR or (self.planned and abs(size - 1) < _NEAR) or self.least == self.most:
            return (exact := self.least if self.least == self.most else round(size)), exact
        per_m_s = 1 / (length_s * actuator.acceleration_m_s2) if length_s and not actuator.impulsive else 0.0
        shortest, quantum = actuator.least_effort_m_s * per_m_s, actuator.quantum_m_s * per_m_s
        pause = max(_LEAST_CHANGE, actuator.gap_s / length_s if self.whole else 0.0)
        barred = [(0.0, shortest), *([(1 - pause, 1.0), (1.0, 1 + _LEAST_CHANGE)] if self.planned else ())]
        found = []
        for side, rounded in ((0, math.floor), (1, math.ceil)):
            near = size
            for _ in range(2):
                near = next((each[side] for each in barred if each[0] + _NEAR < near < each[1] - _NEAR), near)
                if quantum and not (self.planned and near == 1):
                    near = quantum * rounded(near / quantum + _NEAR * (1 - 2 * side))
            found.append(max(near, 0.0))
        return found[0], found[1]


def routine_firings(planned: Sequence[Burn], problem: Problem, earliest: Epoch, revolution_s: float) -> list[Firing]:
    """Make firings of the routine burns. A long one is cut into pieces, so that the plan can split it."""
    found, actuator = list[Firing](), problem.actuator
    shortest_s = actuator.least_effort_m_s / actuator.acceleration_m_s2
    piece_s = max(revolution_s / 2, 2 * (actuator.gap_s + shortest_s))
    for group in firings(planned):
        burn, others = group[0], [each for each in planned if each not in group]
        along = isinstance(burn, DragArc) or abs(burn.delta_v_rtn_m_s[1]) > _ALONG_TRACK * burn.delta_v_m_s
        if len(group) > 1 or not along or burn.end < earliest:
            found += [Firing(each, 1.0, 1.0) for each in group]
        elif (count := int(burn.duration_s // piece_s)) > 1:
            edges = [burn.start + each for each in np.linspace(0, burn.duration_s, count + 1).tolist()]
            for k in range(count):
                piece, fixed = burn.between(edges[k], edges[k + 1]), edges[k] < earliest
                found.append(Firing(piece, 1.0, float(fixed), whole=burn if k < count - 1 else None))
        elif burn.start < earliest:
            found.append(Firing(burn, 1.0, 1.0))
        else:
            found.append(Firing(burn, 1.0, most=max(most_size(burn, others, problem), 1.0)))
    return found


def free_spans_s(problem: Problem, burns: Sequence[Burn]) -> Array:
    """Return the problem's burn times, less those that these burns and the rests around them take."""
    gap_s = problem.actuator.gap_s
    busy_s = [(each.start - problem.epoch - gap_s, each.end - problem.epoch + gap_s) for each in burns]
    spans_s = without(problem.spans_s, np.reshape(busy_s, (-1, 2)))
    return np.asarray(spans_s[problem.actuator.fits(spans_s[:, 1] - spans_s[:, 0])])


def most_size(burn: Burn, others: Sequence[Burn], problem: Problem) -> float:
    """Return how many times as long a burn may become, beside the others."""
    actuator, start_s = problem.actuator, burn.start - problem.epoch
    ends_s = [end_s for first_s, end_s in problem.spans_s.tolist() if first_s - NO_GAP_S <= start_s <= end_s]
    if not (ends_s and burn.duration_s):
        return _MOST_GROWTH if ends_s else 0.0
    later_s = (each.start - problem.epoch - actuator.gap_s for each in others if each.start > burn.start)
    longest_s = math.inf if actuator.impulsive else actuator.most_effort_m_s / actuator.acceleration_m_s2
    return min(min(min([ends_s[0], *later_s]) - start_s, longest_s) / burn.duration_s, _MOST_GROWTH)


def burns_at(chosen: Sequence[Firing], sizes: Array) -> tuple[Burn, ...]:
    """List the burns that firings of these sizes make, in order of time. Pieces that still touch are joined again."""
    return tuple(_joined(sorted(zip(chosen, sizes.tolist(), strict=True), key=lambda pair: pair[0].burn.start)))


def _joined(pairs: Sequence[tuple[Firing, float]]) -> Iterator[Burn]:
    begun: tuple[Burn, Epoch] | None = None
    for firing, size in pairs:
        burn, unchanged = firing.burn, abs(size - 1) < _NEAR
        if firing.whole and unchanged:
            begun = begun or (firing.whole, burn.start)
        elif begun:
            (whole, start), end, begun = begun, burn.start + size * burn.duration_s, None
            yield whole if start == whole.start and abs(end - whole.end) < NO_GAP_S else whole.between(start, end)
        elif size > _NEAR:
            yield burn if unchanged else burn.resized(size)


def frozen(firing: Firing, size: float) -> Firing:
    return replace(firing, least=size, most=size)
