"""The engine as the solver sees it: impulses are the case of infinite thrust."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sidestep.model.manoeuvres.goals import Limits
from sidestep.model.manoeuvres.plan import Burn, Commitment
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array, Mask, vector3
from sidestep.orbits.time import Epoch

MOST_DELTA_V_M_S = 1000.0
"""No plan spends more. Far below this, a burn has stopped being an avoidance manoeuvre."""
ROUNDING = 1e-9  # The share by which a limit, or a whole number of quanta, may be missed through round-off.
TINY = 1e-300  # Stands in for a divisor of zero.
_HAIR = 1e-12  # Of the budget.
LEAST_GAP_S = 1.0  # So that two firings are never mistaken for one.


@dataclass(frozen=True, kw_only=True, eq=False)
class Engine:
    """Firings are sized by effort: impulse over the initial mass. It is the delta-v but for the mass lost."""

    acceleration_m_s2: float = math.inf
    exhaust_m_s: float = math.inf
    basis: Array = field(default_factory=lambda: np.eye(3))
    """A row for each RTN axis along which the engine may push."""
    one_way: bool = False
    """True where it cannot push against its one axis."""
    reverse: float = 1.0
    """Else its thrust against that axis, as a share of its thrust along it."""
    steered: bool = False
    least_effort_m_s: float = 0.0
    most_effort_m_s: float = math.inf
    quantum_m_s: float = 0.0
    gap_s: float = LEAST_GAP_S
    """The least time between firings."""
    slew_s: float = 0.0
    """The time to turn before the first."""
    overhang_s: float = 0.0
    """The time before and after each firing that must be allowed too."""
    most_firings: float = math.inf
    errs: bool = False
    """True where it has execution errors."""
    most_delta_v_m_s: float = MOST_DELTA_V_M_S

    @classmethod
    def of(cls, spacecraft: Spacecraft | None, limits: Limits) -> Engine:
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
        acceleration = thruster.thrust_n / spacecraft.mass_kg
        shortest_s, longest_s = thruster.burn_range_s
        return cls(
            acceleration_m_s2=acceleration,
            exhaust_m_s=thruster.exhaust_speed_m_s,
            basis=basis / np.linalg.norm(basis, axis=1, keepdims=True),
            one_way=thruster.directions == "fixed",
            steered=thruster.steered and thruster.directions == "free",
            least_effort_m_s=shortest_s * acceleration,
            most_effort_m_s=longest_s * acceleration,
            quantum_m_s=(thruster.impulse_quantum_n_s or 0.0) / spacecraft.mass_kg,
            gap_s=max(thruster.rest_s, slew_s, LEAST_GAP_S),
            slew_s=slew_s,
            most_firings=most_firings,
            most_delta_v_m_s=cap,
            errs=thruster.magnitude_error + thruster.pointing_error_deg > 0,
        )

    @property
    def impulsive(self) -> bool:
        return math.isinf(self.acceleration_m_s2)

    @property
    def budget_m_s(self) -> float:
        """The most effort in all, a hair inside the limit so that rounding cannot cross it."""
        if math.isinf(self.exhaust_m_s):
            return self.most_delta_v_m_s * (1 - _HAIR)
        return -self.exhaust_m_s * math.expm1(-self.most_delta_v_m_s / self.exhaust_m_s) * (1 - _HAIR)

    def lightened(self, spent_m_s: float) -> Engine:
        """As lively as it is once this delta-v has taken its propellant. The budget stays."""
        gain = math.exp(spent_m_s / self.exhaust_m_s)
        per_mass = ("acceleration_m_s2", "least_effort_m_s", "most_effort_m_s", "quantum_m_s")
        return replace(self, **{name: gain * getattr(self, name) for name in per_mass})

    def spent_m_s(self, burns: Sequence[Burn]) -> float:
        return math.fsum(burn.delta_v_m_s for burn in burns)

    def capacity_m_s(self, lengths_s: Array) -> Array:
        """The effort that fits into each length of time."""
        return np.full(len(lengths_s), math.inf) if self.impulsive else self.acceleration_m_s2 * lengths_s

    def fits(self, lengths_s: Array) -> Mask:
        """Which lengths of time can hold a firing."""
        room_m_s = self.capacity_m_s(lengths_s)
        return (lengths_s >= 0) & (room_m_s > 0) & (room_m_s >= self.least_effort_m_s * (1 - ROUNDING))

    def usable(self, spans_s: Array) -> Array:
        """Where in these spans (n, 2) firings may lie."""
        spans_s = spans_s + np.array([1, -1]) * self.overhang_s
        return np.asarray(spans_s[self.fits(spans_s[:, 1] - spans_s[:, 0])])

    def price(self, time: Epoch, cost_m_s: float | None) -> Commitment:
        return Commitment(time=time, delta_v_m_s=cost_m_s)

    def affords(self, effort_m_s: float) -> bool:
        return effort_m_s <= self.budget_m_s * (1 + _HAIR / 2)

    def delta_v_m_s(self, efforts_m_s: Array) -> Array:
        """The delta-v of successive efforts, by the rocket equation."""
        if math.isinf(self.exhaust_m_s):
            return efforts_m_s
        mass_after = np.maximum(self.exhaust_m_s - np.cumsum(efforts_m_s), ROUNDING * self.exhaust_m_s)
        return np.asarray(self.exhaust_m_s * np.log1p(efforts_m_s / mass_after))

    def effects(self, directions: Array, efforts_m_s: Array) -> Array:
        """(n, 3): the columns of a table that follow start and duration."""
        return directions * self.delta_v_m_s(efforts_m_s)[:, None]

    def action(self, start: Epoch, row: Sequence[float]) -> Burn:
        """What a row of a table stands for."""
        return Burn(start=start, duration_s=row[1], delta_v_rtn_m_s=vector3(row[2:]))

    @property
    def symmetric(self) -> bool:
        return self.reverse == 1 and not self.one_way

    def strength(self, primer: Array) -> Array:
        """The gain of thrust in its best allowed direction, from primer vectors (axes, times)."""
        if self.symmetric:
            return np.asarray(np.sqrt((primer * primer).sum(axis=0)))
        return np.asarray(np.maximum(primer[0], 0.0 if self.one_way else -self.reverse * primer[0]))
