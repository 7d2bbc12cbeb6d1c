"""What moves the satellite, as the solver models it: the interface of an actuator, and the thruster."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.goals import Limits
from sidestep.model.manoeuvres.plan import Commitment
from sidestep.model.manoeuvres.spacecraft import Lighting, Spacecraft
from sidestep.orbits.arrays import Array, Mask, vector3
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.constraint import Constraint
from sidestep.trajectory.burn_table import ActionTable

MOST_DELTA_V_M_S = 1000.0
"""No plan spends more. Far below this, a burn has stopped being an avoidance manoeuvre."""
ROUNDING = 1e-9  # The share by which a limit, or a whole number of quanta, may be missed through round-off.
TINY = 1e-300  # Stands in for a divisor of zero.
_BUDGET_MARGIN = 1e-12  # The share of the budget that is kept back, so that round-off cannot exceed it.
LEAST_GAP_S = 1.0  # So that two firings are never mistaken for one.


class LinearResponse(Protocol):
    """The linear change in measures of a later state: (measures, axes, times), for a push at each time."""

    def gains(self, measures: Array, basis: Array, times_s: Array) -> Array:
        """Return the change per m/s of delta-v along each row of `basis`."""

    def drag_gains(self, measures: Array, times_s: Array) -> Array:
        """Return the change per second spent with one m²/kg more of ballistic coefficient."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Actuator(ABC):
    """A device that is switched on and off to change the orbit, with its operating limits.

    The solver sizes each firing by its effort: `acceleration_m_s2` times its duration. For a thruster that is the
    impulse over the initial mass, which equals the delta-v except for the mass lost.
    """

    noun: ClassVar[str]
    """What messages call one use of the actuator."""
    steady: ClassVar[bool]
    """Whether its force is the same at all times, so that a firing can be moved without being resized."""
    least_gain: ClassVar[float] = 0.0
    """The least rise in margin for which a best effort is worth making."""

    acceleration_m_s2: float = math.inf
    """Infinite for impulses."""
    exhaust_m_s: float = math.inf
    basis: Array = field(default_factory=lambda: np.eye(3))
    """A row for each RTN axis along which it may push."""
    one_way: bool = False
    """True where it has one axis and cannot push against it."""
    reverse: float = 1.0
    """The force against its one axis, as a share of the force along it."""
    steered: bool = False
    least_effort_m_s: float = 0.0
    most_effort_m_s: float = math.inf
    quantum_m_s: float = 0.0
    gap_s: float = LEAST_GAP_S
    """The least time between firings."""
    slew_s: float = 0.0
    """The time to turn before the first firing."""
    overhang_s: float = 0.0
    """The time just before and after each firing that must also lie outside the no-burn times."""
    lighting: Lighting = "any"
    """Whether it may be used only in sunlight, or only in shadow."""
    most_firings: float = math.inf
    errs: bool = False
    """True where it has execution errors."""
    most_delta_v_m_s: float = MOST_DELTA_V_M_S

    @abstractmethod
    def gains(self, response: LinearResponse, measures: Array, times_s: Array) -> Array:
        """Return the change in each measure per unit of effort: (measures, axes, times)."""

    @abstractmethod
    def table(self, starts_s: Array, durations_s: Array, directions: Array, efforts_m_s: Array) -> ActionTable:
        """Tabulate successive uses of the actuator for the propagators."""

    @abstractmethod
    def actions(self, table: ActionTable, epoch: Epoch) -> list[Burn]:
        """Convert a table that `table` made into the values that a plan lists."""

    @abstractmethod
    def spent_m_s(self, actions: Sequence[Burn]) -> float:
        """Return the cost of a plan's actions, in the solver's units."""

    @abstractmethod
    def price(self, time: Epoch, cost_m_s: float | None) -> Commitment:
        """Express the solver's cost of a plan that starts at `time` in the user's units."""

    def constraint_to_meet(self, constraint: Constraint) -> Constraint:
        """Adapt a conjunction's constraint to what is uncertain about this actuator."""
        return constraint

    @property
    def impulsive(self) -> bool:
        return math.isinf(self.acceleration_m_s2)

    @property
    def symmetric(self) -> bool:
        """Whether it pushes equally hard both ways along each axis."""
        return self.reverse == 1 and not self.one_way

    @property
    def budget_m_s(self) -> float:
        """The greatest total effort that stays within `most_delta_v_m_s`."""
        if math.isinf(self.exhaust_m_s):
            return self.most_delta_v_m_s * (1 - _BUDGET_MARGIN)
        return -self.exhaust_m_s * math.expm1(-self.most_delta_v_m_s / self.exhaust_m_s) * (1 - _BUDGET_MARGIN)

    def affords(self, effort_m_s: float) -> bool:
        return effort_m_s <= self.budget_m_s * (1 + _BUDGET_MARGIN / 2)

    def lightened(self, spent_m_s: float) -> Self:
        """Return the actuator of a satellite that has lost the propellant for this delta-v. The budget is unchanged."""
        gain = math.exp(spent_m_s / self.exhaust_m_s)
        per_mass = ("acceleration_m_s2", "least_effort_m_s", "most_effort_m_s", "quantum_m_s")
        return replace(self, **{name: gain * getattr(self, name) for name in per_mass})

    def capacity_m_s(self, lengths_s: Array) -> Array:
        """Return the effort that fits into each length of time."""
        return np.full(len(lengths_s), math.inf) if self.impulsive else self.acceleration_m_s2 * lengths_s

    def fits(self, lengths_s: Array) -> Mask:
        """Tell which lengths of time are long enough for a firing."""
        room_m_s = self.capacity_m_s(lengths_s)
        return (lengths_s >= 0) & (room_m_s > 0) & (room_m_s >= self.least_effort_m_s * (1 - ROUNDING))

    def usable(self, spans_s: Array) -> Array:
        """Trim spans (n, 2) of allowed time by the overhang, and drop those too short for a firing."""
        spans_s = spans_s + np.array([1, -1]) * self.overhang_s
        return np.asarray(spans_s[self.fits(spans_s[:, 1] - spans_s[:, 0])])

    def delta_v_m_s(self, efforts_m_s: Array) -> Array:
        """Convert successive efforts to delta-v, by the rocket equation."""
        if math.isinf(self.exhaust_m_s):
            return efforts_m_s
        mass_after = np.maximum(self.exhaust_m_s - np.cumsum(efforts_m_s), ROUNDING * self.exhaust_m_s)
        return np.asarray(self.exhaust_m_s * np.log1p(efforts_m_s / mass_after))

    def strength(self, primer: Array) -> Array:
        """Return the benefit per m/s of a push in the best allowed direction, for primer vectors (axes, times)."""
        if self.symmetric:
            return np.asarray(np.sqrt((primer * primer).sum(axis=0)))
        return np.asarray(np.maximum(primer[0], 0.0 if self.one_way else -self.reverse * primer[0]))


