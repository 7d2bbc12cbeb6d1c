"""The catalogue objects that pass near a planned trajectory, and their miss distances if that trajectory shifts."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approaches, ScreenedObject, Screening, Volume
from sidestep.model.conjunctions.events import SAME_EVENT_S
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.objects.catalog import Catalog
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import catalog_states
from sidestep.screening.screen import screen
from sidestep.trajectory.planned import displacement_of, screening_ephemeris
from sidestep.trajectory.trajectory import Trajectory

_STRAIGHT_S = 60.0  # A pass is taken as straight for this long either side of its TCA.
_SLOW_M_S = 500.0
_WORSE_M = 1.0


class Zone(NamedTuple):
    """The distance that re-screening keeps clear, and the span over which it does so."""

    start: Epoch
    stop: Epoch
    clearance_m: float


class Passes(NamedTuple):
    """The miss distance of each approach after a displacement of the satellite."""

    miss_m: Array
    worsened: Mask
    """True where the miss is below the clearance, and smaller than with no burns."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The approaches to one plan's trajectory, less those that the plan's own messages describe."""

    screening: Screening
    approaches: Approaches
    undisturbed_m: Array
    """The states (n, 6) that the satellite would have at the approaches with no burns."""
    companions: tuple[str, ...]
    """Objects left out because they already stay within the clearance, where element sets are too coarse."""

    @classmethod
    def of(cls, plan: Plan, reference: Trajectory, catalog: Catalog, zone: Zone, reach_m: float) -> "Neighbours":
        path, hours = screening_ephemeris(plan, reference, zone.start, zone.stop), (zone.stop - zone.start) / 3600
        screening = screen(catalog, primaries=[path], start=zone.start, hours=hours, volume=Volume.sphere(reach_m))
        found = screening.approaches
        others = np.array([found.objects[k].id for k in found.pairs[:, 1]], dtype=str)
        slow = [found.objects[k] for k in np.unique(found.pairs[found.relative_speed_m_s < _SLOW_M_S, 1])]
        companions = _companions(slow, reference, catalog, zone) if slow else []
        known = np.isin(others, [each.id for each in companions])
        for message in (outcome.before for outcome in plan.given):
            known |= (others == message.secondary.id) & (np.abs(found.tai_s - message.tca.tai_s) < SAME_EVENT_S)
        found = found[~known]
        undisturbed_m = found.states_m[:, 0] - displacement_of(plan, found.tai_s)
        return cls(screening, found, undisturbed_m, tuple(each.label for each in companions))

    @property
    def straight(self) -> bool:
        """Whether every pass is fast enough to be followed in a straight line for many kilometres."""
        return bool((self.approaches.relative_speed_m_s > _SLOW_M_S).all())

    def _miss_m(self, displacements: Array | float) -> Array:
        relative = self.undisturbed_m + displacements - self.approaches.states_m[:, 1]
        position, velocity = relative[:, :3], relative[:, 3:]
        seconds = -(position * velocity).sum(axis=1) / np.maximum((velocity * velocity).sum(axis=1), 1e-30)
        nearest = position + np.clip(seconds, -_STRAIGHT_S, _STRAIGHT_S)[:, None] * velocity
        return np.asarray(np.linalg.norm(nearest, axis=1))

    def passes(self, displacements: Array, clearance_m: float) -> Passes:
        """Return the miss distances with the satellite displaced by (n, 6) at the approaches' times."""
        miss_m = self._miss_m(displacements)
        return Passes(miss_m, miss_m < np.minimum(clearance_m, self._miss_m(0.0)) - _WORSE_M)


def _companions(
    slow: list[ScreenedObject], reference: Trajectory, catalog: Catalog, zone: Zone
) -> list[ScreenedObject]:
    """Select docked vehicles and close formations: objects that drift within the clearance even with no burns."""
    tai_s = np.arange(zone.start.tai_s, zone.stop.tai_s, _STRAIGHT_S)
    ours, together = reference.states(tai_s), []
    for other in slow:
        with suppress(InputError):  # An object that decays within the span is no companion.
            apart = np.linalg.norm((catalog_states(catalog, int(other.id), tai_s) - ours).reshape(-1, 2, 3), axis=2)
            if ((apart[:, 0] < zone.clearance_m) & (apart[:, 1] < CO_MOVING_M_S)).any():
                together.append(other)
    return together
