"""What `sidestep screen` prints and writes."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sidestep.cli import output
from sidestep.formats.approaches import approach_records, csv_blocks, summary_record
from sidestep.formats.files import safe_name, write_files
from sidestep.model.approach import Approach, Screening
from sidestep.model.errors import InputError
from sidestep.model.wording import count_text
from sidestep.orbits.time import Epoch
from sidestep.report import screening_text as text
from sidestep.screening.preliminary import to_conjunction

_MOST_CDMS = 10_000
_WIDTH = 120


def _unusable_lines(screening: Screening) -> list[str]:
    numbers = " ".join(dict.fromkeys(gap.id for gap in screening.unusable))
    return textwrap.wrap(f"Unusable: {numbers}", _WIDTH, subsequent_indent="  ") if numbers else []


def print_csv(screening: Screening) -> None:
    """Only rows go to standard output, so that it can be piped."""
    for line in (*(f"Warning: {warning}" for warning in screening.warnings), *_unusable_lines(screening)):
        output.notice(line)
    encoding = sys.stdout.encoding or "utf-8"
    for block in csv_blocks(screening.approaches):
        sys.stdout.write(block if block.isascii() else block.encode(encoding, "replace").decode(encoding))


def print_json(screening: Screening) -> None:
    for record in approach_records(screening.approaches):
        output.json_line(record)
    output.json_line(summary_record(screening))


def print_table(screening: Screening, top: int) -> None:
    ranking = screening.ranked(top)
    output.say(text.headline(screening))
    if passes := text.pass_rows(ranking):
        output.say()
        output.table(text.PASS_HEADERS, passes, left=(0, 1, 2))
        output.say("\n" + textwrap.fill(text.PRELIMINARY, _WIDTH))
    if together := text.co_moving_rows(ranking):
        output.say(f"\n{text.CO_MOVING_TITLE}")
        output.table(text.CO_MOVING_HEADERS, together, left=(0, 1, 2))
    if more := text.left_out(screening, ranking):
        output.say(f"\nNot shown: {count_text(more, 'approach', 'approaches')} of lower rank. Use --top N or --csv.")
    if screening.warnings:
        output.say()
    output.warnings(screening.warnings)
    for line in _unusable_lines(screening):
        output.say(line)


def _chosen(screening: Screening, top: int, ids: Sequence[str]) -> list[Approach]:
    """Every approach of the objects named, or else the passes that head the ranking."""
    if not ids:
        return [line.approach for line in screening.ranked(min(top, _MOST_CDMS + 1)) if not line.co_moving]
    found, wanted = screening.approaches, {number.lstrip("0") for number in ids}
    for number in sorted(wanted - {item.id for item in found.objects}):
        output.notice(f"Warning: {number} has no approach, so there is no CDM for it.")
    named = np.array([item.id in wanted for item in found.objects], dtype=bool)
    return list(found[np.flatnonzero(named[found.pairs].any(axis=1))[: _MOST_CDMS + 1]])


def write_folder(screening: Screening, folder: Path, top: int, cdm_ids: Sequence[str]) -> None:
    from sidestep.formats.cdm_writer import cdm_kvn
    from sidestep.report.screening import screening_page

    chosen = _chosen(screening, top, cdm_ids)
    if len(chosen) > _MOST_CDMS:
        raise InputError(f"at most {_MOST_CDMS:,} CDMs are written at once", fix="Lower --top, or name fewer objects")
    contents, links = (
        {"approaches.csv": "".join(csv_blocks(screening.approaches))},
        {"approaches.csv": "Every approach"},
    )
    created = min(Epoch.now(), screening.start)  # A past window is a replay, in which its start is the present.
    for approach in chosen:
        conjunction = to_conjunction(approach, created=created)
        name = f"cdm/{safe_name(conjunction.message_id)}.cdm"
        contents[name] = cdm_kvn(conjunction)
        links[name] = f"CDM: {approach.primary.label} and {approach.secondary.label} at {approach.tca.iso(0)}"
    write_files(folder, {**contents, "report.html": screening_page(screening, files=links)})
    output.notice(f"Wrote report.html, approaches.csv and {count_text(len(chosen), 'CDM')} to {folder}.")
