"""Candidate plans: firings that solve a problem in the linear model and keep the actuator's limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.firings.drag_arcs import joined, one_arc, scaled_to_need, without_slivers
from sidestep.planning.firings.fewest import fewest
from sidestep.planning.firings.layouts import cut_short, executable, slot_layouts, thinned, tiles, unhindered
from sidestep.planning.firings.schedule import Schedule, gather, schedule_of
from sidestep.planning.linear.grid import Allocation
from sidestep.planning.linear.model import horizon
from sidestep.planning.linear.search import resolve, search
from sidestep.planning.problem.problem import Problem

_BRIEF_NODES = 12
_ARC_LAYOUTS = 2  # How many layouts of arcs to propagate: the linear model ranks them to a fraction of a percent.


class Candidate(NamedTuple):
    """A schedule of firings, with the linear solution that it was made from."""

    schedule: Schedule
    allocation: Allocation


def other_revolutions(problem: Problem, allocation: Allocation, share: float) -> list[Allocation]:
    """Move a plan of one brief firing to the primer's first and last other peaks that reach `share` of the highest.

    In a head-on encounter a burn widens the miss equally on each revolution; only nonlinear propagation ranks them.
    """
    grid, burning = allocation.grid, np.flatnonzero(allocation.efforts_m_s)
    if np.ptp(burning) > _BRIEF_NODES:
        return []
    strength = np.concatenate([[0.0], problem.actuator.strength(allocation.primer(grid.times_s)), [0.0]])
    inner = strength[1:-1]
    peaks = np.flatnonzero((inner >= strength[:-2]) & (inner > strength[2:]) & (inner > share * inner.max()))
    found = []
    for peak in sorted({*peaks[:1], *peaks[-1:]}):
        if abs(peak - burning.mean()) > _BRIEF_NODES:
            around_s = grid.times_s[np.clip([peak - _BRIEF_NODES, peak + _BRIEF_NODES], 0, len(inner) - 1)]
            span_s = np.clip(around_s, *grid.spans_s[grid.span_of[peak]])
            found.append(resolve(problem, allocation.conditions, span_s[None]))
    return [each for each in found if each]


def candidates_for(problem: Problem, allocation: Allocation, *, searching: bool = True) -> Iterator[Candidate]:
    """Yield schedules that carry out an allocation within the limits. If `searching`, passing sides may change."""
    if not problem.actuator.steady:
        yield from _as_arcs(problem, allocation, searching=searching)
        return
    lean = thinned(problem, allocation) if allocation.sole_constraint is None else allocation
    schedule = schedule_of(lean)
    if executable(schedule):
        yield Candidate(schedule, lean)
    if not unhindered(schedule):
        yield from _laid_out(problem, allocation, searching=searching)


def _as_arcs(problem: Problem, allocation: Allocation, *, searching: bool) -> Iterator[Candidate]:
    schedule, sole = schedule_of(allocation), allocation.sole_constraint is not None
    schedule = without_slivers(schedule) if sole else schedule
    if executable(schedule):
        yield Candidate(schedule, allocation)
    if unhindered(schedule):
        return
    if len(schedule.efforts_m_s) > problem.actuator.most_firings:
        alone = sole and problem.actuator.most_firings == 1
        fewer = one_arc(allocation) if alone else joined(schedule, problem)
        if fewer and executable(fewer) and (fewer := scaled_to_need(fewer, allocation)):
            yield Candidate(fewer, allocation)
            if alone or not sole:
                return
        if not searching:  # Other layouts take long, and are for a hard limit on the number of firings.
            return
    layouts = _laid_out(problem, allocation, searching=searching)
    whole = [Candidate(each, found) for laid_out, found in layouts if (each := scaled_to_need(laid_out, found))]
    yield from sorted(whole, key=lambda each: each.schedule.total_m_s)[:_ARC_LAYOUTS] if sole else whole


def _laid_out(problem: Problem, allocation: Allocation, *, searching: bool) -> Iterator[Candidate]:
    for spans_s in _layouts(problem, allocation, searching):
        found = resolve(problem, allocation.conditions, spans_s)
        counted = len(spans_s) <= problem.actuator.most_firings < math.inf
        # A burn in another place may leave a region by another way. Drag only ever moves along the track.
        other_way = counted if allocation.sole_constraint is None else problem.actuator.steady
        if searching and (found is None or other_way):
            found = next(iter(search(problem, spans_s)), found)
        if found is None:
            continue
        if found.sole_constraint is None and len(gather(found)[1]) > 1:
            found = _in_fewer_slots(problem, found)
        if executable(laid_out := schedule_of(found, one_a_span=True)):
            yield Candidate(laid_out, found)


def workable(problem: Problem, *, any_will_do: bool = False) -> Iterator[Schedule]:
    """Yield schedules that solve the problem in the linear model, within the budget, and need little resizing."""
    for allocation in search(problem, problem.spans_s, any_will_do=any_will_do):
        for schedule, _ in candidates_for(problem, allocation):
            fitted = schedule.with_total(schedule.total_m_s)
            if problem.actuator.affords(fitted.total_m_s) and not cut_short(schedule):
                yield fitted


def _in_fewer_slots(problem: Problem, allocation: Allocation) -> Allocation:
    """Drop the slots whose firings are under half the minimum burn, while the other slots can meet the conditions."""
    while True:
        _, efforts, spans = gather(allocation, one_a_span=True)
        small = spans[efforts < 0.5 * problem.actuator.least_effort_m_s]
        spans_s = np.delete(allocation.grid.spans_s, small, axis=0)
        fewer = resolve(problem, allocation.conditions, spans_s) if len(small) else None
        if fewer is None:
            return allocation
        allocation = fewer


def _layouts(problem: Problem, allocation: Allocation, searching: bool) -> Iterator[Array]:
    actuator, knots_s = problem.actuator, horizon(problem).knots_s
    few = len(gather(allocation)[1]) <= actuator.most_firings
    if allocation.sole_constraint is not None or few or (not actuator.steady and actuator.most_firings > 1):
        yield from slot_layouts(allocation)
    elif searching and actuator.most_firings == 1:  # One burn may have to pass the objects on other sides.
        places_s = tiles(allocation.grid.spans_s, knots_s, 3 * allocation.cost_m_s / actuator.acceleration_m_s2)
        best = None
        for place_s in places_s if problem.returns is None else ():
            budget = replace(actuator, most_delta_v_m_s=best.cost_m_s) if best else actuator
            best = next(iter(search(replace(problem, actuator=budget), place_s[None])), best)
        if best:
            yield best.grid.spans_s
    elif (spans_s := fewest(allocation, int(actuator.most_firings), actuator.budget_m_s)) is not None:
        yield spans_s
