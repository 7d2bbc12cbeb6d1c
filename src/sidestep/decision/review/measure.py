"""Each firing, by the best means that the orbit data allow: an orbit fit, else jumps, else single states."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from sidestep.decision.review.evidence import ROUNDING_S, Track, against_flights, against_prediction
from sidestep.decision.review.findings import Residuals
from sidestep.decision.review.jumps import measure_jumps
from sidestep.decision.review.measurement import TELLING_SIGMA, Measured, Measurement, Planned, paired, size_m_s
from sidestep.decision.review.orbit_fit import measure_orbit, residuals_of
from sidestep.decision.review.performance import measure_states
from sidestep.estimation.observations import ShortDataError, observations_of
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.conjunctions.events import from_tracking
from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.plan import Burn, Plan, firings
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import distance_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.uncertainty import Estimate

_AROUND_S = DAY_S  # Data further from the plan's burns and TCAs add nothing, and hold other manoeuvres.
_ANOTHER_OBJECT_M = 1e6
_PARTIAL = caution(
    "partly-tracked",
    "The message's orbit was fitted to tracking from before the burn too, and may hold only part of it.",
)


class Measurements(NamedTuple):
    parts: list[Measurement]
    """Each firing that the data cover is in one of them."""
    residuals: Residuals | None = None
    warnings: tuple[str, ...] = ()
    last: Estimate | None = None
    """The orbit at the end of the data, where a fit in the full dynamics explains them."""


def planned_firings(plan: Plan) -> list[Planned]:
    """The plan's own, and those that it took as given."""
    groups = (firings(burns) for burns in (plan.displaced_by, plan.fixed_burns, plan.burns))
    return sorted((tuple(each) for group in groups for each in group if size_m_s(each)), key=lambda each: each[0].start)


def measure(
    plan: Plan, orbit: Ephemeris | Conjunction, known: Epoch, reference: Ephemeris | None, forces: Sequence[Dynamics]
) -> Measurements:
    """`known` is when the tracking ends. The first of `forces` is meant; any other is tried where that fails."""
    start = plan.burns[0].start - _AROUND_S
    stop = min(known, max(plan.burns[-1].end, *(each.before.tca for each in plan.given)) + _AROUND_S)
    ended = [each for each in planned_firings(plan) if each[-1].end <= known + ROUNDING_S]
    if isinstance(orbit, Conjunction):
        track, found = Track.of_message(orbit), Measurements([])
    else:
        start, stop = min(start, orbit.stop), max(stop, min(orbit.start + _AROUND_S, known))
        track = Track.of_ephemeris(orbit, start.tai_s, stop.tai_s)
    own = [each for each in ended if each[0] in plan.burns and track.between(each[-1].end.tai_s, math.inf)]
    if not own:
        raise InputError(
            f"no state lies in a coast after a burn: the first burn ends at {firings(plan.burns)[0][-1].end}, and "
            f"the tracking or the present ends at {known}",
            source=orbit.file,
            fix="Give orbit data from after the burn; for a simulation, set the present with --now",
        )
    _require_our_satellite(plan, track, forces[0], orbit.file)
    if isinstance(orbit, Ephemeris):
        found, track = _within(plan, orbit, track, ended, forces)
    dense = found.parts[0] if found.parts else Measurement([], True, "")
    settled = [each for each in dense.firings if dense.explains and each.telling]
    sought = [each for each in own if each not in [one.planned for one in settled]]
    if not sought:
        return _completed(found, own)
    others = [each for each in ended if each not in sought and each not in [one.planned for one in settled]]
    burns = [burn for group in (*others, *(each.burns for each in settled)) for burn in group]
    sparse = _from_states(plan, sought, burns, track, reference, forces, flyable=dense.explains)
    if sparse and isinstance(orbit, Conjunction):
        weak = [each for each in sparse.firings if _may_be_partial(each, orbit.primary)]
        vague = (each.widened() if each in weak else each for each in sparse.firings)
        sparse, found = sparse._replace(firings=list(vague)), found._replace(warnings=(_PARTIAL,) * bool(weak))
    if sparse and (_merit(sparse)[0] or not set(sought) & {each.planned for each in dense.firings}):
        left = [each for each in dense.firings if each.planned not in sought and dense.explains]
        found = found._replace(parts=[*([dense._replace(firings=left)] if left else []), sparse])
    return _completed(found, own)


