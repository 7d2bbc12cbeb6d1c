"""The cone program behind joint plans: least effort that meets several linear conditions at once.

    minimise the sum of |u_k|,  subject to  sum of G_k u_k >= need (or = need)  and  |u_k| <= cap_k

It has thousands of unknowns but few conditions, so it is solved through its dual, which has one multiplier for
each condition: maximise `m @ need - sum of cap_k * max(|G_k' m| - 1, 0)`. Newton's method follows the central
path of a logarithmic barrier on the efforts. Only a pool of promising nodes takes part, and a node joins when
its primer G_k' m grows longer than one. Any multipliers give a lower bound, which branch and bound relies on.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.compiled import kernel

_MOST_MULTIPLIER = 1e5  # Also the price of a unit of unmet need, in the scaled problem.
_IMPULSE_CAP = 1e4  # In units of the least effort that any one condition takes.
_ROUNDING = 1e-2  # The primer's length is rounded off near zero; its threshold moves to match.
_THRESHOLD = math.sqrt(1 + _ROUNDING**2)
_FIRST_POOL = 24


class ConeSolution(NamedTuple):
    multipliers: Array
    efforts_m_s: Array
    reached: Array
    """(axes, nodes): the delta-v at each node."""
    cost_m_s: float
    """With a steep penalty on any need that is left unmet."""
    bound_m_s: float
    feasible: bool


def first_pool(nodes: int) -> Mask:
    pool = np.zeros(nodes, dtype=np.bool_)
    pool[np.linspace(0, nodes - 1, _FIRST_POOL).astype(np.int64)] = True
    return pool


def solve_cone(
    gains: Array, needs: Array, exact: Mask, caps_m_s: Array, one_way: bool, pool: Mask, gap: float
) -> ConeSolution:
    """`gains` is (conditions, axes, nodes). `pool` grows in place, so that related programs start well."""
    multipliers, efforts, reached, figures = _solve(gains, needs, exact, caps_m_s, one_way, pool, gap)
    cost, bound, unmet = figures
    return ConeSolution(multipliers, efforts, reached, cost, bound, unmet < 1e-5)


@kernel(fastmath=True)
def _combine(weights: Array, gains: Array, primer: Array) -> None:
    primer[:] = 0.0
    for i in range(len(weights)):
        for axis in range(len(primer)):
            for k in range(primer.shape[1]):
                primer[axis, k] += weights[i] * gains[i, axis, k]


@kernel(fastmath=True)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel(fastmath=True)
def _respond(primer: Array, shift: Array, step: float, caps: Array, one_way: bool, mu: float, out: Array) -> float:
    """For the primer after a step along `shift`, fill `out` with each node's length, effort and effort's slope.

    Returns the rate at which the nodes' part of the barrier function rises along `shift`.
    """
    length, effort, slope, along = out[0], out[1], out[2], out[3]
    length[:] = _ROUNDING**2
    along[:] = 0.0
    for axis in range(len(primer)):
        for k in range(len(caps)):
            part = primer[axis, k] + step * shift[axis, k]
            length[k] += part * part
            along[k] += part * shift[axis, k]
    rate = 0.0
    for k in range(len(caps)):
        length[k] = math.sqrt(length[k])
        excess = primer[0, k] + step * shift[0, k] - 1 if one_way else length[k] - _THRESHOLD
        # The root of excess + mu / w - mu / (cap - w) = 0 that lies between 0 and cap, without cancellation.
        half = abs(excess) * caps[k] / 2
        lesser = mu * caps[k] / (half + mu + math.sqrt(half * half + mu * mu))
        greater = caps[k] - lesser
        effort[k] = greater if excess > 0 else lesser
        slope[k] = (lesser * greater) ** 2 / (mu * (lesser * lesser + greater * greater))
        rate += effort[k] * (shift[0, k] if one_way else along[k] / length[k])
    return rate


@kernel
def _solve_positive_definite(matrix: Array, vector: Array) -> None:
    """Cholesky's method on the lower triangle, in place. A direction without curvature is left alone."""
    size = len(vector)
    for i in range(size):
        diagonal = matrix[i, i]
        for j in range(i + 1):
            rest = matrix[i, j] - _dot(matrix[i, :j], matrix[j, :j])
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-15 * diagonal))
        vector[i] = (vector[i] - _dot(matrix[i, :i], vector[:i])) / matrix[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[j, i] * vector[j]
        vector[i] /= matrix[i, i]


@kernel(fastmath=True)
def _curvature(gains: Array, primer: Array, state: Array, one_way: bool, pulls: Array, hessian: Array) -> None:
    """The nodes' part of the Hessian. `pulls` gets each condition's gain along each node's primer."""
    count, axes, nodes = gains.shape
    across, along, weighted = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    for k in range(nodes):
        across[k] = 0.0 if one_way else state[1, k] / state[0, k]
        along[k] = state[2, k] - across[k]
    pulls[:] = 0.0
    for i in range(count):
        for axis in range(axes):
            for k in range(nodes):
                pulls[i, k] += gains[i, axis, k] * (1.0 if one_way else primer[axis, k] / state[0, k])
        for k in range(nodes):
            weighted[k] = along[k] * pulls[i, k]
        for j in range(i + 1):
            hessian[i, j] = _dot(weighted, pulls[j])
        for axis in range(axes):
            for k in range(nodes):
                weighted[k] = across[k] * gains[i, axis, k]
            for j in range(i + 1):
                hessian[i, j] += _dot(weighted, gains[j, axis])


@kernel
def _follow_path(
    gains: Array, needs: Array, floors: Array, caps: Array, one_way: bool, gap: float
) -> tuple[Array, Array]:
    """The multipliers, between `floors` and the greatest allowed, and the efforts on the central path's end."""
    count, axes, nodes = gains.shape
    multipliers, move, hessian = np.empty(count), np.empty(count), np.empty((count, count))
    primer, shift = np.empty((axes, nodes)), np.zeros((axes, nodes))
    state, pulls, gradient = np.empty((4, nodes)), np.empty((count, nodes)), np.empty(count)
    for i in range(count):
        multipliers[i] = 0.0 if floors[i] < 0 else 0.5 / count
    mu = 1.0 / nodes
    for _ in range(400):
        _combine(multipliers, gains, primer)
        _respond(primer, shift, 0.0, caps, one_way, mu, state)
        _curvature(gains, primer, state, one_way, pulls, hessian)
        for i in range(count):
            low, high = multipliers[i] - floors[i], _MOST_MULTIPLIER - multipliers[i]
            gradient[i] = move[i] = needs[i] - _dot(pulls[i], state[1]) + mu / low - mu / high
            hessian[i, i] += mu / low**2 + mu / high**2
        _solve_positive_definite(hessian, move)
        decrement = _dot(gradient, move)
        _combine(move, gains, shift)
        if not decrement > 0.5 * mu:
            finished = mu * (nodes + count) < gap * max(_dot(multipliers, needs), 1.0) * 1.0001
            if finished and not decrement > 1e-3 * mu:
                break
            if not finished:
                mu *= 0.1
                continue
        step = _line_search(multipliers, move, needs, floors, primer, shift, caps, one_way, mu, decrement, state)
        for i in range(count):
            multipliers[i] += step * move[i]
    # The last Newton step, applied to the efforts themselves, removes what is left of the residual.
    reached = np.empty((axes, nodes))
    for k in range(nodes):
        length, effort, along = state[0, k], state[1, k], 0.0
        for axis in range(axes):
            along += shift[0, k] if one_way else primer[axis, k] * shift[axis, k] / length
        for axis in range(axes):
            unit = 1.0 if one_way else primer[axis, k] / length
            turn = 0.0 if one_way else (shift[axis, k] - unit * along) / length
            reached[axis, k] = (effort + state[2, k] * along) * unit + effort * turn
    return multipliers, reached


@kernel
def _line_search(
    multipliers: Array,
    move: Array,
    needs: Array,
    floors: Array,
    primer: Array,
    shift: Array,
    caps: Array,
    one_way: bool,
    mu: float,
    decrement: float,
    state: Array,
) -> float:
    """A step along `move` after which the barrier function still rises, but at under half its first rate."""
    short, long = 0.0, math.inf
    for i in range(len(move)):
        if move[i] != 0:
            long = min(long, ((_MOST_MULTIPLIER if move[i] > 0 else floors[i]) - multipliers[i]) / move[i])
    step, gain = min(1.0, 0.9 * long), _dot(needs, move)
    for _ in range(40):
        rate = gain - _respond(primer, shift, step, caps, one_way, mu, state)
        for i in range(len(move)):
            moved = multipliers[i] + step * move[i]
            rate += mu * move[i] * (1 / (moved - floors[i]) - 1 / (_MOST_MULTIPLIER - moved))
        if -0.1 * decrement < rate < 0.5 * decrement:
            return step
        if rate > 0:
            short = step
        else:
            long = step
        if long - short < 0.1 * short:
            break
        step = min(4 * step, (short + long) / 2) if short > 0 else step / 3
    return short


@kernel
def _solve(
    gains: Array, needs: Array, exact: Mask, caps_m_s: Array, one_way: bool, pool: Mask, gap: float
) -> tuple[Array, Array, Array, tuple[float, float, float]]:
    count, axes, nodes = gains.shape
    row_scales, scaled_needs, floors, unit_m_s = np.empty(count), np.empty(count), np.empty(count), 1e-12
    for i in range(count):
        row = gains[i].ravel()
        row_scales[i] = 1 / max(math.sqrt(4 * _dot(row, row) / nodes), 1e-30)
        floors[i] = -_MOST_MULTIPLIER if exact[i] else 0.0
        unit_m_s = max(unit_m_s, (abs(needs[i]) if exact[i] else needs[i]) * row_scales[i])
    for i in range(count):
        scaled_needs[i] = max(needs[i] * row_scales[i] / unit_m_s, -_IMPULSE_CAP)

    primer, excess = np.empty((axes, nodes)), np.empty(nodes)
    while True:
        members = np.flatnonzero(pool)
        pooled, caps = np.empty((count, axes, len(members))), np.empty(len(members))
        for n, node in enumerate(members):
            caps[n] = min(max(caps_m_s[node] / unit_m_s, 1e-12), _IMPULSE_CAP)
            for i in range(count):
                for axis in range(axes):
                    pooled[i, axis, n] = gains[i, axis, node] * row_scales[i]
        multipliers, pooled_reached = _follow_path(pooled, scaled_needs, floors, caps, one_way, gap)
        for i in range(count):
            multipliers[i] *= row_scales[i]
        _combine(multipliers, gains, primer)
        for k in range(nodes):
            square = 0.0
            for axis in range(axes):
                square += primer[axis, k] ** 2
            excess[k] = (primer[0, k] if one_way else math.sqrt(square)) - 1
        if not _enlarge(pool, excess, caps_m_s, unit_m_s, gap):
            break

    efforts, reached, cost, unmet = np.zeros(nodes), np.zeros((axes, nodes)), 0.0, 0.0
    for n, node in enumerate(members):
        for axis in range(axes):
            reached[axis, node] = pooled_reached[axis, n] * unit_m_s
            efforts[node] += reached[axis, node] ** 2
        efforts[node] = math.sqrt(efforts[node])
        cost += efforts[node]
    for i in range(count):
        short = scaled_needs[i] - _dot(pooled[i].ravel(), pooled_reached.ravel())
        unmet += abs(short) if exact[i] else max(short, 0.0)
    # Two bounds: the dual's value here, and with the multipliers shrunk until no primer is too long.
    value, overshoot, longest = _dot(multipliers, needs), 0.0, 1.0
    for k in range(nodes):
        if excess[k] > 0:
            overshoot += caps_m_s[k] * excess[k]
            longest = max(longest, 1 + excess[k])
    bound = max(value - overshoot, value / longest, 0.0)
    return multipliers, efforts, reached, (cost if unmet < 1e-5 else max(cost, bound), bound, unmet)


@kernel
def _enlarge(pool: Mask, excess: Array, caps_m_s: Array, unit_m_s: float, gap: float) -> bool:
    """Admit the peaks of a primer that is too long; and their flanks too, where one node carries little."""
    grown, before = False, -math.inf
    for k in range(len(pool)):
        here = -math.inf if pool[k] else excess[k]
        after = excess[k + 1] if k + 1 < len(pool) and not pool[k + 1] else -math.inf
        if here > gap and (here >= max(before, after) or caps_m_s[k] < 0.5 * unit_m_s):
            pool[k] = grown = True
        before = here
    return grown
