"""The positions that an orbit is fitted to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import Advisory, caution, note
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris, joined
from sidestep.model.wording import count_text, duration_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.time import Epoch

FEWEST_POSITIONS = 8
SHORTEST_RAD = 0.5
"""The shortest arc that determines the orbit's period."""
_MOST_POSITIONS = 6000
_CLOSEST_RAD = 0.03  # Closer positions tell nothing new of the forces, and a receiver's errors are alike in them.
_GAP_RAD, _GAP_SPACINGS = math.pi, 5


class ShortDataError(InputError):
    """Too few positions, or too short an arc, to fit an orbit to."""


@dataclass(frozen=True, eq=False)
class Observations:
    tai_s: Array
    """(n,) strictly rising."""
    states_m: Array
    """(n, 6) on EME2000 axes. Only the positions are fitted; the velocities give the first guess."""
    source: str = ""
    fixes: bool = False
    """Whether the positions are GNSS fixes, whose errors last for minutes."""

    @property
    def positions_m(self) -> Array:
        return self.states_m[:, :3]

    @property
    def start(self) -> Epoch:
        return Epoch(float(self.tai_s[0]))

    @property
    def stop(self) -> Epoch:
        return Epoch(float(self.tai_s[-1]))

    @property
    def radian_s(self) -> float:
        """Return the time in which a circular orbit at the median radius travels one radian."""
        return math.sqrt(float(np.median(np.linalg.norm(self.positions_m, axis=1))) ** 3 / MU_M3_S2)

    def __getitem__(self, rows: slice | Mask) -> "Observations":
        return Observations(self.tai_s[rows], self.states_m[rows], self.source, self.fixes)

    def require_enough(self) -> None:
        span_s = self.stop - self.start
        if len(self.tai_s) < FEWEST_POSITIONS or span_s < SHORTEST_RAD * self.radian_s:
            held = f"{count_text(len(self.tai_s), 'position')} over {duration_text(span_s)}"
            needed = f"{FEWEST_POSITIONS} positions over {duration_text(SHORTEST_RAD * self.radian_s)}"
            fix = f"Give at least {needed}; a day is best"
            raise ShortDataError(f"the orbit data are too short to fit: {held}", source=self.source, fix=fix)

    def gap_warnings(self) -> tuple[Advisory, ...]:
        spacings_s = np.diff(self.tai_s)
        gaps = spacings_s > max(_GAP_RAD * self.radian_s, _GAP_SPACINGS * float(np.median(spacings_s)))
        if not gaps.any():
            return ()
        longest, count = int(spacings_s.argmax()), int(gaps.sum())
        which = "a gap" if count == 1 else f"{count} gaps, the longest"
        text = f"The orbit data have {which} of {duration_text(spacings_s[longest])}"
        text += f" after {Epoch(float(self.tai_s[longest])).iso(0)}. The fit bridges it, but a burn there is less sure."
        return ((caution if spacings_s[gaps].sum() > (self.stop - self.start) / 2 else note)("gap", text),)


def observations_of(
    ephemerides: Ephemeris | Sequence[Ephemeris], start: Epoch | None = None, stop: Epoch | None = None
) -> Observations:
    """Take an object's own states between two times, without interpolation, thinned to what a fit can use."""
    whole = ephemerides if isinstance(ephemerides, Ephemeris) else joined(ephemerides)
    tai_s, states_m, _ = whole.samples()
    inside = (tai_s >= (start.tai_s if start else -math.inf)) & (tai_s <= (stop.tai_s if stop else math.inf))
    order = np.argsort(tai_s[inside], kind="stable")
    found = Observations(tai_s[inside][order], states_m[inside][order], whole.file, whole.fixes)
    if not len(found.tai_s):
        raise ShortDataError("the orbit data hold no position in the span that is to be fitted", source=whole.file)
    span_s = found.stop - found.start
    closest_s = max(min(_CLOSEST_RAD * found.radian_s, span_s / 100), span_s / _MOST_POSITIONS, SAME_TIME_S)
    slots = np.floor((found.tai_s[-1] - found.tai_s) / closest_s)
    found = found[np.append(np.diff(slots) != 0, True)]
    return found[np.append(np.diff(found.tai_s) > SAME_TIME_S, True)]
