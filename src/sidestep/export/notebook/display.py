"""A result in a notebook: a line of text, HTML with the command's tables, and the Plotly figures of its page."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime
from functools import singledispatch
from itertools import islice
from textwrap import shorten
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sidestep.decision.decision import Decision
from sidestep.decision.review.findings import Review
from sidestep.decision.review.summary import summarise
from sidestep.estimation.prediction import Prediction
from sidestep.export.notebook.frames import cells, columns_of
from sidestep.formats.results.decision_file import decision_record
from sidestep.formats.results.review_file import review_record
from sidestep.formats.results.station_file import station_plan_record
from sidestep.model.conjunctions.approach import Approaches, Screening
from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Outcome, Plan
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import Table, count_text, object_label
from sidestep.report.assessment import text as assessment_text
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.assessment.page import assessment_page
from sidestep.report.decision import text as decision_text
from sidestep.report.decision.page import decision_page
from sidestep.report.page import Figure, figures_of, plain_figure, render
from sidestep.report.plan import text as plan_text
from sidestep.report.plan.page import plan_page
from sidestep.report.prediction import page as fit
from sidestep.report.prediction.page import prediction_page
from sidestep.report.review import text as review_text
from sidestep.report.review.page import review_page
from sidestep.report.screening import text as screening_text
from sidestep.report.screening.page import screening_page
from sidestep.report.sizing.page import STUDIES, sizing_page
from sidestep.report.station import text as station_text
from sidestep.report.station.page import station_page

_LONGEST_TEXT, _MOST_ROWS, _MOST_COLUMNS = 300, 10, 8
if TYPE_CHECKING:
    import plotly.graph_objects as go

_PLANE = "The encounter plane"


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
    return render("notebook.html", plotly_src="", kind=type(result).__name__, view=_view(result), **values)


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
_headline.register(StationPlan, lambda plan: station_text.headline(station_plan_record(plan)))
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


@_view.register
def _(plan: StationPlan) -> View:
    record = station_plan_record(plan)
    return View(facts=station_text.facts(record), tables=[station_text.burn_table(record)])


def figures(result: Any) -> "dict[str, go.Figure]":
    import plotly.graph_objects as go

    return {heading: go.Figure(drawn).update_layout(template="none") for heading, drawn in _plots(result).items()}


@singledispatch
def _plots(result: Any) -> dict[str, Figure]:
    study = STUDIES.get(type(result))
    return figures_of(lambda: sizing_page(study.summary(result), study.plots(result))) if study else {}


_plots.register(Conjunction, lambda event: {_PLANE: plain_figure(encounter_figure(event))})
_plots.register(Outcome, lambda each: {_PLANE: plain_figure(encounter_figure(each.before, each.after))})
_plots.register(Assessment, lambda result: figures_of(lambda: assessment_page(result)))
_plots.register(Plan, lambda plan: figures_of(lambda: plan_page(plan, reference="")))
_plots.register(Screening, lambda screening: figures_of(lambda: screening_page(screening)))
_plots.register(Decision, lambda decision: figures_of(lambda: decision_page(decision_record(decision))))
_plots.register(Review, lambda review: figures_of(lambda: review_page(review, review_record(review))))
_plots.register(StationPlan, lambda plan: figures_of(lambda: station_page(station_plan_record(plan))))
_plots.register(Prediction, lambda prediction: figures_of(lambda: prediction_page(prediction)))
