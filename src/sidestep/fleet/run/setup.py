"""What a run works with: the policy, the fleet, the catalogue and the present."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sidestep.decision.policy import Policy, with_policy_radius
from sidestep.fleet.ledger.accounting import as_it_stands
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.rows import Row
from sidestep.model.conjunctions.events import spelling
from sidestep.orbits.time import Epoch
from sidestep.version import __version__

if TYPE_CHECKING:
    from sidestep.model.conjunctions.conjunction import Conjunction
    from sidestep.model.conjunctions.sizes import Sizes
    from sidestep.model.manoeuvres.spacecraft import Spacecraft
    from sidestep.model.objects.catalog import Catalog
    from sidestep.orbits.dynamics import DynamicsName
    from sidestep.orbits.forces.weather import SpaceWeather


@dataclass(frozen=True, kw_only=True)
class Setup:
    policy: Policy
    spacecraft: Spacecraft | Mapping[str, Spacecraft] | None
    primaries: Sequence[str | int]
    catalog: Catalog | None
    hbr_m: float | None
    pc_method: str
    now: Epoch
    sizes: Sizes | None = None
    dynamics: DynamicsName = "full"
    space_weather: SpaceWeather | None = None

    @cached_property
    def _own_spacecraft(self) -> dict[str, Spacecraft]:
        given = self.spacecraft if isinstance(self.spacecraft, Mapping) else {}
        return {spelling(name): craft for name, craft in given.items()}

    @cached_property
    def fleet(self) -> frozenset[str]:
        return frozenset(
            {*map(spelling, self.primaries), *self._own_spacecraft, *map(spelling, self.policy.satellites)} - {""}
        )

    @cached_property
    def assessment_settings(self) -> str:
        """Everything on which a message's probability depends."""
        radii = [
            self.policy.assumed_hbr_m,
            *((name, each.assumed_hbr_m) for name, each in self.policy.satellites.items()),
        ]
        crafts = self._own_spacecraft if isinstance(self.spacecraft, Mapping) else {"": self.spacecraft}
        own = sorted((name, craft.radius_m) for name, craft in crafts.items() if craft and craft.radius_m)
        sizes = digest(own, self.sizes and list(self.sizes.items()), sorted(self.fleet) if own else ())
        return f"{__version__} method={self.pc_method} hbr_m={self.hbr_m} assumed_hbr_m={radii} sizes={sizes}"

    @cached_property
    def forces_digest(self) -> str:
        weather = self.space_weather
        return digest(
            self.dynamics, weather and hashlib.sha256(weather.days.tobytes() + weather.indices.tobytes()).digest()
        )

    def sized(self, message: Conjunction) -> Conjunction:
        """With its radius. Our satellite is its primary."""
        names = message.primary.identity, message.primary.name
        return with_policy_radius(message, self.policy.of(*names), self.hbr_m, self.sizes, self._file_of(*names))

    @cached_property
    def catalog_digest(self) -> str | None:
        if self.catalog is None:
            return None
        sets = self.catalog.sets
        return digest(*(hashlib.sha256(each.tobytes()).digest() for each in (sets.ids, sets.elements)))

    def is_ours(self, *names: str) -> bool:
        return not self.fleet.isdisjoint(map(spelling, names))

    def spacecraft_of(
        self, satellite: str, name: str, rows: Sequence[Row], gauge: tuple[float, float] | None = None
    ) -> Spacecraft | None:
        """The satellite's file, less what its ledger has burnt."""
        craft = self._file_of(satellite, name)
        return craft and as_it_stands(craft, rows, gauge)

    def _file_of(self, satellite: str, name: str) -> Spacecraft | None:
        if not isinstance(self.spacecraft, Mapping):
            return self.spacecraft
        return self._own_spacecraft.get(spelling(satellite)) or self._own_spacecraft.get(spelling(name))
