"""The manoeuvred trajectory over days: the best reference that there is, plus what the burns change."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.plan import Plan, firings
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.forces.gravity import MAX_DEGREE
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.problem import Problem
from sidestep.trajectory.burn_table import (
    NO_ACTIONS,
    ActionTable,
    action_table,
    change_by,
    displacement,
    exhaust_of,
    undone,
)

_STEP_S = 60.0
_LEAST_ROWS = 9  # In a segment, so that any reader can interpolate within it.
_SHORTEST_SEGMENT_S = 1e-3
_LEAD_IN_S = 600.0
_DOUBTFUL_M, _ANOTHER_ORBIT_M = 20e3, 500e3
_JUST_BEFORE_S = 1e-6  # A segment that ends at an impulse holds the state just before it.


class Reference(NamedTuple):
    """The satellite's undisturbed path."""

    name: str
    states: Callable[[Array], Array]
    """At times given as `Epoch.tai_s`."""
    start: Epoch = Epoch(-math.inf)
    stop: Epoch = Epoch(math.inf)
    warnings: tuple[str, ...] = ()


class Known(NamedTuple):
    """The burns that are flown whatever the plan, as tables timed from the message's TCA."""

    displaced_by: ActionTable = NO_ACTIONS
    fixed: ActionTable = NO_ACTIONS
    exhaust_m_s: float = math.inf


_NONE_KNOWN = Known()


def reference_of(plan: Plan, catalog: Catalog | None, ephemeris: Ephemeris | None) -> Reference:
    """The path without the plan's own burns, but with those flown before it and the operator's."""
    message = plan.conjunctions[0].before
    flown, fixed = (action_table(each, message.tca, plan.spacecraft) for each in (plan.displaced_by, plan.fixed_burns))
    return reference_for(message, plan.forces, catalog, ephemeris, Known(flown, fixed, exhaust_of(plan.spacecraft)))


def reference_in(problem: Problem, catalog: Catalog | None, ephemeris: Ephemeris | None) -> Reference:
    """The same, before there is a plan."""
    first = problem.constraints[0]
    flown, fixed = (each.shifted(-first.at_s) for each in (problem.displaced_by, problem.fixed_burns))
    forces = replace(problem.forces, degree=MAX_DEGREE) if isinstance(problem.forces, Full) else problem.forces
    return reference_for(
        first.conjunction, forces, catalog, ephemeris, Known(flown, fixed, problem.actuator.exhaust_m_s)
    )


def reference_for(
    message: Conjunction,
    forces: Dynamics,
    catalog: Catalog | None,
    ephemeris: Ephemeris | None,
    known: Known = _NONE_KNOWN,
) -> Reference:
    """The operator's ephemeris, else the satellite's element set, else the message's state."""
    ours, tca, forces = message.primary, message.tca, forces.at(message.tca)
    table = known.displaced_by + known.fixed

    def adding(lacking: ActionTable, states: Callable[[Array], Array]) -> Callable[[Array], Array]:
        if not len(lacking):
            return states
        state_m = undone(lacking, ours.state_m, 0.0, known.exhaust_m_s, forces)

        def with_burns(tai_s: Array) -> Array:
            times_s, places = np.unique(tai_s - tca.tai_s, return_inverse=True)
            return np.asarray(
                states(tai_s) + change_by(lacking, state_m, 0.0, times_s, known.exhaust_m_s, forces)[places]
            )

        return with_burns

    def coast(tai_s: Array) -> Array:
        return forces.coast(undone(table, ours.state_m, 0.0, known.exhaust_m_s, forces), 0.0, tai_s - tca.tai_s)

    own = Reference("the message's state", adding(table, coast))
    if ephemeris is None and catalog is None:
        return own
    from sidestep.screening.objects.states import catalog_states, ephemeris_states, sparse_warnings

    if ephemeris is not None:
        name = f"the ephemeris {ephemeris.file or ephemeris.name}".strip()
        # An ephemeris does not say which burns it holds. It lacks those from the one that best explains the message.
        firsts = [math.inf, *(each.start_s for each in table.firings() if each.start_s < 0)]
        readings = [adding(table.starting(first_s), partial(ephemeris_states, ephemeris)) for first_s in firsts]
        states = min(readings, key=lambda each: _apart_m(each, message))
        found = Reference(name, states, ephemeris.start, ephemeris.stop)
        cautions = (*ephemeris.warnings, *sparse_warnings(ephemeris))
        return _compared(found._replace(warnings=cautions), message, ephemeris.file)
    assert catalog is not None
    catalog = catalog.at(tca.utc_s)
    try:
        if not (ours.id.isdecimal() and int(ours.id) in catalog):
            raise InputError(f"{ours.label} is not in the catalogue")
        made_s = Epoch.from_utc_s(float(catalog.epochs_utc_s[catalog.row(int(ours.id))])) - tca
        lacking = known.displaced_by.starting(made_s) + known.fixed
        states = adding(lacking, partial(catalog_states, catalog, int(ours.id)))
        return _compared(Reference(f"the element set of {ours.label}", states), message, "")
    except InputError as error:
        text = f"The trajectory is built on the message's state, which drifts by kilometres a day: {error.problem}."
        return own._replace(warnings=(caution("rough-reference", text),))


