"""The static site. A manifest remembers what each page was drawn from, so that only changed pages are written."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from sidestep.fleet.site.board import Board
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.rows import actions_in, rows_of
from sidestep.formats.text.files import write_files
from sidestep.model.progress import Progress
from sidestep.version import __version__

INDEX, SCRIPT = "index.html", "plotly.min.js"
_MANIFEST = ".sidestep-site.json"
_PAGES_A_WRITE = 200


def publish(board: Board, folder: Path, progress: Progress) -> Path:
    """Bring the site up to date, and return its first page. That is written last, so its links always work."""
    options = _options(board)
    marks = _marks(board) | {f"{name}/plan.json": "option" for name in options}
    present = {f"{part}{name}" for part in ("", "events/") for name in _names(folder / part)}
    known = {name: mark for name, mark in _manifest(folder).items() if name in present or (folder / name).exists()}
    if known == marks:
        return folder / INDEX

    from sidestep.fleet.site.pages import event_files, fleet_files, option_files
    from sidestep.report.page import plotly_script

    stale = {name for name, mark in marks.items() if known.get(name) != mark}
    # A page that is being replaced loses its mark first, so that a killed run cannot leave it misdescribed.
    _write_manifest(folder, known | dict.fromkeys(stale, ""))
    if SCRIPT in stale:
        write_files(folder, {SCRIPT: plotly_script()})
    for name, (decision, number) in options.items():
        if f"{name}/plan.json" in stale:
            write_files(folder, option_files(board, decision, number, name))
    cases = [case for case in board.cases if case.page in stale]
    for start in range(0, len(cases), _PAGES_A_WRITE):
        progress(start, len(cases))
        batch = cases[start : start + _PAGES_A_WRITE]
        write_files(folder, dict(file for case in batch for file in event_files(board, case, folder, f"../{SCRIPT}")))
    write_files(folder, dict(fleet_files(board, INDEX)))
    gone = known.keys() - marks.keys()
    leftovers = [path for part in ("", "events", "plans", *options) for path in (folder / part).glob(".*.[0-9]*.part")]
    leftovers += [folder / name for name in gone if not name.startswith("plans/")]
    for name in (name for name in gone if name.startswith("plans/")):
        leftovers += _spent_ephemerides(board, folder / name)
    for path in leftovers:
        path.unlink(missing_ok=True)
    _write_manifest(folder, marks)
    return folder / INDEX


def _options(board: Board) -> dict[str, tuple[str, int]]:
    """The folder of each option of the standing decisions, with its decision and number."""
    return {
        name: (key, int(number))
        for key, folders in board.store.option_folders(set(board.standing.values())).items()
        for number, name in folders.items()
    }


def _spent_ephemerides(board: Board, plan_file: Path) -> list[Path]:
    """They take megabytes, so those of a lapsed option go, unless it was committed. Its plan and OPM stay."""
    with suppress(OSError, ValueError, KeyError):
        record = json.loads(plan_file.read_bytes())
        name = rows_of(record["primary_id"], actions_in(record), "", 0.0)[:1]
        chosen = {row.plan for row in board.books.rows[record["primary_id"]] if row.state in ("committed", "flown")}
        if not (name and name[0].plan in chosen):
            return [path for path in plan_file.parent.iterdir() if path.suffix in (".oem", ".txt")]
    return []


def _marks(board: Board) -> dict[str, str]:
    """For each page, a digest of all that it is drawn from."""
    setup, marks = board.setup, {SCRIPT: __version__}
    common = digest(setup.assessment_settings, setup.policy)
    for case in board.cases:
        name, keys = case.event.id, [message.key for message in case.event.messages]
        decisions = board.standing.get(name), board.decisions.get(name), board.reviews.get(name)
        marks[case.page] = digest(common, keys, case.satellite, case.past, decisions, board.burns(case), case.why_mover)
    return marks | {INDEX: digest(common, board.notices, marks, sorted(filter(None, board.books.rows.values())))}


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208


def _manifest(folder: Path) -> dict[str, str]:
    """Empty where it is missing, damaged or of another version: every page is then drawn again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["version"] == 1:
            return dict(manifest["pages"])
    return {}


def _write_manifest(folder: Path, marks: Mapping[str, str]) -> None:
    write_files(folder, {_MANIFEST: json.dumps({"version": 1, "pages": marks})})
