"""Reference frames. EME2000 is the inertial frame inside Sidestep; the others are converted at the edge.

States are (..., 6) arrays of position and velocity. Precession and nutation are IAU 2006/2000A, through ERFA.
"""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RATE_RAD_S
from sidestep.orbits.earth_orientation import orientation
from sidestep.orbits.time import ORIGIN_JD, TT_MINUS_TAI_S, Epoch

FRAMES = ("EME2000", "GCRF", "ITRF", "TEME", "TOD", "MOD")
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def _rotation(frame: str, tai_s: Array) -> tuple[Array, Array]:
    """The matrices that take EME2000 vectors to `frame`, and the frame's spin on its own axes."""
    if frame not in FRAMES:
        raise ValueError(f"the frame {frame!r} is not one of {', '.join(FRAMES)}")
    spin = np.zeros(3)
    if frame == "EME2000":
        return np.eye(3), spin

    import erfa

    tt = (tai_s + TT_MINUS_TAI_S) / DAY_S
    to_gcrf = erfa.bp00(ORIGIN_JD, 0.5)[0].T
    if frame == "GCRF":
        return to_gcrf, spin
    if frame == "MOD":
        return erfa.pmat06(ORIGIN_JD, tt) @ to_gcrf, spin
    if frame == "TOD":
        return erfa.pnm06a(ORIGIN_JD, tt) @ to_gcrf, spin
    to_intermediate = erfa.c2i06a(ORIGIN_JD, tt) @ to_gcrf
    if frame == "TEME":
        # Both angles turn with UT1, so an error in it cancels in their difference: TT less a minute serves.
        ut1 = tt - 65.0 / DAY_S
        return erfa.rz(erfa.era00(ORIGIN_JD, ut1) - erfa.gmst82(ORIGIN_JD, ut1), to_intermediate), spin
    table = np.array([orientation(Epoch(t)) for t in tai_s.ravel().tolist()]).reshape(*tai_s.shape, 3)
    polar = erfa.pom00(table[..., 0], table[..., 1], erfa.sp00(ORIGIN_JD, tt))
    angle = erfa.era00(ORIGIN_JD, (tai_s + table[..., 2]) / DAY_S)
    return polar @ erfa.rz(angle, to_intermediate), EARTH_RATE_RAD_S * polar[..., 2]


def _turned(matrix: Array, vectors: Array) -> Array:
    return np.asarray((matrix @ vectors[..., None])[..., 0])


def rotation_from_inertial(frame: str, tai_s: ArrayLike) -> Array:
    """Matrices that take EME2000 vectors to `frame`: one for a fixed frame, else one for each time."""
    return _rotation(frame, np.asarray(tai_s, dtype=np.float64))[0]


def to_inertial(states: ArrayLike, frame: str, tai_s: ArrayLike) -> Array:
    """States given in `frame` at the times `tai_s`, on EME2000 axes. ITRF velocities gain Earth's rotation."""
    given = np.asarray(states, dtype=np.float64)
    matrix, spin = _rotation(frame, np.asarray(tai_s, dtype=np.float64))
    back = np.swapaxes(matrix, -1, -2)
    velocity = given[..., 3:] + _cross(spin, given[..., :3]) if spin.any() else given[..., 3:]
    return np.concatenate([_turned(back, given[..., :3]), _turned(back, velocity)], axis=-1)


def from_inertial(states: ArrayLike, frame: str, tai_s: ArrayLike) -> Array:
    """The inverse of `to_inertial`."""
    given = np.asarray(states, dtype=np.float64)
    matrix, spin = _rotation(frame, np.asarray(tai_s, dtype=np.float64))
    position = _turned(matrix, given[..., :3])
    return np.concatenate([position, _turned(matrix, given[..., 3:]) - _cross(spin, position)], axis=-1)


def rtn_axes(states: ArrayLike) -> Array:
    """(..., 3, 3): rows are the radial, transverse and normal unit vectors of each inertial state.

    So `axes @ vector` gives RTN parts, and `axes.T @ parts` the inertial vector.
    """
    given = np.asarray(states, dtype=np.float64)
    axes = np.empty((*given.shape[:-1], 3, 3))
    axes[..., 0, :], axes[..., 2, :] = given[..., :3], _cross(given[..., :3], given[..., 3:])
    axes[..., 1, :] = _cross(axes[..., 2, :], given[..., :3])
    return np.asarray(axes / np.sqrt((axes * axes).sum(axis=-1, keepdims=True)))


def _cross(a: Array, b: Array) -> Array:
    """As `np.cross`, at a fifth of its overhead."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def rotate_covariance(covariance: Array, rotation: Array) -> Array:
    """A 3x3 or 6x6 covariance on other axes, block by block and with no frame-rate term, as CDMs intend."""
    size = covariance.shape[-1]
    whole = np.zeros((*rotation.shape[:-2], size, size))
    for start in range(0, size, 3):
        whole[..., start : start + 3, start : start + 3] = rotation
    return np.asarray(whole @ covariance @ np.swapaxes(whole, -1, -2))
