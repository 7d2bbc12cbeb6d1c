"""The objects of one screening: its primaries, the ephemerides that replace element sets, and all their tracks."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.approach import ScreenedObject
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Indices
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.coverage import element_set_spans
from sidestep.screening.objects.roster import roster
from sidestep.screening.tracks.element_sets import ElementTracks
from sidestep.screening.tracks.ephemerides import ephemeris_tracks

Primary = int | str | Ephemeris
"""A catalogue number, an object's name or international designator, or an ephemeris."""


class Population:
    """All objects of a screening. Each is numbered by its catalogue row, and ephemerides follow the last row."""

    def __init__(
        self,
        catalog: Catalog,
        primaries: Sequence[Primary],
        ephemerides: Sequence[Ephemeris],
        start: Epoch,
        window_s: float,
        threads: int = 1,
    ) -> None:
        self.catalog, self.start, self.window_s = catalog, start, window_s
        self.sets = ElementTracks(catalog, start, window_s)
        self.models = self.sets.models
        files = [primary for primary in primaries if isinstance(primary, Ephemeris)]
        self.entries, warnings = roster(files, ephemerides, self.sets, threads)
        self.ephemerides = [entry.ephemeris for entry in self.entries]
        self.in_use = np.ones(len(catalog), dtype=bool)
        self.in_use[[entry.row for entry in self.entries if entry.row is not None]] = False
        named = (number for each in primaries if not isinstance(each, Ephemeris) for number in self._numbers(str(each)))
        self.primaries = sorted({*named, *(k for k, entry in enumerate(self.entries, len(catalog)) if entry.primary)})

        spans_s, gaps = element_set_spans(self.entries, self.sets)
        self.warnings = [*self.sets.warnings(self.in_use, self.primaries), *warnings, *gaps]
        from_elements = self.sets.tracks(spans_s[:, 0] < spans_s[:, 1])
        if self.entries:
            from_elements["since_s"] = np.maximum(
                from_elements["since_s"], spans_s[self.sets.rows, 0].clip(max=window_s)
            )
            from_elements["until_s"] = np.minimum(from_elements["until_s"], spans_s[self.sets.rows, 1])
        from_tables, self.pieces = ephemeris_tracks(self.ephemerides, start, window_s, threads)
        twins = len(self.sets) + np.array([entry.twin for entry in self.entries], dtype=np.int64)
        for entry, twin in zip(self.entries, twins.tolist(), strict=True):
            if entry.maybe_same:
                from_elements["twin"][np.isin(from_elements["object"], entry.maybe_same)] = twin
        from_tables["twin"] = twins[from_tables["object"]]
        from_tables["object"] += len(catalog)
        self.tracks = np.concatenate([from_elements, from_tables]) if self.entries else from_elements
        rows = (self.entries[number - len(catalog)].row for number in self.primaries if number >= len(catalog))
        ours = [*self.primaries, *(row for row in rows if row is not None)]
        self.tracks["primary"] = np.isin(self.tracks["object"], ours) if self.primaries else True

    def __len__(self) -> int:
        return int(self.in_use.sum()) + len(self.entries)

    @cached_property
    def _rows_by_label(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        for row, labels in enumerate(zip(self.catalog.names, self.catalog.international_designators, strict=True)):
            for label in {label.upper() for label in labels if label}:
                rows.setdefault(label, []).append(row)
        return rows

    @cached_property
    def _entries_by_label(self) -> dict[object, list[int]]:
        """Map each identifier, name and matched catalogue row to the numbers of the ephemeris objects that have it."""
        numbers: dict[object, list[int]] = {}
        for number, entry in enumerate(self.entries, len(self.catalog)):
            for label in (*entry.called, entry.row, *entry.maybe_same):
                numbers.setdefault(label, []).append(number)
        return numbers

    def _numbers(self, text: str) -> list[int]:
        """Return the numbers of the objects that a primary's label names. It may name an ephemeris and a row."""
        wanted, catalog = text.strip().upper(), self.catalog
        if wanted.isascii() and wanted.isdigit():
            wanted = wanted.lstrip("0") or "0"
            rows = [catalog.row(int(wanted))] if len(wanted) < 19 and int(wanted) in catalog else []
        else:
            rows = self._rows_by_label.get(wanted, [])
        given = [number for label in (wanted, *rows[:1]) for number in self._entries_by_label.get(label, ())]
        if len(rows) > 1:
            numbers = ", ".join(map(str, catalog.ids[rows[:5]]))
            raise InputError(f"{len(rows)} objects are called {text!r} ({numbers}, ...)", fix="Give the number")
        if found := [*given, *(row for row in rows if self.in_use[row])]:
            return found
        fix = "Check its number, or add a file with its element set or its ephemeris"
        where = "in the catalogue" if len(catalog) else "among the ephemerides that cover the window"
        raise catalog.error(f"the primary {text[:60]} is not {where}", fix)

    def describe(self, number: int) -> ScreenedObject:
        extra = number - len(self.catalog)
        return self.sets.describe([number])[0] if extra < 0 else self.entries[extra].item

    def describe_tracks(self, rows: Indices) -> tuple[tuple[ScreenedObject, ...], Indices, Indices]:
        """Return the distinct objects of these tracks (one per element set), their numbers, and each track's index."""
        count = len(self.sets)
        keys, places = np.unique(np.where(rows < count, rows, count + self.tracks["object"][rows]), return_inverse=True)
        sets, others = keys[keys < count], keys[keys >= count] - count
        objects = *self.sets.describe(sets), *map(self.describe, others.tolist())
        return objects, np.concatenate([self.sets.rows[sets], others]), places.reshape(rows.shape)
