"""An integrator for the sizing tests that shares no code with the product's."""

import numpy as np
from scipy.integrate import solve_ivp

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3


def axes(state):
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    return np.array([axis / np.linalg.norm(axis) for axis in (radial, np.cross(normal, radial), normal)])


def on_axes(state, vectors):
    """The RTN parts of an inertial vector, or of each row."""
    return vectors @ axes(state).T


def scipy_path(state, span_s, *, dynamics="two-body", thrust_rtn=None):
    """The state as a function of time. `thrust_rtn(t)` is an acceleration."""

    def rates(t, y):
        r = np.linalg.norm(y[:3])
        pull = -MU / r**3 * y[:3]
        if dynamics == "j2":
            pull += 1.5 * J2 * MU * RADIUS**2 / r**5 * y[:3] * (5 * (y[2] / r) ** 2 - np.array([1, 1, 3]))
        if thrust_rtn:
            pull += thrust_rtn(t) @ axes(y)
        return np.concatenate([y[3:], pull])

    return solve_ivp(rates, (0, span_s), state, method="DOP853", rtol=1e-13, atol=1e-9, dense_output=True).sol


def scipy_flight(state, span_s, **settings):
    return scipy_path(state, span_s, **settings)(span_s)
