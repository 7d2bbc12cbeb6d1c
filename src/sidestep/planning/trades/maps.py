"""What a single impulse would achieve at other times and sizes than the plan's, and the plan under other sigmas."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.model.manoeuvres.goals import LEAST_TARGET_PC, TargetPc
from sidestep.model.manoeuvres.plan import USUAL_SIGMA_RANGE, Burn, Plan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array, vector3
from sidestep.orbits.elements import elements_from_state, period_s
from sidestep.orbits.time import Epoch
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.linear.model import region_of, sensitivity_of
from sidestep.planning.problem.constraint import Constraint, Judgement
from sidestep.planning.problem.request import PlanRequest
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.exact import pc_2d
from sidestep.trajectory.burn_table import action_table
from sidestep.trajectory.planned import displacement_of, screening_ephemeris
from sidestep.trajectory.reference import reference_of

CLEAR, AT_RISK, NOT_SCREENED = "clear", "still at risk", "not screened"
_UNFITTABLE_PC = 1e-80  # No region can be fitted to a probability this near underflow.
_MOST_REACH_M = 150e3
_POINTS, _POINTS_IF_LONG = 33, 9
_BEYOND = 2.0  # The curves go on by this factor past each end of the range.
_MOST_CONJUNCTIONS = 4  # This many of the riskiest before the burns are drawn, and as many after.


class BurnMap(NamedTuple):
    """A grid of impulses in one direction, by size (rows; negative is the opposite way) and time (columns)."""

    direction_rtn: Array
    sizes_m_s: Array
    tai_s: Array


class OutcomeMap(NamedTuple):
    burns: BurnMap
    latitude_deg: Array
    """The argument of latitude at each time, rising through one revolution."""
    outcomes: list[list[str]]
    """For each impulse: `CLEAR`, `AT_RISK`, `NOT_SCREENED`, or the name of an object that it brings too near."""


def _constraints(plan: Plan, first_s: float) -> list[Constraint]:
    epoch, forces, constraints = plan.conjunctions[0].before.tca, plan.forces.coarse, []
    for outcome in plan.given:
        method = "2d" if outcome.pc_method == "2d" and plan.lower_bound_m_s is not None else "auto"
        at_s = outcome.before.tca - epoch
        constraints.append(Constraint(outcome.before, plan.goal, method, at_s, first_s, forces, plan.sigma_range))
    return constraints


def _impulses(plan: Plan, tai_s: Array, rows: int) -> BurnMap:
    """Build a grid of impulses along the plan's largest avoidance burn, up to three times its delta-v each way."""
    avoiding = [burn for burn in plan.burns if burn.purpose == "avoid"]
    largest = max(avoiding, key=lambda burn: burn.delta_v_m_s)
    sizes_m_s = 3 * sum(burn.delta_v_m_s for burn in avoiding) * np.linspace(-1, 1, rows)
    return BurnMap(np.array(largest.delta_v_rtn_m_s) / largest.delta_v_m_s, sizes_m_s, tai_s)


def _moves(constraint: Constraint, burns: BurnMap, measures: Array) -> Array:
    """Return the linear change (measures, sizes, times) that each impulse of a grid makes at TCA."""
    times_s = burns.tai_s - constraint.conjunction.tca.tai_s + constraint.at_s
    return sensitivity_of(constraint).gains(measures, burns.direction_rtn[None], times_s) * burns.sizes_m_s[:, None]


def probability_map(plan: Plan) -> tuple[BurnMap, Array] | None:
    """Map the highest probability among the conjunctions after each impulse of a grid.

    Return None without burns or probabilities, and for a long encounter, whose risk no linear model follows.
    """
    given = plan.given
    if not any(burn.purpose == "avoid" for burn in plan.burns) or any(not each.pc_before for each in given[:1]):
        return None
    first_s, last_s = plan.earliest.tai_s, given[-1].before.tca.tai_s
    revolutions = (last_s - first_s) / period_s(given[0].before.primary.state_m)
    burns = _impulses(plan, np.linspace(first_s, last_s, int(np.clip(16 * revolutions, 120, 600))), 81)
    highest = np.zeros((len(burns.sizes_m_s), len(burns.tai_s)))
    for constraint, outcome in zip(_constraints(plan, plan.earliest - given[0].before.tca), given, strict=True):
        if outcome.pc_before is None:
            return None
        level = max(outcome.pc_before / 10, LEAST_TARGET_PC)
        constraint = replace(constraint, goal=TargetPc(level), sigma_range=None)
        if constraint.long:
            return None
        fitted = not constraint.modelled(constraint.before) and outcome.pc_before >= _UNFITTABLE_PC
        if not fitted or (region := region_of(constraint)) is None:
            plane, hbr_m = encounter_plane(constraint.conjunction), constraint.conjunction.required_hbr_m()
            x_m, y_m = plane.miss_m[:, None, None] + _moves(constraint, burns, plane.axes @ np.eye(3, 6))
            pc = pc_2d(x_m, y_m, *plane.clipped_sigma_m(hbr_m), hbr_m)
        else:
            gauges2 = ((region.start[:, None, None] + _moves(constraint, burns, region.matrix)) ** 2).sum(axis=0)
            pc = np.exp(np.minimum(math.log(level) + region.steepness / 2 * (1 - gauges2), 0.0))
        highest = np.maximum(highest, pc)
    return burns, highest


