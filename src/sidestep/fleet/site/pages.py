"""From the store to the pages of the site."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path

from sidestep.fleet.ledger.statement import firing_record
from sidestep.fleet.run.cases import Case
from sidestep.fleet.site.board import Board
from sidestep.fleet.store import messages
from sidestep.fleet.store.rows import Row
from sidestep.fleet.store.store import Record
from sidestep.formats.results.plan_file import plan_from_record
from sidestep.formats.text.files import json_text
from sidestep.model.errors import SidestepError
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.report.decision import text as decision_text
from sidestep.report.event.page import event_page
from sidestep.report.page import render

_RECENT = 200
_HISTORY = "history.html"


def event_files(board: Board, case: Case, folder: Path, plotly_src: str) -> Iterator[tuple[str, str]]:
    """An event's page, and every plan ever recommended for it: the one that was flown may not be the last."""
    store, setup, keys = board.store, board.setup, board.decisions.get(case.event.id, [])
    decisions = [store.decision(key) for key in keys]
    for key, decision in zip(keys, decisions, strict=True):
        if decision["plan_file"]:
            yield decision["plan_file"], json_text(store.plan(key))
    standing = board.standing_decision(case)
    decisions = [each for each in decisions if each.get("primary_id", case.satellite) == case.satellite]
    entry: Record = (
        next((each for each in standing["conjunctions"] if each["event"] == case.event.id), {}) if standing else {}
    )
    in_use, policy = entry.get("message", case.current.key), board.books.policy(case)
    shown = next(each for each in case.event.messages if each.key == in_use)
    rows = [
        store.assessment(setup.assessment_settings, message.key)
        | {
            "created": None if message.created_tai_s is None else Epoch(message.created_tai_s),
            "tca": Epoch(message.tca_tai_s),
            "origin": message.origin,
            "key": message.key,
            "preliminary": message.preliminary,
            "current": message.key == in_use,
        }
        for message in case.event.messages
    ]
    page = event_page(
        board.status(case).record(),
        setup.sized(messages.load(store, shown, case.satellite)),
        messages=rows,
        decision=decisions[-1] if case.past and decisions else standing,
        decisions=decisions,
        files={number: _links(folder, name) for number, name in (standing or {}).get("option_folders", {}).items()},
        burns=list(map(firing_record, board.burns(case))),
        reviews=[store.review(key) for key in board.reviews.get(case.event.id, ())],
        policy=policy,
        plotly_src=plotly_src,
    )
    yield case.page, page


def _links(folder: Path, option: str) -> dict[str, str]:
    """An option's files by what they are, as paths within the site."""
    kinds = {"plan.json": "plan", "maneuver.opm": "OPM"}
    names = sorted(
        (path.name for path in (folder / option).glob("[!.]*")),
        key=lambda name: (name != "plan.json", name not in kinds),
    )
    return {
        kinds.get(name, "attitudes" if name.endswith(".csv") else "ephemeris"): f"{option}/{name}" for name in names
    }


def option_files(board: Board, decision: str, number: int, folder: str) -> dict[str, str]:
    """What it takes to commit one option, and to have it screened as a trial."""
    from sidestep.export.plan import plan_files

    record = board.store.option(decision, number)
    contents = {"plan.json": json_text(record)}
    with suppress(SidestepError):  # An orbit that decays within the providers' span has no ephemeris.
        made = Epoch.parse(board.store.decision(decision)["now"])
        contents = plan_files(plan_from_record(record), trial=True, forms=("oem",), created=made).contents | contents
    return {f"{folder}/{name}": text for name, text in contents.items() if name != "trajectory.oem"}


def fleet_files(board: Board, index: str) -> Iterator[tuple[str, str]]:
    """The fleet page with the latest history, and all the history on a page of its own once that is longer."""
    rows: list[Record] = [
        status.record() | {"reviewed": status.event in board.reviews}
        for status in sorted(map(board.status, board.cases), key=lambda status: status.urgency)
    ]
    coming = [row for row in rows if row["verdict"] != "history"]
    past, link = rows[len(coming) :], _HISTORY if len(rows) - len(coming) > _RECENT else ""
    burns = [firing_record(row) for own in board.books.rows.values() for row in own if _open(row, board.setup.now)]
    page = partial(render, "fleet.html", now=board.setup.now, notices=board.notices, text=decision_text)
    if link:
        yield _HISTORY, page(title="All past events", coming=None, past=past, link=index)
    yield (
        index,
        page(
            title="Fleet conjunctions",
            coming=coming,
            burns=sorted(burns, key=itemgetter("start")),
            past=past[:_RECENT],
            link=link,
        ),
    )


def _open(row: Row, now: Epoch) -> bool:
    return row.state == "committed" or (row.state == "unknown" and row.start_tai_s > now.tai_s - 3 * DAY_S)
