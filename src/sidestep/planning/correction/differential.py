"""Differential correction: the least change of the firings that meets every condition.

Near the linear optimum any small change costs the same to first order, so the least one keeps the plan optimal.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.elements import period_s
from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.correction.scaling import resized
from sidestep.planning.firings.candidates import Candidate
from sidestep.planning.firings.schedule import Schedule, unit_rows
from sidestep.planning.linear.conditions import return_conditions
from sidestep.planning.linear.model import gradient, horizon, sensitivity_of
from sidestep.planning.linear.sensitivity import Sensitivity
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.problem import Problem

_MOST_EVALUATIONS = 30
_PATIENCE = 5  # The number of steps without progress after which the correction stops.
_RETURN_SHARE, _RETURN_M = 0.004, (0.05, 1.0)  # The return's tolerance: a share of the plan, and limits in metres.
_RETURN_PRICE = 2e-4  # The share of its delta-v that a plan would pay to go from that tolerance to an exact return.
_LONGEST_STEP = 0.3  # The largest step: radians of direction or of orbit, or a share of a firing's effort.
_EFFORT_WEIGHT = 3.0  # A change of size costs nothing at second order, so it is preferred to time and direction.
_BINDING = 1e-3  # A condition binds if its multiplier is above this share of the cost.
_RANK = 1e-7  # The least-squares step ignores singular values below this share of the largest.
NEAR = 30.0  # A conjunction with a greater margin is left out of a step.
_JUST_SHORT = 0.1  # A margin that is negative by less than this can be mended by scaling the burns.
_TINY_FIRING = 0.01  # A firing with less than this share of the plan is tried for removal.
_TINY_FIRINGS_PRICE = 0.002  # The rise in total delta-v that is accepted for removing tiny firings.
_WHOLE = 1e-6  # A count of quanta this near to a whole number is that number.
_PROGRESS = 0.9  # A shortfall must fall to this share to count as progress.
_AIM, _TIGHT = 5, 15  # In cushions: the margin that a step aims for, and the most that counts as on target.


def corrected(problem: Problem, candidate: Candidate) -> CheckedSchedule:
    """Correct a candidate from the linear model. The result's margins show whether that succeeded."""
    schedule, allocation = candidate
    if (index := allocation.sole_constraint) is not None:
        trial = resized(problem, schedule, index)
        others = (each for k, each in enumerate(trial.result.judgements) if k != index and _reachable(problem, k))
        if all(each.margin >= 0 for each in others):
            return trial
    multipliers = zip(allocation.conditions, allocation.multipliers / allocation.cost_m_s, strict=True)
    binding = {each.constraint for each, share in multipliers if each.constraint >= 0 and share > _BINDING}
    # A burn that is raised to the shortest allowed may leave a spare margin, which is not worth removing.
    raised = (schedule.efforts_m_s < problem.actuator.least_effort_m_s).any()
    return corrected_schedule(problem, schedule, frozenset() if raised else binding)


def corrected_schedule(problem: Problem, schedule: Schedule, binding: Set[int] = frozenset()) -> CheckedSchedule:
    """Correct any firings. The constraints in `binding` are held at their target, and the others at or above it."""
    actuator = problem.actuator
    trial = _converge(problem, schedule.with_total(schedule.total_m_s), binding, sized=False)
    if not actuator.quantum_m_s:
        return _safe_first(problem, trial)
    trials, first = [], math.ceil(trial.schedule.total_m_s / actuator.quantum_m_s - _WHOLE)
    for extra in (-1, 0, 1, 2, 4, 8):
        trials.append(_converge(problem, trial.schedule.in_quanta(first + extra), set(), sized=True))
        if shortfall(problem, trials[-1]) == 0:
            break
    return min(trials, key=lambda each: (each.result.margin < 0, shortfall(problem, each)))


def _safe_first(problem: Problem, trial: CheckedSchedule) -> CheckedSchedule:
    """Scale up firings that narrowly miss a goal because there are too few of them to return exactly as well."""
    if problem.returns is None or problem.sizes or not -_JUST_SHORT < trial.result.margin < 0:
        return trial
    scaled = resized(problem, trial.schedule, int(np.argmin([each.margin for each in trial.result.judgements])))
    return scaled if scaled.result.margin >= 0 else trial


