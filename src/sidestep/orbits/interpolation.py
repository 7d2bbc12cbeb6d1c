"""A table of states as a run of polynomials, one for each interval between samples.

Where samples are close, position and velocity are each fitted on their own through eight of them (Lagrange), which
also suits tables whose velocity is not quite the rate of their position. Where samples are few or far apart, one
polynomial matches both position and velocity at up to four of them (Hermite).
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.compiled import kernel

TERMS = 8
_FINE_RAD = 0.2  # The most of its orbit that an object may cover in an interval, for Lagrange's form to be used.


class Pieces(NamedTuple):
    """Polynomials in the seconds since each one's origin. Each serves from its origin until the next one's."""

    origins_s: Array
    """(n,) rising."""
    factors: Array
    """(n, TERMS, 6): by power of time, for position and velocity."""

    def states(self, times_s: Array) -> Array:
        """(len(times_s), 6). Times outside the pieces are extrapolated, which the caller must prevent."""
        rows = np.maximum(np.searchsorted(self.origins_s, times_s, side="right") - 1, 0)
        return evaluate(self.factors[rows], times_s - self.origins_s[rows])


def evaluate(factors: Array, elapsed_s: Array) -> Array:
    """(n, 6): each polynomial at its own time."""
    states = factors[:, -1]
    for power in range(TERMS - 2, -1, -1):
        states = states * elapsed_s[:, None] + factors[:, power]
    return states


@kernel
def _choose_nodes(times_s: Array, interval: int, wanted: int, nodes: Indices) -> int:
    """The interval's two samples, then others on alternate sides. Those that crowd a chosen one would amplify noise."""
    nodes[0], nodes[1] = left, right = interval, interval + 1
    least_s = (times_s[right] - times_s[left]) / 4
    count = 2
    for turn in range(2 * wanted):
        side = 1 if turn % 2 else -1
        outermost = right if turn % 2 else left
        node = outermost + side
        while 0 <= node < len(times_s) and abs(times_s[node] - times_s[outermost]) < least_s:
            node += side
        if 0 <= node < len(times_s) and count < wanted:
            nodes[count] = node
            left, right, count = min(left, node), max(right, node), count + 1
    return count


@kernel
def _fit(times_s: Array, states: Array, first: int, origins_s: Array, nodes: Indices, x: Array, out: Array) -> None:
    """Newton's divided differences, in which a node given twice stands for its derivative, multiplied out."""
    for piece in range(len(out)):
        interval, c = first + piece, out[piece]
        radius2 = speed2 = 0.0
        for axis in range(3):
            radius2 += states[interval, axis] ** 2
            speed2 += states[interval, 3 + axis] ** 2
        fine = (times_s[interval + 1] - times_s[interval]) * math.sqrt(speed2 / radius2) <= _FINE_RAD
        count = _choose_nodes(times_s, interval, TERMS, nodes)
        repeat = 1 if fine and count == TERMS else 2
        terms = min(count * repeat, TERMS)
        for k in range(terms):
            x[k] = times_s[nodes[k // repeat]] - origins_s[piece]
            for part in range(6):
                c[k, part] = states[nodes[k // repeat], part]
        for order in range(1, terms):
            for k in range(terms - 1, order - 1, -1):
                for part in range(6 // repeat):
                    if x[k] == x[k - order]:
                        c[k, part] = states[nodes[k // repeat], 3 + part]
                    else:
                        c[k, part] = (c[k, part] - c[k - 1, part]) / (x[k] - x[k - order])
        for node in range(terms - 2, -1, -1):
            for k in range(node, terms - 1):
                for part in range(6 // repeat):
                    c[k, part] -= x[node] * c[k + 1, part]
        if repeat == 2:
            for k in range(terms):
                for axis in range(3):
                    c[k, 3 + axis] = (k + 1) * c[k + 1, axis] if k + 1 < terms else 0.0


def fit_pieces(times_s: Array, states: Array, start_s: float, stop_s: float) -> Pieces:
    """The polynomials that cover `start_s` to `stop_s`, from two or more samples at strictly rising times."""
    last = len(times_s) - 2
    first = int(np.clip(np.searchsorted(times_s, start_s, side="right") - 1, 0, last))
    last = int(np.clip(np.searchsorted(times_s, stop_s, side="left") - 1, first, last))
    origins_s = np.array(times_s[first : last + 1])
    origins_s[0] = start_s
    factors = np.zeros((len(origins_s), TERMS, 6))
    tables = (np.array(times_s, dtype=np.float64), np.array(states, dtype=np.float64, order="C"))
    _fit(*tables, first, origins_s, np.zeros(TERMS, np.int64), np.zeros(TERMS), factors)
    return Pieces(origins_s, factors)
