"""Matching ephemerides to catalogue entries. A number, designator or name counts only if the positions agree too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import caution, note
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.objects.identity import (
    MANOEUVRE_AGE_S,
    Labels,
    could_be_one,
    predicted_from_s,
    reach_m,
    separation_m,
    state_near,
)
from sidestep.model.wording import distance_text, object_label
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.sgp4.propagator import teme_states
from sidestep.screening.objects.joining import probes
from sidestep.screening.objects.states import ephemeris_states, inertial_from_teme
from sidestep.screening.tracks.element_sets import ElementTracks
from sidestep.screening.tracks.ephemerides import covered

_MADE_FROM_M = 20.0
"""An ephemeris that stays this close to an element set must have been generated from it."""
_SET_ERROR_M = 5e3
"""An element set's error. An ephemeris that stays closer than this may be the same object or a neighbour."""


class CatalogMatch(NamedTuple):
    row: int | None = None
    """The catalogue row that the ephemeris replaces."""
    maybe_same: tuple[int, ...] = ()
    """Catalogue rows that may be the same object. They are screened too, but not against the ephemeris."""
    false_number: bool = False
    """True if the ephemeris carries the catalogue number of another object."""
    warnings: tuple[str, ...] = ()


def match_catalog(
    ephemerides: Sequence[Ephemeris], labels: Sequence[Labels], sets: ElementTracks
) -> list[CatalogMatch]:
    """Match each ephemeris to the catalogue. An ephemeris outside the window matches nothing."""
    matches = [CatalogMatch()] * len(ephemerides)
    spans = [covered(each, sets.start, sets.window_s) for each in ephemerides] if len(sets) else []
    places = [k for k, found in enumerate(spans) if found]
    for group, time_s in probes(np.array([spans[k][0][1] for k in places])):
        snapshot = _CatalogAtTime(sets, time_s)
        for k in (places[member] for member in group.tolist()):
            matches[k] = snapshot.match(ephemerides[k], labels[k], np.array([spans[k][0][1], spans[k][-1][2]]))
    return matches


def catalog_labels(sets: ElementTracks, row: int) -> Labels:
    catalog = sets.catalog
    return Labels.of(str(catalog.ids[row]), catalog.names[row], catalog.international_designators[row])


