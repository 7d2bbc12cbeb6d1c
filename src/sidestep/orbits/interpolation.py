"""Interpolation of a table of states by one polynomial for each interval between samples.

Where samples are close, position and velocity are fitted separately through eight of them (Lagrange), which also suits
tables whose velocity is not quite the rate of their position. Where samples are few or far apart, one polynomial
matches both position and velocity at up to four of them (Hermite).
"""

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.intrinsics import WIDTH as WIDTH, subtract_row
from sidestep.orbits.jit.pointers import on_stack

TERMS = 8
_FINE_SPREAD = 43.1 * 0.2**TERMS
"""The limit for Lagrange's method, whose error grows with the product of the angles to its nodes: steps of 0.2 rad."""


@inline_kernel
def _choose_nodes(times_s: Array, interval: int, nodes: Indices) -> int:
    """Pick the samples to interpolate through, and return their number.

    They are the interval's two ends, then others on alternate sides. Crowded ones, which amplify noise, are skipped.
    """
    nodes[0], nodes[1] = left, right = interval, interval + 1
    least_s = (times_s[right] - times_s[left]) / 4
    count = 2
    even = TERMS // 2 - 1 <= interval < len(times_s) - TERMS // 2
    for side in range(1, TERMS // 2 if even else 0):  # The usual case, which gives the same nodes sooner.
        nodes[2 * side], nodes[2 * side + 1] = left - side, right + side
        even &= (
            min(times_s[left - side + 1] - times_s[left - side], times_s[right + side] - times_s[right + side - 1])
            >= least_s
        )
    if even:
        return TERMS
    for _ in range(TERMS):
        node = left - 1
        while node >= 0 and times_s[left] - times_s[node] < least_s:
            node -= 1
        if node >= 0:
            nodes[count], left, count = node, node, count + 1
        node = right + 1
        while node < len(times_s) and times_s[node] - times_s[right] < least_s:
            node += 1
        if node < len(times_s) and count < TERMS:
            nodes[count], right, count = node, node, count + 1
        if count == TERMS:
            break
    return count


@inline_kernel
def _divide(x: Array, c: Array, order: int, terms: int) -> None:
    for k in range(terms - 1, order - 1, -1):
        subtract_row(c, k, k - 1, 1.0, 1 / (x[k] - x[k - order]))


@inline_kernel
def _expand(x: Array, c: Array, terms: int) -> None:
    """Turn first-order divided differences into polynomial coefficients, in place."""
    for order in range(2, terms):
        _divide(x, c, order, terms)
    for node in range(terms - 2, -1, -1):
        for k in range(node, terms - 1):
            subtract_row(c, k, k + 1, x[node], 1.0)


@inner_kernel
def fit_piece(times_s: Array, states: Array, interval: int, origin_s: float, factors: Array) -> None:
    """Fit one interval's polynomial by Newton's divided differences, and write its coefficients to `factors`."""
    nodes, x = on_stack(np.int64, TERMS, 0), on_stack(np.float64, TERMS, 0)
    c = on_stack(np.float64, TERMS, WIDTH)
    radius2 = speed2 = 0.0
    for axis in range(3):
        radius2 += states[interval, axis] ** 2
        speed2 += states[interval, 3 + axis] ** 2
    count = _choose_nodes(times_s, interval, nodes)
    middle_s, spread = (times_s[interval] + times_s[interval + 1]) / 2, (speed2 / radius2) ** 4
    for k in range(count):
        spread *= abs(times_s[nodes[k]] - middle_s)
    twice = count < TERMS or spread > _FINE_SPREAD
    terms = min(2 * count, TERMS)
    for k in range(TERMS):
        node = nodes[min(k, terms - 1) >> twice]
        x[k] = times_s[node] - origin_s
        for part in range(WIDTH):
            c[k, part] = states[node, part] if part < 6 else 0.0
    if twice:
        _divide(x, c, 1, terms)
        for k in range(1, terms, 2):
            for axis in range(3):
                c[k, axis] = states[nodes[k >> 1], 3 + axis]
        _expand(x, c, terms)
        for k in range(TERMS):
            for axis in range(3):
                factors[k, axis] = c[k, axis] if k < terms else 0.0
                factors[k, 3 + axis] = (k + 1) * c[k + 1, axis] if k + 1 < terms else 0.0
    else:
        _divide(x, c, 1, TERMS)  # With a fixed size, the compiler keeps everything in registers.
        _expand(x, c, TERMS)
        for k in range(TERMS):
            for part in range(WIDTH):
                factors[k, part] = c[k, part]


@kernel
def _fit(times_s: Array, states: Array, first: int, origins_s: Array, out: Array) -> None:
    for piece in range(len(out)):
        fit_piece(times_s, states, first + piece, origins_s[piece], out[piece])


def interpolated(times_s: Array, states: Array, start_s: float, stop_s: float, wanted_s: Array) -> Array:
    """Fit the polynomials that cover `start_s` to `stop_s`, from two or more samples at strictly rising times.

    Return their states (n, 6) at `wanted_s`. Times outside that span are extrapolated.
    """
    last = len(times_s) - 2
    first = int(np.clip(np.searchsorted(times_s, start_s, side="right") - 1, 0, last))
    last = int(np.clip(np.searchsorted(times_s, stop_s, side="left") - 1, first, last))
    origins_s = np.array(times_s[first : last + 1])
    origins_s[0] = start_s
    factors = np.zeros((len(origins_s), TERMS, WIDTH))
    tables = (np.array(times_s, dtype=np.float64), np.array(states, dtype=np.float64, order="C"))
    _fit(*tables, first, origins_s, factors)
    rows = np.maximum(np.searchsorted(origins_s, wanted_s, side="right") - 1, 0)
    factors, elapsed_s = factors[rows, :, :6], wanted_s - origins_s[rows]
    found = factors[:, -1]
    for power in range(TERMS - 2, -1, -1):
        found = found * elapsed_s[:, None] + factors[:, power]
    return found
