"""Iterates a fit from a rough first state to convergence, and estimates the noise levels from the data."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.estimation.burns import LENGTH, TIMING
from sidestep.estimation.nominal import Levels, NominalOrbit, Solution, coefficients, least_squares, with_coefficients
from sidestep.estimation.observations import FEWEST_POSITIONS, Observations
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.elements import perigee_radius_m, semi_major_axis_m
from sidestep.orbits.lambert import lambert
from sidestep.trajectory.covariance import unmodelled
from sidestep.trajectory.covariance.linear import ORBIT_PARTS

_FIRST_POSITIONS = 16
_GROWTH, _GROWTH_THRUSTING = 6, 2
_MOST_ROUNDS = 12
_LINEAR_M = 20.0  # A last step this small errs by millimetres, so it need not be propagated.
_SETTLED = 0.3  # Burn times have converged once they change by less than this share of their sigma.
_SETTLED_S = 0.5
_MOST_DENSITY_FACTOR = 16.0
_LEAST_NOISE = Levels(0.3, unmodelled.WHITE_M_S15, 0.05)
"""The least noise assumed: no real orbit follows the full dynamics more closely, however smooth its data."""
_LEAST_MADE_UP_NOISE = Levels(0.002, unmodelled.WHITE_M_S15 / 10, 0.001)
_RECEIVER_NOISE = Levels(2.0, unmodelled.WHITE_M_S15, 2.0)


class Fitted(NamedTuple):
    nominal: NominalOrbit
    solution: Solution
    levels: Levels
    converged: bool


def first_state(observations: Observations) -> Array:
    """Guess the first state: of the early states and Lambert arcs, the one that most early positions agree with."""
    early = observations[:_FIRST_POSITIONS]
    times_s, positions = early.tai_s - early.tai_s[0], early.positions_m
    candidates = list(zip(times_s, early.states_m, strict=True))
    for apart in (1, 4):
        spans_s = times_s[apart:] - times_s[:-apart]
        radians = spans_s / observations.radian_s
        normals = np.cross(positions[:-apart], positions[apart:]) * np.sign(np.sin(radians))[:, None]
        arcs = lambert(positions[:-apart], positions[apart:], spans_s, normals, revolutions=radians // math.tau)
        candidates += zip(times_s, np.hstack([positions[:-apart], arcs.departure_m_s]), strict=False)
    orbits = [
        OBLATE.coast(state, time_s, times_s)
        for time_s, state in candidates
        if semi_major_axis_m(state) > 0 and perigee_radius_m(state) > EARTH_RADIUS_M
    ]
    if not orbits:
        fix = "Check their frame, units and times"
        raise InputError("the first positions lie on no orbit around the Earth", source=observations.source, fix=fix)
    return min(orbits, key=lambda states: float(np.median(np.linalg.norm(states[:, :3] - positions, axis=1))))[0]  # type: ignore[no-any-return]


def approach(nominal: NominalOrbit) -> NominalOrbit:
    """Bring the orbit close enough to linearise: unweighted least squares over growing arcs, coarse force model."""
    whole, forces = nominal.observations, nominal.forces
    span_s = 2 * math.sqrt(float(np.linalg.norm(nominal.state_m[:3])) ** 3 / MU_M3_S2)
    nominal = replace(nominal, forces=forces.coarse)
    while True:
        count = max(int(np.searchsorted(whole.tai_s, whole.tai_s[0] + span_s)), FEWEST_POSITIONS)
        nominal = replace(nominal, observations=whole[:count])
        for _ in range(_MOST_ROUNDS):
            short, sigmas = nominal.prior
            spread_m = max(float(np.median(np.abs(nominal.residuals_m))), 10.0) * math.sqrt(count)
            columns = nominal.columns.reshape(-1, len(short) + 1) / spread_m
            change = least_squares(columns, short, sigmas * _free_at_first(nominal))[0]
            nominal, moved_m = nominal.stepped(change)
            if moved_m < 100 * _LINEAR_M:
                break
        if count >= len(whole.tai_s):
            return replace(nominal, forces=with_coefficients(forces, coefficients(nominal.forces)))
        span_s *= _GROWTH_THRUSTING if nominal.thrusting else _GROWTH


def _free_at_first(nominal: NominalOrbit) -> Mask:
    """Mark the parameters that `approach` adjusts: the orbit's, and the delta-v of sustained thrust."""
    free = np.arange(len(nominal.prior[0])) < ORBIT_PARTS
    for number, each in enumerate(nominal.firings):
        free[nominal.firing_columns(number)][:TIMING] = each.guess.sustained
    return free


def _likeliest_noise(nominal: NominalOrbit, near: Levels) -> tuple[Levels, Solution]:
    """Find the most likely noise levels, each to a factor of about 1.4, by a compass search."""
    least = _LEAST_NOISE if nominal.forces.realistic else _LEAST_MADE_UP_NOISE
    free = np.flatnonzero([True, True, nominal.observations.fixes, nominal.thrusting, near.density_factor > 1]).tolist()

    @cache
    def solved(place: tuple[int, ...]) -> tuple[Levels, Solution]:
        levels = Levels(*(low * 2 ** (notch / 2) for low, notch in zip(least, place, strict=True)))
        return levels, nominal.solve(levels)

    best = tuple(max(round(2 * math.log2(now / low)), 0) for now, low in zip(near, least, strict=True))
    for stride in (4, 1):
        centre = None
        while best != centre:
            centre = best
            around = [(*best[:k], max(best[k] + move, 0), *best[k + 1 :]) for k in free for move in (stride, -stride)]
            around = [place for place in around if 2 ** (place[-1] / 2) <= _MOST_DENSITY_FACTOR]
            best = min([best, *around], key=lambda place: solved(place)[1].cost)
    return solved(best)


def converge(nominal: NominalOrbit, levels: Levels | None = None) -> Fitted:
    """Take Gauss-Newton steps until they are small. The caller applies the last one as a linear correction."""
    levels = levels or (_RECEIVER_NOISE if nominal.observations.fixes else _LEAST_NOISE)
    timings = [nominal.firing_columns(k).start + part for k in range(len(nominal.firings)) for part in (TIMING, LENGTH)]
    step_s = np.zeros(len(timings))
    for _ in range(_MOST_ROUNDS):
        levels, solution = _likeliest_noise(nominal, levels)
        following, moved_m = nominal.stepped(solution.change)
        allowed_s = np.maximum(_SETTLED * np.linalg.norm(solution.root[timings], axis=1), _SETTLED_S)
        # The derivative by a burn's time jumps at each position's time, so its steps may go to and fro for ever.
        last_s, step_s = step_s, solution.change[timings]
        timed = all(np.minimum(abs(step_s), abs(step_s + last_s)) <= allowed_s)
        fitted = Fitted(nominal, solution, levels, moved_m < _LINEAR_M and timed)
        if fitted.converged:
            break
        nominal = following
    return fitted
