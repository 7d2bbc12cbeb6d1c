"""The optimal control problem as a sparse nonlinear program, and its solution by IPOPT.

Collocation is in integral form: the polynomial through the rates at a segment's nodes integrates to the states
there. That treats all six families alike, and keeps the dense part of the program linear and constant.
"""

import io
import math
from contextlib import redirect_stderr
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial

from sidestep.errors import SolverError, import_extra
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.elements import semi_major_axis_m
from sidestep.planning.collocation.mesh import Mesh
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.model import gradient, region_of, sensitivity_of
from sidestep.planning.linear.regions import Polytope
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.problem import Problem

Expression = Any
"""CasADi has no type information."""
STATES = 7
"""The displacement from the undisturbed path, in position and velocity, and the effort spent."""
_STRETCH_DEGREE = 7
_MOST_TILT = 1.0  # A right angle from the primer, each way.
_TILT_PENALTY = 1e-3  # Without it an idle node has no best direction, and IPOPT takes several times as long.
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "tol": 1e-7,
    "mu_init": 1e-5,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
}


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

    A control is the throttle, then the direction in stereographic coordinates. The frame's first column is the
    direction at coordinates zero. Unlike angles they have no pole nearby, and unlike a vector they need no constraint.
    """
    control, frame = casadi.SX.sym("control", 1 + tilts), casadi.SX.sym("frame", 3, 1 + tilts)
    tilt = control[1:, 0]
    direction = casadi.vertcat(1 - casadi.sumsqr(tilt), 2 * tilt) / (1 + casadi.sumsqr(tilt))
    return casadi.Function("thrust", [control, frame], [control[0] * frame @ direction])


class Cost(NamedTuple):
    """The objective's weights on the effort, and on the time at which thrust ends."""

    per_m_s: float
    per_s: float


class Boundary(NamedTuple):
    """The goal as a smooth end condition: `value + slope @ step + step @ bend @ step >= 0`.

    `step` is the displacement less `anchor`. The condition has the true margin's value and slope there, and the
    curvature of the goal's region. It is scaled so that `value` is the share by which the displacement is too large.
    """

    anchor: Array
    value: float
    slope: Array
    bend: Array

    @classmethod
    def at(cls, constraint: Constraint, judgement: Judgement) -> Self:
        anchor, slope = judgement.displacement, gradient(constraint, judgement, exact=True)
        scale, region = abs(float(slope @ anchor)), region_of(constraint)
        if not scale > 0:
            raise SolverError("Collocation found no slope of the goal to follow. Use the default solver.")
        bend = np.zeros((6, 6))
        if region is not None and not isinstance(region, Polytope):
            point = region.point(anchor)
            outwards = float(slope @ np.linalg.pinv(region.matrix) @ point)
            bend = max(outwards, 0.0) / (2 * point @ point) * region.matrix.T @ region.matrix
        return cls(anchor, judgement.margin / scale, slope / scale, bend / scale)


class Guess(NamedTuple):
    """The default solver's firings, as the initial guess for collocation."""

    schedule: Schedule
    slope: Array
    """The gradient of the goal's margin at the displacement that the firings cause. It gives the primer vector."""

    def thrust_m_s2(self, mesh: Mesh) -> Array:
        """Return the mean acceleration over each node's share of the time."""
        cells_s = mesh.bounds_s[0] + np.append(0.0, np.cumsum(mesh.lengths_s))
        return np.diff(self._spent_m_s(cells_s)) / mesh.lengths_s

    def states(self, mesh: Mesh, times_s: Array) -> Array:
        """Propagate the firings, and return the displacement and the effort spent at each time (times, 7)."""
        first_s, thrust = mesh.bounds_s[0], (self.schedule.table().burns, self.schedule.actuator.exhaust_m_s)
        moved = mesh.constraint.forces.propagate(mesh.undisturbed(first_s), first_s, times_s, *thrust)
        return np.column_stack([moved - mesh.undisturbed(times_s), self._spent_m_s(times_s)])

    def frames(self, mesh: Mesh) -> Array:
        """Return unit vectors (nodes, axes, 3) that span the thrust axes, the first as near the primer as allowed."""
        actuator = self.schedule.actuator
        primer = sensitivity_of(mesh.constraint).gains(self.slope[None], actuator.basis, mesh.times_s)[0].T
        if actuator.one_way:
            primer = np.abs(primer)
        frames, lengths = np.linalg.qr(primer[:, :, None], mode="complete")
        return np.asarray(np.where(lengths[:, :1] < 0, -frames, frames).swapaxes(1, 2) @ actuator.basis)

    def _spent_m_s(self, times_s: Array) -> Array:
        starts_s, durations_s = self.schedule.table().burns[:, :2].T
        burnt_s = np.cumsum(durations_s)
        switches_s = np.column_stack([starts_s, starts_s + durations_s]).ravel()
        so_far_s = np.interp(times_s, switches_s, np.column_stack([burnt_s - durations_s, burnt_s]).ravel())
        return np.asarray(self.schedule.actuator.acceleration_m_s2 * so_far_s)


