"""The warm start, sampled on a mesh."""

from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.collocation.mesh import Mesh
from sidestep.planning.firings.schedule import Schedule
from sidestep.planning.linear.model import sensitivity_of


class Guess(NamedTuple):
    schedule: Schedule
    slope: Array
    """Of the goal's margin, at the displacement that the firings cause. It gives the primer vector."""

    def thrust_m_s2(self, mesh: Mesh) -> Array:
        """The mean over the time that each node stands for."""
        cells_s = mesh.bounds_s[0] + np.append(0.0, np.cumsum(mesh.lengths_s))
        return np.diff(self._spent_m_s(cells_s)) / mesh.lengths_s

    def states(self, mesh: Mesh, times_s: Array) -> Array:
        """(times, 7): the displacement and the effort spent."""
        first_s, thrust = mesh.bounds_s[0], (self.schedule.table().burns, self.schedule.actuator.exhaust_m_s)
        flown = mesh.constraint.forces.propagate(mesh.undisturbed(first_s), first_s, times_s, *thrust)
        return np.column_stack([flown - mesh.undisturbed(times_s), self._spent_m_s(times_s)])

    def frames(self, mesh: Mesh) -> Array:
        """(nodes, axes, 3): unit vectors that span the engine's axes, the first as near to the primer as it may be."""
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
