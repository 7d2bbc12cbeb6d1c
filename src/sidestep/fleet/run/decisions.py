"""Keep each satellite's stored decision up to date. Only this module writes decisions, and it computes with no lock."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from sidestep.fleet.ledger.accounting import current, ledger_of
from sidestep.fleet.run.snapshot import Case, Snapshot
from sidestep.fleet.run.traffic import FleetTraffic
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.model.progress import Progress
from sidestep.orbits.constants import DAY_S

if TYPE_CHECKING:
    from sidestep.fleet.run.deciding import DecisionResult

_JOINT_SPAN_S = 14 * DAY_S


class Decisions(NamedTuple):
    """The keys of the decisions that stand. One is missing if its inputs changed while it was computed."""

    cases: list[Case]
    """Each event, from the side that moves."""
    by_event: dict[str, str]
    returns: dict[str, str]
    """For each satellite that is off its orbit or has burns to come, the check that they end on it."""
    made: set[str]
    """Those that are new."""


def update_decisions(
    store: Store, snapshot: Snapshot, traffic: FleetTraffic, progress: Progress, *, only_look_up: bool
) -> Decisions:
    """Decide for each satellite that has no stored decision on the same inputs, and check each one's return."""
    sides = [side for case in snapshot.cases for side in _sides(store, snapshot, case)]
    groups = [group for group in _joint_groups(sides) if any(case.usable for case in group)]
    found = Decisions([case for case in sides if not case.holding_still], {}, {}, set())

    def decided(group: Sequence[Case], done: int, *, of_return: bool = False) -> str | None:
        inputs_digest = (
            digest(_inputs_digest(snapshot, group), "return") if of_return else _inputs_digest(snapshot, group)
        )
        satellite, now = group[0].satellite, snapshot.settings.now
        # A decision with a plan also depends on the trajectories that the plan was checked against.
        plan_digest = digest(inputs_digest, others) if (others := traffic.digest_for(satellite)) else inputs_digest
        key = store.standing_decision(plan_digest, now) or (
            store.standing_decision(inputs_digest, now) if others else None
        )
        if key is None and not only_look_up:
            from sidestep.fleet.run.deciding import decide_satellite, gather_inputs

            progress(done, max(len(groups), 1))
            inputs = gather_inputs(store, snapshot, group, inputs_digest)
            inputs = replace(inputs, traffic=traffic.of(satellite), plan_digest=plan_digest)
            result = decide_satellite(inputs, of_return=of_return)
            if _write(store, snapshot, group, result):
                found.made.add(key := result.stored.key)
        if key and others:
            record = store.decision(key)
            acting = any(each["level"] == "act" for each in record["conjunctions"])
            traffic.offer(satellite, record, record.get("options", ()) if acting else ())
        return key

    first: dict[str, tuple[list[Case], str | None]] = {}
    for done, group in enumerate(groups):
        if key := decided(group, done):
            found.by_event.update({case.event.id: key for case in group if not case.holding_still})
        first.setdefault(group[0].satellite, (group, key))
    for satellite in filter(partial(has_open_plan, snapshot), list(snapshot.manoeuvres)):
        past = (case for case in sides if case.satellite == satellite and case.past and case.usable)
        group, key = first.get(satellite) or (sorted(past, key=lambda case: case.current.tca_tai_s)[-1:], None)
        if group and not (key and _dodge_coming(store, key)) and (key := decided(group, len(groups), of_return=True)):
            found.returns[satellite] = key
    return found


def has_open_plan(snapshot: Snapshot, satellite: str) -> bool:
    """Tell whether burns of Sidestep's are to come or have not been undone, and the satellite is meant to return."""
    ledger = ledger_of(snapshot.manoeuvres[satellite], (), snapshot.settings.now)
    craft = snapshot.settings.spacecraft_file(satellite, snapshot.name_of(satellite))
    if craft and craft.station and snapshot.usable_orbit(satellite):  # The station replaces the return.
        return False
    if snapshot.policy_of(satellite).return_to == "none":
        return any(each.purpose == "return" for each in ledger.pending)
    burns = (*ledger.displaced_by(snapshot.settings.now), *ledger.pending)
    return any(each.purpose != "pause" and not each.for_station for each in burns)