@dataclass(frozen=True, kw_only=True, eq=False)
class ThrusterActuator(Actuator):
    """A thruster of constant thrust. With the defaults, it gives ideal impulses in any direction."""

    noun, steady = "burn", True

    performance: float = 1.0
    """The share of the commanded delta-v that is delivered. Efforts and tables are as delivered."""

    @classmethod
    def of(cls, spacecraft: Spacecraft | None, limits: Limits) -> Self:
        most_firings = limits.max_burns or math.inf
        cap = MOST_DELTA_V_M_S if limits.max_delta_v_m_s is None else min(limits.max_delta_v_m_s, MOST_DELTA_V_M_S)
        if spacecraft is None:
            return cls(most_firings=most_firings, most_delta_v_m_s=cap)
        if (thruster := spacecraft.thruster) is None:
            return cls(most_delta_v_m_s=0.0)
        slew_s = 0.0 if thruster.directions == "fixed" else thruster.slew_s
        if spacecraft.propellant_kg is not None:
            cap = min(cap, spacecraft.delta_v_for_m_s(spacecraft.propellant_kg))
        fixed = np.array([thruster.fixed_direction_rtn or (1.0, 0.0, 0.0)], dtype=np.float64)
        bases = {"free": np.eye(3), "radial": np.eye(3)[:1], "along-track": np.eye(3)[1:2], "fixed": fixed}
        basis = bases[thruster.directions]
        share = thruster.performance
        acceleration = share * thruster.thrust_n / spacecraft.mass_kg
        shortest_s, longest_s = thruster.burn_range_s
        return cls(
            acceleration_m_s2=acceleration,
            exhaust_m_s=thruster.exhaust_speed_m_s,
            basis=basis / np.linalg.norm(basis, axis=1, keepdims=True),
            one_way=thruster.directions == "fixed",
            steered=thruster.steered and thruster.directions == "free",
            least_effort_m_s=shortest_s * acceleration,
            most_effort_m_s=longest_s * acceleration,
            performance=share,
            quantum_m_s=share * (thruster.impulse_quantum_n_s or 0.0) / spacecraft.mass_kg,
            gap_s=max(thruster.rest_s, slew_s, LEAST_GAP_S),
            slew_s=slew_s,
            most_firings=most_firings,
            most_delta_v_m_s=cap if cap == MOST_DELTA_V_M_S else share * cap,
            errs=thruster.magnitude_error + thruster.pointing_error_deg > 0,
        )

    def gains(self, response: LinearResponse, measures: Array, times_s: Array) -> Array:
        return response.gains(measures, self.basis, times_s)

    def table(self, starts_s: Array, durations_s: Array, directions: Array, efforts_m_s: Array) -> ActionTable:
        burns = np.empty((len(starts_s), 5))
        burns[:, 0], burns[:, 1] = starts_s, durations_s
        burns[:, 2:] = directions * self.delta_v_m_s(efforts_m_s)[:, None]
        return ActionTable(burns)

    def actions(self, table: ActionTable, epoch: Epoch) -> list[Burn]:
        rows = (table.burns / [1, 1, *[self.performance] * 3] + 0.0).tolist()  # Adding zero turns -0.0 into 0.0.
        return [Burn(start=epoch + row[0], duration_s=row[1], delta_v_rtn_m_s=vector3(row[2:])) for row in rows]

    def spent_m_s(self, actions: Sequence[Burn]) -> float:
        return self.performance * math.fsum(burn.delta_v_m_s for burn in actions)

    def price(self, time: Epoch, cost_m_s: float | None) -> Commitment:
        return Commitment(time=time, delta_v_m_s=cost_m_s and cost_m_s / self.performance)


@dataclass(frozen=True, kw_only=True, eq=False)
class ThrustPause(ThrusterActuator):
    """Switching off a long burn for a while, which acts as a thruster that pushes against that burn."""

    noun = "pause"

    @classmethod
    def within(cls, burn: Burn, spacecraft: Spacecraft | None, limits: Limits) -> Self:
        thruster, share = spacecraft and spacecraft.thruster, spacecraft.performance if spacecraft else 1.0
        acceleration = share * burn.delta_v_m_s / burn.duration_s
        return cls(
            performance=share,
            acceleration_m_s2=acceleration,
            exhaust_m_s=spacecraft.exhaust_speed_m_s if spacecraft else math.inf,
            basis=-np.array([burn.delta_v_rtn_m_s]) / burn.delta_v_m_s,
            one_way=True,
            least_effort_m_s=acceleration * max(thruster.rest_s if thruster else 0.0, LEAST_GAP_S),
            gap_s=max(thruster.min_burn_s if thruster else 0.0, LEAST_GAP_S),
            most_firings=limits.max_burns or math.inf,
        )

    def actions(self, table: ActionTable, epoch: Epoch) -> list[Burn]:
        return [replace(each, purpose="pause") for each in super().actions(table, epoch)]
