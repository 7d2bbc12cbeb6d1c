"""The optimisation problem that the solvers take."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.manoeuvres.plan import NO_GAP_S, Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.actuator import Actuator
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.trajectory.burn_table import NO_ACTIONS, ActionTable, change_by


@dataclass(frozen=True, eq=False)
class Problem:
    """The constraints, actuator, forces and allowed burn times of one plan. Times are seconds from `epoch`."""

    epoch: Epoch
    constraints: tuple[Constraint, ...]
    spans_s: Array
    """The start and end (n, 2) of each span in which the actuator may be used, in order."""
    actuator: Actuator
    spacecraft: Spacecraft | None
    forces: Dynamics
    returns: ReturnConditions | None = None
    return_from_s: float = np.inf
    """The time from which a burn counts as part of the return."""
    earlier_burns: ActionTable = NO_ACTIONS
    """Burns executed before any new one, which none of the states includes."""
    displaced_by: ActionTable = NO_ACTIONS
    """Executed burns that the conjunctions' states include, and that the return must undo."""
    fixed_burns: ActionTable = NO_ACTIONS
    """Burns that are executed whatever the plan. Each state includes those before its time."""
    replaced: ActionTable = NO_ACTIONS
    """Committed burns that each state includes too, and that any table of burns takes the place of."""
    sizes: tuple[float, ...] = ()
    """In a best effort, the scale of each constraint's forbidden region: one in full, and zero if given up."""

    @property
    def modelled(self) -> bool:
        """Whether the linear model's regions are exact for every goal, so that its optimum can be relied on."""
        return not self.actuator.errs and all(constraint.modelled(constraint.before) for constraint in self.constraints)

    @property
    def safe_already(self) -> bool:
        return all(constraint.before.met for constraint in self.constraints)

    @property
    def free_from_s(self) -> float:
        """The time from which the actuator may be used again, after the burns already executed."""
        return (self.displaced_by + self.earlier_burns).end_s + self.actuator.gap_s

    def avoiding_from(self, first_s: float) -> Self:
        """Return this problem without its return, and with no burn before `first_s`."""
        spans_s = np.maximum(self.spans_s, [first_s, -np.inf])
        room = self.actuator.fits(spans_s[:, 1] - spans_s[:, 0]) & (self.spans_s[:, 0] < self.return_from_s)
        return replace(self, returns=None, spans_s=spans_s[room])

    def displacement(self, target: Constraint | ReturnConditions, table: ActionTable) -> Array:
        """Propagate a table of burns, and return the change of state at a TCA or at the return's deadline."""
        if target is self.returns:
            table = self.displaced_by + table
        return np.asarray(self.displacements(target.state_m, target.at_s, target.at_s, table)[0])

    def displacements(self, state_m: Array, at_s: float, times_s: ArrayLike, table: ActionTable) -> Array:
        """Return the changes of state (n, 6) that a table causes at rising times, on the orbit through a state."""
        flight = state_m, at_s, times_s, self.actuator.exhaust_m_s, self.forces
        return change_by(table, *flight, self.fixed_burns, self.replaced)

    def burns(self, table: ActionTable) -> tuple[Burn, ...]:
        back_s = -np.inf if self.returns and self.safe_already else self.return_from_s - NO_GAP_S
        actions = self.actuator.actions(table, self.epoch)
        return tuple(replace(each, purpose="return") if each.start - self.epoch >= back_s else each for each in actions)
