"""For a goal that is out of reach: the best that can be done, and the limit that prevents more."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.search import root
from sidestep.planning.correction.drag_limits import drag_limit
from sidestep.planning.correction.evaluation import CheckedSchedule
from sidestep.planning.correction.solver import solve
from sidestep.planning.firings.candidates import workable
from sidestep.planning.linear.model import region_of, regions_of
from sidestep.planning.problem.actuator import MOST_DELTA_V_M_S
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.problem.problem import Problem


def within_reach(problem: Problem) -> bool:
    return not (problem.constraints or problem.returns) or any(workable(problem, any_will_do=True))


def largest_share(reachable: Callable[[float], bool], halvings: int = 12) -> float:
    """Find by bisection the greatest share, from zero to one, for which `reachable` is true."""
    signed = cache(lambda share: 1 if share == 0 or reachable(share) else -1)
    return 1.0 if signed(1.0) > 0 else float(root(signed, 1.0, 0.0, 2.0**-halvings, smooth=False))


def best_effort(problem: Problem) -> CheckedSchedule | None:
    """Find firings, with no return, that meet the goals that can be met and come as near as possible to the rest."""
    problem = problem.avoiding_from(-math.inf)
    gauges = [each.gauge(each.start) if each else 1.0 for each in map(region_of, problem.constraints)]
    starts, ends = np.clip(gauges, 0.0, 1.0), np.ones(len(gauges))
    for k in np.flatnonzero(starts < 1):
        alone = replace(problem, constraints=problem.constraints[k : k + 1])
        ends[k] = _furthest(alone, starts[k : k + 1], np.ones(1))[0]
    ends[ends <= starts * (starts < 1)] = 0.0
    if len(ends) > 1:
        others_given_up = np.where(ends < 1, 0.0, 1.0)
        reachable = within_reach(replace(problem, sizes=tuple(others_given_up)))
        ends = _furthest(problem, others_given_up if reachable else np.minimum(starts, ends), ends)
    solution = solve(replace(problem, sizes=tuple(ends))) if ends.any() else None
    if solution and (least := problem.actuator.least_gain):
        pairs = zip(solution.trial.result.judgements, problem.constraints, strict=True)
        if not any(after.margin >= min(each.before.margin + least, 0) > each.before.margin for after, each in pairs):
            return None
    return solution.trial if solution else None


def _furthest(problem: Problem, first: Array, last: Array) -> Array:
    """Return the largest scales of the forbidden regions, between `first` and `last`, that burns can escape."""

    def sizes(share: float) -> Array:
        return last - (1 - share) * (last - first)

    def reachable(share: float) -> bool:
        eased = replace(problem, sizes=tuple(sizes(share)))
        regions = regions_of(eased).values()
        return all(region.gauge(region.start) >= 1 for region in regions) or within_reach(eased)

    return sizes(largest_share(reachable))


def binding_limit(problem: Problem, open_spans_s: Array) -> str:
    """Name the first limit without which the goal could be met. `open_spans_s` ignores no-burn times."""
    turns, craft = isinstance(problem.actuator, DragSurface), problem.spacecraft
    if craft and craft.thruster is None and not turns:
        return "the satellite: it has no thruster and cannot change its area, so it can do nothing"
    if turns and problem.actuator.one_way and problem.returns and problem.safe_already:
        return "the areas: a return takes both more and less area than usual"
    if not turns and problem.constraints and not problem.actuator.fits(open_spans_s[:, 1] - open_spans_s[:, 0]).any():
        return "the window: after any slew, it has no room for a burn"
    open_spans_s = problem.actuator.usable(open_spans_s) if turns else open_spans_s
    eased = list(_eased(problem, open_spans_s))
    for words, ease in eased:
        if within_reach(ease(problem)):
            return words
    for count, (_, ease) in enumerate(eased, 1):
        problem = ease(problem)
        if count > 1 and within_reach(problem):
            return "together, " + "; ".join(words for words, _ in eased[:count])
    if turns:
        return drag_limit(problem)
    if problem.actuator.impulsive:
        return f"the time before closest approach: no burn of up to {MOST_DELTA_V_M_S:g} m/s is enough"
    return "the thrust: the engine cannot do enough in the time before closest approach"


def _eased(problem: Problem, open_spans_s: Array) -> Iterator[tuple[str, Callable[[Problem], Problem]]]:
    """Yield each limit that applies, in words, with a function that removes it from a problem."""

    def actuator_with(**changes: object) -> Callable[[Problem], Problem]:
        return lambda given: replace(given, actuator=replace(given.actuator, **changes))  # type: ignore[arg-type]

    actuator, craft = problem.actuator, problem.spacecraft
    if actuator.most_delta_v_m_s < MOST_DELTA_V_M_S:
        in_tank_m_s = craft.delta_v_for_m_s(craft.propellant_kg) if craft and craft.propellant_kg is not None else None
        words = "the propellant left" if in_tank_m_s == actuator.most_delta_v_m_s else "the cap on delta-v"
        yield words, actuator_with(most_delta_v_m_s=MOST_DELTA_V_M_S)
    turns = isinstance(actuator, DragSurface)
    one, each = actuator.noun, craft and (craft.drag if turns else craft.thruster)
    if math.isfinite(actuator.most_firings):
        yield f"the cap on the number of {one}s", actuator_with(most_firings=math.inf)
    if each and (math.isfinite(actuator.most_effort_m_s) or each.rest_s):
        yield f"the longest {one} and the rest between {one}s", actuator_with(most_effort_m_s=math.inf, gap_s=1.0)
    if actuator.least_effort_m_s:
        yield "the time to turn" if turns else "the shortest burn", actuator_with(least_effort_m_s=0.0, quantum_m_s=0.0)
    if not np.array_equal(open_spans_s, problem.spans_s):
        yield f"the times at which no {one} is allowed", lambda given: replace(given, spans_s=open_spans_s)
    if len(actuator.basis) < 3 and not turns:
        yield "the allowed directions of thrust", actuator_with(basis=np.eye(3), one_way=False, steered=True)
    if problem.returns:
        yield "the return by its deadline", lambda given: replace(given, returns=None)
