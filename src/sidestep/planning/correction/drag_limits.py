"""Estimates of the time that differential drag needs, from closed forms for a steady push on a circular orbit."""

import math

import numpy as np

from sidestep.model.wording import duration_text
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M
from sidestep.orbits.elements import perigee_radius_m, period_s
from sidestep.planning.linear.model import regions_of
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.forces import mean_drag_m_s2

_LONGEST_NOTICE_S = 5 * DAY_S  # Few conjunction warnings come earlier than this.
_TRIED_S = np.geomspace(600.0, 365 * DAY_S, 400)


def pushes_m_s2(problem: Problem, at: Constraint) -> tuple[float, float]:
    """Return the mean drag that the largest area adds and that the smallest removes, within the limits on turning."""
    assert isinstance(problem.actuator, DragSurface)
    drag = problem.actuator.drag
    per_m2 = mean_drag_m_s2(problem.forces, at.state_m, at.at_s) / drag.area_m2 * drag.duty
    least_m2, most_m2 = drag.area_range_m2
    return per_m2 * (most_m2 - drag.area_m2), per_m2 * (drag.area_m2 - least_m2)


def _notice_s(problem: Problem, index: int) -> float:
    """Estimate how long before its TCA the satellite must turn to avoid one conjunction."""
    constraint, region = problem.constraints[index], regions_of(problem).get(index)
    (more, less), radian_s = pushes_m_s2(problem, constraint), period_s(constraint.state_m) / math.tau
    for time_s in _TRIED_S.tolist() if region else ():
        drift = np.append(np.array([-2 * radian_s * time_s, 1.5 * time_s**2, 0.0]) @ constraint.axes, np.zeros(3))
        if region and any(region.gauge(region.point(push * drift)) >= 1 for push in (more, -less)):
            return float(time_s)
    return math.inf if region else 0.0


def drag_limit(problem: Problem) -> str:
    """Explain in words why drag cannot do enough, even if the satellite turns for all the time that there is."""
    unmet = [k for k, each in enumerate(problem.constraints) if not each.before.met]
    if not unmet:
        return "drag: it cannot bring the satellite back in this time"
    notices = [(_notice_s(problem, k), problem.constraints[k]) for k in unmet]
    needed_s, hardest = max(notices, key=lambda each: each[0] / max(each[1].at_s - each[1].first_s, 1.0))
    given_s = max(hardest.at_s - max(hardest.first_s, problem.free_from_s), 0.0)
    height = f"{(perigee_radius_m(hardest.state_m) - EARTH_RADIUS_M) / 1e3:,.0f} km"
    if needed_s > max(_LONGEST_NOTICE_S, given_s):
        takes = f"about {duration_text(needed_s)}" if math.isfinite(needed_s) else "more than a year"
        return f"the height: at {height} the orbit is too high for drag, which would take {takes} with these areas"
    needs = f"about {duration_text(needed_s)}" if needed_s > 1.05 * given_s else "longer"
    return (
        f"the notice: {duration_text(given_s)} before closest approach is too little, as drag at {height} needs {needs}"
    )
