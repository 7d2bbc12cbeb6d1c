"""How far a plan of drag arcs may be off: the air is only forecast, and turning changes more than the drag."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sidestep.model.advisory import caution, danger
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.forces import weather_warnings
from sidestep.model.manoeuvres.plan import OTHER_AIR, Plan
from sidestep.model.manoeuvres.spacecraft import Radiation
from sidestep.model.wording import pc_text
from sidestep.orbits.forces.full import Full
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.sunlight import sun_clearance_rad, sun_direction
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import ActionTable
from sidestep.trajectory.forces import message_ballistic_m2_kg

_ACTION_PC = 1e-4
_SUNLIGHT_N_M2 = 4.56e-6
_SUNLIGHT_STEP_S = 120.0
_SUNLIGHT_MATTERS = 0.25  # As much as the air is taken to err.
_DISAGREES = 2.0  # Fits to tracking scatter by tens of percent.


def pc_in_other_air(problem: Problem, arcs: ActionTable) -> float | None:
    """The highest probability if the air is thinner or thicker than forecast, with or without its error counted."""
    assert isinstance(problem.forces, Full)
    own = tuple(replace(each, density_error=0.0) for each in problem.constraints if each.backs is None)
    given, usual, chances = replace(problem, constraints=own, returns=None), problem.forces.ballistic_m2_kg, [0.0]
    for factor in (1 - OTHER_AIR, 1 + OTHER_AIR):
        table = ActionTable(arcs=np.column_stack([arcs.arcs[:, :2], usual + factor * (arcs.arcs[:, 2] - usual)]))
        for constraint, found in zip(own, evaluate(given, table).judgements, strict=True):
            method = "auto" if constraint.pc_method == "monte-carlo" else ""
            try:
                for each in (found, constraint.judge(found.displacement, None, found.arcs, method)):
                    known = each.factor == 1 and each.estimate
                    chances.append(
                        (known or constraint.probability(each.after, each.error_covariance, each.arcs)[0]).pc
                    )
            except InputError:  # A distance goal, for a message that gives no probability.
                return None
    return max(chances)


def drag_warnings(plan: Plan, problem: Problem, arcs: ActionTable) -> Iterator[str]:
    forces = problem.forces
    assert isinstance(forces, Full)
    span = plan.earliest, max(plan.latest, *(arc.end for arc in plan.drag_arcs), plan.earliest)
    yield from weather_warnings(forces.weather, *span)
    if len(arcs) and forces.weather.basis(*span) == "default":
        text = "These arcs rest wholly on that guess at the air. Plan again with real space weather before turning."
        yield danger("unknown-air", text)
    if (pc := plan.pc_in_other_air) and pc > _ACTION_PC and plan.status == "planned":
        air = f"In air {OTHER_AIR:.0%} thinner or thicker than forecast, the probability does not stay under 1e-4"
        yield caution("other-air", f"{air}: it may be {pc_text(pc)}. A stricter goal leaves more room.")
    fitted = message_ballistic_m2_kg(each.conjunction.primary for each in problem.constraints)
    if fitted and not 1 / _DISAGREES < fitted / forces.ballistic_m2_kg < _DISAGREES:
        ratios = (
            f"{forces.ballistic_m2_kg:.3g} m^2/kg of drag coefficient times area over mass, and tracking {fitted:.3g}"
        )
        text = f"The spacecraft file gives {ratios}. If tracking is right, the arcs' effect is off by as much."
        yield caution("drag-disagrees", text)
    if len(arcs) and (share := _sunlight_share(plan, problem)) > _SUNLIGHT_MATTERS:
        text = (
            f"If turning changes the area to the Sun as much as that to the air, sunlight adds or takes {share:.0%} of"
        )
        cure = "It cancels over whole revolutions, as in one long arc: see --max-burns 1."
        yield caution("sunlight-matters", f"{text} the drift. That is not in this plan. {cure}")


def _sunlight_share(plan: Plan, problem: Problem) -> float:
    """The drift by the last TCA that the changes of area would cause in sunlight, over the drift by drag."""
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
