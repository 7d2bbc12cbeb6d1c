"""Plan one satellite's station-keeping within a run."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from sidestep.decision.keeping import StationKeeper
from sidestep.errors import SidestepError
from sidestep.estimation.own_orbit import OwnOrbit
from sidestep.export.station import station_opm
from sidestep.fleet.ledger.accounting import RECALL_S, ledger_of
from sidestep.fleet.run.records import StoredStation
from sidestep.fleet.run.snapshot import Case, Snapshot
from sidestep.fleet.store import messages
from sidestep.fleet.store.events import digest, file_word
from sidestep.fleet.store.manoeuvres import burn_records, burns_in
from sidestep.fleet.store.store import Store
from sidestep.formats.results.estimate_file import estimate_from_record
from sidestep.formats.results.station_file import station_plan_record
from sidestep.model.advisory import danger, warning_fields
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.manoeuvres.ledger import among
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.orbits.constants import DAY_S
from sidestep.planning.problem.traffic import Traffic
from sidestep.report.station.text import burns_text
from sidestep.trajectory.mean_elements import MeanElements

_RETRY_S = 3600.0


def keep_satellite(
    store: Store,
    snapshot: Snapshot,
    satellite: str,
    cases: Sequence[Case],
    last: StoredStation | None,
    inputs: str,
    traffic: Traffic | None,
) -> StoredStation:
    """Return the satellite's plan, ready to store. A failure becomes a warning, so that the others are still served."""
    now, policy = snapshot.settings.now, snapshot.policy_of(satellite)
    ledger = digest([each.id for each in snapshot.recent_manoeuvres(satellite) if each.real and each.end > now])
    try:
        offered = burns_in(last.offered) if last and last.ledger_digest == ledger else ()
        keeper = replace(_keeper(store, snapshot, satellite, cases), catalog=snapshot.settings.catalog, traffic=traffic)
        plan = keeper.plan(offered=offered)
    except Exception as error:
        if not isinstance(error, SidestepError):
            logging.getLogger(__name__).exception("Keeping satellite %s on station failed", satellite)
        warning = danger("no-station-plan", f"Its station is not being kept, because {str(error).rstrip('.')}.")
        span = {"made_tai_s": now.tai_s, "expires_tai_s": now.tai_s + _RETRY_S}
        return StoredStation(digest=inputs, **span, **warning_fields([warning]))  # type: ignore[arg-type]
    given = snapshot.settings.spacecraft_file(satellite, snapshot.name_of(satellite))
    plan = replace(plan, propellant_used_kg=given.mass_kg - plan.spacecraft.mass_kg if given else 0.0)
    due, record = plan.actions[: plan.due], station_plan_record(plan, only_due=True)
    new = [each for each in due if not among(each, plan.committed)]
    first = min((each.start for each in (*new, *plan.withdrawn)), default=None)
    # The plan is made again when a later burn is due to be offered, or one on offer can no longer be prepared.
    due_at = plan.uplink.start if first and plan.uplink else first
    times = [
        now + DAY_S,
        plan.offer_next or now + DAY_S,
        *([plan.uplink.stop if plan.uplink else first - policy.preparation_s] if first else ()),
    ]
    name = f"plans/{file_word(satellite)}_station_{digest(record['burns'], record['drag_arcs'], ledger)[:10]}/plan.json"
    coded = warning_fields(plan.warnings)
    return StoredStation(
        digest=inputs,
        made_tai_s=now.tai_s,
        expires_tai_s=max(min(times), now).tai_s,
        plan=record,
        plan_file=name if first else None,
        opm=station_opm(plan, only_due=True) if first else "",
        due=due_at.iso() if due_at else None,
        summary=_summary(plan, burn_records(new)) if first else "",
        offered=burn_records(due) if first else [],
        outside=[(first.iso(0), last.iso(0)) for each in plan.histories for first, last in each.measured_outside()],
        ledger_digest=ledger,
        warnings=coded["warnings"],
        warning_codes=coded["warning_codes"],
    )


def _summary(plan: StationPlan, new: Sequence[dict[str, object]]) -> str:
    withdrawn = f"withdraw the {burns_text(burn_records(plan.withdrawn))}" if plan.withdrawn else ""
    changes = ", and ".join(filter(None, [withdrawn, f"fly {burns_text(new)}" if new else ""]))
    return f"Station-keeping: {changes}." + (f" {plan.uplink.sentence}" if plan.uplink else "")


def _keeper(store: Store, snapshot: Snapshot, satellite: str, cases: Sequence[Case]) -> StationKeeper:
    settings, orbit, craft = snapshot.settings, snapshot.orbits[satellite], snapshot.spacecraft_of(satellite)
    assert craft
    estimate = estimate_from_record(orbit.estimate, settings.space_weather)
    sent = store.trajectories(satellite, settings.now - RECALL_S)
    ledger = ledger_of(snapshot.manoeuvres[satellite], sent, settings.now)
    return StationKeeper(
        satellite=SpaceObject(state_m=estimate.state_m, id=satellite, name=snapshot.name_of(satellite)),
        orbit=OwnOrbit(estimate, orbit.rests_on),
        past=MeanElements.from_rows(orbit.history),
        spacecraft=craft,
        ledger=replace(ledger, agreements=snapshot.agreements(cases)),
        messages=[
            settings.with_radius(messages.load(store, each, satellite)) for case in cases for each in case.usable
        ],
        policy=snapshot.policy_of(satellite),
        now=settings.now,
    )
