"""An element set or an operator's ephemeris, with the ledger's burns that it lacks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sidestep.model.manoeuvres.burn import Burn, firings, overlap
from sidestep.model.manoeuvres.ledger import Ledger, Manoeuvre, among, burns_of
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import catalog_states, ephemeris_states
from sidestep.trajectory import stated
from sidestep.trajectory.burn_table import displacement
from sidestep.trajectory.sampling import LEAD_IN_S
from sidestep.trajectory.trajectory import Trajectory

_CLEARLY = 3.0  # An ephemeris includes a burn, or lacks it, if that fits this many times better than the opposite.


def from_element_set(
    catalog: Catalog, number: int, ledger: Ledger, craft: Spacecraft | None, forces: Dynamics
) -> Trajectory | None:
    """Add to an element set all thrust after its epoch. Return None if there is none."""
    epoch = Epoch.from_utc_s(float(catalog.epochs_utc_s[catalog.row(number)]))
    real = burns_of(each for each in ledger.manoeuvres if each.real)
    lacking = [each if each.start >= epoch else each.between(epoch, each.end) for each in real if each.end >= epoch]
    given = Trajectory(source="its element set", states=partial(catalog_states, catalog, number), burns=real)
    return _moved(given, lacking, (), epoch, craft, forces) if lacking else None


def without_withdrawn(
    given: Trajectory,
    ephemeris: Ephemeris,
    withdrawn: Sequence[Burn],
    staying: Sequence[Burn],
    craft: Spacecraft | None,
    forces: Dynamics,
) -> Trajectory:
    """Take those `withdrawn` burns that an ephemeris clearly includes out of its trajectory."""
    gone, others = (Ledger.of(each, ephemeris.start).manoeuvres for each in (withdrawn, staying))
    near = {each: [one for one in others if _near(ephemeris, each, one)] for each in gone}
    extra = burns_of(each for each in gone if _held(ephemeris, each, near[each], craft, forces))
    return _moved(given, (), extra, ephemeris.start, craft, forces) if extra else given


def from_ephemeris(
    ephemeris: Ephemeris, ledger: Ledger, craft: Spacecraft | None, forces: Dynamics
) -> tuple[Trajectory | None, bool]:
    """Bring an ephemeris into line with the ledger, or return None if it is. Also tell whether that is certain.

    Where its states cannot show whether it includes a burn, the burn is added. A cancelled one is taken out.
    """
    real = [each for each in ledger.manoeuvres if each.real]
    inside = [each for each in real if ephemeris.start <= each.start < ephemeris.stop]
    states = partial(ephemeris_states, ephemeris)
    given = Trajectory(source=ephemeris.label, states=states, burns=burns_of(real), stop=ephemeris.stop)
    extra, sure = [], True
    if sent := ledger.trajectory(ephemeris.quoted_as):
        listed = [each for each in sent.burns if ephemeris.start <= each.start < ephemeris.stop]
        lacking = [each for each in burns_of(inside) if not among(each, listed)]
        extra = [each for each in listed if not among(each, burns_of(inside))]
    else:
        found = {each: _includes(ephemeris, each, craft, forces) for each in inside}
        for each in (each for each in ledger.manoeuvres[::-1] if each.state == "cancelled"):
            if not (any(overlap(each.burns, [one]) for one in extra) or among(each.burns[0], burns_of(inside))):
                near = [one for one in inside if _near(ephemeris, each, one)]
                if held := _held(ephemeris, each, near, craft, forces):
                    extra += each.burns
                    found |= {one: one in held for one in near}
        lacking, sure = list(burns_of(each for each in inside if not found[each])), None not in found.values()
    if not (lacking or extra):
        return None, True
    return _moved(stated.continued(given, ephemeris, forces), lacking, extra, ephemeris.start, craft, forces), sure


def _includes(ephemeris: Ephemeris, manoeuvre: Manoeuvre, craft: Spacecraft | None, forces: Dynamics) -> bool | None:
    """Tell whether an ephemeris includes a manoeuvre. None if that is unclear."""
    if ephemeris.created and not manoeuvre.planned_before(ephemeris.created):
        return False
    with_m, without_m = _misfits_m(ephemeris, [manoeuvre.burns, ()], craft, forces)
    return True if _CLEARLY * with_m < without_m else False if _CLEARLY * without_m < with_m else None


def _near(ephemeris: Ephemeris, one: Manoeuvre, other: Manoeuvre) -> bool:
    span_s = period_s(ephemeris.segments[0].states_m[0]) + LEAD_IN_S
    return abs(one.start - other.start) < span_s


def _held(
    ephemeris: Ephemeris, cancelled: Manoeuvre, near: Sequence[Manoeuvre], craft: Spacecraft | None, forces: Dynamics
) -> list[Manoeuvre]:
    """Return the cancelled manoeuvre if an ephemeris clearly includes it, with those `near` it if it has them too."""
    if not ephemeris.start <= cancelled.start < ephemeris.stop:
        return []
    if ephemeris.created and not cancelled.planned_before(ephemeris.created):
        return []
    clear = [each for each in near if not overlap(each.burns, cancelled.burns)]
    old = [each for each in clear if not each.joint]
    sets = [[], list(near), [cancelled], [cancelled, *old], [cancelled, *clear]]
    misfits_m = _misfits_m(ephemeris, [burns_of(each) for each in sets], craft, forces)
    best = 2 + int(np.argmin(misfits_m[2:]))
    return sets[best] if _CLEARLY * misfits_m[best] < min(misfits_m[:2]) else []


def _misfits_m(
    ephemeris: Ephemeris, sets: Sequence[Sequence[Burn]], craft: Spacecraft | None, forces: Dynamics
) -> list[float]:
    """Propagate across each set of burns, to a revolution after the last begins, and compare with the ephemeris."""
    starts = [each[0].start for burns in sets for each in firings(sorted(burns, key=lambda burn: burn.start))]
    start = max(min(starts) - LEAD_IN_S, ephemeris.start)
    before_m = ephemeris_states(ephemeris, start.tai_s)[0]
    span_s = min(max(starts) - min(starts) + period_s(before_m) + LEAD_IN_S, ephemeris.stop - start)
    seen_m = ephemeris_states(ephemeris, start.tai_s + span_s)[0] - forces.at(start).coast(before_m, 0.0, span_s)
    ordered = (sorted(each, key=lambda burn: burn.start) for each in sets)
    effects_m = (displacement(before_m, start, each, span_s, craft, forces)[0] for each in ordered)
    return [math.dist(seen_m[:3], each[:3]) for each in effects_m]


def _moved(
    given: Trajectory,
    lacking: Sequence[Burn],
    extra: Sequence[Burn],
    epoch: Epoch,
    craft: Spacecraft | None,
    forces: Dynamics,
) -> Trajectory:
    """Add the `lacking` burns to a trajectory and remove the `extra` ones. None of them begins before `epoch`."""
    state_m, forces = given.states(np.array([epoch.tai_s]))[0], forces.coarse.at(epoch)

    def states(tai_s: Array) -> Array:
        base, times_s = given.states(tai_s), tai_s - epoch.tai_s
        added, removed = (displacement(state_m, epoch, each, times_s, craft, forces) for each in (lacking, extra))
        # The given orbit drifts from the propagated one, and its axes with it.
        turn = rtn_axes(forces.coast(state_m, 0.0, times_s) + removed).mT @ rtn_axes(base)
        return np.asarray(base + ((added - removed).reshape(-1, 2, 3) @ turn).reshape(-1, 6))

    return replace(given, states=states)