def _dodge_coming(store: Store, key: str) -> bool:
    """Tell whether a decision calls for a plan, now or at its commit time. That plan will include the return."""
    return any(
        each["level"] == "act" and each["verdict"] != "no_action" for each in store.decision(key)["conjunctions"]
    )


def _write(store: Store, snapshot: Snapshot, group: Sequence[Case], result: "DecisionResult") -> bool:
    """Store a decision and offer its options, unless its inputs have changed since the snapshot."""
    from sidestep.fleet.ledger.entries import offer

    satellite, now = result.stored.satellite, snapshot.settings.now
    involved = {satellite, *(case.other for case in group if case.why_mover)}
    with store.writing():
        if not all(snapshot.stands_for(store, each) for each in involved):
            return False
        store.add_decision(result.stored, result.messages, result.inputs, result.record, result.plan)
        for number, plan in result.options.items():
            offer(store, satellite, result.stored.key, number, plan, now, recommended=number == 1 and bool(result.plan))
        snapshot.manoeuvres[satellite] = current(store.manoeuvres(satellite), now)
    return True


def _inputs_digest(snapshot: Snapshot, group: Sequence[Case]) -> str:
    """Digest everything, except the time, that the decision on these events depends on."""
    settings, first = snapshot.settings, group[0]
    common = settings.assessment_settings, settings.catalog_digest, settings.forces_digest
    events = [([each.key for each in case.event.messages], case.holding_still) for case in group]
    # Satellites are decided in order. Of two that meet, the second allows for the first one's recommendation.
    others = [
        snapshot.recent_manoeuvres(case.other, recommended=case.other < first.satellite)
        for case in group
        if case.why_mover
    ]
    return digest(
        common, first.satellite, _satellite_state(snapshot, first), events, others, snapshot.agreements(group)
    )


def _satellite_state(snapshot: Snapshot, case: Case) -> object:
    satellite, orbit = case.satellite, snapshot.usable_orbit(case.satellite)
    fit = orbit.digest if orbit else snapshot.orbit_problem(satellite)
    return snapshot.spacecraft_of(satellite), snapshot.policy(case), snapshot.recent_manoeuvres(satellite), fit


def _joint_groups(cases: Iterable[Case]) -> Iterator[list[Case]]:
    """Group each satellite's coming events, by TCA. Those over two weeks after the first form a group of their own."""
    groups: dict[str, list[list[Case]]] = defaultdict(list)
    for case in sorted((each for each in cases if not each.past), key=lambda each: each.current.tca_tai_s):
        own = groups[case.satellite]
        if not own or case.current.tca_tai_s - own[-1][0].current.tca_tai_s > _JOINT_SPAN_S:
            own.append([])
        own[-1].append(case)
    for satellite in sorted(groups):
        yield from groups[satellite]


def _sides(store: Store, snapshot: Snapshot, case: Case) -> list[Case]:
    """Return the case itself; or, if both objects are ours, a case for the one that moves and one for the other."""
    settings = snapshot.settings
    sides = sorted((case, case._replace(satellite=case.other, other=case.satellite)), key=lambda each: each.satellite)
    if case.past or not case.usable or not all(settings.is_ours(each.satellite, each.name) for each in sides):
        return [case]
    key = digest(case.current.key, settings.assessment_settings, [_satellite_state(snapshot, each) for each in sides])
    if store.mover(key) is None:
        from sidestep.fleet.run.deciding import mover_of

        store.add_mover(key, *mover_of(store, snapshot, sides))
    satellite, reason = store.mover(key)
    return [each._replace(holding_still=each.satellite != satellite, why_mover=reason) for each in sides]
