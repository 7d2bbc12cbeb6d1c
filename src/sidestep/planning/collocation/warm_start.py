"""Where IPOPT starts. It finds only the nearest optimum, so the side of passing and the end of thrust start here."""

import math
from dataclasses import replace

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.propagation import STEP_RAD
from sidestep.planning.collocation.transcription import Cost
from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.correction.scaling import resized
from sidestep.planning.correction.solver import solve
from sidestep.planning.linear.model import horizon
from sidestep.planning.problem.problem import Problem

_SCAN_RAD = 0.3
_MOST_SCANNED = 200
_FREEDOM_RAD = 0.3  # How far collocation may move the end of thrust.
_FINEST = 0.02  # Of a radian, or of the time in thrust: well inside that freedom.
_ON_BOUNDARY = 0.01  # A smaller margin is near enough for the first fit of the end condition.


def until(spans_s: Array, cut_off_s: float) -> Array:
    return np.minimum(spans_s[spans_s[:, 0] < cut_off_s], cut_off_s)


def end_of_thrust_s(trial: CheckedSchedule) -> float:
    return trial.schedule.table().end_s


def hurried(problem: Problem, cheapest: CheckedSchedule, cost: Cost) -> CheckedSchedule:
    """The default solver's plan that costs least when time counts too, from a scan over the end of the window."""

    def charge(trial: CheckedSchedule) -> float:
        return cost.per_m_s * trial.schedule.total_m_s + cost.per_s * end_of_thrust_s(trial)

    best, low_s, high_s = cheapest, float(problem.spans_s[0, 0]), end_of_thrust_s(cheapest)
    knots = np.ptp(horizon(problem).knots_s.searchsorted([low_s, high_s]))
    count = min(max(math.ceil(knots * STEP_RAD / _SCAN_RAD), 8), _MOST_SCANNED)
    while True:
        step_s = (high_s - low_s) / count
        for cut_off_s in low_s + step_s * np.arange(1, count):
            if cost.per_m_s * cheapest.schedule.total_m_s + cost.per_s * (cut_off_s - step_s) >= charge(best):
                break
            found = solve(replace(problem, spans_s=until(problem.spans_s, cut_off_s)))
            if found and found.trial.result.margin >= 0 and charge(found.trial) < charge(best):
                best = found.trial
        end_s = end_of_thrust_s(best)
        if step_s < _FINEST * min(float(horizon(problem).radian_s(end_s)), end_s - problem.spans_s[0, 0]):
            return best
        low_s, high_s, count = max(end_s - step_s, problem.spans_s[0, 0]), end_s + step_s, 8


def freedom_s(problem: Problem, time_s: float) -> float:
    return _FREEDOM_RAD * float(horizon(problem).radian_s(time_s))


def on_boundary(problem: Problem, start: CheckedSchedule) -> CheckedSchedule:
    """The firings, shrunk until they just meet the goal: a shortest burn may have taken them far beyond it."""
    if start.result.margin < _ON_BOUNDARY:
        return start
    actuator = replace(problem.actuator, least_effort_m_s=0.0, quantum_m_s=0.0)
    return resized(replace(problem, actuator=actuator), replace(start.schedule, actuator=actuator))
