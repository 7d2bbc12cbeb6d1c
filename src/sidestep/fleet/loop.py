"""One turn of the daily loop. Each stage commits, and finds its work in the store, so any run finishes another's.

The stages that compute are imported only when they have work: a run with nothing new loads no numerical library.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sidestep.decision.policy import Policy
from sidestep.fleet.notify import destinations, send_alerts
from sidestep.fleet.run.books import Books
from sidestep.fleet.run.cases import Case, case_of, joint_groups
from sidestep.fleet.run.intake import files_of, take_in
from sidestep.fleet.run.movers import with_movers
from sidestep.fleet.run.setup import Setup
from sidestep.fleet.run.status import Run
from sidestep.fleet.site.board import Board
from sidestep.fleet.site.publish import publish
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store, open_store
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.inputs import listed
from sidestep.model.advisory import caution
from sidestep.model.errors import InputError, require_positive
from sidestep.model.progress import Progress
from sidestep.model.times import Time, epoch_or_now

if TYPE_CHECKING:
    from sidestep.model.conjunctions.sizes import Sizes
    from sidestep.model.manoeuvres.spacecraft import Spacecraft
    from sidestep.model.objects.catalog import Catalog
    from sidestep.orbits.dynamics import DynamicsName
    from sidestep.orbits.forces.weather import SpaceWeather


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
    progress: Progress | None = None,
    on_wait: Callable[[str], None] | None = None,
) -> Run:
    """Store new messages, assess them, decide for each satellite whose inputs changed, and update the site in `out`.

    `messages` are files or folders; bad ones are listed in the result's `errors`. `spacecraft` is one for all
    satellites, or one for each catalogue number or name. Those and `primaries` are the fleet, which is screened
    for `hours` against `catalog` and the files or folders of `ephemerides`, ours and others'. `progress` starts again
    at each stage that has work. A second run on the same store waits for the first, after calling `on_wait` with a
    line that says so.
    News of alerts goes to each Apprise URL in `notify`; what cannot be delivered is in `errors`, and is tried again.
    """
    require_positive("the length of the screening in hours", hours)
    if dynamics not in ("full", "j2", "two-body"):
        raise InputError(f"the dynamics {dynamics!r} is not one of full, j2, two-body")
    if hbr_m is not None:
        require_positive("the hard-body radius", hbr_m)
    recipients = destinations(notify)
    report = progress or (lambda done, total: None)
    errors: list[InputError] = []
    with open_store(Path(store), on_wait) as records:
        setup = Setup(
            policy=policy or Policy(),
            spacecraft=spacecraft,
            primaries=primaries,
            catalog=catalog,
            hbr_m=None if hbr_m is None else float(hbr_m),
            pc_method=pc_method,
            sizes=sizes,
            dynamics=dynamics,
            space_weather=space_weather,
            now=epoch_or_now(now),
        )
        new = take_in(records, files_of(listed(messages), Path(store), errors.append), errors.append, report)
        warnings: list[str] = []
        tables = files_of(listed(ephemerides), Path(store), errors.append)
        if listed(ephemerides) and not tables:
            warnings.append(caution("no-ephemerides", "No ephemeris was found, so none was screened."))
        if catalog is not None or tables:
            from sidestep.fleet.run.screening import screen_fleet

            screened, notes = screen_fleet(records, tables, setup, hours, threads, report, errors.append)
            warnings += notes
            new |= screened
        books = Books(records, setup)
        sides = list(with_movers(_assessed(records, setup, report), books))
        standing, made = _decided(sides, books, report)
        cases = [case for case in sides if not case.holding_still]
        board = Board(books, cases, standing, tuple(dict.fromkeys([*map(str, errors), *warnings])))
        index = publish(board, Path(out), report)
        changed = {case.event.id for case in cases if any(each.key in new for each in case.event.messages)}
        changed |= {event for event, key in standing.items() if key in made}
        events = [
            board.status(case, case.event.id in changed) for case in cases if case.event.id in changed or not case.past
        ]
        result = Run(
            now=setup.now,
            index=index,
            messages_stored=sum(len(case.event.messages) for case in cases),
            messages_new=len(new),
            events_stored=len(cases),
            decisions_new=len(made),
            events=tuple(sorted(events, key=lambda event: event.urgency)),
            errors=tuple(errors),
            warnings=tuple(dict.fromkeys(warnings)),
        )
        if recipients:
            policies = {case.event.id: books.policy(case) for case in cases}
            result = replace(result, errors=(*errors, *send_alerts(result, recipients, records, policies)))
    return result


def _assessed(store: Store, setup: Setup, progress: Progress) -> list[Case]:
    events, figures = store.events(), store.figures(setup.assessment_settings)
    if pending := [
        (message, event.sides(setup.fleet)[0])
        for event in events
        for message in event.messages
        if message.key not in figures
    ]:
        from sidestep.fleet.run.assessing import assess_messages

        assess_messages(store, pending, setup, progress)
        figures = store.figures(setup.assessment_settings)
    return [case_of(event, figures, setup) for event in events]


def _decided(cases: list[Case], books: Books, progress: Progress) -> tuple[dict[str, str], set[str]]:
    """The key of the decision that stands for each coming event, and the keys of those made now."""
    store, setup = books.store, books.setup
    groups = [group for group in joint_groups(cases) if any(case.usable for case in group)]
    common = digest(setup.assessment_settings, setup.catalog_digest, setup.forces_digest)
    standing: dict[str, str] = {}
    made = set()
    for done, group in enumerate(groups):
        first = group[0]
        events = [([each.key for each in case.event.messages], case.holding_still) for case in group]
        # Satellites are decided in order, and of two that meet the second allows for what the first was told.
        others = [
            books.telling(case.other, recommended=case.other < first.satellite) for case in group if case.why_mover
        ]
        means = books.policy(first), books.spacecraft(first), books.telling(first.satellite)
        key = store.standing_decision(inputs := digest(common, first.satellite, means, events, others), setup.now)
        if key is None:
            from sidestep.fleet.run.deciding import decide_group

            progress(done, len(groups))
            made.add(key := decide_group(group, inputs, books))
            store.commit()
            books.refresh(first.satellite)
        standing |= {case.event.id: key for case in group if not case.holding_still}
    return standing, made
