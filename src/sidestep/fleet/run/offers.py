"""The plans that a run offers, each under an ID that stays the same as long as its changes do."""

from collections.abc import Iterator, Sequence

from sidestep.fleet.run.overview import Overview
from sidestep.fleet.run.records import OfferedPlan
from sidestep.fleet.run.status import SatelliteStatus
from sidestep.fleet.store import team
from sidestep.fleet.store.store import Record
from sidestep.model.conjunctions.events import spelling


def store_run(overview: Overview, satellites: Sequence[SatelliteStatus]) -> None:
    """Store each satellite's status and the plans on offer, for the service and for `commit_offer`."""
    policy, now = overview.snapshot.settings.policy, overview.snapshot.settings.now
    needed = {"": policy.approvals} | {spelling(name): own.approvals for name, own in policy.satellites.items()}
    run = {"entry": overview.snapshot.last_input, "notices": list(overview.notices), "approvals": needed}
    offers = {each["id"]: each for each in _offers(overview, satellites) if now.iso() < each["lapses"]}
    team.set_run(overview.store, run, {each.primary_id: each.record() for each in satellites}, offers)


def _offers(overview: Overview, satellites: Sequence[SatelliteStatus]) -> Iterator[Record]:
    owners = {key: satellite for satellite, key in overview.returns.items()}
    owners |= {key: case.satellite for case in overview.cases if (key := overview.standing.get(case.event.id))}
    for key, satellite in owners.items():
        decision = overview.summary(key)
        for number, plan in reversed(decision.offered().items()):
            source = {"decision": key, "option": int(number), "folder": decision.option_folders[number]}
            yield _record(satellite, plan) | source
    for each in satellites:
        if (
            (station := overview.stations.get(each.primary_id))
            and each.plan_file
            and each.plan_file == station.plan_file
        ):
            yield _record(each.primary_id, station.offer) | {"folder": each.plan_file.rpartition("/")[0]}


def _record(satellite: str, plan: OfferedPlan) -> Record:
    lists = {"burns": plan.burns, "drag_arcs": plan.drag_arcs, "pauses": plan.pauses, "changes": plan.changes}
    return {
        "id": plan.id_for(satellite),
        "primary_id": satellite,
        "lapses": plan.lapses,
        "uplink": plan.uplink,
        **lists,
    }
