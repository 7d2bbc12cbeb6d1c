"""The files of a screening."""

from collections.abc import Sequence
from pathlib import Path

from sidestep.errors import InputError
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.results.approaches import csv_blocks
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import distinct_names, write_files
from sidestep.model.conjunctions.approach import Approach, Screening
from sidestep.orbits.time import Epoch
from sidestep.report.screening.page import screening_page
from sidestep.screening.preliminary import to_conjunction

MOST_CDMS = 10_000


def write_screening(screening: Screening, folder: FilePath, approaches: Sequence[Approach] = ()) -> list[Path]:
    """Write approaches.html and approaches.csv, and under cdm/ a preliminary message for each of `approaches`."""
    if len(approaches) > MOST_CDMS:
        raise InputError(f"at most {MOST_CDMS:,} CDMs are written at once", fix="Ask for fewer approaches")
    contents = {"approaches.csv": "".join(csv_blocks(screening.approaches))}
    links = {"approaches.csv": "Every approach"}
    created = min(Epoch.now(), screening.start)  # A past window is a replay, in which its start is the present.
    messages = [to_conjunction(approach, created=created) for approach in approaches]
    for stem, message in zip(distinct_names(each.message_id for each in messages), messages, strict=True):
        name = f"cdm/{stem}.cdm"
        contents[name] = cdm_kvn(message)
        links[name] = f"CDM: {message.primary.label} and {message.secondary.label} at {message.tca.iso(0)}"
    return write_files(folder, {"approaches.html": screening_page(screening, files=links), **contents})
