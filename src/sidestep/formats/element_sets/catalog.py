"""Reading catalogues of element sets: TLE and 3LE, and OMM in any of its forms."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import PurePath

import numpy as np

from sidestep.errors import InputError
from sidestep.formats.element_sets.batch import Batch
from sidestep.formats.element_sets.omm import read_omms
from sidestep.formats.element_sets.tle import read_tles
from sidestep.formats.text.decoding import FilePath, Text, read_text
from sidestep.formats.text.inputs import expand
from sidestep.formats.text.syntax import layout_of, wrong_kind
from sidestep.model.advisory import advisory, caution
from sidestep.model.objects.catalog import Catalog
from sidestep.model.wording import count_text

_FORMS = "Give two-line element sets, or OMMs as CSV, JSON, XML or KVN with the columns NORAD_CAT_ID and MEAN_MOTION"
_LEAST_OBJECTS = 100
"""A smaller catalogue was selected on purpose, so it gets no warning."""
_LEAST_SHARE = 0.04
"""A complete catalogue has far more than this fraction of debris and rocket bodies, and of launches before 2000."""
_NAMED = re.compile(r"[A-Z]{2}.*")
_DEBRIS = re.compile(r"\b(?:DEB|DEBRIS|R/B)\b.*")
_LAUNCHED, _LAST_CENTURY = re.compile(r"^\d{4}-", re.MULTILINE), re.compile(r"^19\d\d-", re.MULTILINE)
_ACTIVE = re.compile(r"(?<![a-z])active(?![a-z])", re.IGNORECASE)


def read_catalog(*paths: FilePath, on_error: Callable[[InputError], None] | None = None) -> Catalog:
    """Read the element sets in files and folders into one catalogue.

    A bad record is left out and named in `Catalog.skipped`. A file with no usable record raises `InputError`; with
    `on_error` it is reported there instead, as long as another file can be used.
    """
    files: list[tuple[str, Batch, list[str]]] = []
    errors: list[InputError] = []
    for path in expand(paths, errors.append if on_error else None):
        try:
            files.append((str(path), *_read(read_text(path))))
        except InputError as error:
            if on_error is None:
                raise
            errors.append(error)
    fatal = None if files else errors.pop() if errors else InputError("no catalogue was given", fix=_FORMS)
    if on_error is not None:
        for fault in errors:
            on_error(fault)
    if fatal:
        raise fatal
    sources, batches, warnings = zip(*files, strict=True)
    ids, names, designators, elements, skipped = zip(*batches, strict=True)
    columns = np.concatenate(ids), [*chain(*names)], [*chain(*designators)], np.concatenate(elements)
    catalog = Catalog.from_columns(*columns, files=sources, skipped=chain(*skipped), warnings=chain(*warnings))
    return replace(catalog, warnings=(*catalog.warnings, *_debris_warnings(catalog)))


def _read(text: Text) -> tuple[Batch, list[str]]:
    layout = layout_of(text)
    if layout.kind not in ("", "OMM") and layout.syntax != "xml":
        raise wrong_kind(text, layout, "element set", _FORMS)
    batch = read_omms(text, layout)
    if layout.syntax == "plain" and not (batch.names or batch.skipped):
        batch = read_tles(text)
    if not batch.names and not batch.skipped:
        raise wrong_kind(text, layout, "element set", _FORMS)
    if not batch.names:
        first = batch.skipped[0].removeprefix(text.source).lstrip(",: ")
        raise text.error(f"has no usable element set ({count_text(len(batch.skipped), 'fault')}); at {first}")
    return batch, [advisory(words).about(text.source) for words in text.spelling_warnings(batch.names)]


def _debris_warnings(catalog: Catalog) -> Iterator[str]:
    """Warn if a large catalogue seems to lack debris, judging by its names, launch years or file names."""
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
