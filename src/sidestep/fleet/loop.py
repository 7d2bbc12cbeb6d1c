"""One run of the daily loop: take in messages, screen, assess, decide, publish and alert.

Each stage finds its work in the store and writes in short transactions, so a run finishes whatever a killed one left.
The stages that compute are imported only when they have work: a run with nothing new loads no numerical library.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sidestep.decision.policy import Policy
from sidestep.errors import InputError
from sidestep.fleet.notify import destinations, send_alerts
from sidestep.fleet.run.decisions import update_decisions
from sidestep.fleet.run.intake import files_of, take_in
from sidestep.fleet.run.overview import Overview
from sidestep.fleet.run.request import RunRequest, RunSettings
from sidestep.fleet.run.snapshot import read_snapshot
from sidestep.fleet.run.status import Run
from sidestep.fleet.site.publish import INDEX, publish
from sidestep.fleet.store.store import Store, open_store
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.inputs import listed
from sidestep.model.advisory import caution
from sidestep.model.progress import Progress
from sidestep.model.times import Time, epoch_or_now

if TYPE_CHECKING:
    from sidestep.model.conjunctions.sizes import Sizes
    from sidestep.model.manoeuvres.spacecraft import Spacecraft
    from sidestep.model.objects.catalog import Catalog
    from sidestep.orbits.dynamics import DynamicsName
    from sidestep.orbits.forces.weather import SpaceWeather

_MOST_PASSES = 5  # A satellite whose inputs change during every one of these is left undecided.


def run(
    messages: FilePath | Iterable[FilePath],
    *,
    store: FilePath,
    out: FilePath,
    policy: Policy | None = None,
    spacecraft: Spacecraft | Mapping[str, Spacecraft] | None = None,
    primaries: Sequence[str | int] = (),
    catalog: Catalog | None = None,
    ephemerides: FilePath | Iterable[FilePath] = (),
    hours: float = 72.0,
    hbr_m: float | None = None,
    pc_method: str = "auto",
    sizes: Sizes | None = None,
    dynamics: DynamicsName = "full",
    space_weather: SpaceWeather | None = None,
    notify: str | Sequence[str] = (),
    threads: int | None = None,
    now: Time | None = None,
    by: str | None = None,
    progress: Progress | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> Run:
    """Store new messages, assess them, decide for each satellite whose inputs changed, and update the site in `out`.

    `messages` are files or folders; bad ones are listed in the result's `errors`. `spacecraft` is one for all
    satellites, or one for each catalogue number or name. Those and `primaries` are the fleet, which is screened
    for `hours` against `catalog` and the files or folders of `ephemerides`, ours and others'. `progress` starts again
    at each stage that has work. A second run on the same store waits for the first, after calling `on_wait` with a
    line that says so; other commands do not wait. The journal names `by`, or else the login name, as the actor.
    Alerts go to each Apprise URL in `notify`; a failed delivery is in `errors`, and the next run tries again.
    """
    settings = RunSettings(
        policy=policy or Policy(),
        spacecraft=spacecraft,
        primaries=primaries,
        catalog=catalog,
        hours=hours,
        hbr_m=None if hbr_m is None else float(hbr_m),
        pc_method=pc_method,
        sizes=sizes,
        dynamics=dynamics,
        space_weather=space_weather,
        threads=threads,
        now=epoch_or_now(now),
    )
    request = RunRequest(
        messages=listed(messages),
        ephemerides=listed(ephemerides),
        store=Path(store),
        site=Path(out),
        settings=settings,
        progress=progress or (lambda done, total: None),
    )
    recipients = destinations(notify)
    with (
        open_store(request.store, on_wait, by=by, now=None if now is None else settings.now) as records,
        records.one_run(),
    ):
        if now is None:  # The wait for another run may have been long.
            request = replace(request, settings=replace(settings, now=epoch_or_now(None)))
        result, policies = _run_stages(records, request)
        return replace(result, errors=(*result.errors, *send_alerts(result, recipients, records, policies)))


def _run_stages(store: Store, request: RunRequest) -> tuple[Run, dict[str, Policy]]:
    """Do all but send the alerts. Return the result, and the policy that applies to each event."""
    errors: list[InputError] = []
    new = take_in(store, files_of(request.messages, request.store, errors.append), errors.append, request.progress)
    warnings: list[str] = []
    ephemerides = files_of(request.ephemerides, request.store, errors.append)
    if request.ephemerides and not ephemerides:
        warnings.append(caution("no-ephemerides", "No ephemeris was found, so none was screened."))
    if request.settings.catalog is not None or ephemerides:
        from sidestep.fleet.run.screening import screen_fleet

        screened, notes = screen_fleet(store, ephemerides, request.settings, request.progress, errors.append)
        warnings += notes
        new |= screened
    overview, made = _decide_and_publish(store, request, tuple(dict.fromkeys([*map(str, errors), *warnings])))
    cases = overview.cases
    changed = {case.event.id for case in cases if any(each.key in new for each in case.event.messages)}
    changed |= {event for event, key in overview.standing.items() if key in made}
    shown = (case for case in cases if case.event.id in changed or not case.past)
    events = [replace(overview.status(case), changed=case.event.id in changed) for case in shown]
    overview.store_statuses(events)
    result = Run(
        now=request.settings.now,
        index=request.site / INDEX,
        messages_stored=sum(len(case.event.messages) for case in cases),
        messages_new=len(new),
        events_stored=len(cases),
        decisions_new=len(made),
        events=tuple(sorted(events, key=lambda event: event.urgency)),
        errors=tuple(errors),
        warnings=tuple(dict.fromkeys(warnings)),
    )
    return result, {case.event.id: overview.snapshot.policy(case) for case in cases}


def _decide_and_publish(store: Store, request: RunRequest, notices: Sequence[str]) -> tuple[Overview, set[str]]:
    """Decide and update the site, and do both again if someone changed the ledger or added a message meanwhile.

    Returns the final state of the fleet, and the keys of the decisions that were made.
    """
    made: set[str] = set()
    for passes_left in reversed(range(_MOST_PASSES + 1)):
        snapshot = read_snapshot(store, request.settings, request.progress)
        cases, standing, new = update_decisions(store, snapshot, request.progress, only_look_up=not passes_left)
        made |= new
        overview = Overview(store, snapshot, cases, standing, notices)
        if snapshot.is_current(store) or not passes_left:
            publish(overview, request.site, request.progress)
        if snapshot.is_current(store):
            break
    return overview, made
