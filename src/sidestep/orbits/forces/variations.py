"""The variational equations, solved on the nodes of a propagated orbit.

They use the gradient of all the forces. J2 alone would not do: any steady force that is left out gives an error that
grows as the square of the number of revolutions.
"""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.forces.acceleration import (
    ANGLE,
    BALLISTIC,
    BRAKING,
    DEGREE,
    DRAG,
    LIGHT,
    NODE_COLUMNS,
    TIME,
    WIND,
    earth_fixed,
    look_up,
    perturb,
    workspace,
)
from sidestep.orbits.forces.gravity import FIELD_MU_M3_S2, harmonic_pull
from sidestep.orbits.forces.multistep import REACH, START_ROUNDS, WINDOW, combine
from sidestep.orbits.jit.compiled import inner_kernel, kernel

PARTS = 8
"""Columns of a matrix: the six of the state, then the ballistic coefficient and the reflectivity."""
_SIZE = 6 * PARTS
_NUDGE = 2e-8  # Of the radius, where rounding and curvature spoil a difference of the perturbations about equally.


@inner_kernel
def _field_gradient(y: Array, now: Array, terms: Array, degree: int, sums: Array, field: Array) -> None:
    """Compute the Earth-fixed gradient of the harmonics. It is symmetric and traceless, so two differences suffice."""
    x0, x1, x2 = earth_fixed(now, y)
    nudge, base = _NUDGE * math.sqrt(x0 * x0 + x1 * x1 + x2 * x2), harmonic_pull(terms, degree, x0, x1, x2, sums)
    for j in range(2):
        moved = harmonic_pull(terms, degree, x0 + nudge * (1 - j), x1 + nudge * j, x2, sums)
        for i in range(3):
            field[i, j] = (moved[i] - base[i]) / nudge
        field[j, 2] = field[2, j]
    field[2, 2] = -field[0, 0] - field[1, 1]


@kernel
def gradients(nodes: Array, step_rad: float, terms: Array, sky: Array, density: Array, setup: Array) -> Array:
    """Return the acceleration's derivatives at each node (n, 3, `PARTS` + 1). The last column is the step's seconds."""
    found, moved, base = np.empty((len(nodes), 3, PARTS + 1)), np.empty(NODE_COLUMNS), np.empty(3)
    now, sums, force = workspace()
    field, rest, degree = np.empty((3, 3)), setup.copy(), int(setup[DEGREE])
    rest[DEGREE] = -1  # No harmonics.
    for n in range(len(nodes)):
        y = nodes[n]
        look_up(sky, setup, y[TIME], now)
        _field_gradient(y, now, terms, degree, sums, field)
        perturb(y, now, terms, density, rest, sums, force)
        radius2, climb = y[0] ** 2 + y[1] ** 2 + y[2] ** 2, y[0] * y[3] + y[1] * y[4] + y[2] * y[5]
        momentum = math.sqrt(radius2 * (y[3] ** 2 + y[4] ** 2 + y[5] ** 2) - climb * climb)
        wind2 = max(force[WIND] ** 2 + force[WIND + 1] ** 2 + force[WIND + 2] ** 2, 1.0)
        for i in range(3):
            base[i] = force[i]
            found[n, i, 6], found[n, i, 7] = force[DRAG + i], force[LIGHT + i]
            found[n, i, PARTS] = step_rad * radius2 / momentum
            for j in range(3):
                along = force[WIND + i] * force[WIND + j] / wind2
                found[n, i, 3 + j] = setup[BALLISTIC] * force[BRAKING] * (along + (i == j))
        central, nudge = FIELD_MU_M3_S2 / (radius2 * math.sqrt(radius2)), _NUDGE * math.sqrt(radius2)
        for j in range(3):
            for i in range(NODE_COLUMNS):
                moved[i] = y[i]
            moved[j] += nudge
            moved[ANGLE] += nudge * (y[3 + j] - climb * y[j] / radius2) / momentum
            perturb(moved, now, terms, density, rest, sums, force)
            for i in range(3):
                found[n, i, j] = (force[i] - base[i]) / nudge + central * (3 * y[i] * y[j] / radius2 - (i == j))
                for k in range(3):
                    turned = field[k, 0] * now[j] + field[k, 1] * now[3 + j] + field[k, 2] * now[6 + j]
                    found[n, i, j] += now[3 * k + i] * turned
    return found


@inner_kernel
def _rates(gradient: Array, matrix: Array, sign: int, adjoint: bool, rates: Array) -> None:
    seconds, half = sign * gradient[0, PARTS], 3 * PARTS
    for i in range(3):
        for c in range(PARTS):
            at, top, bottom = i * PARTS + c, 0.0, 0.0
            if adjoint:
                for j in range(3):
                    top -= gradient[j, i] * matrix[half + j * PARTS + c]
                    bottom -= gradient[j, 3 + i] * matrix[half + j * PARTS + c]
                bottom -= matrix[at]
            else:
                for j in range(6):
                    bottom += gradient[i, j] * matrix[j * PARTS + c]
                top, bottom = matrix[half + at], bottom + (gradient[i, c] if c >= 6 else 0.0)
            rates[at], rates[half + at] = seconds * top, seconds * bottom


@kernel
def transitions(gradient: Array, start: int, adjoint: bool) -> Array:
    """Integrate the derivatives (n, 6 * `PARTS`) of each node's state by the state at the node `start`.

    With `adjoint`, return the transposed derivatives of the state at `start` by each node's state.
    """
    found, rates = np.empty((len(gradient), _SIZE)), np.empty((len(gradient), _SIZE))
    unit, total = np.zeros(_SIZE), np.empty(_SIZE)
    for i in range(6):
        unit[i * PARTS + i] = 1.0
    for sign in range(-1, 2, 2):
        for k in range(WINDOW):
            _rates(gradient[start], unit, sign, adjoint, rates[k])
        for _ in range(START_ROUNDS):
            combine(_SIZE, unit, rates, 0, REACH, -1.0, total)
            for k in range(WINDOW):
                combine(_SIZE, total, rates, 0, k, 1.0, found[start + sign * (k - REACH)])
            for k in range(WINDOW):
                node = start + sign * (k - REACH)
                _rates(gradient[node], found[node], sign, adjoint, rates[k])
        for done in range((len(gradient) - 1 - start if sign > 0 else start) - REACH):
            node = start + sign * (done + REACH + 1)
            combine(_SIZE, total, rates, done, WINDOW, 1.0, found[node])
            _rates(gradient[node], found[node], sign, adjoint, rates[done + WINDOW])
            for i in range(_SIZE):
                total[i] += rates[done + REACH + 1, i]
            combine(_SIZE, total, rates, done + 1, WINDOW - 1, 1.0, found[node])
            _rates(gradient[node], found[node], sign, adjoint, rates[done + WINDOW])
    return found
