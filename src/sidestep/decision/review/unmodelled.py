"""How far a state may be from its prediction for reasons other than a burn. Each is 6x6, on RTN axes."""

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.forces.full import Full
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.uncertainty import covariances_rtn, orbit_covariance, whole_covariance

_GNSS_M = {"axis_m": 1.0, "along_m": 10.0, "shape_m": 2.0}
_LEAST_M = {"axis_m": 0.1, "along_m": 0.1, "shape_m": 0.1}
_OTHER_MODEL_M = {"axis_m": 0.5, "along_m": 0.0, "shape_m": 0.5}
"""Of a state that was determined in other software's forces and frames, when it is flown in ours."""
_DRAG_FORECAST_ERROR = 0.3


def data_covariance(state_m: Array, stated: Array | None) -> Array:
    """What the data state, made positive definite; where they state none, that of a good GNSS solution."""
    if stated is None or not stated.any():
        return orbit_covariance(state_m, **_GNSS_M)
    return whole_covariance(state_m, stated) + orbit_covariance(state_m, **_LEAST_M)


def flown_covariance(state_m: Array, stated: Array, start: Epoch, stop: Epoch, forces: Dynamics) -> Array:
    own = stated + orbit_covariance(state_m, **_OTHER_MODEL_M) * min(abs(stop - start) / period_s(state_m), 1.0)
    return np.asarray(covariances_rtn(forces, state_m, start, own, np.array([stop.tai_s]))[0])


def forecast_covariance(state_m: Array, epoch: Epoch, span_s: float, forces: Dynamics) -> Array:
    """What a wrong forecast of drag does to a prediction that began `span_s` earlier."""
    full, revolution_s = forces if isinstance(forces, Full) else Full(), period_s(state_m)
    drag_m_s2 = full.coarse.at(epoch).drag_m_s2(state_m, 0.0, np.linspace(-revolution_s, 0.0, 64))
    lost_m_s = _DRAG_FORECAST_ERROR * span_s * float(np.linalg.norm(drag_m_s2, axis=1).mean())
    axis_m = lost_m_s * revolution_s / np.pi
    return orbit_covariance(state_m, axis_m=axis_m, along_m=1.5 * lost_m_s * span_s, shape_m=0.1 * axis_m)
