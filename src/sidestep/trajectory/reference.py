"""The trajectory without a plan's burns: from the operator's ephemeris, an element set or a message's state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.time import Epoch
from sidestep.trajectory.burn_table import displacement, without_burns
from sidestep.trajectory.included.references import lacking_from_element_set, lacking_from_ephemeris
from sidestep.trajectory.trajectory import Trajectory

MESSAGE_STATE = "the message's state"
_DOUBTFUL_M, _ANOTHER_ORBIT_M = 20e3, 500e3


def reference_of(plan: Plan, catalog: Catalog | None, ephemeris: Ephemeris | None) -> Trajectory:
    """Build the trajectory that lacks the plan's own burns, but includes earlier ones and the operator's."""
    return reference_for(plan.conjunctions[0].before, plan.forces, plan, catalog, ephemeris)


def reference_for(
    message: Conjunction, forces: Dynamics, plan: Plan, catalog: Catalog | None, ephemeris: Ephemeris | None
) -> Trajectory:
    """Build the reference of a plan that may not be solved yet: on `ephemeris`, else `catalog`, else `message`."""
    known = _Reference(message, forces.at(message.tca), plan.displaced_by, plan.fixed_burns, plan.spacecraft)
    if ephemeris is not None:
        return known.from_ephemeris(ephemeris, plan.withdrawn)
    if catalog is None:
        return known.from_message()
    try:
        return known.from_element_set(catalog.at(message.tca.utc_s))
    except InputError as error:
        text = f"The trajectory is built on {MESSAGE_STATE}, which drifts by kilometres a day: {error.problem}."
        return replace(known.from_message(), warnings=(caution("rough-reference", text),))


@dataclass(frozen=True)
class _Reference:
    """A message, and the burns that its state includes whatever the plan."""

    message: Conjunction
    forces: Dynamics
    flown: tuple[Burn, ...]
    fixed: tuple[Burn, ...]
    craft: Spacecraft | None

    @property
    def burns(self) -> tuple[Burn, ...]:
        return tuple(sorted((*self.flown, *self.fixed), key=lambda burn: burn.start))

    def from_message(self) -> Trajectory:
        state_m, tca = self._state_without(self.burns), self.message.tca
        coast = Trajectory(
            source=MESSAGE_STATE, states=lambda tai_s: self.forces.coast(state_m, 0.0, tai_s - tca.tai_s)
        )
        return self._adding(self.burns, coast)

    def from_ephemeris(self, ephemeris: Ephemeris, withdrawn: Sequence[Burn]) -> Trajectory:
        """Take out `withdrawn` burns, and add those that the ephemeris lacks, to bring it near the message's state."""
        from sidestep.screening.objects.states import ephemeris_states, sparse_warnings  # Slow to import.
        from sidestep.trajectory.committed import without_withdrawn

        given = Trajectory(
            source=f"the ephemeris {ephemeris.file or ephemeris.name}".strip(),
            states=partial(ephemeris_states, ephemeris),
            start=ephemeris.start,
            stop=ephemeris.stop,
            warnings=(*ephemeris.warnings, *sparse_warnings(ephemeris)),
        )
        given = without_withdrawn(given, ephemeris, withdrawn, self.burns, self.craft, self.forces)
        lacking = lacking_from_ephemeris(
            self.burns, self.message.tca, lambda it: self._apart_m(self._adding(it, given))
        )
        return self._checked(self._adding(lacking, given), ephemeris.file)

    def from_element_set(self, catalog: Catalog) -> Trajectory:
        """Add the burns that come after the element set's epoch."""
        from sidestep.screening.objects.states import catalog_states

        ours = self.message.primary
        if not (ours.id.isdecimal() and int(ours.id) in catalog):
            raise InputError(f"{ours.label} is not in the catalogue")
        epoch = Epoch.from_utc_s(float(catalog.epochs_utc_s[catalog.row(int(ours.id))]))
        given = Trajectory(
            source=f"the element set of {ours.label}", states=partial(catalog_states, catalog, int(ours.id))
        )
        return self._checked(self._adding(lacking_from_element_set(epoch, self.flown, self.fixed), given), "")

    def _state_without(self, burns: Sequence[Burn]) -> Array:
        return without_burns(self.message.primary.state_m, self.message.tca, burns, self.craft, self.forces)

    def _adding(self, lacking: Sequence[Burn], given: Trajectory) -> Trajectory:
        state_m, tca = self._state_without(lacking), self.message.tca

        def change(tai_s: Array) -> Array:
            times_s, places = np.unique(tai_s - tca.tai_s, return_inverse=True)
            return displacement(state_m, tca, lacking, times_s, self.craft, self.forces)[places]

        return replace(given.plus(lacking, change) if lacking else given, burns=self.burns)

    def _apart_m(self, found: Trajectory) -> float:
        return math.dist(found.states(np.array([self.message.tca.tai_s]))[0, :3], self.message.primary.state_m[:3])

    def _checked(self, found: Trajectory, file: str) -> Trajectory:
        """Warn of, or refuse, a reference that is far from the message's state at TCA."""
        apart_m = self._apart_m(found)
        words = f"at TCA {found.source} is {distance_text(apart_m)} from {MESSAGE_STATE}"
        if apart_m > _ANOTHER_ORBIT_M:
            raise InputError(words, source=file, fix="Check that it is of the same satellite, and up to date")
        far = [caution("reference-differs", f"Check the reference: {words}.")] if apart_m > _DOUBTFUL_M else []
        return replace(found, warnings=(*found.warnings, *far))
