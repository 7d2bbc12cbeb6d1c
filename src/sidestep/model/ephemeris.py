"""A trajectory given as a table of states."""

from dataclasses import dataclass

from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch


@dataclass(frozen=True, kw_only=True, eq=False)
class Segment:
    """A smooth stretch of an ephemeris. Interpolation never crosses from one segment to the next."""

    tai_s: Array
    """(n,) strictly rising times, as `Epoch.tai_s`."""
    states_m: Array
    """(n, 6) positions and velocities on EME2000 axes."""
    start: Epoch
    stop: Epoch
    """The span that may be used; states outside it only support interpolation."""
    covariance_tai_s: Array | None = None
    covariances_rtn_m2: Array | None = None
    """(k, 6, 6) on the object's RTN axes, at the times `covariance_tai_s`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ephemeris:
    """One object's segments, in order of time. A single state, as from an OPM, is a segment of one row."""

    segments: tuple[Segment, ...]
    id: str = ""
    """The catalogue number where the file gives one, else its own identifier for the object."""
    name: str = ""
    file: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> Epoch:
        return self.segments[0].start

    @property
    def stop(self) -> Epoch:
        return self.segments[-1].stop
