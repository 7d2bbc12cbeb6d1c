"""The whole fleet's ledger as of one run."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from sidestep.decision.policy import Policy
from sidestep.fleet.ledger.accounting import RECALL_S, current
from sidestep.fleet.run.cases import Case
from sidestep.fleet.run.setup import Setup
from sidestep.fleet.store.rows import Row
from sidestep.fleet.store.store import Store

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.spacecraft import Spacecraft


class Books:
    def __init__(self, store: Store, setup: Setup) -> None:
        self.store, self.setup, self._gauges = store, setup, store.gauges(setup.now)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        for row in current(store.burns(), setup.now):
            self.rows[row.satellite].append(row)

    def refresh(self, satellite: str) -> None:
        self.rows[satellite] = current(self.store.burns(satellite), self.setup.now)

    def spacecraft(self, case: Case) -> Spacecraft | None:
        return self.setup.spacecraft_of(
            case.satellite, case.name, self.rows[case.satellite], self._gauges.get(case.satellite)
        )

    def policy(self, case: Case) -> Policy:
        return self.setup.policy.of(case.satellite, case.name)

    def telling(self, satellite: str, *, recommended: bool = False) -> list[Row]:
        """The rows on which a decision depends. A satellite's own open recommendations are not among them."""
        since_s = self.setup.now.tai_s - RECALL_S
        return [
            row
            for row in self.rows[satellite]
            if row.start_tai_s > since_s and (recommended or row.state != "recommended")
        ]