def _may_be_partial(found: Measured, ours: SpaceObject) -> bool:
    """Tracking from both sides of a burn, fitted as one coast, shows only a part of it."""
    if not (from_tracking(ours) and ours.last_observation and ours.fit.span_d):
        return False
    across = ours.last_observation - ours.fit.span_d * DAY_S < found.planned[0].start
    return across and found.size_m_s < (1 - 2 * TELLING_SIGMA) * size_m_s(found.planned)


def _from_states(
    plan: Plan,
    sought: Sequence[Planned],
    known: Sequence[Burn],
    track: Track,
    reference: Ephemeris | None,
    forces: Sequence[Dynamics],
    *,
    flyable: bool,
) -> Measurement | None:
    """A prediction comes first, since it may share forces with the data that ours lack: they are then not `flyable`."""
    ways = [(against_prediction(plan, sought, track, reference), forces[0])] if reference else []
    ways += [(against_flights(plan, sought, known, track, each), each) for each in forces if flyable]
    tried = []
    for way, dynamics in ways:
        if comparisons := list(way):
            tried.append(measure_states(comparisons, sought, known, plan.spacecraft, dynamics))
            if _merit(tried[-1]) == (len(sought), True):
                break
    return max(tried, key=lambda each: _merit(each)[0], default=None)


def _merit(found: Measurement) -> tuple[int, bool]:
    return sum(each.telling for each in found.firings if each.planned) * found.explains, found.explains


def _within(
    plan: Plan, orbit: Ephemeris, track: Track, ended: Sequence[Planned], forces: Sequence[Dynamics]
) -> tuple[Measurements, Track]:
    """What happened between the first state and the last; and the states without their noise, if a fit gives that."""
    inside, tried, found, smooth = (
        [each for each in ended if track.spans(each)],
        list[Measurement](),
        Measurements([]),
        track,
    )
    with suppress(ShortDataError):
        data = observations_of(orbit, Epoch(track.tai_s[0] - ROUNDING_S), Epoch(track.tai_s[-1] + ROUNDING_S))
        for each in forces:
            measured, fit = measure_orbit(data, inside, plan.spacecraft, each)
            if fit.explains or not tried:
                tried, found = [measured], Measurements([], residuals_of(fit), fit.warnings)
            if fit.explains:
                smooth = track._replace(states_m=fit.states(track.tai_s))
                found = found._replace(last=fit.last if isinstance(each, Full) else None)
                if each is not forces[0]:
                    text = f"The orbit data follow {each.name} dynamics, as no real satellite does: they are simulated."
                    found = found._replace(warnings=(*fit.warnings, caution("simulated-data", text)))
                break
    settled = bool(tried) and _merit(tried[0]) == (len(inside), True)
    jumps = measure_jumps(track, inside) if inside and not (settled or orbit.fixes) else None
    if jumps and (not tried or _merit(jumps)[0] > _merit(tried[0])[0]):
        tried, found = [jumps], Measurements([])
    unseen = [each for each in ended if each not in inside and each[0] in plan.burns]
    return found._replace(parts=[each._replace(firings=paired(each.firings, unseen)) for each in tried]), smooth


def _completed(found: Measurements, own: Sequence[Planned]) -> Measurements:
    """With the firings of which nothing could be learnt."""
    measured = [each.planned for part in found.parts for each in part.firings]
    blank = [Measured(each, each, size_m_s(each), None) for each in own if each not in measured]
    return found._replace(parts=[*found.parts, Measurement(blank, True, "")]) if blank else found


def _require_our_satellite(plan: Plan, track: Track, forces: Dynamics, source: str) -> None:
    message = plan.conjunctions[0].before
    row = int(abs(track.tai_s - message.tca.tai_s).argmin())
    epoch = Epoch(float(track.tai_s[row]))
    expected_m = forces.coarse.at(message.tca).coast(message.primary.state_m, 0.0, epoch - message.tca)
    gap_m = math.dist(expected_m[:3], track.states_m[row, :3])
    if gap_m > _ANOTHER_OBJECT_M + 3 * plan.delta_v_m_s * abs(epoch - plan.burns[0].start):
        problem = f"these orbit data lie {distance_text(gap_m)} from {message.primary.label}"
        raise InputError(problem, source=source, fix="Check that they are of the satellite in the plan")
