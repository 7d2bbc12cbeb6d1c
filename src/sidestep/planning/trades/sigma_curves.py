"""The probability before and after a plan's burns, if all the messages' sigmas are wrong by one factor."""

from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.plan import USUAL_SIGMA_RANGE, Plan
from sidestep.orbits.arrays import Array
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.request import PlanRequest
from sidestep.trajectory.burn_table import action_table

_POINTS, _POINTS_IF_LONG = 33, 9
_BEYOND = 2.0  # The curves go on by this factor past each end of the range.
_MOST_CONJUNCTIONS = 4  # This many of the riskiest before the burns are drawn, and as many after.


class SigmaCurves(NamedTuple):
    """The highest probability among the conjunctions at each factor on the sigmas, before and after the burns."""

    factors: Array
    before: Array
    after: Array


def sigma_curves(plan: Plan) -> SigmaCurves | None:
    """Compute a plan's curves of probability against the factor on the sigmas; None if no message gives one."""
    known = [each for each in plan.given if each.pc_before is not None]
    if not known:
        return None
    chosen = sorted(known, key=lambda each: -(each.pc_before or 0.0))[:_MOST_CONJUNCTIONS]
    chosen += sorted(known, key=lambda each: -(each.worst_pc_after or 0.0))[:_MOST_CONJUNCTIONS]
    epoch, weather = plan.conjunctions[0].before.tca, plan.forces.weather
    request = PlanRequest(
        spacecraft=plan.spacecraft, dynamics=plan.dynamics, space_weather=weather, fixed_burns=plan.fixed_burns
    )
    problem = request.posed(list(dict.fromkeys(each.before for each in chosen)), epoch, plan.earliest - epoch)
    result = evaluate(problem, action_table(plan.actions, epoch, plan.spacecraft))
    ends = (*USUAL_SIGMA_RANGE, *(plan.sigma_range or ()))
    count = _POINTS_IF_LONG if any(each.long for each in problem.constraints) else _POINTS
    factors = np.union1d(np.geomspace(min(ends) / _BEYOND, max(ends) * _BEYOND, count).round(6), (*ends, 1.0))

    def curve(constraint: Constraint, judged: Judgement) -> list[float]:
        path = judged.after, judged.error_covariance, judged.arcs
        return [constraint.probability(*path, factor=factor)[0].pc for factor in factors.tolist()]

    before = np.max([curve(each, each.before) for each in problem.constraints], axis=0)
    after = np.max(list(map(curve, problem.constraints, result.judgements)), axis=0) if plan.actions else before
    return SigmaCurves(factors, before, after)
