"""The equations of motion as CasADi expressions, in units that make every variable of order one."""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.planning.problem.problem import Problem

Expression = Any
"""CasADi has no type information."""
STATES = 7
"""The displacement from the undisturbed path, in position and velocity, and the effort spent."""


class Units(NamedTuple):
    """The program's scales: the orbit's semi-major axis, the initial guess's effort, and the unit of thrust."""

    axis_m: float
    effort_m_s: float
    acceleration_m_s2: float

    @property
    def time_s(self) -> float:
        return math.sqrt(self.axis_m**3 / MU_M3_S2)

    @property
    def orbit(self) -> Array:
        return np.repeat([self.axis_m, self.axis_m / self.time_s], 3)

    @property
    def state(self) -> Array:
        return np.repeat([self.effort_m_s * self.time_s, self.effort_m_s], [3, 4])


def equations(casadi: ModuleType, problem: Problem, units: Units) -> Expression:
    """Build the CasADi function from a node's state, thrust, throttle and setting to the state's rate.

    The thrust is on the RTN axes. A setting is the undisturbed state, then the rate of time. As in Encke's method
    nothing is linearised, yet the displacement keeps all its digits.
    """
    given = state, thrust, throttle, setting = [casadi.SX.sym("given", rows) for rows in (STATES, 3, 1, 7)]
    size = units.effort_m_s * units.time_s / units.axis_m
    base, offset = setting[:3], state[:3]
    position, velocity = base + size * offset, setting[3:6] + size * state[3:6]

    def oblateness(at: Expression) -> Expression:
        square = casadi.sumsqr(at)
        strength = 1.5 * problem.forces.j2 * (EARTH_RADIUS_M / units.axis_m) ** 2 / square**2.5
        return strength * (5 * at[2] ** 2 / square - casadi.DM([1, 1, 3])) * at

    square = casadi.sumsqr(base)
    weakening = casadi.expm1(-1.5 * casadi.log1p(size * casadi.dot(offset, base + position) / square))
    gravity = -(offset + position * weakening / size) / square**1.5 + (oblateness(position) - oblateness(base)) / size

    pole = casadi.cross(position, velocity)
    radial, normal = position / casadi.norm_2(position), pole / casadi.norm_2(pole)
    axes = casadi.horzcat(radial, casadi.cross(normal, radial), normal)
    push = units.acceleration_m_s2 * units.time_s / units.effort_m_s
    mass = 1 - state[6] * (units.effort_m_s / problem.actuator.exhaust_m_s)
    rate = setting[6] * casadi.vertcat(state[3:6], gravity + push / mass * axes @ thrust, push * throttle)
    return casadi.Function("rate", given, [rate], {"cse": True})


def steering(casadi: ModuleType, tilts: int) -> Expression:
    """Build the CasADi function from a node's control and frame to its thrust.

    A control is the throttle, then the stereographic coordinates of the direction about the frame's first column.
    Unlike angles they have no pole nearby, and unlike a vector they need no constraint.
    """
    control, frame = casadi.SX.sym("control", 1 + tilts), casadi.SX.sym("frame", 3, 1 + tilts)
    tilt = control[1:, 0]
    direction = casadi.vertcat(1 - casadi.sumsqr(tilt), 2 * tilt) / (1 + casadi.sumsqr(tilt))
    return casadi.Function("thrust", [control, frame], [control[0] * frame @ direction])
