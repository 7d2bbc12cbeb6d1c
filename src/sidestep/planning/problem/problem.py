"""A planning problem."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sidestep.model.manoeuvres.plan import NO_GAP_S, Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.propagation import NO_BURNS
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.engine import Engine
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.trajectory.burn_table import change_by, merged


@dataclass(frozen=True, eq=False)
class Problem:
    """Times are seconds from `epoch`."""

    epoch: Epoch
    constraints: tuple[Constraint, ...]
    spans_s: Array
    """(n, 2): the start and end of each stretch in which the engine may fire, in order."""
    engine: Engine
    spacecraft: Spacecraft | None
    forces: Dynamics
    returns: ReturnConditions | None = None
    return_from_s: float = np.inf
    """Burns from here on are return burns."""
    earlier_burns: Array = field(default_factory=lambda: NO_BURNS)
    """Flown before any new burn, and in none of the states."""
    displaced_by: Array = field(default_factory=lambda: NO_BURNS)
    """Flown too, and in the conjunctions' states, but not in the state to return to."""
    fixed_burns: Array = field(default_factory=lambda: NO_BURNS)
    """Flown whatever the plan. Each state holds those before its time."""
    sizes: tuple[float, ...] = ()
    """The share of each constraint's region to leave, in a best effort."""

    @property
    def modelled(self) -> bool:
        """Whether the regions are the goals themselves, so that the linear model's optimum can be relied on."""
        return not self.engine.errs and all(constraint.modelled(constraint.before) for constraint in self.constraints)

    @property
    def safe_already(self) -> bool:
        return all(constraint.before.met for constraint in self.constraints)

    def avoiding_from(self, first_s: float) -> Problem:
        """Only the avoidance, with no burn before `first_s`."""
        spans_s = np.maximum(self.spans_s, [first_s, -np.inf])
        room = self.engine.fits(spans_s[:, 1] - spans_s[:, 0]) & (self.spans_s[:, 0] < self.return_from_s)
        return replace(self, returns=None, spans_s=spans_s[room])

    def displacement(self, target: Constraint | ReturnConditions, table: Array) -> Array:
        """What a table of burns changes at a TCA, or at the return's deadline."""
        if target is self.returns and len(self.displaced_by):
            table = merged(self.displaced_by, table)
        flight = target.state_m, target.at_s, target.at_s, self.engine.exhaust_m_s, self.forces
        return np.asarray(change_by(table, *flight, self.fixed_burns)[0])

    def burns(self, table: Array) -> tuple[Burn, ...]:
        back_s = -np.inf if self.returns and self.safe_already else self.return_from_s - NO_GAP_S
        return tuple(
            replace(self.engine.action(self.epoch + row[0], row), purpose="return" if row[0] >= back_s else "avoid")
            for row in (table + 0.0).tolist()
        )
