"""Turning a screening's ephemerides into objects: merged, matched with the catalogue, and given unique names."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from sidestep.errors import InputError
from sidestep.model.advisory import advisory, danger
from sidestep.model.conjunctions.approach import ScreenedObject
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.objects.identity import Labels
from sidestep.screening.objects.joining import Joined, join_objects
from sidestep.screening.objects.matching import CatalogMatch, catalog_labels, match_catalog
from sidestep.screening.preliminary import assumed_radius_m
from sidestep.screening.tracks.element_sets import ElementTracks
from sidestep.screening.tracks.ephemerides import covered, in_blocks
from sidestep.screening.tracks.smoothing import interpolation_warnings, stretches

_FILES_A_TASK = 64


class EphemerisObject(NamedTuple):
    """One object, with one trajectory that covers some of the window."""

    ephemeris: Ephemeris
    item: ScreenedObject
    primary: bool
    twin: int
    row: int | None
    """The catalogue row that this ephemeris replaces."""
    maybe_same: tuple[int, ...]
    """Other catalogue rows that may be this object, and so are not screened against it."""
    called: frozenset[str]
    """Every identifier and name that its files give it."""


def roster(
    primaries: Sequence[Ephemeris], others: Sequence[Ephemeris], sets: ElementTracks, threads: int
) -> tuple[list[EphemerisObject], list[str]]:
    """Merge the ephemerides and match them with the catalogue. Return one entry for each object, and warnings."""
    given, chosen = list(dict.fromkeys([*primaries, *others])), set(primaries)
    in_blocks(lambda some: list(map(stretches, some)), given, _FILES_A_TASK, threads)  # Fills the cache on all cores.
    labels = list(map(Labels.of_ephemeris, given))
    matches = match_catalog(given, labels, sets)
    labels = [
        own if match.row is None else catalog_labels(sets, match.row)
        for own, match in zip(labels, matches, strict=True)
    ]
    objects, warnings = join_objects(given, labels, chosen)
    entries = []
    for joined in objects:
        parts, matched = [given[k] for k in joined.parts], [matches[k] for k in joined.parts]
        primary = not chosen.isdisjoint(parts)
        if not covered(joined.ephemeris, sets.start, sets.window_s):
            if primary:
                raise _outside_error(joined.ephemeris, sets)
            warnings.append(danger("unused-ephemeris", f"Not used: {_outside_error(joined.ephemeris, sets)}"))
            continue
        entries.append(_entry(joined, parts, matched, primary, sets))
        for part, match in zip(parts, matched, strict=True):
            warnings += (advisory(each).about(part.file) if part.file else each for each in part.warnings)
            warnings += match.warnings
        warnings += interpolation_warnings(joined.ephemeris, sets.start.tai_s, sets.start.tai_s + sets.window_s)
    return _with_unique_ids(entries), warnings


def _with_unique_ids(entries: list[EphemerisObject]) -> list[EphemerisObject]:
    """Rename different objects that share an identifier, each after its own name or else its file.

    An object keeps the identifier if the catalogue confirms it, or if it is the only primary that has it.
    """
    users: dict[str, set[int]] = {}
    primaries: dict[str, set[int]] = {}
    for entry in entries:
        for label in (entry.item.id, entry.item.name):
            users.setdefault(label, set()).add(entry.twin)
        if entry.primary and entry.item.id:
            primaries.setdefault(entry.item.id, set()).add(entry.twin)
    for place, entry in enumerate(entries):
        item = entry.item
        keeps = entry.row is not None or primaries.get(item.id) == {entry.twin}
        if not keeps and len(users[item.id]) > 1 and (item.id or len(users[item.name]) > 1):
            own = item.name if item.name and len(users[item.name]) == 1 else PurePath(entry.ephemeris.file).name
            entries[place] = entry._replace(item=item._replace(id=own or f"{item.id} #{place + 1}".lstrip()))
    return entries


def _entry(
    joined: Joined, parts: list[Ephemeris], matches: list[CatalogMatch], primary: bool, sets: ElementTracks
) -> EphemerisObject:
    ephemeris, row = joined.ephemeris, next((each.row for each in matches if each.row is not None), None)
    own_id, name, designator = ephemeris.id, ephemeris.name, ephemeris.international_designator
    if row is not None:
        own_id, listed_name, designator = sets.describe([row])[0][:3]
        name = name or listed_name
    elif any(each.false_number for each in matches):
        own_id = name if name and not name.isdigit() else PurePath(ephemeris.file).name or f"not {own_id}"
    item = ScreenedObject(own_id, name, designator, assumed_radius_m(name), None)
    maybe_same = tuple({other for each in matches for other in each.maybe_same})
    called = frozenset(label.upper() for each in parts for label in (each.id, each.name) if label)
    if ephemeris.trial and not primary and row is not None:  # A trial may never be flown: keep the element set too.
        maybe_same, row = (*maybe_same, row), None
    return EphemerisObject(ephemeris, item, primary, joined.twin, row, maybe_same, called)


def _outside_error(ephemeris: Ephemeris, sets: ElementTracks) -> InputError:
    return InputError(
        f"the ephemeris covers no part of the window from {sets.start} to {sets.start + sets.window_s}",
        source=ephemeris.file or ephemeris.name or ephemeris.id,
        fix=f"It needs two states or more, and runs from {ephemeris.start} to {ephemeris.stop}",
    )
