"""The integrator: a summed Adams method on nine nodes, with the angle around the orbit as the independent variable.

It evaluates the forces once a step. Each result is taken from the middle of the nine nodes, and the start is found by
iteration, as in the Gauss-Jackson method (Berry and Healy, J. Astronaut. Sci. 52, 2004), so that errors in the gravity
field's short waves do not add up. Steps are equal, so results are smooth in their inputs.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.forces.acceleration import ANGLE, LOSS, NODE_COLUMNS, THRUST, TIME, look_up, perturb, workspace
from sidestep.orbits.forces.gravity import FIELD_MU_M3_S2
from sidestep.orbits.jit.compiled import inner_kernel, kernel

REACH = 4
"""The nodes on each side of the middle one."""
WINDOW = 2 * REACH + 1
START_ROUNDS = 16  # Each gains at least a digit.
REENTRY_RADIUS_M = EARTH_RADIUS_M + 90e3
_ROUNDS_A_REFRESH = 4
_BERNOULLI = np.array([-1 / 2, -1 / 12, 0, 1 / 120, 0, -1 / 252, 0, 1 / 240, 0])  # From a sum to an integral.
_SPREAD = np.array([1 / math.prod(i - k for k in range(2 * REACH) if k != i) for i in range(2 * REACH)])


def _weights() -> Array:
    """Compute the Adams weights. Row j gives node j from nine rates and their running sum; row 9 is the predictor."""
    nodes, powers = np.arange(-REACH, REACH + 1.0), np.arange(1.0, WINDOW + 1)
    others = [np.delete(nodes, i) for i in range(WINDOW)]
    lagrange = np.array([np.poly(rest)[::-1] / np.prod(node - rest) for node, rest in zip(nodes, others, strict=True)])
    return np.asarray((np.append(nodes, REACH + 1)[:, None] ** powers / powers + _BERNOULLI) @ lagrange.T)


_WEIGHTS = _weights()


@inner_kernel
def _rates(y: Array, perturbation: Array, setup: Array, step_rad: float, rates: Array) -> None:
    """Write the rate of change of the node `y`, per step, to `rates`."""
    h0, h1, h2 = y[1] * y[5] - y[2] * y[4], y[2] * y[3] - y[0] * y[5], y[0] * y[4] - y[1] * y[3]
    radius2, slowness = y[0] * y[0] + y[1] * y[1] + y[2] * y[2], 1 / math.sqrt(h0 * h0 + h1 * h1 + h2 * h2)
    inverse, seconds = 1 / math.sqrt(radius2), step_rad * radius2 * slowness
    central = -FIELD_MU_M3_S2 * step_rad * slowness * inverse
    for i in range(3):
        rates[i], rates[3 + i] = seconds * y[3 + i], central * y[i] + seconds * perturbation[i]
    rates[TIME], rates[ANGLE] = seconds, step_rad
    if setup[THRUST] != 0 or setup[THRUST + 1] != 0 or setup[THRUST + 2] != 0:
        gain = seconds / (1 - setup[LOSS] * y[TIME])
        r, n = gain * setup[THRUST] * inverse, gain * setup[THRUST + 2] * slowness
        t = gain * setup[THRUST + 1] * inverse * slowness
        rates[3] += r * y[0] + t * (h1 * y[2] - h2 * y[1]) + n * h0
        rates[4] += r * y[1] + t * (h2 * y[0] - h0 * y[2]) + n * h1
        rates[5] += r * y[2] + t * (h0 * y[1] - h1 * y[0]) + n * h2


@inner_kernel
def combine(size: int, total: Array, rates: Array, first: int, row: int, sign: float, y: Array) -> None:
    for i in range(size):  # Numba compiles a copy for each constant size.
        change = 0.0
        for k in range(WINDOW):
            change += _WEIGHTS[row, k] * rates[first + k, i]
        y[i] = total[i] + sign * change


@kernel
def integrate(
    start: Array, step_rad: float, steps: int, until_s: float, terms: Array, sky: Array, density: Array, setup: Array
) -> tuple[Array, bool]:
    """Integrate from `start` for a number of steps, or until a time is passed.

    Return the nodes, with `REACH` less accurate ones at each end, and whether the satellite re-entered.
    """
    nodes, rates = np.empty((steps + WINDOW, NODE_COLUMNS)), np.empty((steps + WINDOW, NODE_COLUMNS))
    total, y, perturbations = np.empty(NODE_COLUMNS), np.empty(NODE_COLUMNS), np.zeros((WINDOW, 3))
    now, sums, found = workspace()
    for k in range(WINDOW):
        _rates(start, perturbations[k], setup, step_rad, rates[k])
    for turn in range(1, START_ROUNDS + 1):
        combine(NODE_COLUMNS, start, rates, 0, REACH, -1.0, total)  # The sum for which the middle node is the start.
        for k in range(WINDOW):
            combine(NODE_COLUMNS, total, rates, 0, k, 1.0, nodes[k])
        for k in range(WINDOW if turn < START_ROUNDS else 0):
            if turn % _ROUNDS_A_REFRESH == 0:
                look_up(sky, setup, nodes[k, TIME], now)
                perturb(nodes[k], now, terms, density, setup, sums, found)
                perturbations[k, 0], perturbations[k, 1], perturbations[k, 2] = found[0], found[1], found[2]
            _rates(nodes[k], perturbations[k], setup, step_rad, rates[k])

    done, down = 0, False
    while done < steps and (until_s - nodes[done + REACH, TIME]) * step_rad > 0:
        combine(NODE_COLUMNS, total, rates, done, WINDOW, 1.0, y)
        radius2 = y[0] * y[0] + y[1] * y[1] + y[2] * y[2]
        if radius2 <= REENTRY_RADIUS_M**2 or math.isnan(radius2):
            down = True
            break
        look_up(sky, setup, y[TIME], now)
        perturb(y, now, terms, density, setup, sums, found)
        _rates(y, found, setup, step_rad, rates[done + WINDOW])
        done += 1
        for i in range(NODE_COLUMNS):
            total[i] += rates[done + REACH, i]
        combine(NODE_COLUMNS, total, rates, done, WINDOW - 1, 1.0, y)
        _rates(y, found, setup, step_rad, rates[done + WINDOW - 1])
        combine(NODE_COLUMNS, total, rates, done, REACH, 1.0, nodes[done + REACH])
    for k in range(REACH + 1, WINDOW):
        combine(NODE_COLUMNS, total, rates, done, k, 1.0, nodes[done + k])
    return nodes[: done + WINDOW], down


@inner_kernel
def _lagrange(place: float, weights: Array) -> None:
    """Write the Lagrange weights of eight nodes, for a fractional place between the middle two."""
    left = right = 1.0
    for k in range(2 * REACH):
        weights[k] = left * _SPREAD[k]
        left *= place + (REACH - 1 - k)
    for k in range(2 * REACH - 1, -1, -1):
        weights[k] *= right
        right *= place + (REACH - 1 - k)


@inner_kernel
def value_at(nodes: Array, column: int, wanted: float, values: Array, weights: Array, found: Array) -> None:
    """Interpolate `values`, which have a row for each node, to where the nodes' rising `column` equals `wanted`."""
    low, high = REACH - 1, len(nodes) - REACH
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle, column] <= wanted else (low, middle)
    first, base = low - REACH + 1, nodes[low, column]
    slope = 1 / (nodes[low + 1, column] - base)
    place = (wanted - base) * slope
    for _ in range(20):
        _lagrange(place, weights)
        short = wanted - base
        for k in range(2 * REACH):
            short -= weights[k] * (nodes[first + k, column] - base)
        place += short * slope
        if abs(short * slope) < 1e-14:  # Rounding.
            break
    for i in range(len(found)):
        change = 0.0
        for k in range(2 * REACH):
            change += weights[k] * (values[first + k, i] - values[low, i])
        found[i] = values[low, i] + change


@kernel
def interpolate(nodes: Array, column: int, wanted: Array, values: Array) -> Array:
    """Interpolate as `value_at` does, for each of several `wanted` values."""
    found, weights = np.empty((len(wanted), values.shape[1])), np.empty(2 * REACH)
    for n in range(len(wanted)):
        value_at(nodes, column, wanted[n], values, weights, found[n])
    return found
