"""The conditions under which the satellite is back on its mission orbit, or in its slot."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidestep.model.manoeuvres.plan import ReturnTo
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes

POSITION_TOLERANCE_M = 10.0
VELOCITY_TOLERANCE_M_S = 0.01
_PLANE_LEEWAY_M = 4.0
_ABREAST_S = 1e-4  # Newton's method has converged after a step this short.


@dataclass(frozen=True, eq=False)
class ReturnConditions:
    """The target of a return: `state_m`, the undisturbed state at the deadline `at_s`. No burn precedes `first_s`."""

    to: ReturnTo
    state_m: Array
    at_s: float
    first_s: float
    forces: Dynamics
    in_plane: bool
    """True for an actuator that cannot push across the orbit, and so cannot undo what J2 does to the plane."""
    by_drag: bool = False
    """True for drag, which hardly controls the eccentricity. Only the period must then be exact."""

    def _parts(self, state_m: Array) -> Array:
        """Return the matrix from a state error to its RTN parts in metres, without the along-track position."""
        axes, parts = rtn_axes(state_m), np.zeros((6, 6))
        parts[:3, :3], parts[3:, 3:] = axes, axes * period_s(self.state_m) / math.tau
        if self.by_drag:
            return np.array([parts[0] + parts[4], parts[0], parts[3]])
        return parts[[0, 3, 4] + [2, 5] * (not self.in_plane)]

    @cached_property
    def _along(self) -> Array:
        return np.append(rtn_axes(self.state_m)[1], np.zeros(3))

    @cached_property
    def measures(self) -> Array:
        """The matrix that takes a small displacement at the deadline to its `residual`."""
        flow = np.subtract(*self.forces.coast(self.state_m, self.at_s, [self.at_s + 0.5, self.at_s - 0.5]))
        rows = self._parts(self.state_m) @ (np.eye(6) - np.outer(flow, self._along) / (self._along @ flow))
        return np.asarray(np.vstack([self._along, rows]) if self.to == "slot" else rows)

    @cached_property
    def leeway_m(self) -> Array:
        """How far from zero each residual may end. Undoing J2's last metre across the plane can cost much."""
        across = 0 if self.in_plane and not self.by_drag else 2
        return np.append(np.zeros(len(self.measures) - across), np.full(across, _PLANE_LEEWAY_M))

    def _abreast(self, actual_m: Array) -> tuple[Array, float]:
        """Return the undisturbed state at the same orbital phase as `actual_m`, and how many seconds ahead that is."""
        nominal, ahead_s = self.state_m, 0.0
        for _ in range(20):
            radial, along, _ = rtn_axes(nominal)
            step_s = (
                math.atan2(actual_m[:3] @ along, actual_m[:3] @ radial) * (nominal[:3] @ radial) / (nominal[3:] @ along)
            )
            nominal, ahead_s = (
                self.forces.coast(nominal, self.at_s + ahead_s, self.at_s + ahead_s + step_s),
                ahead_s + step_s,
            )
            if abs(step_s) < _ABREAST_S:
                break
        return nominal, ahead_s

    def residual(self, displacement: Array) -> Array:
        """Return the errors in metres that the return must bring to zero, measured along the curved orbit."""
        nominal, ahead_s = self._abreast(actual := self.state_m + displacement)
        errors = self._parts(nominal) @ (actual - nominal)
        return np.append(ahead_s * self.state_m[3:] @ self._along[:3], errors) if self.to == "slot" else errors

    def reached(self, displacement: Array) -> bool:
        """Tell whether the return is within tolerance. An in-plane actuator is excused errors across the plane."""
        position_m, velocity_m_s = self.sizes(displacement)
        if position_m <= POSITION_TOLERANCE_M and velocity_m_s <= VELOCITY_TOLERANCE_M_S:
            return True
        return self.in_plane and bool(abs(self.residual(displacement)).max() < POSITION_TOLERANCE_M / 2)

    def sizes(self, displacement: Array) -> tuple[float, float]:
        """Return the errors in position and in velocity: from the slot, or from the nearest point of the orbit."""
        actual = self.state_m + displacement
        error = displacement if self.to == "slot" else actual - self._abreast(actual)[0]
        return math.hypot(*error[:3]), math.hypot(*error[3:])
