"""Check a station's plan against other objects, and change it as a joint plan if it brings one too near."""

from collections.abc import Sequence
from dataclasses import replace

from sidestep.model.advisory import danger
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.changes import lacking
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.joint.plan import JointPlanner
from sidestep.planning.joint.routine import routine_of
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.station.sequence import ManoeuvreSequence
from sidestep.planning.trades.dangers import MOST_ROUNDS, Screener
from sidestep.trajectory.propagation import predicted

_BEYOND_FIRM_S = 2 * DAY_S  # A later plan needs this long to act on what it finds.


def screened_sequence(
    made: ManoeuvreSequence, committed: Sequence[Burn], request: PlanRequest, ours: SpaceObject
) -> tuple[ManoeuvreSequence, list[str]]:
    """Return manoeuvres that endanger nothing and keep the station's separation, and warnings on what is left.

    `committed` are the burns that they replace. The request's `goals` are for the known events, which include those.
    """
    station, craft = made.request, made.request.spacecraft
    due = made.actions[: made.due]
    changed = bool(lacking(due, committed) or lacking(committed, made.actions))
    if not changed:  # The run screens what is committed. Only the separation can then call for a burn.
        request = replace(request, catalog=None)
        if not (request.traffic and request.traffic.separated):
            return made, []
    stop = min(station.firm_until + _BEYOND_FIRM_S, station.stop)
    planned = tuple(each for each in made.actions if each.start < stop or each in due)
    propagator = Propagator(craft, request.dynamics, request.space_weather)
    goals = {propagator.exchanging(each, tuple(committed), planned): goal for each, goal in request.goals.items()}
    fixed = [each for each in station.fixed if each.end > station.estimate.epoch]
    request = replace(
        request, goals=goals, fixed_burns=fixed, replaced=planned, errors_included=dict.fromkeys(goals, planned)
    )
    routine = replace(routine_of(made, ()), planned=planned, stop=max([stop, *(each.end for each in planned)]))
    earliest = station.earliest
    planner = JointPlanner(sorted(goals, key=lambda each: each.tca), request, routine, earliest)
    reference = predicted(station.estimate, sorted((*station.fixed, *planned), key=_start), craft, "its orbit data")
    problem, burns = planner.problem, planned
    screener = Screener(problem, request, reference, ours, (earliest, stop), committed)
    for rounds in range(1, MOST_ROUNDS + 1):
        dangers = [each for each in screener.dangers(burns) if changed or burns != planned or not each.caused]
        problem = replace(
            problem, constraints=(*problem.constraints, *(c for each in dangers for c in each.constraints))
        )
        if not dangers or rounds == MOST_ROUNDS or (solution := planner.solve(problem)) is None:
            break
        burns = planner.labelled(solution.trial.burns, None)
    warnings = [*screener.left_warnings(dangers, burns), *(screener.warnings() if changed else ())]
    for event in (each.worst.conjunction for each in dangers if each.caused):
        text = f"NOT CLEARED: the burns bring {event.secondary.label} too near at {event.tca.iso(0)}."
        warnings.append(danger("not-cleared", text))
    if burns == planned:
        return made, warnings
    # The burns up to the last change have to be committed together.
    last = max(each.start for each in (*lacking(burns, planned), *lacking(planned, burns), *due))
    firm = tuple(each for each in burns if each.start <= last)
    return ManoeuvreSequence(replace(station, standing=firm, earliest=max(station.earliest, last))), warnings


def _start(burn: Burn) -> Epoch:
    return burn.start
