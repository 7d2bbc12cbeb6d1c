"""The results of screening: close approaches, and the screening volume."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, overload

import numpy as np

from sidestep.errors import InputError, require_positive
from sidestep.model.result import Result
from sidestep.model.wording import LEAST_SHOWN_PC, object_label
from sidestep.orbits.arrays import Array, Indices, Mask, Vector3, vector3
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch

MAX_HALF_SIZE_M = 2e6
CO_MOVING_M_S = 10.0
"""Below this relative speed two objects move together, and the time of their closest approach means little."""


@dataclass(frozen=True)
class Volume:
    """An ellipsoid or a box about the primary, on its radial, transverse and normal axes.

    >>> Volume.sphere(5000.0).label
    '5 km'
    """

    half_sizes_m: Vector3
    shape: Literal["ellipsoid", "box"] = "ellipsoid"

    def __post_init__(self) -> None:
        if self.shape not in ("ellipsoid", "box") or len(self.half_sizes_m) != 3:
            raise InputError("a screening volume is an ellipsoid or a box, with three half sizes")
        for size_m in self.half_sizes_m:
            require_positive("the screening distance in metres", size_m)
            if size_m > MAX_HALF_SIZE_M:
                raise InputError(f"the screening distance can be at most {MAX_HALF_SIZE_M / 1e3:,.0f} km")

    @classmethod
    def sphere(cls, radius_m: float) -> Self:
        return cls((radius_m, radius_m, radius_m))

    @classmethod
    def preset(cls, name: str) -> Self:
        """Return the standard ellipsoid of this name in `PRESETS_KM`."""
        if name.lower() not in PRESETS_KM:
            raise InputError(f"there is no screening volume {name!r}", fix=f"Choose from {', '.join(PRESETS_KM)}")
        return cls(vector3(1e3 * np.array(PRESETS_KM[name.lower()])))

    @property
    def is_sphere(self) -> bool:
        return self.shape == "ellipsoid" and len(set(self.half_sizes_m)) == 1

    @property
    def reach_m(self) -> float:
        """Return the radius of the sphere that encloses the volume."""
        return float(np.linalg.norm(self.half_sizes_m)) if self.shape == "box" else float(max(self.half_sizes_m))

    @property
    def label(self) -> str:
        sizes = [f"{size_m / 1e3:g}" for size_m in self.half_sizes_m]
        return f"{sizes[0]} km" if self.is_sphere else f"the RTN {self.shape} of half sizes {' x '.join(sizes)} km"

    def holds(self, offsets_rtn_m: Array) -> Mask:
        """Tell which of the (n, 3) offsets lie inside the volume."""
        scaled = offsets_rtn_m / self.half_sizes_m
        return np.asarray((np.abs(scaled).max(axis=-1) if self.shape == "box" else (scaled**2).sum(axis=-1)) <= 1)


DEFAULT_VOLUME = Volume.sphere(5000.0)
PRESETS_KM = {
    "leo-500": (0.4, 44.0, 51.0),
    "leo-750": (0.4, 25.0, 25.0),
    "leo-1200": (0.4, 12.0, 12.0),
    "leo-2000": (0.4, 2.0, 2.0),
    "ephemeris": (2.0, 25.0, 25.0),
    "deep-space": (20.0, 20.0, 20.0),
    "deep-space-10": (10.0, 10.0, 10.0),
}
"""The providers' screening volumes: by highest perigee in km, for an operator's ephemeris, and for deep space."""


class ScreenedObject(NamedTuple):
    """A screened object's identity, and the radius used for its preliminary probability."""

    id: str
    name: str
    international_designator: str
    radius_m: float
    element_epoch: Epoch | None
    """None for an ephemeris."""
    radius_sigma_m: float | None = None
    """Given where the radius is from a table of sizes, and None where it is assumed."""

    @property
    def label(self) -> str:
        return object_label(self.name, self.id) or "an ephemeris"


@dataclass(frozen=True, kw_only=True, eq=False)
class Approach(Result):
    """One minimum of the distance between two objects."""

    tca: Epoch
    primary: ScreenedObject
    secondary: ScreenedObject
    primary_state_m: Array
    secondary_state_m: Array
    """Position and velocity at TCA on EME2000 axes."""
    miss_m: float
    miss_rtn_m: Vector3
    """The secondary's position minus the primary's, on the primary's RTN axes."""
    relative_speed_m_s: float
    covariances_rtn_m2: Array
    """(2, 3, 3), each on its own object's axes: an ephemeris's own where it has one, else assumed."""
    hbr_m: float
    pc_preliminary: float
    """The probability from `covariances_rtn_m2`. It ranks approaches, and is no ground for a manoeuvre."""
    pc_bound: float
    """The highest probability that any Gaussian error could give at this miss distance."""
    own_covariances_rtn_m2: tuple[Array | None, ...] = (None, None)
    """For each object, its ephemeris's own 6x6 covariance at TCA. None where the covariance is assumed."""
    ephemeris_names: tuple[str, ...] = ("", "")
    """The name of the file that gave each state; empty for an element set."""

    @property
    def element_ages_s(self) -> tuple[float | None, ...]:
        """Return each object's time from its element epoch to TCA, or None for an ephemeris."""
        epochs = self.primary.element_epoch, self.secondary.element_epoch
        return tuple(None if epoch is None else self.tca - epoch for epoch in epochs)


