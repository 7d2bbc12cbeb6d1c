"""The satellite's own orbit, fitted to its orbit data, as the primary of a conjunction."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError, SidestepError, argument
from sidestep.estimation import origins
from sidestep.estimation.origins import Origin
from sidestep.model.advisory import Advisory, caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction, OrbitFit, SpaceObject
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.ephemeris import SAME_TIME_S, Ephemeris
from sidestep.model.times import staleness
from sidestep.model.wording import duration_text, pc_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.elements import period_s
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.short_encounter.encounter import closest_approach
from sidestep.trajectory.burn_table import exhaust_of
from sidestep.trajectory.covariance.uncertainty import Estimate
from sidestep.trajectory.forces import forces_for
from sidestep.trajectory.included.candidates import observed_until
from sidestep.trajectory.propagation import arc_table, propagate
from sidestep.trajectory.sampling import thrusts
from sidestep.trajectory.stated import lacks_covariance

SOURCE = "own orbit data"
"""The ephemeris name of a primary that comes from them."""
RULED_OUT_SIGMAS = 4.0  # In three dimensions, chance exceeds this once in a thousand.
_ANOTHER_OBJECT_M = 50e3  # Satellites that fly together may be no further apart.
_LONGEST_GAP_S, _RECOVERED_S = 6 * 3600.0, 12 * 3600.0
_RISKIER, _NEGLIGIBLE_PC = 2.0, 5e-8
_BRIEF_S = 120.0  # A closest approach further than this from TCA belongs to a slow encounter, which is left as it is.


class OwnOrbit(NamedTuple):
    """A fit to the satellite's orbit data. Without an `estimate` the data cannot be used, and a warning says why."""

    estimate: Estimate | None
    rests_on: str
    warnings: tuple[str, ...] = ()

    @classmethod
    def unusable(cls, problem: str) -> "OwnOrbit":
        return cls(None, "", (danger("no-trajectory", f"The messages alone count, because {problem}."),))


def fitted(
    data: Ephemeris, burns: Sequence[Burn], craft: Spacecraft | None, weather: SpaceWeather | None, until: Epoch
) -> Origin:
    """Fit the last days of orbit data before a time, with these burns. Raises `InputError` if they give no orbit."""
    data = up_to(data, until)
    tai_s, states_m, _ = data.samples()
    gaps = np.flatnonzero(np.diff(tai_s) > max(_LONGEST_GAP_S, min(period_s(states_m[-1]), 10 * 86400.0)))
    if len(gaps) and tai_s[-1] - tai_s[gaps[-1] + 1] < _RECOVERED_S:
        start, stop = (Epoch(float(tai_s[gaps[-1] + k])) for k in (0, 1))
        since = duration_text(data.stop - stop)
        raise InputError(f"the orbit data have a gap from {start.iso(0)} to {stop.iso(0)}, and only {since} follow it")
    forces = forces_for("full", craft, (), weather)
    arcs = arc_table(burns, Epoch(0.0), forces, craft)
    return origins.of_ephemeris(data, forces, thrusts(burns), exhaust_of(craft), arcs)


def up_to(data: Ephemeris, time: Epoch) -> Ephemeris:
    """Leave out the states after a time: they are a prediction, or not yet known in a replay."""
    segments = tuple(replace(each, stop=min(each.stop, time)) for each in data.segments if each.start <= time)
    if not segments:
        raise InputError(f"the orbit data begin only at {data.start.iso(0)}, after {time.iso(0)}", source=data.file)
    last = replace(data, segments=segments).samples().tai_s[-1]
    return replace(
        data,
        segments=tuple(
            replace(s, stop=min(s.stop, Epoch(float(last)))) for s in segments if s.start.tai_s <= last + SAME_TIME_S
        ),
    )


def own_orbit(
    data: Ephemeris,
    ours: SpaceObject,
    burns: Sequence[Burn],
    craft: Spacecraft | None,
    weather: SpaceWeather | None,
    now: Epoch,
    stale_s: float = math.inf,
) -> OwnOrbit:
    """Fit the orbit data that a caller gives for the primary `ours`. Data that fail or are stale give a warning."""
    if not isinstance(data, Ephemeris):
        raise InputError(f"{argument('orbit')} must be an ephemeris or GNSS fixes, not {type(data).__name__}")
    if data.id.isdecimal() and ours.id.isdecimal() and int(data.id) != int(ours.id):
        problem = f"the orbit data are of satellite {int(data.id)}, not of {ours.label}"
        raise InputError(problem, source=data.file, fix=f"Check the file, and {argument('primary')}")
    try:
        if problem := staleness(min(data.stop, now), now, stale_s):
            return OwnOrbit.unusable(problem)
        origin = fitted(data, burns, craft, weather, now)
    except SidestepError as error:
        return OwnOrbit.unusable(str(error).rstrip("."))
    return OwnOrbit(origin.estimate, origin.rests_on, origin.warnings)


def primaries_at(
    estimate: Estimate,
    messages: Sequence[Conjunction],
    burns: Sequence[Burn],
    craft: Spacecraft | None,
    exact: Sequence[Burn] = (),
) -> list[SpaceObject]:
    """Propagate the estimate through the burns to each message's TCA, and return it as that message's primary."""
    tai_s, rows = np.unique([each.tca.tai_s for each in messages], return_inverse=True)
    states_m, covariances, _ = propagate(estimate, tai_s, burns, craft, exact)
    return [
        replace(
            message.primary,
            state_m=states_m[row],
            covariance_rtn_m2=covariances[row],
            covariance_method="CALCULATED",
            ephemeris_name=SOURCE,
            last_observation=estimate.epoch,
            cd_area_over_mass_m2_kg=estimate.forces.ballistic_m2_kg,
            cr_area_over_mass_m2_kg=estimate.forces.reflectivity_m2_kg,
            fit=OrbitFit(),
        )
        for message, row in zip(messages, rows, strict=True)
    ]


