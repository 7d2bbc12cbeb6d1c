"""Keep each satellite's station-keeping plan up to date. Only one whose inputs have changed is planned again."""

from collections.abc import Sequence

from msgspec import convert, structs, to_builtins

from sidestep.fleet.run.records import StoredStation
from sidestep.fleet.run.snapshot import Case, Snapshot
from sidestep.fleet.run.traffic import FleetTraffic
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.manoeuvres import burns_in, manoeuvres_of
from sidestep.fleet.store.store import Store
from sidestep.model.progress import Progress


def update_stations(
    store: Store, snapshot: Snapshot, traffic: FleetTraffic, progress: Progress
) -> dict[str, StoredStation]:
    """Return the plan of each satellite that has a station and usable orbit data."""
    found, settings = {}, snapshot.settings
    for done, satellite in enumerate(snapshot.orbits):
        craft, orbit = snapshot.spacecraft_of(satellite), snapshot.usable_orbit(satellite)
        if not (craft and craft.station and orbit):
            continue
        cases = _coming_events(snapshot, satellite)
        events = [[each.key for each in case.usable] for case in cases]
        state = craft, snapshot.policy_of(satellite), snapshot.recent_manoeuvres(satellite)
        inputs = digest(settings.assessment_settings, orbit.digest, state, events, snapshot.agreements(cases))
        stored = convert(store.station(satellite), StoredStation | None)
        others = digest(traffic.digest_for(satellite), settings.catalog_digest)
        stands = stored and stored.digest == inputs and stored.made_tai_s <= settings.now.tai_s <= stored.expires_tai_s
        if not (stored and stands) or ((stored.plan_file or traffic.separated(satellite)) and stored.others != others):
            from sidestep.fleet.run.keeping import keep_satellite

            progress(done, len(snapshot.orbits))
            stored = keep_satellite(store, snapshot, satellite, cases, stored, inputs, traffic.of(satellite))
            stored = structs.replace(stored, others=others)
            if not _write(store, snapshot, satellite, stored):
                continue
        found[satellite] = stored
        traffic.offer(satellite, stored.plan if stored.plan_file else {})
    return found


def _coming_events(snapshot: Snapshot, satellite: str) -> Sequence[Case]:
    coming = (case for case in snapshot.cases if case.usable and not case.past)
    return [case for case in coming if satellite in (case.satellite, case.other)]


def _write(store: Store, snapshot: Snapshot, satellite: str, stored: StoredStation) -> bool:
    """Store a plan and enter its burns as offered, unless its inputs have changed since the snapshot."""
    with store.writing():
        if not snapshot.stands_for(store, satellite):
            return False
        store.set_station(satellite, to_builtins(stored))
        listed = (*stored.plan["burns"], *stored.plan["drag_arcs"]) if stored.plan_file else ()
        own = burns_in(each for each in listed if each.get("for_station") and each["purpose"] != "avoid")
        offered = manoeuvres_of(satellite, own, "offered", snapshot.settings.now)
        if offered and not store.manoeuvres_of_plan(offered[0].plan):
            store.put_manoeuvres(offered)
    return True
