"""The way back: the conditions under which the satellite is again on its mission orbit, or in its slot."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sidestep.model.plan import ReturnTo
from sidestep.orbits.arrays import Array
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.propagation import propagate
from sidestep.planning.grid import Condition
from sidestep.planning.sensitivity import Sensitivity

POSITION_TOLERANCE_M = 10.0
VELOCITY_TOLERANCE_M_S = 0.01
_PLANE_LEEWAY_M = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Homing:
    """`state_m` is the undisturbed state at the deadline `at_s`; `first_s` is the earliest burn."""

    to: ReturnTo
    state_m: Array
    at_s: float
    first_s: float
    j2: float
    in_plane: bool
    """True for an engine that cannot push across the orbit, and so cannot undo what J2 does to the plane."""

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.state_m, self.at_s, self.first_s, self.j2)

    def _parts(self, state_m: Array) -> Array:
        """Rows that give an error's RTN parts in metres; velocity is divided by the mean motion."""
        axes, parts = rtn_axes(state_m), np.zeros((6, 6))
        parts[:3, :3], parts[3:, 3:] = axes, axes * period_s(self.state_m) / math.tau
        kept = [0, 3, 4] + [1] * (self.to == "slot") + [2, 5] * (not self.in_plane)
        return parts[kept]

    @cached_property
    def measures(self) -> Array:
        """Rows that take a small displacement to `residual`."""
        if self.to == "slot":
            return self._parts(self.state_m)
        flow = (propagate(self.state_m, 0.5, self.j2) - propagate(self.state_m, -0.5, self.j2))[:, None]
        along = np.append(rtn_axes(self.state_m)[1], np.zeros(3))[None]
        return np.asarray(self._parts(self.state_m) @ (np.eye(6) - flow @ along / (along @ flow)))

    @cached_property
    def leeway_m(self) -> Array:
        """For each measure, how far from zero it may end. Undoing J2's last metre across the plane can cost much."""
        across = 0 if self.in_plane else 2
        return np.append(np.zeros(len(self.measures) - across), np.full(across, _PLANE_LEEWAY_M))

    def conditions(self, needs_m: Array, leeway: float = 0.7) -> list[Condition]:
        """That burns change the measures by `needs_m`. By default some leeway is kept for the correction."""
        found = []
        for measure, need_m, leeway_m in zip(self.measures, needs_m.tolist(), leeway * self.leeway_m, strict=True):
            if leeway_m:
                found += [Condition(self.sensitivity, sign * measure, sign * need_m - leeway_m) for sign in (1, -1)]
            else:
                found.append(Condition(self.sensitivity, measure, need_m, exact=True))
        return found

    def error(self, displacement: Array) -> tuple[Array, Array]:
        """The state that is aimed at, and the inertial error from it.

        With the phase free, that is the point of the undisturbed trajectory which the satellite is abreast of.
        """
        actual, home = self.state_m + displacement, self.state_m
        for _ in range(20 if self.to == "orbit" else 0):
            radial, along, _ = rtn_axes(home)
            late_s = math.atan2(actual[:3] @ along, actual[:3] @ radial) * (home[:3] @ radial) / (home[3:] @ along)
            home = propagate(home, late_s, self.j2)
            if abs(late_s) < 1e-4:
                break
        return home, actual - home

    def residual(self, displacement: Array) -> Array:
        """What the plan must bring to zero, in metres."""
        home, error = self.error(displacement)
        return np.asarray(self._parts(home) @ error)

    def sizes(self, displacement: Array) -> tuple[float, float]:
        """The errors in position and in velocity."""
        error = self.error(displacement)[1]
        return math.hypot(*error[:3]), math.hypot(*error[3:])