def without_tiny_firings(problem: Problem, trial: CheckedSchedule) -> CheckedSchedule:
    """Remove tiny firings that only an exact return needs, where the others return the satellite nearly enough."""
    most_m_s = min(trial.schedule.total_m_s * (1 + _TINY_FIRINGS_PRICE), problem.actuator.budget_m_s)
    while trial.result.met and trial.schedule.efforts_m_s.min() < _TINY_FIRING * trial.schedule.total_m_s:
        tight = {index for index in range(len(problem.constraints)) if _tight(problem, trial, index)}
        fewer = corrected_schedule(problem, trial.schedule.without(int(trial.schedule.efforts_m_s.argmin())), tight)
        if not fewer.result.met or shortfall(problem, fewer) or fewer.schedule.total_m_s > most_m_s:
            break
        trial = fewer
    return trial


def _tight(problem: Problem, trial: CheckedSchedule, index: int) -> bool:
    return trial.result.judgements[index].margin < _TIGHT * problem.constraints[index].cushion


def _return_tolerance_m(problem: Problem, trial: CheckedSchedule) -> float:
    assert problem.returns is not None
    size_m = trial.schedule.total_m_s * period_s(problem.returns.state_m) / math.tau
    return min(max(_RETURN_SHARE * size_m, _RETURN_M[0]), _RETURN_M[1])


def shortfall(problem: Problem, trial: CheckedSchedule) -> float:
    """Return how far the firings are from meeting every reachable constraint and the return; zero if they do."""
    sizes, result = problem.sizes or [1.0] * len(problem.constraints), trial.result
    short = sum(max(-each.margin, 0.0) for each, size in zip(result.judgements, sizes, strict=True) if size == 1)
    if problem.returns and result.return_displacement is not None:
        beyond_m = np.abs(problem.returns.residual(result.return_displacement)) - problem.returns.leeway_m
        short += max(float(beyond_m.max()) - _return_tolerance_m(problem, trial), 0.0) / 1e3
    return short


def _converge(problem: Problem, schedule: Schedule, binding: Set[int], *, sized: bool) -> CheckedSchedule:
    """Correct firings by Newton's method. If `sized`, only their times and directions may change."""
    trials, shortfalls = [], []
    for _ in range(_MOST_EVALUATIONS):
        trials.append(trial := CheckedSchedule.of(problem, schedule))
        tight = all(_tight(problem, trial, index) for index in binding if _reachable(problem, index))
        if tight and shortfall(problem, trial) == 0:
            return trial
        shortfalls.append(shortfall(problem, trial))
        if len(trials) > _PATIENCE and min(shortfalls[-_PATIENCE:]) >= _PROGRESS * min(shortfalls[:-_PATIENCE]):
            break
        schedule = _step(problem, trial, binding, sized)
    return min(trials, key=lambda each: (each.result.margin < 0, shortfall(problem, each), each.schedule.total_m_s))


def _reachable(problem: Problem, index: int) -> bool:
    return not problem.sizes or problem.sizes[index] == 1


class _Demand(NamedTuple):
    """A linear condition on a step: `row @ change >= need`, or equality if `held`, with slack weighted by `give`."""

    row: Array
    need: float
    held: bool
    give: float = 0.0


def _demands(problem: Problem, trial: CheckedSchedule, binding: Set[int], slopes: "_Slopes") -> Iterator[_Demand]:
    for index, (constraint, judgement) in enumerate(zip(problem.constraints, trial.result.judgements, strict=True)):
        if _reachable(problem, index) and (judgement.margin < NEAR or index in binding):
            row = slopes.of(sensitivity_of(constraint)) @ gradient(constraint, judgement)
            yield _Demand(row, _AIM * constraint.cushion - judgement.margin, index in binding)
    if problem.returns and trial.result.return_displacement is not None:
        effects, near_m = slopes.of(sensitivity_of(problem.returns)), _return_tolerance_m(problem, trial)
        needs_m = -problem.returns.residual(trial.result.return_displacement)
        for each in return_conditions(problem.returns, needs_m, leeway=1.0):
            row = effects @ each.measure
            if each.exact:
                # Two burns whole revolutions apart hardly control one part of the eccentricity.
                yield _Demand(row, each.need, True, near_m / math.sqrt(_RETURN_PRICE * trial.schedule.total_m_s))
                yield from (_Demand(sign * row, sign * each.need - 0.7 * near_m, False) for sign in (1, -1))
            else:
                yield _Demand(row, each.need, False)


