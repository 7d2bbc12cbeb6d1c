"""From a rough first state to a converged fit, with the levels of noise that the data themselves show."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sidestep.estimation.burns import LENGTH, TIMING
from sidestep.estimation.observations import FEWEST_POSITIONS, Observations
from sidestep.estimation.trial import Levels, Solution, Trial, least_squares
from sidestep.model.errors import InputError
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.elements import perigee_radius_m, semi_major_axis_m
from sidestep.orbits.forces.full import Full
from sidestep.orbits.lambert import lambert
from sidestep.trajectory.covariance import unmodelled
from sidestep.trajectory.covariance.linear import ORBIT_PARTS

_FIRST_POSITIONS = 16
_GROWTH = 6
_MOST_ROUNDS = 12
_LINEAR_M = 20.0  # A last step this small errs by millimetres, so it need not be flown.
_SETTLED = 0.3  # Of a sigma, for the times of burns, on which the fit does not depend linearly.
_SETTLED_S = 0.5
_LEAST_NOISE = Levels(0.3, unmodelled.WHITE_M_S15, 0.05)
"""No real orbit follows the full dynamics more closely, however smooth its data."""
_LEAST_MADE_UP_NOISE = Levels(0.002, unmodelled.WHITE_M_S15 / 10, 0.001)
_RECEIVER_NOISE = Levels(2.0, unmodelled.WHITE_M_S15, 2.0)


class Fitted(NamedTuple):
    trial: Trial
    solution: Solution
    levels: Levels
    converged: bool


def first_state(observations: Observations) -> Array:
    """At the first time: of the early states, and the arcs between early positions, the one that most others follow."""
    early = observations[:_FIRST_POSITIONS]
    times_s, positions = early.tai_s - early.tai_s[0], early.positions_m
    candidates = list(zip(times_s, early.states_m, strict=True))
    for apart in (1, 4):
        radians = (times_s[apart:] - times_s[:-apart]) / observations.radian_s
        normals = np.cross(positions[:-apart], positions[apart:]) * np.sign(np.sin(radians))[:, None]
        arcs = lambert(
            positions[:-apart],
            positions[apart:],
            radians * observations.radian_s,
            normals,
            revolutions=radians // math.tau,
        )
        candidates += zip(times_s, np.hstack([positions[:-apart], arcs.departure_m_s]), strict=False)
    flights = [
        OBLATE.coast(state, time_s, times_s)
        for time_s, state in candidates
        if semi_major_axis_m(state) > 0 and perigee_radius_m(state) > EARTH_RADIUS_M
    ]
    if not flights:
        fix = "Check their frame, units and times"
        raise InputError("the first positions lie on no orbit around the Earth", source=observations.source, fix=fix)
    return min(flights, key=lambda flown: float(np.median(np.linalg.norm(flown[:, :3] - positions, axis=1))))[0]  # type: ignore[no-any-return]


def approach(trial: Trial) -> Trial:
    """Near enough for the whole span to be linear: by plain least squares in coarse forces, over ever longer arcs."""
    whole, forces = trial.observations, trial.forces
    span_s = 2 * math.sqrt(float(np.linalg.norm(trial.state_m[:3])) ** 3 / MU_M3_S2)
    trial = replace(trial, forces=forces.coarse)
    while True:
        count = max(int(np.searchsorted(whole.tai_s, whole.tai_s[0] + span_s)), FEWEST_POSITIONS)
        trial = replace(trial, observations=whole[:count])
        for _ in range(_MOST_ROUNDS):
            short, sigmas = trial.prior
            spread_m = max(float(np.median(np.abs(trial.residuals_m))), 10.0) * math.sqrt(count)
            columns = trial.columns.reshape(-1, len(short) + 1) / spread_m
            trial, moved_m = trial.stepped(
                least_squares(columns, short, sigmas * (np.arange(len(short)) < ORBIT_PARTS))[0]
            )
            if moved_m < 100 * _LINEAR_M:
                break
        if count >= len(whole.tai_s):
            fitted = trial.forces
            if isinstance(fitted, Full) and isinstance(forces, Full):
                fitted = replace(fitted, degree=forces.degree)
            return replace(trial, forces=fitted)
        span_s *= _GROWTH


def _likeliest_noise(trial: Trial, near: Levels) -> tuple[Levels, Solution]:
    """The levels of noise, each to a factor of 1.4 or so, by a compass search of the likelihood."""
    least = _LEAST_NOISE if isinstance(trial.forces, Full) else _LEAST_MADE_UP_NOISE
    free = range(len(least) if trial.observations.fixes else len(least) - 1)

    @cache
    def solved(place: tuple[int, ...]) -> tuple[Levels, Solution]:
        levels = Levels(*(low * 2 ** (notch / 2) for low, notch in zip(least, place, strict=True)))
        return levels, trial.solve(levels)

    best = tuple(max(round(2 * math.log2(now / low)), 0) for now, low in zip(near, least, strict=True))
    for stride in (4, 1):
        centre = None
        while best != centre:
            centre = best
            around = [(*best[:k], max(best[k] + move, 0), *best[k + 1 :]) for k in free for move in (stride, -stride)]
            best = min([best, *around], key=lambda place: solved(place)[1].cost)
    return solved(best)


def converge(trial: Trial, levels: Levels | None = None) -> Fitted:
    """Gauss-Newton steps. The last is left for the caller to apply as a linear correction."""
    levels = levels or (_RECEIVER_NOISE if trial.observations.fixes else _LEAST_NOISE)
    timings = [trial.firing_columns(k).start + part for k in range(len(trial.firings)) for part in (TIMING, LENGTH)]
    for _ in range(_MOST_ROUNDS):
        levels, solution = _likeliest_noise(trial, levels)
        following, moved_m = trial.stepped(solution.change)
        allowed_s = np.maximum(_SETTLED * np.linalg.norm(solution.root[timings], axis=1), _SETTLED_S)
        fitted = Fitted(
            trial, solution, levels, moved_m < _LINEAR_M and all(abs(solution.change[timings]) <= allowed_s)
        )
        if fitted.converged:
            break
        trial = following
    return fitted
