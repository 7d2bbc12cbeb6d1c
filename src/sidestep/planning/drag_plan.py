"""What only a plan of drag arcs needs: a deadline for its slow return, and its own figures and warnings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sidestep.errors import InputError, argument
from sidestep.model.advisory import caution, danger, note
from sidestep.model.manoeuvres.plan import OTHER_AIR, Plan
from sidestep.model.manoeuvres.spacecraft import Radiation
from sidestep.model.wording import distance_text, duration_text, pc_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.sunlight import sun_clearance_rad, sun_direction
from sidestep.planning.correction.drag_limits import pushes_m_s2
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.firings.candidates import workable
from sidestep.planning.linear.model import horizon, sensitivity_of
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import PlanRequest
from sidestep.trajectory.burn_table import ActionTable, action_table, change_by, exhaust_of
from sidestep.trajectory.forces import message_ballistic_m2_kg, weather_warnings

_ROOM = 2.0  # The deadline over the least time for a return: density varies, and eccentricity must be undone too.
_LONGEST_RETURN_S = 21 * DAY_S
_ACTION_PC = 1e-4
_SUNLIGHT_N_M2 = 4.56e-6
_SUNLIGHT_STEP_S = 120.0
_SUNLIGHT_MATTERS = 0.25  # Sunlight gets a warning above this share of the drift, which is about the density's error.
_DISAGREES = 2.0  # A ratio of ballistic coefficients that is beyond the usual scatter of fits to tracking.


def with_time_to_return(request: PlanRequest, problem: Problem, from_s: float) -> tuple[PlanRequest, Sequence[str]]:
    """Give the request a return deadline that drag can meet, or else remove its return and add a warning."""
    stays = replace(request, return_to="none", return_by=None)
    if not len(problem.displaced_by) and not len(problem.earlier_burns) and problem.safe_already:
        return request, ()
    unplanned = f"No return to the {request.return_to} is planned"
    if problem.actuator.one_way:
        text = f"{unplanned}: that takes both more and less area than usual, and the satellite has only one of them."
        return stays, [caution("no-return", text)]
    if request.return_by is not None:
        return request, ()
    needed_s = _return_time_s(problem, from_s, to_slot=request.return_to == "slot")
    if needed_s > _LONGEST_RETURN_S / _ROOM:
        takes = f"{duration_text(needed_s)} or more" if math.isfinite(needed_s) else "for ever"
        text = f"{unplanned}: by drag it would take {takes}. {argument('return_by')} asks for one."
        return stays, [caution("no-return", text)]
    return replace(request, return_by=problem.epoch + from_s + max(_ROOM * needed_s, DAY_S)), ()


def _return_time_s(problem: Problem, from_s: float, *, to_slot: bool) -> float:
    """Estimate the least time that drag needs to return, after earlier manoeuvres and the cheapest avoidance."""
    last = max(problem.constraints, key=lambda each: each.at_s)
    ways = workable(problem, any_will_do=True) if len(problem.spans_s) and not problem.safe_already else iter(())
    avoidance = [each.table() for each in islice(ways, 1)]
    table, revolution_s = sum(avoidance, problem.displaced_by + problem.earlier_burns), period_s(last.state_m)
    times_s = from_s + np.array([0.0, revolution_s])
    moved = change_by(table, last.state_m, last.at_s, times_s, exhaust_of(problem.spacecraft), problem.forces)
    path = problem.forces.coast(last.state_m, last.at_s, times_s)
    ahead_m, later_m = (rtn_axes(path)[:, 1] * moved[:, :3]).sum(axis=1).tolist()
    drift_m_s = (later_m - ahead_m) / revolution_s
    away, back = (3 * each for each in pushes_m_s2(problem, last)[:: 1 if drift_m_s >= 0 else -1])
    if not away * back > 0:
        return math.inf
    furthest_m = abs(ahead_m) + drift_m_s**2 / (2 * back)
    return math.fabs(drift_m_s) / back + to_slot * math.sqrt(2 * furthest_m * (1 / away + 1 / back))


def with_drag_figures(plan: Plan, problem: Problem) -> Plan:
    """Add the time turned, the height lost and the warnings to a plan of drag arcs. Leave other plans unchanged."""
    if not isinstance(actuator := problem.actuator, DragSurface) or plan.status == "not_needed":
        return plan
    arcs, least_m_s = action_table(plan.drag_arcs, problem.epoch, plan.spacecraft), plan.lower_bound_m_s
    plan = replace(plan, lower_bound_m_s=None, least_time_turned_s=least_m_s and least_m_s / actuator.acceleration_m_s2)
    notes = []
    if len(arcs):
        plan = replace(plan, height_lost_m=float(horizon(problem).heights_lost_m(arcs).sum()))
        plan = replace(plan, pc_in_other_air=_pc_in_other_density(problem, arcs) if problem.constraints else None)
    if (back := plan.return_result) and problem.returns:
        # The density error changes from day to day, so arcs that undo one another do not cancel each other's error.
        effects = sensitivity_of(problem.returns).effects(arcs) @ problem.returns.measures.T
        days = np.flatnonzero(np.diff((arcs.spans_s[:, 0] - arcs.start_s) // DAY_S, prepend=-1))
        sigma_m = actuator.drag.density_error * float(np.linalg.norm(np.add.reduceat(effects, days)))
        plan = replace(plan, homecoming=replace(back, tolerance_m=back.tolerance_m + sigma_m))
        text = f"With the density error, the return may end {distance_text(sigma_m)} from the {back.to} (one sigma)."
        notes.append(note("return-by-drag", f"{text} Plan it again from fresh orbit data, with `sidestep review`."))
    return replace(plan, warnings=tuple(dict.fromkeys([*plan.warnings, *_drag_warnings(plan, problem, arcs), *notes])))


def _pc_in_other_density(problem: Problem, arcs: ActionTable) -> float | None:
    """Return the highest probability after the arcs if the density is `OTHER_AIR` above or below its forecast."""
    own = tuple(replace(each, density_error=0.0) for each in problem.constraints if each.backs is None)
    given, usual, chances = replace(problem, constraints=own, returns=None), problem.forces.ballistic_m2_kg, [0.0]
    for factor in (1 - OTHER_AIR, 1 + OTHER_AIR):
        table = ActionTable(arcs=np.column_stack([arcs.arcs[:, :2], usual + factor * (arcs.arcs[:, 2] - usual)]))
        for constraint, found in zip(own, evaluate(given, table).judgements, strict=True):
            method = "auto" if constraint.pc_method == "monte-carlo" else ""
            try:
                for each in (found, constraint.judge(found.displacement, None, found.arcs, method)):
                    known, path = each.factor == 1 and each.estimate, (each.after, each.error_covariance, each.arcs)
                    chances.append((known or constraint.probability(*path)[0]).pc)
            except InputError:  # The goal is a distance, and the message cannot give a probability.
                return None
    return max(chances)


def _drag_warnings(plan: Plan, problem: Problem, arcs: ActionTable) -> Iterator[str]:
    forces = problem.forces
    span = plan.earliest, max(plan.latest, *(arc.end for arc in plan.drag_arcs), plan.earliest)
    yield from weather_warnings(forces.weather, *span)
    if len(arcs) and forces.weather.basis(*span) == "default":
        text = "These arcs rest wholly on that guess at the density. Plan again with real space weather before turning."
        yield danger("unknown-air", text)
    if (pc := plan.pc_in_other_air) and pc > _ACTION_PC and plan.status == "planned":
        text = f"If the density is {OTHER_AIR:.0%} off the forecast, the probability does not stay under 1e-4"
        yield caution("other-air", f"{text}: it may be {pc_text(pc)}. A stricter goal leaves more room.")
    fitted = message_ballistic_m2_kg(each.conjunction.primary for each in problem.constraints)
    if fitted and not 1 / _DISAGREES < fitted / forces.ballistic_m2_kg < _DISAGREES:
        ratio = f"{forces.ballistic_m2_kg:.3g} m^2/kg of drag coefficient times area over mass"
        text = f"The spacecraft file gives {ratio}, and tracking {fitted:.3g}."
        yield caution("drag-disagrees", f"{text} If tracking is right, the arcs' effect is off by as much.")
    if len(arcs) and (share := _sunlight_share(plan, problem)) > _SUNLIGHT_MATTERS:
        text = f"If turning changes the sunlit area as much as the drag area, sunlight adds or takes {share:.0%} of"
        cure = f"It cancels over whole revolutions, as in one long arc: see {argument('max_burns', 1)}."
        yield caution("sunlight-matters", f"{text} the drift. That is not in this plan. {cure}")


def _sunlight_share(plan: Plan, problem: Problem) -> float:
    """Return the drift that radiation pressure on the changed area would cause, as a share of the drift by drag."""
    craft, last = plan.spacecraft, max(plan.given, key=lambda each: each.before.tca, default=None)
    arcs = [arc for arc in plan.drag_arcs if last and arc.start < last.before.tca]
    if not (arcs and last and craft and craft.drag):
        return 0.0
    counts = [math.ceil(arc.duration_s / _SUNLIGHT_STEP_S) for arc in arcs]
    at_s, pieces = last.before.tca - problem.epoch, list(zip(arcs, counts, strict=True))
    times_s = np.concatenate(
        [arc.start - problem.epoch + arc.duration_s * (np.arange(n) + 0.5) / n for arc, n in pieces]
    )
    doses = np.repeat([(arc.area_m2 - craft.drag.area_m2) * arc.duration_s / n for arc, n in pieces], counts)
    states, tai_s = problem.forces.coast(last.before.primary.state_m, at_s, times_s), problem.epoch.tai_s + times_s
    ahead = (sun_direction(tai_s) * rtn_axes(states)[:, 1]).sum(axis=1) * (sun_clearance_rad(states[:, :3], tai_s) > 0)
    push = _SUNLIGHT_N_M2 * (craft.radiation or Radiation).coefficient / craft.mass_kg
    return abs(3 * push * float(doses * ahead @ (at_s - times_s))) / max(math.hypot(*last.displacement_rtn_m), 1.0)
