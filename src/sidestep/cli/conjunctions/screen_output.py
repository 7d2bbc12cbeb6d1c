"""What `sidestep screen` prints and writes."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from sidestep.cli import output
from sidestep.formats.results.approaches import approach_records, csv_blocks, summary_record
from sidestep.model.conjunctions.approach import Approach, Screening
from sidestep.model.wording import count_text
from sidestep.report.screening import text

_WIDTH = 120


def _unusable_lines(screening: Screening) -> list[str]:
    numbers = " ".join(dict.fromkeys(gap.id for gap in screening.unusable))
    return textwrap.wrap(f"Unusable: {numbers}", _WIDTH, subsequent_indent="  ") if numbers else []


def print_csv(screening: Screening) -> None:
    """Print a CSV row for each approach. Warnings go to standard error, so that the rows can be piped."""
    for line in (*(f"Warning: {warning}" for warning in text.folded(screening)), *_unusable_lines(screening)):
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
    headers, passes = text.pass_table(ranking)
    if passes:
        output.say()
        output.table(headers, passes, left=(0, 1, 2))
        output.say("\n" + textwrap.fill(text.PRELIMINARY, _WIDTH))
    if together := text.co_moving_rows(ranking):
        output.say(f"\n{text.CO_MOVING_TITLE}")
        output.table(text.CO_MOVING_HEADERS, together, left=(0, 1, 2))
    if more := text.left_out(screening, ranking):
        output.say(f"\nNot shown: {count_text(more, 'approach', 'approaches')} of lower rank. Use --top N or --csv.")
    if screening.warnings:
        output.say()
    output.warnings(text.folded(screening))
    for line in _unusable_lines(screening):
        output.say(line)


def _chosen(screening: Screening, top: int, ids: Sequence[str]) -> Sequence[Approach]:
    """Choose the approaches that get a CDM: all those of the objects named, or else the top-ranked passes."""
    if not ids:
        return [line.approach for line in screening.ranked(top) if not line.co_moving]
    found, wanted = screening.approaches, {number.lstrip("0") for number in ids}
    for number in sorted(wanted - {item.id for item in found.objects}):
        output.notice(f"Warning: {number} has no approach, so there is no CDM for it.")
    return found.involving(wanted)


def write_folder(screening: Screening, folder: Path, top: int, cdm_ids: Sequence[str]) -> None:
    from sidestep.export.screening import MOST_CDMS, write_screening

    chosen = _chosen(screening, min(top, MOST_CDMS + 1), cdm_ids)
    write_screening(screening, folder, chosen)
    output.notice(f"Wrote approaches.html, approaches.csv and {count_text(len(chosen), 'CDM')} in {folder}.")
