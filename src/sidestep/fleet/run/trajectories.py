"""The trajectory that each satellite of the fleet will really follow, as an ephemeris to screen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.fleet.ledger.accounting import RECALL_S, ledger_of
from sidestep.fleet.run.snapshot import Snapshot
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.manoeuvres import manoeuvres_of
from sidestep.fleet.store.store import Store
from sidestep.formats.ephemerides.providers import message_id
from sidestep.formats.results.estimate_file import estimate_from_record
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.changes import Change
from sidestep.model.manoeuvres.ledger import among, burns_of
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris, joined
from sidestep.orbits.time import Epoch
from sidestep.trajectory import committed
from sidestep.trajectory.forces import forces_for
from sidestep.trajectory.propagation import predicted
from sidestep.trajectory.sampling import LEAD_IN_S, step_s
from sidestep.trajectory.trajectory import Trajectory


class OwnTrajectory(NamedTuple):
    satellite: str
    ephemeris: Ephemeris
    tag: str
    burns: tuple[Burn, ...]
    replaces: Sequence[Ephemeris] = ()
    """The operator's ephemerides that it takes the place of."""
    sure: bool = True
    """False if those may already include its burns, so that they have to be screened as well."""
    from_element_set: bool = False


def own_trajectory(
    store: Store,
    snapshot: Snapshot,
    satellite: str,
    catalog: Catalog,
    given: Sequence[Ephemeris],
    span: tuple[Epoch, Epoch],
    changes: Sequence[Change] = (),
) -> Iterator[OwnTrajectory]:
    """Build it from orbit data, else from the operator's ephemerides, else from the element set.

    Nothing is yielded if the ephemerides or the element set need no change. The `changes` of a plan that is on offer
    count as committed.
    """
    settings, name, (start, stop) = snapshot.settings, snapshot.name_of(satellite), span
    craft, labels = snapshot.spacecraft_of(satellite), {spelling(satellite), spelling(name)} - {""}
    sent = store.trajectories(satellite, settings.now - RECALL_S)
    ledger = ledger_of(snapshot.manoeuvres[satellite], sent, settings.now)
    if changes:
        old, new = ([burn for each in changes for burn in each[k]] for k in range(2))
        staying = (
            each for each in ledger.manoeuvres if not (each.state == "committed" and among(each.planned[0], old))
        )
        coming = manoeuvres_of(satellite, new, "committed", settings.now)
        ledger = replace(ledger, manoeuvres=tuple(sorted((*staying, *coming), key=lambda each: each.start)))
    own = [each for each in given if not each.trial and labels & {spelling(each.id), spelling(each.name)}]
    forces, sure = forces_for(settings.dynamics, craft, (), settings.space_weather), True
    named, path = Ephemeris(segments=(), id=satellite, name=name), None
    if orbit := snapshot.usable_orbit(satellite):
        estimate = estimate_from_record(orbit.estimate, settings.space_weather)
        path = predicted(estimate, burns_of(each for each in ledger.manoeuvres if each.real), craft, orbit.rests_on)
        start = max(start - LEAD_IN_S, estimate.epoch)
    elif own:
        named = joined(own)
        path, sure = committed.from_ephemeris(named, ledger, craft, forces)
        start, stop = max(start - LEAD_IN_S, named.start), min(stop, named.stop)
    elif satellite.isdecimal() and int(satellite) in catalog:
        path = committed.from_element_set(catalog.at(start.utc_s), int(satellite), ledger, craft, forces)
        named = replace(named, name=name or catalog.names[catalog.row(int(satellite))])
    if path is not None:
        tag = digest(satellite, start, path.source, path.burns, orbit and orbit.digest)[:10]
        table = _tabulated(path, named, tag, start, stop)
        yield OwnTrajectory(satellite, table, tag, path.burns, own, sure, not (orbit or own))


def _tabulated(path: Trajectory, named: Ephemeris, tag: str, start: Epoch, stop: Epoch) -> Ephemeris:
    step = step_s(path.states(np.array([start.tai_s]))[0])
    table, name = path.ephemeris(named, path.grid(start, stop, step)), message_id(named, tag, trial=False)
    return replace(table, file=name, message_id=name)
