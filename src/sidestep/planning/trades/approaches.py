"""The brief approaches to a trajectory, and which of them a change of burns makes worse.

Element sets have no covariance, so the test is a distance. One screening reaches well beyond that distance, and
serves every later plan that stays within the difference of the path that was screened.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approaches, ScreenedObject, Screening, Volume
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import SAME_EVENT_S
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import catalog_states
from sidestep.screening.preliminary import to_conjunction
from sidestep.screening.screen import screen
from sidestep.trajectory.trajectory import Sampler, Trajectory

SLOW_M_S = 500.0
WORSE_M = 1.0
_STRAIGHT_S = 60.0  # A pass is taken as straight for this long either side of its TCA.


class Zone(NamedTuple):
    """The distance that re-screening keeps clear, and the span over which it does so."""

    start: Epoch
    stop: Epoch
    clearance_m: float


class Others(NamedTuple):
    """What a trajectory is screened against."""

    catalog: Catalog | None
    ephemerides: Sequence[Ephemeris] = ()
    known: Sequence[Conjunction] = ()
    """Events that messages describe, and that are therefore left out."""
    hbr_m: float | None = None


@dataclass(frozen=True, eq=False)
class Passes:
    """The approaches to one trajectory."""

    screening: Screening
    approaches: Approaches
    reference_m: Array
    """The states (n, 6) of the reference trajectory at the approaches."""
    companions: tuple[str, ...]
    """Objects left out because they already stay within the clearance, where element sets are too coarse."""
    alongside: frozenset[str]
    """The ephemerides, by the name that they are quoted as, that are left out because they pass slowly."""

    @classmethod
    def of(
        cls, path: Ephemeris, displacement: Sampler, reference: Trajectory, others: Others, zone: Zone, reach_m: float
    ) -> "Passes":
        """Screen `path`, which is the reference plus the displacement."""
        screening = screen(
            others.catalog,
            primaries=[path],
            start=zone.start,
            hours=(zone.stop - zone.start) / 3600,
            volume=Volume.sphere(reach_m),
            ephemerides=others.ephemerides,
            hbr_m=others.hbr_m,
        )
        found = screening.approaches
        ids = np.array([found.objects[k].id for k in found.pairs[:, 1]], dtype=str)
        slow, tabulated = found.relative_speed_m_s < SLOW_M_S, found.ephemeris_rows[:, 1] >= 0
        drifting = [found.objects[k] for k in np.unique(found.pairs[slow & ~tabulated, 1])]
        companions = _companions(drifting, reference, others.catalog, zone) if drifting and others.catalog else []
        left_out = np.isin(ids, [each.id for each in companions]) | (slow & tabulated)
        for message in others.known:
            left_out |= (ids == message.secondary.id) & (np.abs(found.tai_s - message.tca.tai_s) < SAME_EVENT_S)
        alongside = frozenset(each.ephemeris_names[1] for each in found[slow & tabulated])
        found = found[~left_out]
        reference_m = found.states_m[:, 0] - displacement(found.tai_s)
        return cls(screening, found, reference_m, tuple(each.label for each in companions), alongside)

    @property
    def straight(self) -> bool:
        """Whether every pass is fast enough to be followed in a straight line for many kilometres."""
        return bool((self.approaches.relative_speed_m_s > SLOW_M_S).all())

    def misses_m(self, displacements: Array | float) -> Array:
        relative = self.reference_m + displacements - self.approaches.states_m[:, 1]
        position, velocity = relative[:, :3], relative[:, 3:]
        seconds = -(position * velocity).sum(axis=1) / np.maximum((velocity * velocity).sum(axis=1), 1e-30)
        nearest = position + np.clip(seconds, -_STRAIGHT_S, _STRAIGHT_S)[:, None] * velocity
        return np.asarray(np.linalg.norm(nearest, axis=1))

    def worsened(self, displacements: Array, clearance_m: float) -> tuple[Array, Mask]:
        """Return the misses after (n, 6) displacements, and mark those that fall further within the clearance."""
        miss_m = self.misses_m(displacements)
        return miss_m, miss_m < np.minimum(clearance_m, self.misses_m(0.0)) - WORSE_M

    def conjunction(self, row: int) -> Conjunction:
        """Return one approach as it is on the reference trajectory."""
        event = to_conjunction(self.approaches[row])
        return replace(event, primary=replace(event.primary, state_m=self.reference_m[row]))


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
