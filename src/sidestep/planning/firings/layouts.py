"""Layouts of firings under limits on their length, spacing and number.

Such limits make the problem combinatorial. Each function here proposes slots: spans of time that hold one firing each
and keep the limits by construction. The linear solvers then run on those slots. The best layout is not proved optimal,
but the linear optimum, which ignores these limits, shows about how much it could lose.
"""

import bisect
import heapq
import math
from collections.abc import Iterator

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.firings.schedule import Schedule, gather
from sidestep.planning.linear.grid import Allocation
from sidestep.planning.linear.model import horizon
from sidestep.planning.linear.search import resolve
from sidestep.planning.problem.actuator import ROUNDING, TINY
from sidestep.planning.problem.problem import Problem

_THINNING_COST = 0.001  # The rise in delta-v that is accepted, in all, for fewer burns.
_NOTICEABLE = 1e-3  # A smaller share of the effort is left to the correction.
_MOST_SLOTS = 5000
_ROOM_KNOTS = 4  # How far a firing may move while the others change, in steps of the integrator.
_SLOT_SPARE = 1.02  # Room for the correction to lengthen a firing.
_TIME_ROUNDING_S = 1e-6  # Slots cut exactly one gap apart must not clash through round-off.


def executable(schedule: Schedule) -> bool:
    """Tell whether each firing's slot has room for the minimum burn, and the firings are not too many."""
    return bool(
        len(schedule.efforts_m_s) <= schedule.actuator.most_firings
        and (schedule.slots_s[:, 0] <= schedule.slots_s[:, 1]).all()
        and (schedule.most_efforts_m_s >= max(schedule.actuator.least_effort_m_s * (1 - ROUNDING), TINY)).all()
    )


def cut_short(schedule: Schedule) -> bool:
    """Tell whether the firings need noticeably more effort than their slots and the longest burn allow."""
    over_m_s = np.maximum(schedule.efforts_m_s - schedule.most_efforts_m_s - schedule.actuator.quantum_m_s, 0)
    return bool(over_m_s.sum() > _NOTICEABLE * schedule.total_m_s)


def unhindered(schedule: Schedule) -> bool:
    """Tell whether the firings already keep the limits, or nearly, so that no other layout can do better."""
    efforts = schedule.efforts_m_s
    raised_m_s = np.maximum(schedule.actuator.least_effort_m_s - efforts, 0).sum() if len(efforts) > 1 else 0.0
    return executable(schedule) and not cut_short(schedule) and bool(raised_m_s <= _NOTICEABLE * schedule.total_m_s)


def _firing_spans(allocation: Allocation, knots_s: Array) -> tuple[Array, Array]:
    """Return a span with a little room around each firing, and the firings' efforts."""
    grid = allocation.grid
    centres_s, efforts, spans = gather(allocation)
    half_s = efforts / grid.actuator.acceleration_m_s2 / 2
    indices = np.arange(len(knots_s))
    ends = np.interp([centres_s - 1.3 * half_s, centres_s + 1.3 * half_s], knots_s, indices).T
    room_s = np.interp(ends + np.array([-_ROOM_KNOTS, _ROOM_KNOTS]), indices, knots_s)
    between_s = (centres_s[:-1] + half_s[:-1] + centres_s[1:] - half_s[1:]) / 2
    room_s[:-1, 1], room_s[1:, 0] = np.minimum(room_s[:-1, 1], between_s), np.maximum(room_s[1:, 0], between_s)
    return np.clip(room_s, grid.spans_s[spans, :1], grid.spans_s[spans, 1:]), efforts


def thinned(problem: Problem, allocation: Allocation) -> Allocation:
    """Remove the firings that the others can replace at almost no cost."""
    most_m_s = allocation.cost_m_s * (1 + _THINNING_COST)
    while True:
        spans_s, efforts = _firing_spans(allocation, horizon(problem).knots_s)
        smallest = np.argsort(efforts)[: min(3, len(efforts) - 1)]
        trials = (resolve(problem, allocation.conditions, np.delete(spans_s, k, axis=0)) for k in smallest)
        cheap = (trial for trial in trials if trial and trial.cost_m_s <= most_m_s)
        fewer = next((trial for trial in cheap if len(gather(trial)[1]) < len(efforts)), None)
        if fewer is None:
            return allocation
        allocation = fewer