def _apart_m(states: Callable[[Array], Array], message: Conjunction) -> float:
    return math.dist(states(np.array([message.tca.tai_s]))[0, :3], message.primary.state_m[:3])


def _compared(reference: Reference, message: Conjunction, source: str) -> Reference:
    apart_m = _apart_m(reference.states, message)
    words = f"at TCA {reference.name} is {distance_text(apart_m)} from the message's state"
    if apart_m > _ANOTHER_ORBIT_M:
        raise InputError(words, source=source, fix="Check that it is of the same satellite, and up to date")
    doubt = [caution("reference-differs", f"Check the reference: {words}.")] if apart_m > _DOUBTFUL_M else []
    return reference._replace(warnings=(*reference.warnings, *doubt))


def require_cover(ephemeris: Ephemeris, start: Epoch, stop: Epoch) -> None:
    if start < ephemeris.start or ephemeris.stop < stop:
        raise InputError(
            f"the ephemeris runs from {ephemeris.start} to {ephemeris.stop}, but the plan needs {start} to {stop}",
            source=ephemeris.file,
            fix="Give a longer one, or narrow the plan with --earliest and --return-by",
        )


def displacement_of(plan: Plan, tai_s: Array) -> Array:
    """(n, 6): the inertial change that a plan's burns make at rising times."""
    state_m, tca = plan.conjunctions[0].before.primary.state_m, plan.conjunctions[0].before.tca
    forces = plan.forces.coarse
    return displacement(state_m, tca, plan.actions, tai_s - tca.tai_s, plan.spacecraft, forces, plan.fixed_burns)


def manoeuvred(plan: Plan, reference: Reference, start: Epoch, stop: Epoch) -> Ephemeris:
    """A segment for each coast and each firing, so that nobody interpolates across a change of thrust."""
    groups = (firing for burns in (plan.displaced_by, plan.fixed_burns, plan.burns) for firing in firings(burns))
    edges = [edge for firing in groups for edge in (firing[0].start, firing[-1].end)]
    inner = sorted({edge.tai_s for edge in edges if start < edge < stop})
    marks_s = [outcome.before.tca.tai_s for outcome in plan.conjunctions]
    bounds = itertools.pairwise([start.tai_s, *inner, stop.tai_s])
    times = [_sample_times(on_s, off_s, marks_s) for on_s, off_s in bounds if off_s - on_s > _SHORTEST_SEGMENT_S]
    flown_at = np.concatenate(times)
    ends = np.cumsum([len(each) for each in times])
    flown_at[ends - 1] -= _JUST_BEFORE_S
    states = np.split(reference.states(np.concatenate(times)) + displacement_of(plan, flown_at), ends[:-1])
    satellite = plan.conjunctions[0].before.primary
    segments = tuple(
        Segment(tai_s=tai_s, states_m=rows, start=Epoch(float(tai_s[0])), stop=Epoch(float(tai_s[-1])))
        for tai_s, rows in zip(times, states, strict=True)
    )
    return Ephemeris(segments=segments, id=satellite.id, name=satellite.name, warnings=reference.warnings)


def _sample_times(start_s: float, stop_s: float, marks_s: Sequence[float]) -> Array:
    """Evenly spread whole microseconds, with the nearest moved onto each mark so that a TCA has a row."""
    count = max(math.ceil((stop_s - start_s) / _STEP_S) + 1, _LEAST_ROWS)
    times = np.round(np.linspace(start_s, stop_s, count), 6)
    times[[0, -1]] = start_s, stop_s
    for mark_s in marks_s:
        if 0 < (row := int(np.argmin(np.abs(times - mark_s)))) < count - 1:
            times[row] = mark_s
    return times


def trajectory(
    plan: Plan, *, catalog: Catalog | None = None, ephemeris: Ephemeris | None = None
) -> tuple[Ephemeris, str]:
    """The path to hand on, from just before the first burn to a day after the last TCA or burn; and its reference."""
    reference = reference_of(plan, catalog, ephemeris)
    moments = [outcome.before.tca for outcome in plan.given]
    moments += [edge for burn in plan.burns for edge in (burn.start, burn.end)]
    stop = max(max(moments) + DAY_S, plan.rescreening.stop if plan.rescreening else plan.latest)
    if plan.burns and ephemeris:
        require_cover(ephemeris, plan.burns[0].start, max(plan.burns[-1].end, plan.given[0].before.tca))
    start = max(min(moments) - _LEAD_IN_S, reference.start)
    return manoeuvred(plan, reference, start, min(stop, reference.stop)), reference.name
