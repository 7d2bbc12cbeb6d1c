"""Checks on a review's orbit data: whose they are, how far they reach, and whether they are real tracking."""

from collections.abc import Sequence

from sidestep.errors import InputError
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import from_tracking, named_as_trial, seen_from
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.objects.ephemeris import Ephemeris, joined
from sidestep.orbits.time import Epoch

Orbit = Ephemeris | Conjunction


def one_orbit(given: Orbit | Sequence[Orbit], plan: Plan) -> Orbit:
    """Join several ephemerides into one, or orient a message so that the plan's satellite is its primary."""
    parts, ours = [given] if isinstance(given, Orbit) else list(given), plan.conjunctions[0].before.primary
    ephemerides = [each for each in parts if isinstance(each, Ephemeris)]
    if ephemerides and len(ephemerides) == len(parts):
        return joined(ephemerides)
    if len(parts) != 1:
        raise InputError("the orbit data must be one message, or one or more ephemerides")
    assert isinstance(parts[0], Conjunction)
    try:
        return seen_from(parts[0], ours.id or ours.name or None)
    except InputError:
        fix = "Give orbit data of the satellite in the plan"
        raise InputError(f"this message is not about {ours.label}", source=parts[0].file, fix=fix) from None


def tracked_until(orbit: Orbit) -> Epoch:
    """Return when the tracking ends. For a message that is its last observation, however much later it was made."""
    if isinstance(orbit, Ephemeris):
        return orbit.stop
    observed = orbit.primary.last_observation if from_tracking(orbit.primary) else None
    return min(time for time in (orbit.tca, orbit.created, observed) if time is not None)


def caveat_of(orbit: Orbit) -> str:
    """Say why the data cannot show what was flown, or return an empty string if they can."""
    if orbit.trial if isinstance(orbit, Ephemeris) else named_as_trial(orbit.primary):
        return "the orbit data are a trial trajectory, which shows what a plan would do and not what was flown"
    if isinstance(orbit, Conjunction) and orbit.from_element_sets:
        return "the orbit data are element sets, which err by more than a burn moves the satellite"
    if isinstance(orbit, Conjunction) and orbit.primary.covariance_method in ("DEFAULT", "ASSUMED"):
        return f"the orbit data have a covariance that is {orbit.primary.covariance_method.lower()}, not calculated"
    return ""
