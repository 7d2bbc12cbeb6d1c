"""What a catalogue as read leaves out, which its user might take it to hold."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePath

from sidestep.model.advisory import caution
from sidestep.model.objects.catalog import Catalog

_LEAST_OBJECTS = 100
"""Fewer were picked on purpose, and are not taken for the whole sky."""
_LEAST_SHARE = 0.04
"""Debris and rocket bodies are half of the public catalogue, and launches before 2000 nearly as much."""
_NAMED = re.compile(r"[A-Z]{2}.*")
_DEBRIS = re.compile(r"\b(?:DEB|DEBRIS|R/B)\b.*")
_LAUNCHED, _LAST_CENTURY = re.compile(r"^\d{4}-", re.MULTILINE), re.compile(r"^19\d\d-", re.MULTILINE)
_ACTIVE = re.compile(r"(?<![a-z])active(?![a-z])", re.IGNORECASE)


def debris_warnings(catalog: Catalog) -> Iterator[str]:
    """Goes by the objects' names; without names, by years of launch, or by files named for CelesTrak's group."""
    names, designators = "\n".join(catalog.names).upper(), "\n".join(catalog.international_designators)
    few, most = _LEAST_SHARE * len(catalog), max(len(catalog) / 2, _LEAST_OBJECTS - 1)
    by_file = all(_ACTIVE.search(PurePath(file).name) for file in catalog.files)
    by_years = not _more_than(few, _LAST_CENTURY, designators) and _more_than(most, _LAUNCHED, designators)
    if (by_file or by_years or _more_than(most, _NAMED, names)) and not _more_than(few, _DEBRIS, names):
        yield caution(
            "no-debris",
            "The catalogue seems to hold no debris or rocket bodies to speak of, like CelesTrak's group 'active'. "
            "They cause most warnings, and were NOT screened. Space-Track has the whole catalogue.",
        )


def _more_than(count: float, pattern: re.Pattern[str], lines: str) -> bool:
    return any(islice(pattern.finditer(lines), int(count), None))
