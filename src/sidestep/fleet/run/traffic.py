"""The trajectories that a run checks each plan against: the ephemerides at hand, and the rest of the fleet.

Plans are made in a fixed order. Each is checked against what is committed, and against every option that was
offered before it. So whichever of them are committed, they are safe together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sidestep.errors import SidestepError
from sidestep.fleet.run.snapshot import Snapshot
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.manoeuvres import burns_in
from sidestep.fleet.store.store import Store
from sidestep.formats.text.packing import stamp_of
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.changes import Change
from sidestep.orbits.constants import DAY_S, MU_M3_S2
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    from sidestep.model.objects.ephemeris import Ephemeris
    from sidestep.planning.problem.traffic import Neighbour, Traffic

_SHELL_M = 150e3  # Orbits whose ranges of height lie further apart cannot meet, even after a plan.


@dataclass
class FleetTraffic:
    """One pass of a run. Trajectories are built when a plan first needs them, and then kept."""

    store: Store
    snapshot: Snapshot
    files: Sequence[Path]
    _offers: dict[str, list[tuple[Change, ...]]] = field(default_factory=dict)
    """What each satellite may come to fly: first what it is told to, which may be no change."""
    _offers_digest: str = ""
    _paths: dict[tuple[str, tuple[Change, ...]], tuple[Epoch, list[Ephemeris]]] = field(default_factory=dict)

    def offer(self, satellite: str, plan: Mapping[str, Any], options: Sequence[Mapping[str, Any]] = ()) -> None:
        """Take note of the plan that a satellite is offered, and of other options, by their records.

        An earlier plan for the same satellite is the one that counts, and this one is then an option.
        """
        listed = [each.get("changes", []) for each in (plan, *options)]
        if any(listed) and satellite in self._fleet:
            new = [tuple(Change(burns_in(c["old"]), burns_in(c["new"])) for c in each) for each in listed]
            old = self._offers.get(satellite, [()])
            self._offers[satellite] = list(dict.fromkeys([old[0] or new[0], *old, *new]))
            self._offers_digest = digest(self._offers_digest, satellite, listed)

    def digest_for(self, satellite: str) -> str:
        """Return a text that changes when a plan of this satellite must be checked again; empty if it has no check."""
        if not (self.files or len(self._fleet) > (satellite in self._fleet)):
            return ""
        return digest(self._common_digest, self._offers_digest, self.separated(satellite) and self._orbits_digest)

    def separated(self, satellite: str) -> bool:
        """Tell whether a separation is required between this satellite and another."""
        others = len(self._fleet) > (satellite in self._fleet)
        return others and (bool(self._separation_m(satellite)) or self._any_separation)

    def of(self, satellite: str) -> Traffic | None:
        from sidestep.planning.problem.traffic import Traffic

        if not self.digest_for(satellite):
            return None
        offered = dict(self._offers)
        return Traffic(
            until=lambda stop: list(self._neighbours(satellite, stop, offered)),
            hbr_m=self.snapshot.settings.hbr_m,
            separated=self.separated(satellite),
        )

    @cached_property
    def _fleet(self) -> dict[str, None]:
        """The satellites of ours whose trajectory can be known."""
        snapshot, settings = self.snapshot, self.snapshot.settings
        ours = (each for each in snapshot.satellites if settings.is_ours(each, snapshot.name_of(each)))
        listed = bool(self.files) or settings.catalog is not None
        return dict.fromkeys(each for each in ours if listed or snapshot.usable_orbit(each))

    @cached_property
    def _common_digest(self) -> str:
        real = [each.id for name in self._fleet for each in self.snapshot.recent_manoeuvres(name) if each.real]
        return digest([(str(file.absolute()), stamp_of(file)) for file in self.files], list(self._fleet), real)

    @cached_property
    def _orbits_digest(self) -> str:
        return digest([self.snapshot.trajectory_inputs(each) for each in self._fleet])

    @cached_property
    def _any_separation(self) -> bool:
        return any(map(self._separation_m, self._fleet))

    def _separation_m(self, satellite: str) -> float:
        craft = self.snapshot.settings.spacecraft_file(satellite, self.snapshot.name_of(satellite))
        return 1e3 * (craft.station.min_separation_km or 0.0) if craft and craft.station else 0.0

    @cached_property
    def _given(self) -> list[Ephemeris]:
        """The ephemerides at hand. The screening of the fleet has reported those that cannot be read."""
        from sidestep.formats.ephemerides.many import read_ephemerides

        settings = self.snapshot.settings
        found = (
            read_ephemerides(self.files, on_error=lambda error: None, threads=settings.threads) if self.files else []
        )
        return [each for each in found if not each.trial and each.stop > settings.now]

    def _names(self, satellite: str) -> set[str]:
        return {spelling(satellite), spelling(self.snapshot.name_of(satellite))} - {""}

    def _neighbours(
        self, satellite: str, stop: Epoch, offered: Mapping[str, list[tuple[Change, ...]]]
    ) -> Iterator[Neighbour]:
        from sidestep.planning.problem.traffic import Neighbour, is_named

        ours = {name for each in (satellite, *self._fleet) for name in self._names(each)}
        yield from (Neighbour(each) for each in self._given if not is_named(each, ours))
        for other in (each for each in self._fleet if each != satellite and self._may_meet(satellite, each)):
            separation_m = max(map(self._separation_m, (satellite, other)))
            for number, changes in enumerate(offered.get(other, [()])):
                yield from (Neighbour(each, separation_m, number) for each in self._path(other, stop, changes))

    def _may_meet(self, *satellites: str) -> bool:
        """Tell whether two satellites fly at heights that are near enough to meet, or that are not known."""
        ranges_m = []
        for orbit in filter(None, map(self.snapshot.usable_orbit, satellites)):
            position, velocity = orbit.estimate["state_m"][:3], orbit.estimate["state_m"][3:]
            radius_m, outwards = math.hypot(*position), sum(x * v for x, v in zip(position, velocity, strict=True))
            axis_m = 1 / (2 / radius_m - math.hypot(*velocity) ** 2 / MU_M3_S2)
            swing_m = math.hypot(axis_m - radius_m, outwards * math.sqrt(axis_m / MU_M3_S2))
            ranges_m.append((axis_m - swing_m, axis_m + swing_m))
        return len(ranges_m) < 2 or max(low for low, _ in ranges_m) < min(high for _, high in ranges_m) + _SHELL_M

    def _path(self, satellite: str, stop: Epoch, changes: tuple[Change, ...]) -> list[Ephemeris]:
        """Return a satellite's trajectory until `stop` at least; nothing if its element set serves as it is."""
        from sidestep.fleet.run.trajectories import own_trajectory
        from sidestep.model.objects.catalog import Catalog
        from sidestep.planning.problem.traffic import is_named

        settings, key = self.snapshot.settings, (satellite, changes)
        if key not in self._paths or self._paths[key][0] < stop:
            span = settings.now, settings.now + DAY_S * math.ceil((stop - settings.now) / DAY_S + 0.1)
            given = [each for each in self._given if is_named(each, self._names(satellite))]
            catalog = settings.catalog or Catalog.from_sets(())
            try:
                own = list(own_trajectory(self.store, self.snapshot, satellite, catalog, given, span, changes))
            except SidestepError:  # The screening of the fleet warns that its burns are left out.
                own = []
            self._paths[key] = span[1], [each.ephemeris for each in own] or given
        return self._paths[key][1]
