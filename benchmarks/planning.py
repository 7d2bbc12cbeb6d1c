"""Planning: the default plan and its variants; against sequential cone programs; many conjunctions; re-screening."""

import math
from functools import partial

import numpy as np
from timing import DATA, best_seconds, report

import exhaustive
import referee
from forces_cases import forget
from scenarios import cluster, crossing, esa_conjunctions
from sidestep import Epoch, TargetPc, plan, read_catalog, read_cdm, screen
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.linear.model import region_of, sensitivity_of
from sidestep.planning.plan import plan_for
from sidestep.planning.problem.request import PlanRequest
from sidestep.screening.objects.states import catalog_states
from sidestep.trajectory.burn_table import ActionTable
from support import shared_rows

BASELINE_TIMES = 120


def afresh(work):
    """With no path left over from an earlier call."""

    def run():
        forget()
        return work()

    return run


def default_plans():
    """NASA's messages above 1e-5, each from its creation date, one to six days ahead."""
    rows = [row for row in shared_rows("cara/expected.csv") if float(row["pc_mc"]) > 1e-5]
    messages = [read_cdm(DATA / "cara" / "cdm" / row["file"]) for row in rows]
    variants = {}, {"dynamics": "j2"}, {"sigma_range": (0.5, 2.0)}
    works = [[afresh(partial(plan, each, **choices)) for choices in variants] for each in messages]
    plain_m_s, _, ranged_m_s = np.array([[work().delta_v_m_s for work in row] for row in works]).T
    plain_s, j2_s, ranged_s = np.array([[best_seconds(work, 2) for work in row] for row in works]).T
    report(
        f"Default plan, median of {len(rows)} in ms",
        1e3 * np.median(plain_s),
        detail=f"worst {1e3 * plain_s.max():.0f}",
    )
    for label, ratios, goal in (
        ("Default plan, worst time over that with j2", plain_s / j2_s, 4),
        ("With --sigma-range 0.5 2, worst time over the default plan's", ranged_s / plain_s, 5),
    ):
        report(label, ratios.max(), at_most=goal, detail=f"median {np.median(ratios):.2f}")
    prices = ranged_m_s / plain_m_s
    report(
        "Its delta-v over the default plan's, median",
        np.median(prices),
        detail=f"{prices.min():.2f} to {prices.max():.2f}",
    )
    capped_m_s = [plan_for([each], PlanRequest(highest_pcs={each: 1e-4})).delta_v_m_s for each in messages]
    report("The same where only 1e-4 must hold over the range", np.median(capped_m_s / plain_m_s))


def sequential_plan(conjunction, goal, dynamics):
    """The usual method: cone programs from both sides, then scaling in flight.

    It is given Sidestep's compiled linear model and flight, so that the two differ in their optimiser alone.
    """
    request = PlanRequest(goal=goal, pc_method="2d", dynamics=dynamics)
    first_s = -2 * referee.period(conjunction.primary.state_m)
    problem, _ = request.problem([conjunction], conjunction.tca + first_s, conjunction.tca)
    constraint, times = problem.constraints[0], np.linspace(first_s, 0, BASELINE_TIMES)
    region = exhaustive.Ellipse(
        region_of(constraint).start,
        sensitivity_of(constraint).gains(region_of(constraint).matrix, np.eye(3), times).transpose(2, 0, 1),
    )
    side = region.start / np.linalg.norm(region.start)
    cost, burns = min((exhaustive.sequential([region], [sign * side]) for sign in (1, -1)), key=lambda found: found[0])
    used = np.linalg.norm(burns, axis=1) > 1e-4 * cost

    def margin(scale):
        return (
            evaluate(
                problem, ActionTable(np.column_stack([times[used], np.zeros(used.sum()), scale * burns[used]]))
            ).margin
            - constraint.cushion
        )

    scales, margins = [1.0, 1.01], [margin(1.0), margin(1.01)]
    while abs(margins[-1]) > 1e-5 and len(scales) < 20:
        scales.append(scales[-1] - margins[-1] * (scales[-1] - scales[-2]) / (margins[-1] - margins[-2]))
        margins.append(margin(scales[-1]))
    return scales[-1] * np.linalg.norm(burns[used], axis=1).sum()


def one_conjunction(dynamics, at_least):
    events, goal = list(esa_conjunctions().values())[9::10], TargetPc(1e-6)

    def ours():
        forget()
        return [
            plan(each, goal=goal, earliest="TCA-2rev", pc_method="2d", dynamics=dynamics).delta_v_m_s for each in events
        ]

    def theirs():
        forget()
        return [sequential_plan(each, goal, dynamics) for each in events]

    costs = np.array(ours()) / theirs()
    ours_s, theirs_s = best_seconds(ours, 3), best_seconds(theirs, 2)
    each = f"{1e3 * ours_s / len(events):.2f} against {1e3 * theirs_s / len(events):.1f} ms a plan"
    report(
        f"Two revolutions, {dynamics}, speed over sequential cone programs",
        theirs_s / ours_s,
        at_least=at_least,
        detail=each,
    )
    report(
        "Its greatest cost over theirs",
        round(costs.max(), 3),
        at_most=1,
        detail=f"{costs.max():.6f}; least {costs.min():.3f}",
    )


def ten_conjunctions():
    clusters, options = [cluster(seed, 10) for seed in range(20)], {"earliest": "TCA-2rev"}

    def joint():
        return [plan(each, return_to="slot", return_by="TCA+2rev", **options) for each in clusters]

    assert all(made.status == "planned" for made in joint())
    joint_s, single_s = (
        best_seconds(afresh(joint), 2),
        best_seconds(afresh(lambda: [plan(each[0], **options) for each in clusters])),
    )
    each = f"{1e3 * joint_s / len(clusters):.0f} against {1e3 * single_s / len(clusters):.1f} ms a plan"
    report("Ten conjunctions with return, time over one conjunction", joint_s / single_s, at_most=100, detail=each)


def rescreening():
    catalog, start = read_catalog(DATA / "catalog" / "2024-09-17.3le"), Epoch.parse("2024-09-17T06:00:00")
    ratios = []
    for number in (25544, 39634, 53856):
        event = crossing(catalog_states(catalog, number, (start + 43200.0).tai_s)[0], start + 43200.0, ours=number)

        def planned(event=event):
            return plan(event, catalog=catalog, now=start)

        def screened(number=number):
            return screen(catalog, primaries=[number], start=start, hours=72)

        done = planned().rescreening
        assert math.isclose(done.stop - done.start, 72 * 3600)
        screened()
        ratios.append(best_seconds(afresh(planned), 3) / best_seconds(screened, 3))
    each = f"the worst of three satellites: {', '.join(f'{ratio:.2f}' for ratio in ratios)}"
    report("Plan with 3 days of re-screening, time over one plain screening", max(ratios), at_most=3, detail=each)


def main():
    default_plans()
    one_conjunction("full", None)
    one_conjunction("j2", 5)
    ten_conjunctions()
    rescreening()


if __name__ == "__main__":
    main()
