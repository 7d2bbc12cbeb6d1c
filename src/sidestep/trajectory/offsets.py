"""How far burns leave a satellite from its mission orbit, and from its slot in that orbit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.trajectory.burn_table import displacement


class Offsets(NamedTuple):
    orbit_m: float
    """The largest distance from the original orbit in one revolution."""
    slot_m: float
    """The largest distance from the original place within a day."""


def offsets_after(
    state_m: Array, epoch: Epoch, burns: Sequence[Burn], start: Epoch, craft: Spacecraft | None, forces: Dynamics
) -> Offsets:
    """Return the offsets that burns cause from `start` on. `state_m`, at `epoch`, lacks the burns."""
    forces, revolution_s = forces.coarse.at(epoch), period_s(state_m)
    times_s = start - epoch + np.append(np.linspace(0, revolution_s, 33), max(DAY_S, revolution_s))
    undisturbed = forces.coast(state_m, 0.0, times_s)
    moved = displacement(state_m, epoch, burns, times_s, craft, forces)
    # Measure the offset from the orbit at the undisturbed satellite's nearest point along the track.
    nearest_s, position_m = times_s.copy(), (undisturbed + moved)[:, :3]
    for _ in range(3):
        gap_m = position_m - undisturbed[:, :3]
        nearest_s += np.einsum("ni,ni->n", gap_m, undisturbed[:, 3:]) / (undisturbed[:, 3:] ** 2).sum(axis=1)
        undisturbed = forces.coast(state_m, 0.0, nearest_s)
    across_m = np.einsum("nij,nj->ni", rtn_axes(undisturbed), position_m - undisturbed[:, :3])
    return Offsets(*(float(np.linalg.norm(each, axis=1).max()) for each in (across_m[:-1], moved[:, :3])))
