"""What the API and the console say about an event, a satellite and a plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import quote

from sidestep.errors import NotFoundError, SidestepError
from sidestep.fleet.events import with_remarks
from sidestep.fleet.ledger.accounting import RECALL_S, current, ledger_of
from sidestep.fleet.store import listing, team
from sidestep.fleet.store.manoeuvres import ledger_records
from sidestep.fleet.store.store import Record, Store, open_store
from sidestep.fleet.workspace import Workspace
from sidestep.model.conjunctions.events import spelling
from sidestep.model.manoeuvres.contacts import Contacts
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

_PASSES_S, _MOST_PASSES, _MOST_BURNS = 2 * DAY_S, 100, 200


@contextmanager
def reading(workspace: Workspace) -> Iterator[Store]:
    with open_store(workspace.store) as store, store.reading():
        yield store


def event(store: Store, name: str) -> Record:
    if (status := listing.event(store, name)) is None:
        raise NotFoundError(f"no run has shown an event {name!r:.60}")
    return with_remarks(status, store.remarks().get(name, []))


def plan(store: Store, workspace: Workspace, name: str, now: Epoch) -> Record:
    """Describe a plan that a run has offered: what it does, its files, and whether it can still be committed."""
    from sidestep.fleet.ledger.offered import why_not_offered

    if (offer := team.offer(store, name)) is None:
        raise NotFoundError(f"no run has offered a plan {name!r:.40}")
    problem, folder = why_not_offered(store, offer, now), offer["folder"]
    files = [quote(f"/{folder}/{each.name}") for each in sorted((workspace.site / folder).glob("[!.]*"))]
    shown = {key: value for key, value in offer.items() if key not in ("entry", "folder", "decision")}
    return shown | {
        "offered": not problem,
        "reason": problem or None,
        "files": files,
        "approved_by": team.approvals(store, name),
    }


def satellite_status(store: Store, name: str) -> Record:
    if (status := listing.satellite(store, name)) is None:
        raise NotFoundError(f"no run has shown a satellite {name!r:.60}")
    return status


def satellite(store: Store, workspace: Workspace, name: str, now: Epoch) -> Record:
    """Add to a satellite's status its recent burns, the plans on offer, and its passes of the next two days."""
    status = satellite_status(store, name)
    recent = [each for each in current(store.manoeuvres(name), now) if each.end > now - RECALL_S]
    try:
        contacts = _contacts(store, workspace, status, now)
    except SidestepError as error:
        contacts = Contacts(passes=(), warnings=(f"Its passes cannot be found: {error}",))
    coming = [each for each in contacts.passes or () if each.start < now + _PASSES_S][:_MOST_PASSES]
    passes = [vars(each) | {"start": each.start.iso(), "stop": each.stop.iso()} for each in coming]
    return status | {
        "ledger": ledger_records(recent)[-_MOST_BURNS:],
        "plans": [each["id"] for each in team.offers_to(store, name)],
        "passes": passes if contacts.limited else None,
        "pass_warnings": list(contacts.warnings),
    }


def _contacts(store: Store, workspace: Workspace, status: Record, now: Epoch) -> Contacts:
    """Find the passes on the satellite's own orbit, or else on its newest message's."""
    from sidestep.formats.settings.spacecraft import read_spacecraft

    name, fleet = status["primary_id"], workspace.root / "fleet"
    file = fleet / f"{name}.toml" if name.isdecimal() else None
    if not (file and file.is_file()):
        names = {spelling(name), spelling(status["primary"].removesuffix(f" ({name})"))}
        file = next((path for stem, path in workspace.spacecraft_files().items() if spelling(stem) in names), None)
    if file is None or not ((craft := read_spacecraft(file)).ground_stations or craft.calendar):
        return Contacts()
    from sidestep.fleet.store import messages
    from sidestep.formats.results.estimate_file import estimate_from_record
    from sidestep.planning.hypotheses.propagator import Propagator
    from sidestep.trajectory.passes import contacts_of, path_of_estimate, path_of_message

    ledger = ledger_of(current(store.manoeuvres(name), now), store.trajectories(name, now - RECALL_S), now)
    recent = [each for each in store.messages_of(name) if each.tca_tai_s > now.tai_s - _PASSES_S]
    if status["orbit_until"]:
        path = path_of_estimate(estimate_from_record(store.orbit(name)["estimate"], None), ledger, craft)
    elif recent:
        message = messages.load(store, max(recent, key=lambda each: (not each.preliminary, each.issued_tai_s)), name)
        forces = Propagator(craft, workspace.settings().dynamics, None).forces(message)
        path = path_of_message(message, ledger, craft, forces, now)
    else:
        unknown = ("Passes are not computed, because there is neither orbit data nor a recent message.",)
        booked = contacts_of(replace(craft, ground_stations=()), lambda tai_s: tai_s, now, now, 0.0)
        return replace(booked, passes=booked.passes or (), warnings=unknown) if craft.ground_stations else booked
    return contacts_of(craft, path, now, now, 0.0)