def _step(problem: Problem, trial: CheckedSchedule, binding: Set[int], sized: bool) -> Schedule:
    schedule = trial.schedule
    radian_s = horizon(problem).radian_s(schedule.centres_s)
    demands = list(_demands(problem, trial, binding, _Slopes(schedule, radian_s)))
    if not demands:
        return schedule
    rows, needs, held, gives = map(np.array, zip(*demands, strict=True))

    efforts, least, most = schedule.efforts_m_s, problem.actuator.least_effort_m_s, schedule.most_efforts_m_s
    weights = np.ones((len(efforts), 5)) / np.sqrt(efforts)[:, None]
    weights[:, 0] *= 0.0 if sized else _EFFORT_WEIGHT
    weights[:, 2:] *= len(problem.actuator.basis) == 3
    while True:
        unknowns = np.hstack([(rows * weights).reshape(len(rows), -1), np.diag(gives)])
        change = weights * _least_change(unknowns, needs, held)[: weights.size].reshape(-1, 5)
        stuck = np.where(change[:, 0] > 0, efforts >= most, efforts <= least) & (weights[:, 0] > 0)
        if not stuck.any():
            break
        weights[stuck, 0] = 0.0
    change /= max(float(np.abs(change).max()) / _LONGEST_STEP, 1.0)
    directions = schedule.directions + _across(schedule.directions, change[schedule.owners, 2:])
    efforts, centres_s = (
        np.clip(efforts * (1 + change[:, 0]), least, most),
        schedule.centres_s + change[:, 1] * radian_s,
    )
    moved = replace(schedule, efforts_m_s=efforts, centres_s=centres_s, directions=unit_rows(directions))
    return moved.with_total(problem.actuator.budget_m_s) if moved.total_m_s > problem.actuator.budget_m_s else moved


def _across(directions: Array, tilts: Array) -> Array:
    return np.asarray(tilts - directions * (tilts * directions).sum(axis=-1, keepdims=True))


def _least_change(rows: Array, needs: Array, held: Mask) -> Array:
    """Return the shortest x for which `rows @ x` equals the needs that are `held`, and is at least the others."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1), TINY)
    rows, needs, active = rows / lengths[:, None], needs / lengths, held.copy()
    while True:
        change = np.linalg.lstsq(rows[active], needs[active], rcond=_RANK)[0]
        short = np.where(active, 0.0, needs - rows @ change)
        if short.max() <= 0:
            return np.asarray(change)
        active[np.argmax(short)] = True


class _Slopes:
    """The derivatives of a displacement by each firing's relative size, its time in radians, and three tilts."""

    _NUDGE = 1e-5  # For one-sided differences of a smooth, interpolated model.

    def __init__(self, schedule: Schedule, radian_s: Array) -> None:
        self.schedule, self.table = schedule, schedule.table()
        self.smaller = replace(schedule, efforts_m_s=schedule.efforts_m_s * (1 - self._NUDGE)).table()
        self.later = replace(schedule, centres_s=schedule.centres_s + self._NUDGE * radian_s).table()
        self.firsts = np.flatnonzero(np.diff(schedule.owners, prepend=-1))

    def of(self, sensitivity: Sensitivity) -> Array:
        """Return the derivatives (firings, 5, 6) of the state at TCA or the deadline by each firing's parameters."""
        effects, burns = sensitivity.effects(self.table), self.table.burns
        slopes = np.zeros((len(effects), 5, 6))
        slopes[:, 0] = (effects - sensitivity.effects(self.smaller)) / self._NUDGE
        slopes[:, 1] = (sensitivity.effects(self.later) - effects) / self._NUDGE
        if len(self.schedule.actuator.basis) == 3:  # No other actuator can tilt its force.
            sizes = np.linalg.norm(burns[:, None, 2:], axis=2, keepdims=True)
            slopes[:, 2:] = _across(self.schedule.directions[:, None], np.eye(3)) * sizes @ sensitivity.responses(burns)
        return np.add.reduceat(slopes, self.firsts)
