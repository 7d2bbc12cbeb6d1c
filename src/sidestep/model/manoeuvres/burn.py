"""Burns and drag arcs. This module imports no NumPy, so that a run with nothing new can read the ledger quickly."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sidestep.model.times import hold_epochs
from sidestep.model.wording import duration_text, speed_text
from sidestep.orbits.time import Epoch

Purpose = Literal["avoid", "return", "station-keeping", "pause"]
"""A pause switches off thrust that the operator has planned. Its delta-v is the opposite of the thrust left out."""
NO_GAP_S = 1e-5  # Times are written to the microsecond.
OVERLAP_S = 1e-3  # Files round their times, so burns may overlap by this much.


@dataclass(frozen=True, kw_only=True)
class Burn:
    """Constant thrust in one direction on the moving RTN axes. A duration of zero is an impulse."""

    start: Epoch
    duration_s: float
    delta_v_rtn_m_s: tuple[float, float, float]
    purpose: Purpose = "avoid"
    measured: bool = False
    """True if orbit data gave the delta-v. Otherwise it is what is commanded, of which a thruster may deliver less."""
    for_station: bool = False
    """True for a burn that Sidestep planned as part of a station's plan, and False for the operator's own."""
    movable: bool = False
    """True for a burn of the operator's that a plan may shift, resize or drop."""

    def __post_init__(self) -> None:
        hold_epochs(self, "start")

    @property
    def delta_v_m_s(self) -> float:
        return math.hypot(*self.delta_v_rtn_m_s)

    @property
    def end(self) -> Epoch:
        return self.start + self.duration_s

    def resized(self, scale: float) -> "Burn":
        """Return the burn with the same start and thrust, for `scale` times as long."""
        radial, along, normal = (scale * each for each in self.delta_v_rtn_m_s)
        return replace(self, duration_s=scale * self.duration_s, delta_v_rtn_m_s=(radial, along, normal))

    def between(self, start: Epoch, end: Epoch) -> "Burn":
        """Return the part of a finite burn between two times within it."""
        radial, along, normal = (each * (end - start) / self.duration_s for each in self.delta_v_rtn_m_s)
        return replace(self, start=start, duration_s=end - start, delta_v_rtn_m_s=(radial, along, normal))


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


def overlap(one: Sequence[Burn], other: Sequence[Burn]) -> bool:
    """Tell whether two firings take place at the same time. Two that merely touch do not."""
    return one[0].start < other[-1].end - OVERLAP_S and other[0].start < one[-1].end - OVERLAP_S


def until(burns: Iterable[Burn], time: Epoch) -> tuple[Burn, ...]:
    """Return as much of the burns as takes place before a time."""
    return tuple(each if each.end <= time else each.between(each.start, time) for each in burns if each.start < time)


def as_commanded(burns: Iterable[Burn]) -> list[Burn]:
    """List the burns in order of time, with each pause cut out of the thrust that it interrupts."""
    given = sorted(burns, key=lambda each: each.start)
    left = [each for each in given if each.purpose != "pause"]
    for pause in (each for each in given if each.purpose == "pause"):
        pieces = []
        for burn in left:
            if burn.duration_s and overlap([burn], [pause]):
                spans = (burn.start, pause.start), (pause.end, burn.end)
                pieces += [burn.between(start, end) for start, end in spans if end - start > OVERLAP_S]
            else:
                pieces.append(burn)
        left = pieces
    return left


def pauses_text(pauses: Sequence[Burn]) -> str:
    """Say in words what the operator is to do."""
    spans = (f"for {duration_text(each.duration_s)} at {each.start.iso(0)}" for each in pauses)
    left_out = speed_text(sum(each.delta_v_m_s for each in pauses))
    return f"switch the thrust off {' and '.join(spans)}, which leaves out {left_out}"
