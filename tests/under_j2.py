"""The planner in the dynamics that the referee flies, for tests that it judges."""

from functools import partial

from sidestep.planning import plan as planner
from sidestep.planning.correction import verify as verifier
from sidestep.planning.problem.request import PlanRequest

plan, plan_return, verify = (
    partial(each, dynamics="j2") for each in (planner.plan, planner.plan_return, verifier.verify)
)


def plan_for(conjunctions, goals=(), highest_pc=None, **fields):
    own = {each: goal for each, goal in zip(conjunctions, goals, strict=False) if goal}
    caps = highest_pc and dict.fromkeys(conjunctions, highest_pc)
    return planner.plan_for(conjunctions, PlanRequest(**{"dynamics": "j2"} | fields, goals=own, highest_pcs=caps))