def tiles(spans_s: Array, knots_s: Array, least_s: float) -> Array:
    """Cover the spans with short spans, each at least `least_s` long where there is room."""
    marks_s = knots_s[:: max(_ROOM_KNOTS, len(knots_s) // 400)]
    found = []
    for start_s, end_s in spans_s.tolist():
        cuts_s = np.array([start_s, *marks_s[(marks_s > start_s) & (marks_s < end_s)], end_s])
        found.append(np.array([cuts_s[:-1], np.minimum(np.maximum(cuts_s[1:], cuts_s[:-1] + least_s), end_s)]).T)
    return np.concatenate(found)


def slot_layouts(allocation: Allocation) -> Iterator[Array]:
    """Yield layouts of equally long slots, placed where the primer is longest, for a range of slot lengths."""
    grid, actuator = allocation.grid, allocation.grid.actuator
    longest_s = min(actuator.most_effort_m_s / actuator.acceleration_m_s2, float(np.diff(grid.spans_s).max()))
    if actuator.impulsive:
        yield _greedy_slots(allocation, float(np.diff(grid.times_s).min(initial=1.0)), actuator.most_firings)
        return
    shortest_s = actuator.least_effort_m_s / actuator.acceleration_m_s2
    efforts = gather(allocation)[1]
    count = actuator.most_firings
    if actuator.least_effort_m_s:
        count = min(count, max(efforts.sum() // actuator.least_effort_m_s, 1))
    length_s = _SLOT_SPARE * max(efforts.sum() / min(count, len(efforts)) / actuator.acceleration_m_s2, shortest_s)
    for _ in range(12):
        if length_s >= longest_s:
            break
        yield _greedy_slots(allocation, length_s, count)
        length_s *= 1.4
    yield _greedy_slots(allocation, longest_s, count)
    if math.isfinite(actuator.most_effort_m_s):
        yield _packed(allocation, longest_s, count)


def _packed(allocation: Allocation, length_s: float, count: float) -> Array:
    """Lay slots back to back from the start of each span, which gives the most thrust that the limits allow."""
    actuator, free_s = allocation.grid.actuator, -math.inf
    slots: list[tuple[float, float]] = []
    for start_s, end_s in allocation.grid.spans_s.tolist():
        at_s = max(start_s, free_s)
        while (end_s - at_s) * actuator.acceleration_m_s2 > actuator.least_effort_m_s:
            if len(slots) >= min(count, _MOST_SLOTS):
                break
            slots.append((at_s, min(at_s + length_s, end_s)))
            at_s = free_s = slots[-1][1] + actuator.gap_s
    return np.array(slots).reshape(-1, 2)


def _greedy_slots(allocation: Allocation, length_s: float, count: float) -> Array:
    """Place slots greedily: take the free stretch with the longest primer, keep the gap around it, and repeat."""
    grid, actuator = allocation.grid, allocation.grid.actuator
    times_s, strength = grid.times_s, actuator.strength(allocation.primer(grid.times_s))
    gained = np.append(0.0, np.cumsum(np.diff(times_s) * (strength[1:] + strength[:-1]) / 2))
    shortest_s = actuator.least_effort_m_s / actuator.acceleration_m_s2 if not actuator.impulsive else 0.0
    queue: list[tuple[float, float, float, float, float]] = []

    def offer(low_s: float, high_s: float) -> None:
        size_s = min(length_s, high_s - low_s)
        if size_s < shortest_s or size_s <= 0:
            return
        inner_s = times_s[times_s.searchsorted(low_s + size_s / 2) : times_s.searchsorted(high_s - size_s / 2)]
        starts_s = np.concatenate([[low_s], inner_s - size_s / 2, [high_s - size_s]])
        if size_s < grid.cells_s[1, 0] - grid.cells_s[0, 0]:
            worth = size_s * np.interp(starts_s + size_s / 2, times_s, strength)
        else:
            worth = np.interp(starts_s + size_s, times_s, gained) - np.interp(starts_s, times_s, gained)
        best = int(np.argmax(worth))
        # With few firings allowed, a long one is worth more than a short one of the same strength.
        rank = worth[best] / (length_s if math.isfinite(count) else size_s)
        heapq.heappush(queue, (-rank, starts_s[best], starts_s[best] + size_s, low_s, high_s))

    for low_s, high_s in grid.spans_s.tolist():
        offer(low_s, high_s)
    slots: list[tuple[float, float]] = []
    enough = min(count, _MOST_SLOTS, max(100, 6 * allocation.cost_m_s / (actuator.acceleration_m_s2 * length_s)))
    while queue and len(slots) < enough:
        _, start_s, end_s, low_s, high_s = heapq.heappop(queue)
        # A slot in a neighbouring span may have come to lie within the rest of this stretch.
        place, reach_s = bisect.bisect(slots, (start_s, end_s)), actuator.gap_s - _TIME_ROUNDING_S
        near = slots[max(place - 1, 0) : place + 1]
        clash = next((slot for slot in near if slot[0] - reach_s < end_s and start_s < slot[1] + reach_s), None)
        if clash is None:
            slots.insert(place, clash := (start_s, end_s))
        offer(low_s, min(clash[0] - actuator.gap_s, high_s))
        offer(max(clash[1] + actuator.gap_s, low_s), high_s)
    return np.array(slots).reshape(-1, 2)