def with_primary(message: Conjunction, ours: SpaceObject) -> Conjunction:
    """Put our own state in place of the message's, and find the closest approach anew."""
    # The provider's error of density is not ours, so the two objects no longer share one.
    unshared = replace(message.secondary.fit, density_sigma=None, density_shift_rtn_m=None, density_shift_rtn_m_s=None)
    pc = estimate_pc(message).pc if message.hbr_m else None
    found = replace(message, primary=ours, secondary=replace(message.secondary, fit=unshared), pc_message=pc)
    if abs(later_s := closest_approach(found)[0]) > _BRIEF_S:
        return found
    one, two = (replace(each, state_m=OBLATE.coast(each.state_m, 0.0, later_s)) for _, each in found.by_role())
    return replace(found, tca=found.tca + later_s, primary=one, secondary=two)


class Disagreement(NamedTuple):
    """How far a message's primary lies from the satellite's own orbit, at TCA."""

    rtn_m: Array
    """Radially, along the curved track, and across it."""
    sigmas: float

    @classmethod
    def of(cls, theirs: SpaceObject, ours: SpaceObject) -> "Disagreement":
        near_m, later_s = ours.state_m, 0.0
        for _ in range(4):
            later_s += float((theirs.state_m - near_m)[:3] @ near_m[3:] / (near_m[3:] @ near_m[3:]))
            near_m = OBLATE.coast(ours.state_m, 0.0, later_s)
        rtn_m = rtn_axes(near_m) @ (theirs.state_m - near_m)[:3] + rtn_axes(ours.state_m) @ ours.state_m[3:] * later_s
        stated = 0.0 if lacks_covariance(theirs) else theirs.covariance_rtn_m2[:3, :3]
        variances, axes = np.linalg.eigh(ours.covariance_rtn_m2[:3, :3] + stated)
        return cls(rtn_m, float(np.linalg.norm(rtn_m @ axes / np.sqrt(np.maximum(variances, 0.0) + 1.0))))

    @property
    def distance_m(self) -> float:
        return float(np.linalg.norm(self.rtn_m))

    @property
    def another_object(self) -> bool:
        """Whether the two are so far apart that the orbit data may be another satellite's."""
        return self.sigmas > RULED_OUT_SIGMAS and self.distance_m > _ANOTHER_OBJECT_M

    def warning(self, message: Conjunction, *, counts: bool) -> Advisory:
        """Report the disagreement, and whether the message's own estimate still `counts`."""
        radial, along, normal = (f"{each:+,.0f}" for each in self.rtn_m)
        text = (
            f"The message puts {message.primary.label} {self.distance_m:,.0f} m from where its orbit data do "
            f"({radial} m radially, {along} m along the track and {normal} m across it), "
            f"which is {self.sigmas:.1f} sigmas."
        )
        if self.another_object:
            return danger("another-orbit", f"{text} Check that the data are this satellite's. Until then, both count.")
        if self.sigmas <= RULED_OUT_SIGMAS:
            return note("orbit-agrees", f"{text} The two agree, so the riskier counts.")
        if counts:
            return caution("orbit-disagrees", f"{text} The data are not the newer and surer, so the riskier counts.")
        own = f" ({pc_text(estimate_pc(message).pc)})" if message.hbr_m else ""
        advice = "The provider may have lost the satellite: send it your ephemeris."
        return caution("orbit-disagrees", f"{text} That rules out the message's own probability{own}. {advice}")


def on_own_orbit(
    messages: Sequence[Conjunction], data: Ephemeris, craft: Spacecraft | None, weather: SpaceWeather | None
) -> Iterator[Conjunction]:
    """Yield each message with its primary from the orbit data, and a warning that compares the two.

    A message is left as it is where the data cannot be used. No burn after the data is known here.
    """
    fit = cache(lambda ours, until: own_orbit(data, ours, (), craft, weather, until))
    first = {each.primary.identity: each.primary for each in reversed(messages)}
    for message in messages:
        stop = data.stop if isinstance(data, Ephemeris) else message.tca
        orbit = fit(first[message.primary.identity], min(stop, message.tca - 1.0))
        found, warnings = message, orbit.warnings
        if orbit.estimate:
            (ours,) = primaries_at(orbit.estimate, [message], (), craft)
            apart = Disagreement.of(message.primary, ours)
            newer = orbit.estimate.epoch >= observed_until(message)
            found = message if apart.another_object else with_primary(message, ours)
            counts = apart.sigmas <= RULED_OUT_SIGMAS or not newer
            warnings = (apart.warning(message, counts=counts), *warnings)
            if counts and found.pc_message and found.pc_message > _RISKIER * max(estimate_pc(found).pc, _NEGLIGIBLE_PC):
                text = f"The message itself gives {pc_text(found.pc_message)}, and the orbit data do not rule that out."
                warnings = (danger("message-riskier", f"{text} Act on that figure."), *warnings)
        yield replace(found, warnings=(*warnings, *found.warnings))
