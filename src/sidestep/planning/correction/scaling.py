"""Corrects firings that serve one constraint by scaling them. Their times and directions are optimal already."""

import math

from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.model import region_of
from sidestep.planning.problem.actuator import ROUNDING
from sidestep.planning.problem.problem import Problem

_MOST_EVALUATIONS = 40
_JUMP = 1e-5  # A bracket narrower than this share of the effort has met a jump, as where the Pc method changes.
_SAME_MARGIN = 1e-6  # A smaller rise in margin does not justify more effort.
_ON_TARGET = 0.75  # The margin may differ from the cushion by this share of it, and is then still safe.


def resized(problem: Problem, schedule: Schedule, index: int = 0) -> CheckedSchedule:
    """Scale firings by the least factor that meets one constraint, or else by the one that comes nearest.

    Each try costs a propagation and there is no bracket yet, so this takes Newton's steps: most often one is enough.
    """
    actuator, constraint = problem.actuator, problem.constraints[index]
    least_m_s = actuator.least_effort_m_s * len(schedule.efforts_m_s)
    most_m_s = min(float(schedule.most_efforts_m_s.sum()), actuator.budget_m_s)
    trials, unsafe_m_s, safe_m_s, total_m_s, slope = [], 0.0, math.inf, schedule.total_m_s, 0.0
    for count in range(1, _MOST_EVALUATIONS):
        total_m_s = min(max(total_m_s, least_m_s), most_m_s)
        trials.append(trial := CheckedSchedule.of(problem, schedule.with_total(total_m_s)))
        judgement = trial.result.judgements[index]
        excess = judgement.margin - constraint.cushion
        unsafe_m_s, safe_m_s = (total_m_s, safe_m_s) if excess < 0 else (unsafe_m_s, total_m_s)
        stuck = unsafe_m_s >= most_m_s or safe_m_s <= least_m_s or safe_m_s - unsafe_m_s < _JUMP * unsafe_m_s
        if abs(excess) <= _ON_TARGET * constraint.cushion or stuck:
            break
        if count > 1:
            step_m_s = trial.schedule.total_m_s - trials[-2].schedule.total_m_s
            slope = (judgement.margin - trials[-2].result.judgements[index].margin) / (step_m_s or math.inf)
        elif region := region_of(constraint):
            moved = judgement.displacement
            slope = float(region.gradient(region.point(moved)) @ region.matrix @ moved) / total_m_s
        guess_m_s = total_m_s - excess / slope if slope > 0 and count % 8 else math.inf
        fallback_m_s = 4 * total_m_s if math.isinf(safe_m_s) else (unsafe_m_s + safe_m_s) / 2
        total_m_s = guess_m_s if unsafe_m_s < guess_m_s < min(safe_m_s, 4 * total_m_s) else fallback_m_s
    best = _best(trials)
    return _in_quanta(problem, best.schedule) if actuator.quantum_m_s else best


def _best(trials: list[CheckedSchedule]) -> CheckedSchedule:
    nearest = max(trial.result.margin for trial in trials)
    enough = 0.0 if nearest >= 0 else nearest - _SAME_MARGIN
    return min((each for each in trials if each.result.margin >= enough), key=lambda each: each.schedule.total_m_s)


def _in_quanta(problem: Problem, schedule: Schedule) -> CheckedSchedule:
    quantum_m_s = problem.actuator.quantum_m_s
    most = math.floor(min(float(schedule.most_efforts_m_s.sum()), problem.actuator.budget_m_s) / quantum_m_s + ROUNDING)
    first = math.ceil(schedule.total_m_s / quantum_m_s - ROUNDING)
    trials = []
    for extra in (0, 1, 2, 4, 8, 16, 32):
        trials.append(CheckedSchedule.of(problem, schedule.in_quanta(max(min(first + extra, most), 1))))
        if trials[-1].result.margin >= 0 or first + extra >= most:
            break
    return _best(trials)
