"""Burns and drag arcs. This module imports no NumPy, so that a run with nothing new can read the ledger quickly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sidestep.model.times import hold_epochs
from sidestep.orbits.time import Epoch

Purpose = Literal["avoid", "return", "station-keeping"]
NO_GAP_S = 1e-5  # Times are written to the microsecond.


@dataclass(frozen=True, kw_only=True)
class Burn:
    """Constant thrust in one direction on the moving RTN axes. A duration of zero is an impulse."""

    start: Epoch
    duration_s: float
    delta_v_rtn_m_s: tuple[float, float, float]
    purpose: Purpose = "avoid"

    def __post_init__(self) -> None:
        hold_epochs(self, "start")

    @property
    def delta_v_m_s(self) -> float:
        return math.hypot(*self.delta_v_rtn_m_s)

    @property
    def end(self) -> Epoch:
        return self.start + self.duration_s


@dataclass(frozen=True, kw_only=True)
class DragArc(Burn):
    """A span in which the satellite turns to another drag area. It can be used wherever a `Burn` is.

    It starts and ends at the middles of its two turns.
    """

    area_m2: float
    delta_v_rtn_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)


def firings(burns: Sequence[Burn]) -> list[list[Burn]]:
    """Group burns into firings: burns that follow one another without a gap are one steered firing."""
    groups: list[list[Burn]] = []
    for burn in burns:
        if groups and burn.start - groups[-1][-1].end < NO_GAP_S:
            groups[-1].append(burn)
        else:
            groups.append([burn])
    return groups
