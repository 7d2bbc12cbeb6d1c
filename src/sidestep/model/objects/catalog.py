"""A catalogue of SGP4 element sets, stored as columns, and the choice of an object's set for a given time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.model.advisory import caution
from sidestep.model.result import Result
from sidestep.model.wording import count_text
from sidestep.orbits.arrays import Array, Indices, frozen
from sidestep.orbits.constants import DAY_S

MAX_ID = 999_999_999
_SAME_EPOCH_S = 0.01
_ROUNDING = (1e-7, 2e-7, 2e-4, 2e-4, 2e-4, 2e-4)
"""From mean motion to mean anomaly, the most that rounding makes the TLE and the OMM of one set differ."""
_ANOTHER_PLANE_DEG = 1.0


class ElementSet(NamedTuple):
    """One element set, in the units in which TLEs and OMMs print it, since SGP4 is defined on those.

    The epoch is in two parts so that it keeps every digit. The derivatives of the mean motion are left out: SGP4 does
    not use them.
    """

    id: int
    name: str
    international_designator: str
    epoch_day: int
    """UTC days since 2000-01-01, which is day 0."""
    epoch_fraction: float
    """The part of that day, in days of 86,400 s. For a TLE, the decimals of its day of the year."""
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    argument_of_perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
    """The drag term, per Earth radius."""


NUMBER_FIELDS = ElementSet._fields[3:]
"""The columns of `Catalog.elements`."""


class Sets(NamedTuple):
    """Element sets as columns, like a `Catalog` except that an object may have several rows."""

    ids: Indices
    names: Sequence[str]
    international_designators: Sequence[str]
    elements: Array

    @property
    def epochs_utc_s(self) -> Array:
        return (self.elements[:, 0] + self.elements[:, 1]) * DAY_S

    def take(self, rows: Indices) -> "Sets":
        names, designators = (tuple(map(column.__getitem__, rows.tolist())) for column in self[1:3])
        return Sets(self.ids[rows], names, designators, self.elements[rows])

    def turns_utc_s(self) -> tuple[Array, Array]:
        """Return the start and end of the time in which each set's epoch is its object's nearest. Rows are sorted."""
        epochs_s, same = self.epochs_utc_s, self.ids[1:] == self.ids[:-1]
        since_s, until_s = np.full(len(epochs_s), -np.inf), np.full(len(epochs_s), np.inf)
        since_s[1:][same] = until_s[:-1][same] = ((epochs_s[1:] + epochs_s[:-1]) / 2)[same]
        return since_s, until_s


@dataclass(frozen=True, kw_only=True, eq=False)
class Catalog(Result):
    """Each object's newest element set, in order of catalogue number. Build one with `from_sets` or `from_columns`.

    Older sets are kept too, because the newest may be dated days after the time of interest: see `at`.

    >>> old = ElementSet(25544, "ISS", "1998-067A", 9025, 0.5, 15.49, 7e-4, 51.6, 230.0, 350.0, 80.0, 3e-4)
    >>> catalog = Catalog.from_sets([old._replace(epoch_day=9026), old])
    >>> len(catalog), catalog.element_set(25544).epoch_day
    (1, 9026)
    >>> catalog.at(9025.9 * 86400).element_set(25544).epoch_day
    9025
    """

    ids: Indices
    """(n,) catalogue numbers, strictly rising."""
    names: tuple[str, ...]
    international_designators: tuple[str, ...]
    elements: Array
    """(n, 9): the fields of `ElementSet` from `epoch_day` to `bstar`, in that order."""
    files: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    """One line for each record that could not be read: its file, its place and the cause."""
    warnings: tuple[str, ...] = ()
    """The reader's other warnings. Screening shows these and the skipped records."""
    history: Sets | None = field(default=None, repr=False)
    """Every set, by number and then by epoch, if any object has more than one."""

    def __post_init__(self) -> None:
        ids, elements = np.array(self.ids, dtype=np.int64), frozen(self.elements)
        ids.flags.writeable = False
        shape = (len(ids), len(NUMBER_FIELDS))
        if elements.shape != shape or not len(ids) == len(self.names) == len(self.international_designators):
            raise InputError("the columns of a catalogue must have one row for each object")
        if len(ids) and (ids[0] < 0 or ids[-1] > MAX_ID or (np.diff(ids) <= 0).any()):
            raise InputError("catalogue numbers must rise, and have at most nine digits")
        object.__setattr__(self, "ids", ids)
        object.__setattr__(self, "elements", elements)
        if self.history:
            newest = self.history.take(_lasts(self.history.ids))
            if not (np.array_equal(newest.ids, ids) and np.array_equal(newest.elements, elements, equal_nan=True)):
                object.__setattr__(self, "history", None)  # A copy with other columns, from `dataclasses.replace`.
        finite = np.isfinite(self.sets.elements).all(axis=1)
        if not finite.all():
            raise InputError(f"the element set of object {self.sets.ids[~finite][0]} holds a value that is not finite")

    @classmethod
    def from_columns(
        cls,
        ids: ArrayLike,
        names: Sequence[str],
        international_designators: Sequence[str],
        elements: ArrayLike,
        *,
        files: Iterable[str] = (),
        skipped: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> Self:
        """Build a catalogue from columns in any order. Of several sets for one object and epoch, the last is kept."""
        numbers = np.asarray(ids, dtype=np.int64)
        table = np.asarray(elements, dtype=np.float64).reshape(len(numbers), len(NUMBER_FIELDS))
        sets, conflicts = _without_repeats(Sets(numbers, names, international_designators, table))
        newest = _lasts(sets.ids)
        several = len(newest) < len(sets.ids)
        return cls(
            **(sets.take(newest) if several else sets)._asdict(),
            history=sets if several else None,
            files=tuple(files),
            skipped=tuple(skipped),
            warnings=(*warnings, *conflicts),
        )

    @classmethod
    def from_sets(
        cls,
        sets: Sequence[ElementSet],
        *,
        files: Iterable[str] = (),
        skipped: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> Self:
        """Build a catalogue from `ElementSet` records in any order."""
        ids, elements = [record.id for record in sets], [record[3:] for record in sets]
        names, designators = [record.name for record in sets], [record.international_designator for record in sets]
        return cls.from_columns(ids, names, designators, elements, files=files, skipped=skipped, warnings=warnings)

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, number: int) -> bool:
        row = int(np.searchsorted(self.ids, number))
        return row < len(self) and int(self.ids[row]) == number

    def error(self, problem: str, fix: str) -> InputError:
        return InputError(problem, source=", ".join(self.files), fix=fix)

    def row(self, number: int) -> int:
        """Return an object's row in the columns. Raise `InputError` if the object is missing."""
        if number not in self:
            fix = "Check the number, or add a file with its element set"
            raise self.error(f"object {number} is not in the catalogue", fix)
        return int(np.searchsorted(self.ids, number))

    def element_set(self, number: int) -> ElementSet:
        """Return the newest element set of the object with this catalogue number."""
        row = self.row(number)
        day, *rest = self.elements[row].tolist()
        return ElementSet(number, self.names[row], self.international_designators[row], int(day), *rest)

    @property
    def epochs_utc_s(self) -> Array:
        """Return the (n,) epochs of the newest element sets, as `Epoch.utc_s`."""
        return (self.elements[:, 0] + self.elements[:, 1]) * DAY_S

    @property
    def sets(self) -> Sets:
        """Return every element set, older ones included, sorted by number and then by epoch."""
        return self.history or Sets(self.ids, self.names, self.international_designators, self.elements)

    def at(self, utc_s: float) -> Self:
        """Return a catalogue with only each object's set nearest in epoch to a time, given as `Epoch.utc_s`."""
        if not self.history:
            return self
        since_s, until_s = self.history.turns_utc_s()
        nearest = self.history.take(np.flatnonzero((since_s <= utc_s) & (utc_s < until_s)))
        return replace(self, history=None, **nearest._asdict())


def _lasts(ids: Indices) -> Indices:
    """Return the last row of each run of equal numbers."""
    return np.flatnonzero(np.diff(ids, append=MAX_ID + 2))


def _without_repeats(given: Sets) -> tuple[Sets, list[str]]:
    """Sort element sets and keep one for each number and epoch. Warn if one number's sets contradict each other."""
    epochs_s = given.epochs_utc_s
    order = np.lexsort((epochs_s, given.ids))
    later = np.flatnonzero(np.diff(given.ids[order]) == 0) + 1
    ones, others = order[later - 1], order[later]
    repeated = epochs_s[others] - epochs_s[ones] < _SAME_EPOCH_S
    changes = np.abs(given.elements[others, 2:8] - given.elements[ones, 2:8])
    rivals = np.where(repeated, (changes > _ROUNDING).any(axis=1), changes[:, 2] > _ANOTHER_PLANE_DEG)
    labels = given.international_designators
    for k, (one, other) in enumerate(zip(ones.tolist(), others.tolist(), strict=True)):
        rivals[k] |= labels[one] != labels[other] and labels[one][:1].isdigit() and labels[other][:1].isdigit()
    warnings: list[str] = []
    if numbers := np.unique(given.ids[ones[rivals]]).tolist() if rivals.any() else []:
        listed = ", ".join(map(str, numbers[:20])) + (", ..." if len(numbers) > 20 else "")
        warnings.append(
            caution(
                "shared-number",
                f"Element sets contradict each other, at one epoch or in plane or designator, under "
                f"{count_text(len(numbers), 'catalogue number')} ({listed}). Only one set of a number is used at a "
                "time. If they are of separate objects, give each its own number.",
            )
        )
    return given.take(np.delete(order, later[repeated] - 1)), warnings
