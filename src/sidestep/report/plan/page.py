"""The HTML page of a plan: the answer first, then the evidence."""

from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.planning.trades.maps import outcome_map, probability_map
from sidestep.planning.trades.sigma_curves import sigma_curves
from sidestep.report.assessment.encounter import encounter_figure
from sidestep.report.page import render
from sidestep.report.plan import figures, text

_MOST_PLANES = 4


def plan_page(plan: Plan, *, reference: str, catalog: Catalog | None = None, ephemeris: Ephemeris | None = None) -> str:
    """Render a plan's page. `reference` names the orbit that the exported trajectory is built on."""
    given = plan.given
    riskiest = sorted(given, key=lambda outcome: -(outcome.pc_before or 0.0))[:_MOST_PLANES]
    risk_map, outcomes = probability_map(plan), outcome_map(plan, catalog, ephemeris)
    several = sum(outcome.pc_before is not None for outcome in plan.conjunctions) > 1
    return render(
        "plan.html",
        title=text.title(plan),
        plan=plan,
        text=text,
        inputs=[*text.inputs(plan), ("Trajectory file", f"{reference}, plus the displacement that the burns cause")],
        planes=[
            (each.before.secondary.label, encounter_figure(each.before, each.after if plan.actions else None))
            for each in riskiest
        ],
        all_conjunctions=several and figures.conjunctions_figure(plan),
        by_factor=(curves := sigma_curves(plan)) and figures.sigma_figure(plan, curves),
        waiting=figures.waiting_figure(plan),
        risk_map=risk_map and figures.probability_figure(plan, *risk_map),
        outcome_map=outcomes and figures.outcome_figure(outcomes),
        thrust=plan.burns and figures.thrust_figure(plan),
        orbit=plan.burns and figures.orbit_figure(plan),
        area=figures.area_figure(plan),
        drift=plan.actions and figures.drift_figure(plan),
        returns=plan.return_options and figures.return_figure(plan),
    )
