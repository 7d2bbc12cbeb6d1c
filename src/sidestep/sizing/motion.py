"""Linearised relative motion near any orbit: Hill's equations on a circle, else the integrated transition matrix."""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import require_choice
from sidestep.model.advisory import caution
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import TWO_BODY, ZONAL, Dynamics
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.hill import hill_transition, to_hill_frame
from sidestep.sizing.orbit import Orbit

LINEAR_TOLERANCE = 0.01
"""A linear result gets a warning if nonlinear propagation differs from it by more than this fraction."""


def nonlinear(evidence: str) -> str:
    return caution("nonlinear", f"Linear motion does not hold: {evidence}.")


def zonal(name: str) -> Dynamics:
    """Return the two-body or J2 dynamics by name. A design study has no date, so it cannot use the full forces."""
    require_choice("the dynamics", name, ZONAL)
    return ZONAL[name]


def transition(orbit: Orbit, times_s: ArrayLike) -> Array:
    """Return the two-body transition matrices (..., 6, 6) of a relative state, on rotating RTN axes, to each time."""
    if orbit.circular:
        return hill_transition(orbit.mean_motion_rad_s, times_s)
    start = orbit.state_m
    states, inertial = TWO_BODY.coast_with_transition(start, 0.0, times_s)
    return np.asarray(to_hill_frame(states) @ inertial @ np.linalg.inv(to_hill_frame(start)))


def burn_response_s(orbit: Orbit, leads_s: ArrayLike, forces: Dynamics) -> Array:
    """Return the matrices (..., 3, 3) from an RTN impulse, each lead time ago, to the RTN displacement now."""
    if orbit.circular and forces == TWO_BODY:
        return hill_transition(orbit.mean_motion_rad_s, leads_s)[..., :3, 3:]
    now = orbit.state_m
    states, backwards = forces.coast_with_transition(now, 0.0, -np.asarray(leads_s))
    return np.asarray(rtn_axes(now) @ np.linalg.inv(backwards)[..., :3, 3:] @ np.swapaxes(rtn_axes(states), -1, -2))


def propagated_offset(state_m: Array, burns: Array, time_s: float, forces: Dynamics) -> tuple[Array, Array]:
    """Propagate with and without burns, and return the RTN displacement at `time_s` and the state with the burns.

    Rows of `burns` are start, duration and RTN delta-v. The undisturbed path takes the same steps, so that the
    integrator's error cancels.
    """
    idle = burns * [1, 1, 0, 0, 0]
    undisturbed, moved = (forces.propagate(state_m, 0.0, time_s, rows, np.inf)[0] for rows in (idle, burns))
    return rtn_axes(undisturbed) @ (moved - undisturbed)[:3], moved


def after_burn(state_m: Array, delta_v_m_s: float) -> Array:
    """Return the state just after an impulse along the velocity."""
    return np.concatenate([state_m[:3], state_m[3:] * (1 + delta_v_m_s / np.linalg.norm(state_m[3:]))])


def burn_along_velocity(state_m: Array, time_s: float, delta_v_m_s: float) -> Array:
    """Return a burn table with one impulse along the velocity, for a satellite that is at `state_m` at `time_s`."""
    return np.array([[time_s, 0.0, *(rtn_axes(state_m) @ state_m[3:] * delta_v_m_s / np.linalg.norm(state_m[3:]))]])
