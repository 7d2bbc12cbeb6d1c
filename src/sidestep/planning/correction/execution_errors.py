"""Execution errors: what an imperfect burn adds to the covariance at closest approach."""

import math

import numpy as np

from sidestep.model.manoeuvres.spacecraft import Thruster
from sidestep.orbits.arrays import Array
from sidestep.planning.linear.sensitivity import Sensitivity
from sidestep.trajectory.burn_table import ActionTable


def error_covariance(sensitivity: Sensitivity, table: ActionTable, thruster: Thruster) -> Array:
    """6x6, inertial. The errors in size and pointing are constant within a firing, and independent between firings."""
    delta_v = table.burns[:, None, 2:]
    tilts = math.radians(thruster.pointing_error_deg) * np.cross(np.eye(3), delta_v)
    per_error = np.concatenate([thruster.magnitude_error * delta_v, tilts], axis=1)
    moves = np.add.reduceat(per_error @ sensitivity.responses(table.burns), table.ignitions).reshape(-1, 6)
    return np.asarray(moves.T @ moves)
