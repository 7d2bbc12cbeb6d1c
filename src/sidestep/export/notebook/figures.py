"""A result's plots as Plotly figures. They are taken from its page, so that the two cannot differ."""

from functools import singledispatch
from typing import TYPE_CHECKING, Any

from sidestep.decision.decision import Decision
from sidestep.decision.review.findings import Review
from sidestep.estimation.prediction import Prediction
from sidestep.formats.results.decision_file import decision_record
from sidestep.formats.results.review_file import review_record
from sidestep.model.conjunctions.approach import Screening
from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Outcome, Plan
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.assessment.page import assessment_page
from sidestep.report.decision.page import decision_page
from sidestep.report.page import Figure, figures_of, plain_figure
from sidestep.report.plan.page import plan_page
from sidestep.report.prediction.page import prediction_page
from sidestep.report.review.page import review_page
from sidestep.report.screening.page import screening_page
from sidestep.report.sizing.page import STUDIES, sizing_page

if TYPE_CHECKING:
    import plotly.graph_objects as go

_PLANE = "The encounter plane"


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
_plots.register(Prediction, lambda prediction: figures_of(lambda: prediction_page(prediction)))
