"""The path that a plan's burns are added to, for as long as providers ask, and how well it is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sidestep.estimation.origins import ELEMENT_SET_M
from sidestep.model.advisory import caution
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.time import Epoch
from sidestep.planning.trades.trajectory import Reference, reference_of
from sidestep.risk.covariance import is_placeholder
from sidestep.trajectory.covariance.uncertainty import covariances_rtn, finished, orbit_covariance, whole_covariance

_LONGEST_GAP_S = 86400.0  # Between the covariances of an ephemeris.
_NO_COVARIANCE = "The satellite's orbit has no usable covariance, so the trajectory assumes that of an element set."


@dataclass(frozen=True, kw_only=True)
class Undisturbed:
    name: str
    states: Callable[[Array], Array]
    covariances: Callable[[Array], Array]
    """Both at rising times, as `Epoch.tai_s`."""
    start: Epoch
    warnings: tuple[str, ...]
    edges: Sequence[Epoch] = ()
    """Where it is not smooth."""
    from_message: bool = False
    operators: bool = False
    """Whether it is the operator's own ephemeris."""


def undisturbed(plan: Plan, catalog: Catalog | None, ephemeris: Ephemeris | None) -> Undisturbed:
    """The operator's ephemeris, else the message's state; but the element set where that would be no better."""
    message, forces = plan.conjunctions[0].before, plan.forces
    ours, real = message.primary, forces if isinstance(forces, Full) else Full()
    reference = reference_of(plan, None if forces is real and not message.from_element_sets else catalog, ephemeris)
    from_message = ephemeris is None and reference.name == reference_of(plan, None, None).name
    stated, warnings = ours.covariance_rtn_m2, reference.warnings
    own = ephemeris is not None and _has_covariances(ephemeris)
    if is_placeholder(ours) or not (np.diag(stated)[:3] > 0).all():
        stated = orbit_covariance(ours.state_m, **ELEMENT_SET_M)
        warnings += () if own else (caution("assumed-covariance", _NO_COVARIANCE),)
    elif message.from_element_sets or not (from_message or ephemeris):
        stated = whole_covariance(ours.state_m, stated) + orbit_covariance(ours.state_m, **ELEMENT_SET_M)
    # Only the message's state is flown in the plan's dynamics, and so only it lacks what those leave out.
    covariances = partial(covariances_rtn, forces if from_message else real, ours.state_m, message.tca, stated)
    common: dict[str, Any] = {"name": reference.name, "start": reference.start, "warnings": warnings}
    if ephemeris is None:
        return Undisturbed(states=reference.states, covariances=covariances, from_message=from_message, **common)
    return Undisturbed(
        states=partial(_continued, reference, real),
        covariances=partial(_own_covariances, ephemeris, reference, real) if own else covariances,
        edges=[each.start for each in ephemeris.segments[1:]],
        operators=True,
        **common,
    )


def _has_covariances(ephemeris: Ephemeris) -> bool:
    """Throughout: one matrix at the start says nothing of the days after it."""
    tai_s, _ = _stated(ephemeris)
    return len(tai_s) > 1 and np.diff([ephemeris.start.tai_s, *tai_s, ephemeris.stop.tai_s]).max() <= _LONGEST_GAP_S


def _stated(ephemeris: Ephemeris) -> tuple[Array, Array]:
    tai_s, matrices = [np.empty(0)], [np.empty((0, 6, 6))]
    for segment in ephemeris.segments:
        if (own_s := segment.covariance_tai_s) is not None:
            own = segment.covariances_at(np.arange(len(own_s)))
            usable = abs(np.clip(own_s, segment.start.tai_s, segment.stop.tai_s) - own_s) < 1.0
            usable &= (np.einsum("nii->ni", own)[:, :3] > 0).all(axis=1)
            tai_s.append(own_s[usable])
            matrices.append(own[usable])
    return np.concatenate(tai_s), np.concatenate(matrices)


def _continued(reference: Reference, forces: Dynamics, tai_s: Array) -> Array:
    """Flown on from its last state."""
    inside = tai_s <= reference.stop.tai_s
    states = reference.states(np.append(tai_s[inside], reference.stop.tai_s))
    beyond_s = tai_s[~inside] - reference.stop.tai_s
    return (
        np.vstack([states[:-1], forces.at(reference.stop).coast(states[-1], 0.0, beyond_s)])
        if len(beyond_s)
        else states[:-1]
    )


def _own_covariances(ephemeris: Ephemeris, reference: Reference, forces: Dynamics, tai_s: Array) -> Array:
    """Linear between the ephemeris's own, which keeps them positive definite; and grown from its last."""
    (given_s, given), inside = _stated(ephemeris), tai_s <= reference.stop.tai_s
    last_m = reference.states(np.array([reference.stop.tai_s]))[0]
    units = np.sqrt(np.einsum("nii->ni", given))
    with np.errstate(invalid="ignore", divide="ignore"):
        least = np.linalg.eigvalsh(np.nan_to_num(given / units[:, :, None] / units[:, None]))[:, 0]
    for row in np.flatnonzero(least <= 0):
        given[row] = whole_covariance(last_m, given[row])
    place = np.interp(tai_s[inside], given_s, np.arange(len(given)))
    before = np.minimum(place.astype(int), len(given) - 2)
    share = (place - before)[:, None, None]
    found = finished((1 - share) * given[before] + share * given[before + 1])
    if inside.all():
        return found
    return np.concatenate([found, covariances_rtn(forces, last_m, reference.stop, given[-1], tai_s[~inside])])
