"""What a plan of drag arcs needs beyond one of burns: time for its return, and figures and doubts of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sidestep.model.advisory import caution, note
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.wording import distance_text, duration_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.planning.correction.drag_doubts import drag_warnings, pc_in_other_air
from sidestep.planning.correction.drag_limits import return_time_s
from sidestep.planning.firings.candidates import workable
from sidestep.planning.linear.model import horizon, sensitivity_of
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import PlanRequest
from sidestep.trajectory.burn_table import action_table, change_by, exhaust_of

_ROOM = 2.0  # Times the least time for a return: the air varies, and the eccentricity must be undone too.
_LONGEST_RETURN_S = 21 * DAY_S


def with_time_to_return(request: PlanRequest, problem: Problem, from_s: float) -> tuple[PlanRequest, Sequence[str]]:
    """With a deadline that drag can keep; or without the return, and saying why. `problem` has no return yet."""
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
        return stays, [caution("no-return", f"{unplanned}: by drag it would take {takes}. --return-by asks for one.")]
    return replace(request, return_by=problem.epoch + from_s + max(_ROOM * needed_s, DAY_S)), ()


def _return_time_s(problem: Problem, from_s: float, *, to_slot: bool) -> float:
    """After the cheapest avoidance, and what is flown already. The drift is taken over one revolution."""
    last = max(problem.constraints, key=lambda each: each.at_s)
    ways = workable(problem, any_will_do=True) if len(problem.spans_s) and not problem.safe_already else iter(())
    avoidance = [each.table() for each in islice(ways, 1)]
    table, revolution_s = sum(avoidance, problem.displaced_by + problem.earlier_burns), period_s(last.state_m)
    times_s = from_s + np.array([0.0, revolution_s])
    moved = change_by(table, last.state_m, last.at_s, times_s, exhaust_of(problem.spacecraft), problem.forces)
    path = problem.forces.coast(last.state_m, last.at_s, times_s)
    first_m, last_m = (rtn_axes(path)[:, 1] * moved[:, :3]).sum(axis=1).tolist()
    return return_time_s(problem, last, first_m, (last_m - first_m) / revolution_s, to_slot=to_slot)


def with_drag_figures(plan: Plan, problem: Problem) -> Plan:
    """A plan whose engine may be the air, in its own terms."""
    if not isinstance(actuator := problem.actuator, DragSurface) or plan.status == "not_needed":
        return plan
    arcs, bound_m_s = action_table(plan.drag_arcs, problem.epoch, plan.spacecraft), plan.lower_bound_m_s
    plan = replace(plan, lower_bound_m_s=None, least_time_turned_s=bound_m_s and bound_m_s / actuator.acceleration_m_s2)
    notes = []
    if len(arcs):
        plan = replace(plan, height_lost_m=float(horizon(problem).heights_lost_m(arcs).sum()))
        plan = replace(plan, pc_in_other_air=pc_in_other_air(problem, arcs) if problem.constraints else None)
    if (home := plan.homecoming) and problem.returns:
        # The air errs from day to day, so arcs that undo one another do not cancel each other's error.
        effects = sensitivity_of(problem.returns).effects(arcs) @ problem.returns.measures.T
        days = np.flatnonzero(np.diff((arcs.spans_s[:, 0] - arcs.start_s) // DAY_S, prepend=-1))
        doubt_m = actuator.drag.density_error * float(np.linalg.norm(np.add.reduceat(effects, days)))
        plan = replace(plan, homecoming=replace(home, tolerance_m=home.tolerance_m + doubt_m))
        text = f"In the real air the return may end {distance_text(doubt_m)} from the {home.to} (one sigma)."
        notes.append(note("return-by-drag", f"{text} Plan it again from fresh orbit data, with `sidestep review`."))
    return replace(plan, warnings=tuple(dict.fromkeys([*plan.warnings, *drag_warnings(plan, problem, arcs), *notes])))
