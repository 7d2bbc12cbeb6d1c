"""Keep each satellite's committed trajectory in the outbox. Only what has changed, or is a day old, is written."""

import logging
from contextlib import suppress
from pathlib import Path

from msgspec import convert, to_builtins
from msgspec.structs import replace

from sidestep.errors import SidestepError
from sidestep.fleet.run.records import OutboxEntry
from sidestep.fleet.run.snapshot import Snapshot
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.model.advisory import danger, warning_fields
from sidestep.model.progress import Progress
from sidestep.orbits.constants import DAY_S


def update_outbox(store: Store, snapshot: Snapshot, folder: Path, progress: Progress) -> dict[str, OutboxEntry]:
    """Return what the outbox has for each satellite with orbit data. A failure is a warning about that one alone."""
    found = {}
    for done, satellite in enumerate(snapshot.orbits):
        stored = entry = convert(store.outbox(satellite), OutboxEntry | None) or OutboxEntry(warnings=[])
        now, policy, orbit = snapshot.settings.now, snapshot.policy_of(satellite), snapshot.usable_orbit(satellite)
        ahead = [each for each in snapshot.recent_manoeuvres(satellite) if each.real and each.announced]
        burns = digest([each.planned for each in ahead if each.end.tai_s > stored.start_tai_s])
        young = 0 <= now.tai_s - stored.made_tai_s < DAY_S - min(policy.run_interval_s, DAY_S / 2)
        there = bool(stored.files) and all((folder / name).is_file() for name in stored.files)
        stands = there and young and (stored.burns_digest, tuple(stored.forms)) == (burns, policy.forms)
        inputs = digest(orbit and orbit.digest, snapshot.spacecraft_of(satellite))
        failure = ""
        if orbit and not (stands and stored.inputs_digest == inputs):
            from sidestep.fleet.run.sending import send_trajectory

            progress(done, len(snapshot.orbits))
            try:
                entry = replace(
                    send_trajectory(store, snapshot, satellite, folder, stored if stands else None),
                    inputs_digest=inputs,
                )
                entry = replace(
                    entry, burns_digest=digest([m.planned for m in ahead if m.end.tai_s > entry.start_tai_s])
                )
            except Exception as error:
                if not isinstance(error, SidestepError):
                    logging.getLogger(__name__).exception("Writing the trajectory of %s failed", satellite)
                failure = f"Its trajectory could not be written to the outbox: {error}"
        if entry is stored and stored.files and stored.burns_digest != burns:
            entry = OutboxEntry(warnings=[])  # The files no longer show what will be flown.
            failure += (
                " Its old trajectory was taken out of the outbox: the provider's copy lacks the ledger's changes."
            )
        for name in set(stored.files) - set(entry.files):
            with suppress(OSError):
                (folder / name).unlink()
        if entry != stored:
            store.set_outbox(satellite, to_builtins(entry))
        warnings = [*entry.advisories, *([danger("outbox", failure.strip())] if failure else ())]
        found[satellite] = replace(entry, **warning_fields(warnings))
    return found