class _CatalogAtTime:
    """The positions of all catalogue objects at one time."""

    def __init__(self, sets: ElementTracks, time_s: float) -> None:
        self.sets, self.catalog, self.tai_s = sets, sets.catalog, sets.start.tai_s + time_s
        count = len(self.catalog)
        self.states_m = self._states(slice(count), np.array([time_s]))[:, 0]
        self.states_m[(time_s < sets.life.since_s[:count]) | (time_s > sets.life.until_s[:count])] = np.nan
        self.ages_s = np.abs(60 * sets.models["age"][:count] + time_s)
        self.by_x = np.argsort(self.states_m[:, 0])
        self.x_m = self.states_m[self.by_x, 0]

    def _states(self, rows: slice, times_s: Array) -> Array:
        by_time = np.swapaxes(teme_states(self.sets.models[rows], times_s), 0, 1)
        return np.swapaxes(inertial_from_teme(by_time, self.sets.start.tai_s + times_s), 0, 1)

    def _label(self, row: int) -> str:
        return f"the catalogue's {object_label(self.catalog.names[row], str(self.catalog.ids[row]))}"

    def match(self, ephemeris: Ephemeris, labels: Labels, ends_s: Array) -> CatalogMatch:
        """Match one ephemeris, by number first. `ends_s` are its first and last second in the window."""
        state_m, age_s = state_near(ephemeris, self.tai_s), self.tai_s - predicted_from_s(ephemeris)
        if not (0 < len(labels.number) < 10 and int(labels.number) in self.catalog):
            return self._by_path(ephemeris, labels, state_m, age_s, ends_s)
        row = self.catalog.row(int(labels.number))
        theirs_m, older_s = self.states_m[row], max(age_s, self.ages_s[row])
        if could_be_one(state_m, theirs_m, older_s):
            return CatalogMatch(row)
        theirs, lost = catalog_labels(self.sets, row), np.isnan(theirs_m[0])
        if lost and not labels.contradict(theirs):
            return CatalogMatch(row)
        confirmed = labels.names_agree(theirs) or labels.designator == theirs.designator != ""
        apart_m = np.linalg.norm((theirs_m - state_m)[:3]).item()
        apart = "another name" if lost else f"lies {distance_text(apart_m)} away"
        clash = f"{ephemeris.label} has the number of {self._label(row)}, but {apart}."
        if confirmed and could_be_one(state_m, theirs_m, older_s + MANOEUVRE_AGE_S):
            text = "One of them is out of date or in a wrong frame. Both are screened, though not against each other."
            return CatalogMatch(maybe_same=(row,), warnings=(caution("paths-disagree", f"{clash} {text}"),))
        found = self._by_path(ephemeris, labels._replace(number=""), state_m, age_s, ends_s)
        warning = caution("paths-disagree", f"{clash} They are screened as separate objects.")
        return found._replace(false_number=not confirmed, warnings=(warning, *found.warnings))

    def _near(self, state_m: Array, age_s: float) -> Indices:
        """Return the catalogue rows close enough to a state to be the same object, nearest first."""
        most_m = reach_m(state_m, max(age_s, MANOEUVRE_AGE_S))
        rows = self.by_x[slice(*np.searchsorted(self.x_m, [state_m[0] - most_m, state_m[0] + most_m]))]
        rows = rows[np.abs(self.states_m[rows, 1] - state_m[1]) < most_m]
        rows = rows[could_be_one(state_m, self.states_m[rows], np.maximum(self.ages_s[rows], age_s))]
        return np.asarray(rows[np.argsort(separation_m(state_m, self.states_m[rows]), kind="stable")])

    def _by_path(
        self, ephemeris: Ephemeris, labels: Labels, state_m: Array, age_s: float, ends_s: Array
    ) -> CatalogMatch:
        rows = self._near(state_m, age_s).tolist()
        theirs = [catalog_labels(self.sets, row) for row in rows]
        for row, other in zip(rows, theirs, strict=True):
            if labels.designator == other.designator != "":
                return CatalogMatch(row)
        for row, other in zip(rows, theirs, strict=True):
            if labels.name == other.name != () or (labels.names_agree(other) and not labels.contradict(other)):
                return self._replacing(ephemeris, row, "its name and its path agree")
        if not rows or separation_m(state_m, self.states_m[rows[0]]) > 2 * _SET_ERROR_M:
            return CatalogMatch()
        gaps = self._states(slice(rows[0], rows[0] + 1), ends_s)[0]
        ours = ephemeris_states(ephemeris, self.sets.start.tai_s + ends_s)
        apart_m = float(np.linalg.norm((gaps - ours)[:, :3], axis=1).max())
        docked = tuple(row for row in rows if self.sets.twins[row] == self.sets.twins[rows[0]])
        if apart_m <= _MADE_FROM_M and len(docked) == 1:
            return self._replacing(ephemeris, rows[0], "their paths are the same")
        follows = f"{ephemeris.label} keeps within {distance_text(apart_m)} of {self._label(rows[0])}"
        if apart_m > _MADE_FROM_M and (labels.number or labels.designator):
            text = f"{follows}, and is screened against it. If it is that object, give it that number."
            return CatalogMatch(warnings=(caution("may-be-one", text),) if apart_m <= _SET_ERROR_M else ())
        if not separation_m(ours[0], gaps[0]) <= _SET_ERROR_M * (1 + self.ages_s[rows[0]] / DAY_S) >= apart_m / 2:
            return CatalogMatch()
        text = f"{follows}, so it is taken for that object and is NOT screened against it. Give it its own number."
        return CatalogMatch(maybe_same=docked, warnings=(caution("may-be-one", text),))

    def _replacing(self, ephemeris: Ephemeris, row: int, why: str) -> CatalogMatch:
        matched = note("matched", f"{ephemeris.label} takes the place of {self._label(row)}: {why}.")
        return CatalogMatch(row, warnings=(matched,))
