"""The catalogue's objects that pass near a trajectory, and how near they pass any other close to it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.model.approach import Approaches, Screening, Volume
from sidestep.model.catalog import Catalog
from sidestep.model.conjunction import SAME_EVENT_S
from sidestep.model.plan import Plan
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.time import Epoch
from sidestep.planning.trajectory import Reference, displacement_of, manoeuvred
from sidestep.screening.screen import screen

_STRAIGHT_S = 60.0  # A pass is taken as straight for this long either side of its TCA.
_WORSE_M = 1.0


class Passes(NamedTuple):
    """For each approach, under some displacement."""

    miss_m: Array
    worsened: Mask
    """Nearer than the clearance, and nearer than with no burns."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Neighbours:
    """The approaches to one plan's trajectory, less those that the plan's own messages describe."""

    screening: Screening
    approaches: Approaches
    undisturbed_m: Array
    """(n, 6): where the satellite would be at each approach with no burns."""

    @classmethod
    def of(
        cls, plan: Plan, reference: Reference, catalog: Catalog, start: Epoch, stop: Epoch, reach_m: float
    ) -> "Neighbours":
        path = manoeuvred(plan, reference, start, stop)
        screening = screen(
            catalog, primaries=[path], start=start, hours=(stop - start) / 3600, volume=Volume.sphere(reach_m)
        )
        found = screening.approaches
        others = np.array([found.objects[k].id for k in found.pairs[:, 1]], dtype=str)
        known = np.zeros(len(found), dtype=np.bool_)
        for message in (outcome.before for outcome in plan.conjunctions if not outcome.from_rescreening):
            known |= (others == message.secondary.id) & (np.abs(found.tai_s - message.tca.tai_s) < SAME_EVENT_S)
        found = found[~known]
        undisturbed_m = found.states_m[:, 0] - displacement_of(plan, found.tai_s)
        return cls(screening=screening, approaches=found, undisturbed_m=undisturbed_m)

    def _miss_m(self, displacements: Array | float) -> Array:
        relative = self.undisturbed_m + displacements - self.approaches.states_m[:, 1]
        position, velocity = relative[:, :3], relative[:, 3:]
        seconds = -(position * velocity).sum(axis=1) / np.maximum((velocity * velocity).sum(axis=1), 1e-30)
        return np.asarray(
            np.linalg.norm(position + np.clip(seconds, -_STRAIGHT_S, _STRAIGHT_S)[:, None] * velocity, axis=1)
        )

    def passes(self, displacements: Array, clearance_m: float) -> Passes:
        """With the satellite displaced by (n, 6) at the approaches' times."""
        miss_m = self._miss_m(displacements)
        return Passes(miss_m, miss_m < np.minimum(clearance_m, self._miss_m(0.0)) - _WORSE_M)
