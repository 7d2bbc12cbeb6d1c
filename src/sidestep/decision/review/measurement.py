"""The result that every method gives for a firing, and its classification as flown, late, skipped and so on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.decision.review.findings import Firing, FiringStatus
from sidestep.model.manoeuvres.plan import Burn
from sidestep.orbits.arrays import Array, vector3
from sidestep.orbits.time import Epoch

Planned = tuple[Burn, ...]
"""The burns of one firing, as planned. Empty for a firing that nobody planned."""

CONCLUSIVE_SIGMA = 0.1  # As a share of the plan. With a larger sigma, only a firing far from the plan is confirmed.
MOST_CREDIBLE = 3.0  # Of the planned size.
_NOTHING = 0.02  # Of the planned size.
_ON_TIME_S = 60.0  # Orbit data can spread a short burn over minutes, and a minute changes little.
_SAME_DIRECTION = math.cos(math.radians(30.0))


class Measured(NamedTuple):
    planned: Planned
    burns: tuple[Burn, ...]
    """The estimated burns, however uncertain."""
    sigma_m_s: float
    sigma_s: float | None
    """None where the time was not estimated, but taken from the plan."""

    @property
    def size_m_s(self) -> float:
        """Return the estimated delta-v along the planned direction."""
        if not self.planned:
            return size_m_s(self.burns)
        pairs = zip(self.burns, self.planned, strict=True)
        return math.fsum(np.dot(a.delta_v_rtn_m_s, b.delta_v_rtn_m_s) / (b.delta_v_m_s or 1.0) for a, b in pairs)

    @property
    def conclusive(self) -> bool:
        planned_m_s = size_m_s(self.planned)
        return self.sigma_m_s <= max(CONCLUSIVE_SIGMA * planned_m_s, abs(self.size_m_s - planned_m_s) / 3)

    @property
    def absent(self) -> bool:
        none_along = abs(self.size_m_s) < max(3 * self.sigma_m_s, _NOTHING * size_m_s(self.planned))
        return none_along and size_m_s(self.burns) < max(10 * self.sigma_m_s, CONCLUSIVE_SIGMA * size_m_s(self.planned))

    def widened(self, share: float = 0.0) -> "Measured":
        """Widen the sigma so that two sigma reach the planned size, and add a further `share` of that size."""
        planned_m_s = size_m_s(self.planned)
        return self._replace(sigma_m_s=max(self.sigma_m_s, abs(self.size_m_s - planned_m_s) / 2 + share * planned_m_s))


class Measurement(NamedTuple):
    firings: Sequence[Measured]
    explains: bool
    """Whether the burns leave nothing unexplained in the data."""
    reference: str
    """The source of the undisturbed orbit, in words."""


def size_m_s(burns: Iterable[Burn]) -> float:
    return math.fsum(burn.delta_v_m_s for burn in burns)


def total_rtn_m_s(burns: Sequence[Burn]) -> Array:
    return np.asarray(np.sum([burn.delta_v_rtn_m_s for burn in burns], axis=0))


def middle(burns: Sequence[Burn]) -> Epoch:
    return burns[0].start + (burns[-1].end - burns[0].start) / 2


def as_measured(planned: Planned, delta_v_rtn_m_s: Array, centre: Epoch) -> tuple[Burn, ...]:
    """Rescale and shift a planned firing, keeping its steering, to this total delta-v and this middle time."""
    if not planned:
        return (
            Burn(start=centre, duration_s=0.0, delta_v_rtn_m_s=vector3(delta_v_rtn_m_s), purpose="station-keeping"),
        )
    parts, total = np.array([burn.delta_v_rtn_m_s for burn in planned]), total_rtn_m_s(planned)
    parts *= delta_v_rtn_m_s @ total / (total @ total)
    parts += np.outer([burn.delta_v_m_s / size_m_s(planned) for burn in planned], delta_v_rtn_m_s - parts.sum(axis=0))
    delay_s = centre - middle(planned)
    return tuple(
        replace(burn, start=burn.start + delay_s, delta_v_rtn_m_s=vector3(part))
        for burn, part in zip(planned, parts, strict=True)
    )


def paired(found: Sequence[Measured], unseen: Iterable[Planned]) -> list[Measured]:
    """Match each unplanned burn to the nearest similar firing that is missing, which makes that one early or late.

    `unseen` are planned firings whose own time the data do not cover.
    """
    missing = [*(each.planned for each in found if each.planned and each.absent), *unseen]
    extra = [each for each in found if not each.planned]
    pairs = [(firing, each) for firing in missing for each in extra if _alike(firing, each.burns)]
    result = list(found)
    for firing, each in sorted(pairs, key=lambda pair: abs(middle(pair[0]) - middle(pair[1].burns))):
        if firing in missing and each in result:
            missing.remove(firing)
            result = [other for other in result if other != each and other.planned != firing]
            burns = as_measured(firing, total_rtn_m_s(each.burns), middle(each.burns))
            result.append(each._replace(planned=firing, burns=burns))
    return result


def _alike(planned: Planned, burns: Sequence[Burn]) -> bool:
    ours, theirs = total_rtn_m_s(planned), total_rtn_m_s(burns)
    sizes = float(np.linalg.norm(ours)), float(np.linalg.norm(theirs))
    return bool(ours @ theirs > _SAME_DIRECTION * math.prod(sizes) and max(sizes) < 2 * min(sizes))


def classified(measured: Measured, *, explains: bool) -> Firing:
    status: FiringStatus
    if not measured.planned:
        status = "unplanned"
    elif not (explains and measured.conclusive):
        status = "undetermined"
    elif measured.absent:
        status = "not_flown"
    else:
        delay_s = middle(measured.burns) - middle(measured.planned)
        on_time = abs(delay_s) <= max(_ON_TIME_S, 3 * (measured.sigma_s or 0.0))
        status = "flown" if on_time else "late" if delay_s > 0 else "early"
    seen = status not in ("undetermined", "not_flown")
    return Firing(
        planned=measured.planned,
        status=status,
        measured=measured.burns if seen else (),
        planned_m_s=size_m_s(measured.planned),
        measured_m_s=size_m_s(measured.burns) * seen,
        sigma_m_s=float(measured.sigma_m_s),
        sigma_s=measured.sigma_s if seen else None,
    )
