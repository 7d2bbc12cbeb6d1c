"""A result as a line of text and as HTML: the answer, its warnings, and the tables that the command prints."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from functools import singledispatch
from itertools import islice
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np

from sidestep.decision.decision import Decision
from sidestep.decision.review.findings import Review
from sidestep.decision.review.summary import summarise
from sidestep.estimation.prediction import Prediction
from sidestep.export.notebook.frames import cells, columns_of
from sidestep.formats.results.decision_file import decision_record
from sidestep.formats.results.review_file import review_record
from sidestep.model.conjunctions.approach import Approaches, Screening
from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import count_text, object_label
from sidestep.report.assessment import text as assessment_text
from sidestep.report.decision import text as decision_text
from sidestep.report.page import fragment
from sidestep.report.plan import text as plan_text
from sidestep.report.prediction import page as fit
from sidestep.report.review import text as review_text
from sidestep.report.screening import text as screening_text
from sidestep.report.sizing.page import STUDIES
from sidestep.report.table import Table

_LONGEST_TEXT, _MOST_ROWS, _MOST_COLUMNS = 300, 10, 8


class View(NamedTuple):
    """The parts of a result's HTML display."""

    sentences: Sequence[str] = ()
    """The sentences that follow the headline."""
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table | None] = ()


def short_text(result: Any) -> str:
    count = len(set(getattr(result, "warnings", ())))
    warned = f" [{count_text(count, 'warning')}]" if count else ""
    words = _headline(result) or ", ".join(f"{name}={text}" for name, text in _facts(result))
    return f"<{type(result).__name__}: {shorten(words, _LONGEST_TEXT, placeholder=' ...')}{warned}>"


def html(result: Any) -> str:
    values = {"headline": _headline(result), "warnings": getattr(result, "warnings", ()), "most_rows": _MOST_ROWS}
    return fragment("notebook.html", kind=type(result).__name__, view=_view(result), **values)


def _text(cell: Any) -> str:
    if isinstance(cell, tuple):
        return ", ".join(map(_text, cell))
    if isinstance(cell, np.datetime64):
        cell = cell.item()
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M:%S}"
    return "-" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else str(cell)


def _facts(result: Any) -> list[tuple[str, str]]:
    """List a result's scalar fields as text, or for a curve the number of its points."""
    found = [(name, _text(cell)) for name, cell in cells(result, nested=True) if cell not in (None, "")]
    return found or [("points", f"{len(getattr(result, fields(result)[0].name)):,}")]


def _rows(items: Sequence[Any]) -> Table:
    rows = [dict(cells(each, nested=True)) for each in items]
    headers = list(islice(dict.fromkeys(name for row in rows for name in row), _MOST_COLUMNS))
    return Table(headers, [[_text(row.get(name)) for name in headers] for row in rows], range(len(headers)))


@singledispatch
def _headline(result: Any) -> str:
    study = STUDIES.get(type(result))
    return study.summary(result).answer if study else ""


_headline.register(Assessment, assessment_text.headline)
_headline.register(Plan, plan_text.headline)
_headline.register(Screening, screening_text.headline)
_headline.register(Prediction, fit.headline)
_headline.register(Decision, lambda decision: decision.reasons[0])
_headline.register(Review, lambda review: next(summarise(review)))
_headline.register(Approaches, lambda found: count_text(len(found), "approach", "approaches"))
_headline.register(Catalog, lambda catalog: count_text(len(catalog), "object"))
_headline.register(Conjunction, lambda event: f"{event.primary.label} and {event.secondary.label} at {event.tca}")


@_headline.register
def _(path: Ephemeris) -> str:
    states = count_text(sum(len(each.tai_s) for each in path.segments), "state")
    span = f" from {path.start} to {path.stop}" if path.segments else ""
    return f"{states} of {object_label(path.name, path.id) or 'an object'}{span}"


@singledispatch
def _view(result: Any) -> View:
    if study := STUDIES.get(type(result)):
        summary = study.summary(result)
        return View(facts=summary.facts, tables=[summary.table])
    if result._rows:
        return View(facts=_facts(result), tables=[_rows(getattr(result, result._rows))])
    if isinstance(columns := columns_of(result), list):
        return View(facts=_facts(result))
    rows = islice(zip(*columns.values(), strict=True), _MOST_ROWS + 1)
    return View(tables=[Table(list(columns), [list(map(_text, row)) for row in rows], ())])


@_view.register
def _(result: Assessment) -> View:
    return View(facts=assessment_text.probability_facts(result))


@_view.register
def _(plan: Plan) -> View:
    return View(facts=plan_text.facts(plan), tables=plan_text.tables(plan))


@_view.register
def _(screening: Screening) -> View:
    passes = Table(screening_text.PASS_HEADERS, screening_text.pass_rows(screening.ranked(_MOST_ROWS)), (0, 1, 2))
    return View([screening_text.PRELIMINARY], tables=[passes])


@_view.register
def _(decision: Decision) -> View:
    record = decision_record(decision)
    return View(decision.reasons[1:], tables=[decision_text.threats_table(record), decision_text.options_table(record)])


@_view.register
def _(review: Review) -> View:
    record = review_record(review)
    tables = review_text.firings_table(record), review_text.risks_table(record), review_text.return_table(record)
    return View(record["summary"][1:], tables=tables)


@_view.register
def _(prediction: Prediction) -> View:
    return View(facts=fit.facts(prediction), tables=[fit.burn_table(prediction), fit.sigma_table(prediction)])
