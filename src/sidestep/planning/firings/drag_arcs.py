"""Conversion of an allocation into a few drag arcs.

The linear optimum skips the low density on each orbit's night side, in many short arcs. A longer arc that runs through
the night does less in the same time, so merged arcs are sized by the density that they meet, and not by their length.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.planning.firings.schedule import Schedule, slots_within
from sidestep.planning.linear.grid import Allocation
from sidestep.planning.linear.model import horizon
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.problem import Problem

_ROUNDS = 6
_DAMPING = 0.7  # The density at the ends of an arc may be twice its mean.
_RANK = 1e-3  # Conjunctions that are close in time ask for nearly the same drift.
_NEAR_ENOUGH = 2e-3  # Tolerance, as a share of a need. Differential correction removes the rest.
_SLIVER, _SLIVERS = 0.2, 0.02  # A droppable arc's most share of the longest, and all such arcs' of the plan.


def runs(schedule: Schedule, parting_s: float) -> list[Indices]:
    """Group successive arcs that use the same area and lie on the same side of `parting_s`."""
    kinds = np.column_stack([schedule.directions[:, 1], schedule.centres_s > parting_s])
    return np.split(np.arange(len(kinds)), np.flatnonzero(np.diff(kinds, axis=0).any(axis=1)) + 1)


def without_slivers(schedule: Schedule) -> Schedule:
    """Drop very short arcs and lengthen the others, which costs almost nothing and saves two attitude turns each."""
    spare_m_s = _SLIVERS * schedule.total_m_s
    while (least_m_s := schedule.efforts_m_s.min()) < min(_SLIVER * schedule.efforts_m_s.max(), spare_m_s):
        fewer = schedule.without(int(schedule.efforts_m_s.argmin()))
        if fewer.most_efforts_m_s.sum() < (1 + _SLIVER) * schedule.total_m_s:
            break
        schedule, spare_m_s = fewer.with_total(schedule.total_m_s), spare_m_s - least_m_s
    return schedule


def scaled_to_need(schedule: Schedule, allocation: Allocation) -> Schedule | None:
    """Scale the arcs until they meet the allocation's conditions; None where their slots have no room for that."""
    needs = [each for each in allocation.conditions if each.need > 0 and not each.exact]
    if any(each.exact for each in allocation.conditions):  # A return is a balance, which no common factor restores.
        return schedule
    for _ in range(_ROUNDS):
        table = schedule.table()
        met = min((c.measure @ c.sensitivity.effects(table).sum(axis=0) / c.need for c in needs), default=1.0)
        if abs(met - 1) < _NEAR_ENOUGH or (met > 1 and len(needs) < len(allocation.conditions)):
            return schedule
        if met <= 0 or (met < 1 and (schedule.efforts_m_s >= schedule.most_efforts_m_s).all()):
            return None
        schedule = schedule.with_total(schedule.total_m_s / met)
    return schedule


def one_arc(allocation: Allocation) -> Schedule | None:
    """Find the shortest single arc that meets an allocation's one condition, by trying every start."""
    grid, actuator, need = allocation.grid, allocation.grid.actuator, allocation.conditions[0].need
    gains, found = grid.gains(allocation.conditions)[0, 0] * actuator.acceleration_m_s2, []
    for span, slot_s in enumerate(grid.spans_s):
        times_s, own = grid.times_s[grid.span_of == span], gains[grid.span_of == span]
        gained = np.append(0.0, np.cumsum(np.diff(times_s) * (own[1:] + own[:-1]) / 2))
        for sense in (1.0,) if actuator.one_way else (1.0, -actuator.reverse):
            ends_s = np.interp(sense * gained + need, np.maximum.accumulate(sense * gained), times_s, right=math.inf)
            lengths_s = np.where(ends_s > times_s, ends_s - times_s, math.inf)
            k = int(lengths_s.argmin())
            found.append((float(lengths_s[k]), float(times_s[k]), math.copysign(1, sense), tuple(slot_s)))
    length_s, start_s, sign, room_s = min(found)
    if math.isinf(length_s) or (effort_m_s := length_s * actuator.acceleration_m_s2) > actuator.most_effort_m_s:
        return None
    centre_s = start_s if start_s == room_s[0] else start_s + length_s / 2
    return Schedule.of(
        actuator, np.array([centre_s]), np.array([effort_m_s]), np.array([room_s]), [sign * actuator.basis]
    )


def joined(schedule: Schedule, problem: Problem) -> Schedule | None:
    """Merge arcs down to the number allowed, or to fewer where they would crowd one another. None if none fit."""
    fewest, count = len(runs(schedule, problem.return_from_s)), int(schedule.actuator.most_firings)
    while (found := _joined(schedule, problem, count)) is None and count > fewest:
        count = (fewest + count) // 2
    return found


def _joined(schedule: Schedule, problem: Problem, count: int) -> Schedule | None:
    """Merge the arcs into `count`, sized to give the same along-track drift at each TCA and the return's deadline."""
    actuator, sensitivity, parting_s = schedule.actuator, horizon(problem), problem.return_from_s
    doses_m = np.abs(sensitivity.heights_lost_m(schedule.table()))
    wanted_m, groups = _drifts_m(schedule, problem).sum(axis=1), runs(schedule, parting_s)
    while len(groups) > count:  # The least of the runs is dropped, and its neighbours may then join.
        least = min(groups, key=lambda group: doses_m[group].sum())
        for arc in least[::-1].tolist():
            schedule, doses_m = schedule.without(arc), np.delete(doses_m, arc)
        groups = runs(schedule, parting_s)
    while len(groups) < min(count, len(doses_m)):
        k = max(range(len(groups)), key=lambda k: (len(groups[k]) > 1, schedule.efforts_m_s[groups[k]].sum()))
        groups[k : k + 1] = np.array_split(groups[k], 2)
    efforts = np.array([schedule.efforts_m_s[group].sum() for group in groups])
    centres_s = np.array([_middle_s(schedule.centres_s[group], doses_m[group]) for group in groups])
    rooms_s = problem.spans_s[np.searchsorted(problem.spans_s[:, 0], centres_s, side="right") - 1]
    pieces = [schedule.directions[group[:1]] for group in groups]
    for _ in range(2 * _ROUNDS):
        slots_s = slots_within(rooms_s, centres_s, efforts, actuator)
        schedule = Schedule.of(actuator, centres_s, efforts, slots_s, pieces)
        drifts_m = _drifts_m(schedule, problem)
        shares = np.linalg.lstsq(drifts_m, wanted_m - drifts_m.sum(axis=1), rcond=_RANK)[0]
        efforts = efforts * (1 + np.clip(_DAMPING * shares, -0.5, 1.0))
    return schedule if (schedule.efforts_m_s <= schedule.most_efforts_m_s).all() else None


def _drifts_m(schedule: Schedule, problem: Problem) -> Array:
    """Return each arc's along-track drift (times, arcs), up to a factor. Two times after a return fix its rate."""
    table, times_s = schedule.table(), {each.at_s for each in problem.constraints}
    times_s |= {problem.returns.at_s, 2 * problem.returns.at_s} if problem.returns else set()
    leads_s = np.maximum(np.array(sorted(times_s))[:, None] - table.spans_s.mean(axis=1), 0.0)
    return np.asarray(leads_s * horizon(problem).heights_lost_m(table))


def _middle_s(centres_s: Array, doses_m: Array) -> float:
    """Return the arc centre nearest to the weighted mean of all, so that a merged arc is centred in high density."""
    return float(centres_s[np.abs(centres_s - np.average(centres_s, weights=doses_m + TINY)).argmin()])
