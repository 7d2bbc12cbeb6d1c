"""Verifies any list of burns by propagation. Every plan's figures come from here."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import advisory, caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import Goal, TargetPc
from sidestep.model.manoeuvres.plan import USUAL_SIGMA_RANGE, Burn, Outcome
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import pc_text
from sidestep.orbits.arrays import vector3
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.elements import perigee_radius_m
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.planning.correction.evaluation import Evaluation, evaluate
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.problem.sigma_range import worst_in_plane
from sidestep.risk.estimate import Estimate, final_estimate
from sidestep.trajectory.burn_table import ActionTable, action_table, require_apart

_CLEARLY = 1.5  # A probability this many times the goal gets a warning.
_LOW_PERIGEE_M = EARTH_RADIUS_M + 150e3
_LOW_PERIGEE = "After the burns the perigee is below 150 km, where drag soon brings the satellite down."
_PRELIMINARY = (
    "The states come from element sets and the covariance is assumed, so this plan is preliminary. Get a message from "
    "precise orbits before burning."
)
_WITHIN_ENCOUNTER = (
    "A burn falls within this slow encounter. The figures after it are for the whole manoeuvred trajectory, from half "
    "an orbit before TCA to half an orbit after."
)


def verify(
    conjunctions: Sequence[Conjunction],
    burns: Sequence[Burn],
    *,
    goal: Goal | None = None,
    spacecraft: Spacecraft | None = None,
    dynamics: DynamicsName = "full",
    pc_method: str = "auto",
    space_weather: SpaceWeather | None = None,
    sigma_range: tuple[float, float] | None = None,
    fixed_burns: Sequence[Burn] = (),
) -> tuple[Outcome, ...]:
    """Evaluate each conjunction of one satellite against the goal, before and after any burns and drag arcs.

    The operator's `fixed_burns` are executed either way: each conjunction's state includes those before its TCA.
    """
    if not conjunctions:
        return ()
    request = PlanRequest(goal=goal or TargetPc(), spacecraft=spacecraft, pc_method=pc_method, dynamics=dynamics)
    request = replace(request, space_weather=space_weather, sigma_range=sigma_range, fixed_burns=fixed_burns)
    require_apart(burns)
    table = action_table(burns, epoch := conjunctions[0].tca, spacecraft)
    return outcomes_of(request.posed(conjunctions, epoch, min(table.start_s, 0.0)), table)


def outcomes_of(problem: Problem, table: ActionTable) -> tuple[Outcome, ...]:
    return tuple(outcome for outcome, _ in reports_on(problem, evaluate(problem, table)))


def reports_on(problem: Problem, result: Evaluation) -> list[tuple[Outcome, list[str]]]:
    """Return each message's outcome and warnings. Its goal is met only if every constraint on that message is."""
    pairs = list(zip(problem.constraints, result.judgements, strict=True))
    unmet = {constraint.backs for constraint, judgement in pairs if not judgement.met}
    return [
        _report(constraint, judgement._replace(met=False) if constraint.conjunction in unmet else judgement)
        for constraint, judgement in pairs
        if constraint.backs is None
    ]


def _report(constraint: Constraint, judgement: Judgement) -> tuple[Outcome, list[str]]:
    """Return one conjunction's outcome, and the warnings about it."""
    warnings = list(constraint.conjunction.warnings)
    if constraint.conjunction.from_element_sets and isinstance(constraint.goal, TargetPc):
        warnings.append(caution("preliminary", _PRELIMINARY))
    before: Estimate | None
    after: Estimate | None
    worst_pc: float | None
    moved = judgement.after is not constraint.conjunction
    path = judgement.after, judgement.error_covariance, judgement.arcs
    try:
        found = constraint.before.estimate if constraint.before.factor == 1 else None
        before = final_estimate(constraint.conjunction, constraint.pc_method, found=found)
        after = (judgement.factor == 1 and judgement.estimate) or constraint.probability(*path)[0]
        if not judgement.arcs:  # With a burn inside the encounter, the figure is a sum over the arcs.
            after = final_estimate(judgement.after, constraint.pc_method, found=after) if moved else before
        if after.pc_3d is None and after.method == "2d" and not judgement.arcs:  # There is no other method to try.
            worst_pc = worst_in_plane(judgement.after, constraint.conjunction, USUAL_SIGMA_RANGE)[0]
        else:
            worst_pc = constraint.worst(*path, USUAL_SIGMA_RANGE, constraint.smooth_method)[0].pc
        worst_pc = max(worst_pc, after.pc)
    except InputError as error:  # This happens only under a distance goal, which needs no radius or covariance.
        before = after = worst_pc = None
        warnings.append(caution("no-probability", f"No probability is given, because {error.problem}."))
    if before and after:
        warnings += _labelled(before.warnings, after.warnings)
        if not after.trusted and moved:
            text = f"The probability after the burns is not to be trusted. {after.reason}"
            warnings.append(danger("untrusted", text))
        if judgement.met and isinstance(constraint.goal, TargetPc):
            warnings += _above_goal(after, constraint.goal)
    if judgement.arcs:
        warnings.append(note("long-encounter", _WITHIN_ENCOUNTER))
    if moved and perigee_radius_m(judgement.after.primary.state_m) < _LOW_PERIGEE_M:
        warnings.append(danger("low-perigee", _LOW_PERIGEE))
    outcome = Outcome(
        before=constraint.conjunction,
        after=judgement.after,
        pc_before=before.pc if before else None,
        pc_after=after.pc if after else None,
        pc_method=after.method if after else None,
        trusted=after is not None and after.trusted,
        miss_before_m=constraint.misses_m(constraint.conjunction, np.zeros(6), ())[0],
        miss_after_m=constraint.misses_m(judgement.after, judgement.displacement, judgement.arcs)[0],
        displacement_rtn_m=vector3(constraint.axes @ judgement.displacement[:3]),
        goal_met=judgement.met,
        worst_pc_after=worst_pc,
    )
    return outcome, warnings


def _above_goal(after: Estimate, goal: TargetPc) -> Iterator[str]:
    """Warn if Monte Carlo or the shared drag error, which did not size the burns, gives a figure above the goal."""
    if after.interval and after.interval[0] > _CLEARLY * goal.pc:
        yield caution("sampled-higher", f"Monte Carlo gives {pc_text(after.pc)} afterwards, which is above the goal.")
    if after.pc_correlated and after.pc_correlated > _CLEARLY * goal.pc:
        text = f"With the drag error that both objects share, the probability stays at {pc_text(after.pc_correlated)}"
        yield caution("shared-drag-higher", f"{text}. `sidestep decide` plans for that figure too.")


def _labelled(before: Sequence[str], after: Sequence[str]) -> Iterator[str]:
    """Merge the warnings from before and after the burns, and label those that apply to only one of the two."""
    yield from (warning if warning in after else advisory(warning).about("Before the burns") for warning in before)
    yield from (advisory(warning).about("After the burns") for warning in after if warning not in before)
