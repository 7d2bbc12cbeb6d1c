"""Keep each satellite's stored decision up to date. Only this module writes decisions, and it computes with no lock."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from sidestep.fleet.ledger.accounting import current
from sidestep.fleet.run.snapshot import Case, Snapshot
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.model.progress import Progress
from sidestep.orbits.constants import DAY_S

if TYPE_CHECKING:
    from sidestep.fleet.run.deciding import DecisionResult

_JOINT_SPAN_S = 14 * DAY_S


def update_decisions(
    store: Store, snapshot: Snapshot, progress: Progress, *, only_look_up: bool
) -> tuple[list[Case], dict[str, str], set[str]]:
    """Decide for each satellite that has no stored decision on the same inputs.

    Returns each event from the side that moves, the key of the decision that stands for each coming event, and the
    keys of the new decisions. An event has no decision if its satellite's inputs changed while that was computed.
    """
    sides = [side for case in snapshot.cases for side in _sides(store, snapshot, case)]
    groups = [group for group in _joint_groups(sides) if any(case.usable for case in group)]
    standing, made = dict[str, str](), set[str]()
    for done, group in enumerate(groups):
        inputs_digest = _inputs_digest(snapshot, group)
        key = store.standing_decision(inputs_digest, snapshot.settings.now)
        if key is None and not only_look_up:
            from sidestep.fleet.run.deciding import decide_satellite, gather_inputs

            progress(done, len(groups))
            result = decide_satellite(gather_inputs(store, snapshot, group, inputs_digest))
            if _write(store, snapshot, group, result):
                made.add(key := result.stored.key)
        if key:
            standing |= {case.event.id: key for case in group if not case.holding_still}
    return [case for case in sides if not case.holding_still], standing, made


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
    return digest(common, first.satellite, _satellite_state(snapshot, first), events, others)


def _satellite_state(snapshot: Snapshot, case: Case) -> object:
    return snapshot.spacecraft(case), snapshot.policy(case), snapshot.recent_manoeuvres(case.satellite)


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