class History(NamedTuple):
    """A collocation solution: the thrust at each node of a mesh, and the displacement that it causes."""

    mesh: Mesh
    thrust_m_s2: Array
    """(nodes, 3): the force on the RTN axes, over the initial mass."""
    displacement: Array
    """The change of the satellite's state at closest approach."""

    @property
    def efforts_m_s(self) -> Array:
        """The impulse at each node, over the initial mass."""
        return np.asarray(self.mesh.lengths_s * np.linalg.norm(self.thrust_m_s2, axis=1))


class _Variables(NamedTuple):
    """The program's unknowns, as symbols or numbers, with a column for each node or each bound of a segment."""

    controls: Expression
    states: Expression
    rates: Expression
    joints: Expression
    """The states at the bounds."""
    stretch: Expression
    """The end of thrust, from -1 to 1 across its range."""


class Program:
    """The nonlinear program. It is built once, and solved for each end condition from the last solution."""

    def __init__(self, problem: Problem, mesh: Mesh, cost: Cost, cut_off_s: Array, guess: Guess) -> None:
        """Build the program. The end of thrust is free between the two times `cut_off_s`."""
        self._casadi = ca = import_extra("casadi", "collocation", "The collocation solver")
        self._mesh, self._cut_off_s, self._actuator = mesh, cut_off_s, problem.actuator
        axes, nodes, effort_m_s = len(problem.actuator.basis), len(mesh.times_s), guess.schedule.total_m_s
        self._units = units = Units(
            semi_major_axis_m(mesh.constraint.conjunction.primary.state_m),
            effort_m_s,
            min(problem.actuator.acceleration_m_s2, effort_m_s / float(mesh.lengths_s[mesh.powered].mean())),
        )
        shapes = (axes, nodes), (STATES, nodes), (STATES, nodes), (STATES, len(mesh.bounds_s)), (1, 1)
        parts = _Variables(*(ca.MX.sym("part", *shape) for shape in shapes))
        variables = ca.veccat(*parts)
        thrust = steering(ca, axes - 1).map(nodes)(parts.controls, guess.frames(mesh).reshape(-1, 3).T)
        given = parts.states, thrust, parts.controls[0, :], self._settings(parts.stretch)
        motion = equations(ca, problem, units).map(nodes)(*given)
        defects = ca.veccat(parts.rates - motion, *self._integration(parts))

        anchor, value, slope, bend = (ca.MX.sym("boundary", *shape) for shape in ((6, 1), (1, 1), (6, 1), (6, 6)))
        end = parts.joints[:, -1] * units.state
        step = end[:6] - anchor
        charge = cost.per_m_s * end[6] + cost.per_s * float(np.ptp(cut_off_s)) / 2 * parts.stretch
        program = {
            "x": variables,
            "p": ca.veccat(anchor, value, slope, bend),
            "f": charge + _TILT_PENALTY * ca.sumsqr(parts.controls[1:, :]),
            "g": ca.vertcat(defects, value + ca.dot(slope, step) + ca.bilin(bend, step, step)),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        self._solver = ca.nlpsol("collocation", "ipopt", program, {**quiet, "ipopt": _IPOPT})
        self._read = ca.Function("read", [variables], [thrust, end, parts.stretch])
        self._limits = {**self._bounds(parts), "lbg": 0.0, "ubg": np.append(np.zeros(defects.numel()), np.inf)}
        first = self._first(guess)
        self._point = ca.veccat(*first._replace(rates=ca.Function("motion", list(parts), [motion])(*first)))

    def solve(self, boundary: Boundary) -> History:
        with redirect_stderr(io.StringIO()) as remarks:
            found = self._solver(x0=self._point, p=np.hstack([np.ravel(each) for each in boundary]), **self._limits)
        if "KeyboardInterrupt" in remarks.getvalue():  # CasADi catches Ctrl-C, and only prints that it did.
            raise KeyboardInterrupt
        outcome = self._solver.stats()
        if not outcome["success"]:
            raise SolverError(
                f"Collocation found no solution: IPOPT ended with {outcome['return_status']} after "
                f"{outcome['iter_count']} iterations. Try other nodes, or use the default solver."
            )
        self._point = found["x"]
        thrust, end, stretch = (each.full() for each in self._read(self._point))
        return History(self._stretched(stretch.item()), self._units.acceleration_m_s2 * thrust.T, end[:6, 0])

    def _stretched(self, stretch: float) -> Mesh:
        return self._mesh.cut_off_at(float(np.interp(stretch, (-1, 1), self._cut_off_s)))

    def _settings(self, stretch: Expression) -> Expression:
        """Return each node's undisturbed state and rate of time (7, nodes), as polynomials in the end of thrust."""
        units = self._units

        def settings(mesh: Mesh) -> Array:
            return np.column_stack([mesh.undisturbed(mesh.times_s) / units.orbit, mesh.rates_s / units.time_s])

        if not np.ptp(self._cut_off_s):
            return settings(self._mesh).T
        samples = np.cos(np.linspace(0, np.pi, _STRETCH_DEGREE + 1))
        values = np.array([settings(self._stretched(each)).ravel() for each in samples])
        total = 0
        for coefficients in polynomial.polyfit(samples, values, _STRETCH_DEGREE)[::-1]:
            total = total * stretch + self._casadi.DM(coefficients.reshape(-1, 7).T)
        return total

    def _integration(self, parts: _Variables) -> list[Expression]:
        """Return the collocation defects of the states, at the nodes and at the ends of the segments."""
        ca, rule, starts = self._casadi, self._mesh.rule, parts.joints[:, :-1]

        def for_each_segment(block: Array) -> Expression:
            return ca.kron(ca.DM.eye(starts.shape[1]), ca.DM(block))

        gained = parts.rates @ for_each_segment(rule.integrals.T)
        return [
            parts.states - starts @ for_each_segment(np.ones((1, len(rule.nodes)))) - gained,
            parts.joints[:, 1:] - starts - parts.rates @ for_each_segment(rule.weights[:, None]),
        ]

    def _bounds(self, parts: _Variables) -> dict[str, Expression]:
        low, high = (_Variables(*(np.full(part.shape, limit) for part in parts)) for limit in (-np.inf, np.inf))
        high.controls[:] = _MOST_TILT * self._mesh.powered
        low.controls[:] = -high.controls
        low.controls[0] = 0.0
        high.controls[0] = self._mesh.powered * self._actuator.acceleration_m_s2 / self._units.acceleration_m_s2
        low.joints[:, 0] = high.joints[:, 0] = 0.0
        high.joints[6, -1] = self._actuator.budget_m_s / self._units.effort_m_s
        low.stretch[:], high.stretch[:] = (-1.0, 1.0) if np.ptp(self._cut_off_s) else (0.0, 0.0)
        return {"lbx": self._casadi.veccat(*low), "ubx": self._casadi.veccat(*high)}

    def _first(self, guess: Guess) -> _Variables:
        """Return the initial guess of the unknowns, with the rates left at zero."""
        mesh, units = self._mesh, self._units
        controls = np.zeros((len(self._actuator.basis), len(mesh.times_s)))
        controls[0] = guess.thrust_m_s2(mesh) / units.acceleration_m_s2
        states, joints = ((guess.states(mesh, times_s) / units.state).T for times_s in (mesh.times_s, mesh.bounds_s))
        stretch = np.interp(mesh.bounds_s[mesh.cut_off], self._cut_off_s, (-1, 1))
        return _Variables(controls, states, np.zeros_like(states), joints, stretch)
