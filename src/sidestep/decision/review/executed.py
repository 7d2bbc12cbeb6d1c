"""The burns that a review works with: those that were measured, and those that the data do not cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.decision.review.findings import Firing
from sidestep.decision.review.measure import planned_firings
from sidestep.decision.review.measurement import MOST_CREDIBLE, Measured, Measurement, classified, size_m_s
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.uncertainty import Estimate

_UNEXPLAINED_SIGMA = 0.5  # Of the planned size, so that two sigma reach from nothing to twice the plan.


@dataclass(frozen=True, kw_only=True)
class ExecutedBurns:
    estimates: Sequence[tuple[Firing, Measured]]
    """The firings that the data cover, without those that the plan's messages already include."""
    uncovered: Sequence[Burn]
    """The burns that the data do not cover and that are taken as executed: all but a replaceable return."""
    last: Estimate | None = None
    """The fitted orbit at the end of the data."""
    caveat: str = ""

    @property
    def skipped(self) -> bool:
        return any(firing.status == "not_flown" for firing, _ in self.estimates)

    def after(self, tracked: Epoch | None) -> Self:
        """Drop the unplanned burns before `tracked`, which tracking until then already includes."""
        kept = [(one, own) for one, own in self.estimates if one.planned or tracked is None or one.start > tracked]
        return replace(self, estimates=kept)

    def burns(self, sigmas: ArrayLike | None = None) -> list[Burn]:
        """List the burns as measured, or else as planned. `sigmas` moves each firing that far from its estimate."""
        found = list(self.uncovered)
        for k, (firing, own) in enumerate(self.estimates):
            if firing.status == "not_flown":
                continue
            burns = firing.measured or firing.planned
            if sigmas is None:
                found += burns
            else:
                whole_m_s = size_m_s(burns)
                size = (whole_m_s if firing.measured else own.size_m_s) / whole_m_s
                size += np.broadcast_to(sigmas, len(self.estimates))[k] * own.sigma_m_s / whole_m_s
                found += scaled(burns, float(np.clip(size, 0.0, MOST_CREDIBLE)))
        return sorted(found, key=lambda burn: burn.start)


def estimates_of(parts: Sequence[Measurement]) -> list[tuple[Firing, Measured]]:
    """Classify each measured firing, in order of time. Drop unplanned burns from data that are not explained."""
    found = []
    for part in parts:
        for each in part.firings:
            if part.explains or not each.planned:
                found += [(classified(each, explains=True), each)] * part.explains
            else:
                vague = each.widened(_UNEXPLAINED_SIGMA)
                found.append((classified(vague, explains=False), vague))
    return sorted(found, key=lambda pair: pair[0].start)


def not_covered(plan: Plan, estimates: Sequence[tuple[Firing, Measured]]) -> list[Firing]:
    covered = [firing.planned for firing, _ in estimates]
    left = [each for each in planned_firings(plan) if each not in covered and each[0] not in plan.displaced_by]
    return [Firing(planned=each, status="not_covered", planned_m_s=size_m_s(each)) for each in left]