def outcome_map(plan: Plan, catalog: Catalog | None = None, ephemeris: Ephemeris | None = None) -> OutcomeMap | None:
    """Map whether each impulse, over the first burn's revolution, clears the conjunctions or creates a new one."""
    if not any(burn.purpose == "avoid" for burn in plan.burns):
        return None
    message = plan.conjunctions[0].before
    revolution_s, start_s = period_s(message.primary.state_m), plan.burns[0].start.tai_s
    first_s = max(start_s - revolution_s / 2, plan.earliest.tai_s)
    last_s = min(first_s + revolution_s, plan.given[-1].before.tca.tai_s)
    burns = _impulses(plan, np.linspace(first_s, last_s, 24, endpoint=False), 21)
    constraints = _constraints(plan, first_s - message.tca.tai_s)
    if any(constraint.long for constraint in constraints):
        return None
    outcomes = np.full((len(burns.sizes_m_s), len(burns.tai_s)), CLEAR, dtype=object)
    for constraint in constraints:
        if region := region_of(constraint):
            points = region.start + np.moveaxis(_moves(constraint, burns, region.matrix), 0, -1)
            outcomes[np.apply_along_axis(region.gauge, -1, points) < 1] = AT_RISK
    if catalog is not None and plan.rescreening:
        _name_new_conjunctions(plan, burns, outcomes, catalog, ephemeris)
    states = plan.forces.coarse.coast(message.primary.state_m, 0.0, burns.tai_s - message.tca.tai_s)
    path = map(elements_from_state, states)
    latitude_rad = np.unwrap([(each.perigee_rad + each.true_anomaly_rad) % math.tau for each in path])
    return OutcomeMap(burns, np.degrees(latitude_rad), outcomes.tolist())


def _name_new_conjunctions(
    plan: Plan, burns: BurnMap, outcomes: Array, catalog: Catalog, ephemeris: Ephemeris | None
) -> None:
    """Mark the impulses in `outcomes` that create a conjunction, from one wide screening of the undisturbed orbit."""
    from sidestep.planning.trades.approaches import Others, Passes, Zone

    def alone(row: int, column: int) -> Plan:
        delta_v = vector3(burns.sizes_m_s[row] * burns.direction_rtn)
        burn = Burn(start=Epoch(float(burns.tai_s[column])), duration_s=0.0, delta_v_rtn_m_s=delta_v)
        return replace(plan, burns=(burn,))

    screened = plan.rescreening
    assert screened is not None
    whole_s = np.linspace(screened.start.tai_s, screened.stop.tai_s, 500)
    drift_m = max(np.linalg.norm(displacement_of(alone(0, k), whole_s)[:, :3], axis=1).max() for k in (0, 6, 12))
    reach_m = min(1.2 * float(drift_m), _MOST_REACH_M)
    reference = reference_of(plan, catalog, ephemeris)
    zone = Zone(screened.start, screened.stop, screened.clearance_m)
    known, coasting = [each.before for each in plan.given], partial(displacement_of, replace(plan, burns=()))
    path = screening_ephemeris(reference.plus(plan.drag_arcs, coasting), known[0].primary, *zone[:2], known)
    neighbours = Passes.of(path, coasting, reference, Others(catalog, (), known), zone, reach_m + zone.clearance_m)
    for row, column in zip(*np.nonzero(outcomes == CLEAR), strict=True):
        if abs(burns.sizes_m_s[row] / burns.sizes_m_s[0]) * drift_m > reach_m:
            outcomes[row, column] = NOT_SCREENED
            continue
        moved = displacement_of(alone(row, column), neighbours.approaches.tai_s)
        miss_m, worsened = neighbours.worsened(moved, screened.clearance_m)
        if worsened.any():
            nearest = neighbours.approaches[int(np.argmin(np.where(worsened, miss_m, np.inf)))]
            outcomes[row, column] = nearest.secondary.label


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
