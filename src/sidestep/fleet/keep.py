"""`keep`: from orbit data and a station to the burns that hold it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sidestep.decision.keeping import HORIZON_DAYS, StationKeeper
from sidestep.decision.policy import Policy, with_policy_radius
from sidestep.errors import InputError, argument
from sidestep.estimation.history import measured_elements
from sidestep.estimation.own_orbit import OwnOrbit, fitted, up_to
from sidestep.fleet.ledger.accounting import as_it_stands, current
from sidestep.fleet.ledger.outlook import Outlook
from sidestep.fleet.store import messages
from sidestep.fleet.store.store import open_store
from sidestep.formats.database import OnWait
from sidestep.formats.text.decoding import FilePath
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.ledger import burns_of
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.times import Time, as_epoch, staleness
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.planning.problem.traffic import Traffic

_MOST_DAYS = 400


def keep(
    orbit: Ephemeris,
    spacecraft: Spacecraft,
    *,
    space_weather: SpaceWeather | None = None,
    policy: Policy | None = None,
    store: FilePath | None = None,
    catalog: Catalog | None = None,
    ephemerides: Sequence[Ephemeris] = (),
    days: float = HORIZON_DAYS,
    primary: str | int | None = None,
    now: Time | None = None,
    on_wait: OnWait = None,
) -> StationPlan:
    """Fit orbit data, and plan the burns that hold the spacecraft's station for `days`, or that go there.

    The present is the orbit's last state, unless `now` is given. With a `store`, the plan allows for the ledger's burns
    and propellant, and raises no stored event above the policy's `target_pc`. The burns that are due are screened
    against a `catalog` and other satellites' `ephemerides`, and changed if they bring one too near.
    """
    if not isinstance(orbit, Ephemeris):
        raise InputError(f"orbit must be an ephemeris or GNSS fixes, not {type(orbit).__name__}")
    if not 0.1 <= days <= _MOST_DAYS:
        raise InputError(f"{argument('days')} must be from 0.1 to {_MOST_DAYS}, not {days:g}")
    if orbit.trial:
        raise InputError("this is a trial trajectory, and not orbit data", source=orbit.file)
    spacecraft.required_station  # noqa: B018
    present = orbit.stop if now is None else as_epoch(now, "now")
    data = replace(up_to(orbit, present), id=orbit.id if primary is None else str(primary).strip())
    outlook, craft, events = Outlook(present), spacecraft, list[Conjunction]()
    if store is not None:
        outlook = Outlook.read(store, data, present, data.stop, on_wait)
        craft, events = _stored(store, outlook, spacecraft, on_wait)
    policy = (policy or Policy()).of(outlook.satellite or data.id, data.name)
    announced = burns_of((each for each in outlook.ledger.manoeuvres if each.real and each.announced), planned=True)
    origin = fitted(data, announced, spacecraft, space_weather, present)
    satellite = SpaceObject(
        state_m=origin.estimate.state_m,
        id=outlook.satellite or data.id,
        name=spacecraft.name or data.name,
        international_designator=data.international_designator,
    )
    plan = StationKeeper(
        satellite=satellite,
        catalog=catalog,
        traffic=Traffic.of(ephemerides, satellite, craft),
        orbit=OwnOrbit(origin.estimate, origin.rests_on),
        past=measured_elements(origin, data),
        spacecraft=craft,
        ledger=outlook.ledger,
        messages=[with_policy_radius(each, policy, None, craft=craft) for each in events],
        policy=policy,
        now=present,
        seen=[each.found[-1] for each in origin.measured if not (each.planned or each.sustained)],
    ).plan(days)
    stale = staleness(data.stop, present, 3600 * policy.stale_orbit_h)
    warnings = [caution("old-orbit-data", f"The burns are unsure, because {stale}. Give newer data.")] * bool(stale)
    ledger_warnings = outlook.warnings(data.stop, burns_of(each for each in outlook.ledger.manoeuvres if each.real))
    return replace(
        plan,
        propellant_used_kg=spacecraft.mass_kg - craft.mass_kg,
        warnings=(*plan.warnings, *warnings, *ledger_warnings, *orbit.warnings, *origin.warnings),
    )


def _stored(
    store: FilePath, outlook: Outlook, craft: Spacecraft, on_wait: OnWait
) -> tuple[Spacecraft, list[Conjunction]]:
    """Return the spacecraft as its ledger has left it, and the messages about its coming events."""
    satellite, now = outlook.satellite, outlook.now
    with open_store(Path(store), on_wait, create=False) as records, records.reading():
        craft = as_it_stands(craft, current(records.manoeuvres(satellite), now), records.gauges(now).get(satellite))
        coming = (each for each in records.messages_of(satellite) if each.tca_tai_s > now.tai_s)
        return craft, [messages.load(records, each, satellite) for each in coming if each.origin != "derived"]