class FromEphemerides(NamedTuple):
    """The file name and covariance of each approach state that came from an ephemeris."""

    files: tuple[str, ...] = ()
    covariances_rtn_m2: Array = np.zeros((0, 6, 6))
    """Zero where a file has none for that time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Approaches(Result, Sequence[Approach]):
    """A sequence of `Approach`, stored as one array for each field."""

    objects: tuple[ScreenedObject, ...]
    from_ephemerides: FromEphemerides
    pairs: Indices
    """(n, 2): the indices of the primary and the secondary in `objects`."""
    tai_s: Array
    states_m: Array
    """(n, 2, 6)."""
    covariances_rtn_m2: Array
    hbr_m: Array
    pc_preliminary: Array
    pc_bound: Array
    ephemeris_rows: Indices
    """(n, 2): the index of each state in `from_ephemerides`, or -1 if it came from an element set."""

    @cached_property
    def assumed(self) -> Mask:
        """Return an (n, 2) mask of the covariances that are assumed, because no ephemeris gave one."""
        assumed, rows = self.ephemeris_rows < 0, self.ephemeris_rows
        assumed[rows >= 0] = ~self.from_ephemerides.covariances_rtn_m2[rows[rows >= 0], :3, :3].any(axis=(1, 2))
        return assumed

    @cached_property
    def miss_m(self) -> Array:
        return np.asarray(np.linalg.norm(self.states_m[:, 1, :3] - self.states_m[:, 0, :3], axis=1))

    @cached_property
    def miss_rtn_m(self) -> Array:
        return offsets_rtn_m(self.states_m[:, 0], self.states_m[:, 1])

    @cached_property
    def relative_speed_m_s(self) -> Array:
        return np.asarray(np.linalg.norm(self.states_m[:, 1, 3:] - self.states_m[:, 0, 3:], axis=1))

    def involving(self, ids: Container[str]) -> Self:
        """Select the approaches in which either object has one of these identifiers."""
        named = np.array([item.id in ids for item in self.objects], dtype=bool)
        return self[np.flatnonzero(named[self.pairs].any(axis=1))]

    def __len__(self) -> int:
        return len(self.tai_s)

    def __iter__(self) -> Iterator[Approach]:
        return (self[row] for row in range(len(self)))

    @overload
    def __getitem__(self, rows: int) -> Approach: ...
    @overload
    def __getitem__(self, rows: slice | Indices | Mask) -> Self: ...
    def __getitem__(self, rows: int | slice | Indices | Mask) -> Approach | Self:
        if not isinstance(rows, int | np.integer):
            return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)[2:]})
        (files, matrices), own = self.from_ephemerides, self.ephemeris_rows[rows].tolist()
        return Approach(
            tca=Epoch(float(self.tai_s[rows])),
            primary=self.objects[self.pairs[rows, 0]],
            secondary=self.objects[self.pairs[rows, 1]],
            primary_state_m=self.states_m[rows, 0].copy(),
            secondary_state_m=self.states_m[rows, 1].copy(),
            miss_m=float(self.miss_m[rows]),
            miss_rtn_m=vector3(self.miss_rtn_m[rows]),
            relative_speed_m_s=float(self.relative_speed_m_s[rows]),
            covariances_rtn_m2=self.covariances_rtn_m2[rows].copy(),
            hbr_m=float(self.hbr_m[rows]),
            pc_preliminary=float(self.pc_preliminary[rows]),
            pc_bound=float(self.pc_bound[rows]),
            own_covariances_rtn_m2=tuple(matrices[k].copy() if k >= 0 and matrices[k].any() else None for k in own),
            ephemeris_names=tuple(files[k] if k >= 0 else "" for k in own),
        )


def offsets_rtn_m(origins: Array, others: Array) -> Array:
    """Return the (n, 3) position of each of `others` relative to its state in `origins`, on that state's RTN axes."""
    return np.asarray(np.einsum("nij,nj->ni", rtn_axes(origins), others[:, :3] - origins[:, :3]))


class Unusable(NamedTuple):
    """An element set that was screened over only part of the window, or not at all."""

    id: str
    name: str
    start: Epoch
    stop: Epoch
    """The part of the window in which it was left out."""
    cause: str


class Ranked(NamedTuple):
    """A line of the ranking: one approach, or the closest of a co-moving pair's."""

    approach: Approach
    minima: int
    """How many approaches the line represents."""

    @property
    def co_moving(self) -> bool:
        return self.approach.relative_speed_m_s < CO_MOVING_M_S


@dataclass(frozen=True, kw_only=True, eq=False)
class Screening(Result, rows="approaches"):
    """Every approach with start < TCA <= stop whose miss lies in the volume, in order of time."""

    approaches: Approaches
    start: Epoch
    stop: Epoch
    volume: Volume
    object_count: int
    primaries: tuple[ScreenedObject, ...]
    """Empty where all were screened against all."""
    unusable: tuple[Unusable, ...] = ()
    warnings: tuple[str, ...] = ()

    def ranked(self, limit: int | None = None) -> list[Ranked]:
        """List fast passes by falling probability, then co-moving pairs by rising miss: at most `limit` of each."""
        found = self.approaches
        slow = found.relative_speed_m_s < CO_MOVING_M_S
        passes = np.flatnonzero(~slow)
        pcs = np.maximum(found.pc_preliminary[passes], LEAST_SHOWN_PC)  # Below that, the miss alone decides.
        passes = passes[np.lexsort((found.miss_m[passes], -pcs))][:limit]
        together = np.flatnonzero(slow)
        together = together[np.argsort(found.miss_m[together], kind="stable")]
        _, closest, counts = np.unique(found.pairs[together], axis=0, return_index=True, return_counts=True)
        folded = [Ranked(found[int(together[closest[k]])], int(counts[k])) for k in np.argsort(closest)[:limit]]
        return [Ranked(found[row], 1) for row in passes.tolist()] + folded
