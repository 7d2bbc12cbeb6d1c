"""Screen the fleet against a catalogue and ephemerides, to find events before a provider reports them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sidestep.errors import InputError, argument
from sidestep.fleet.run.request import RunSettings
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.formats.text.packing import stamp_of
from sidestep.model.advisory import advisory, caution, danger, note, warning_fields, warnings_in
from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approach, Screening
from sidestep.model.conjunctions.events import spelling
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.progress import Progress
from sidestep.orbits.time import Epoch

_LEAST_SHARE = 0.1  # With unchanged inputs, screening waits until this share of the window is not yet covered.
_SLOW_M_S = 200.0  # Below this the preliminary probability, which takes a pass as straight, may be far too low.


def screen_fleet(
    store: Store,
    files: list[Path],
    settings: RunSettings,
    progress: Progress,
    on_error: Callable[[InputError], None],
) -> tuple[set[str], list[str]]:
    """Screen the time not yet covered with these inputs. Return the keys of the new messages, and the warnings."""
    if not settings.fleet:
        unused = "the ephemerides are NOT screened" if files else "the catalogue only serves to check plans"
        return set(), [
            (danger if files else note)(
                "no-fleet", f"No fleet is named, so {unused}. Give {argument('primaries')} to screen."
            )
        ]
    watch_pc = min(each.watch_pc for each in (settings.policy, *settings.policy.satellites.values()))
    stamps = [(str(file.absolute()), stamp_of(file)) for file in files]
    inputs = digest(settings.catalog_digest, stamps, sorted(settings.fleet), watch_pc, settings.assessment_settings)
    start, stop, keys, warnings = settings.now, settings.now + 3600 * settings.hours, set[str](), list[str]()
    for first_s, last_s, record in store.screenings(inputs):
        if first_s <= start.tai_s < last_s:
            start = Epoch(last_s)
            warnings += warnings_in(record)
    if stop - start >= _LEAST_SHARE * 3600 * settings.hours:
        found, notes = _screened(files, settings, start, stop, progress)
        with store.writing():
            if found:
                keys = _keep(store, found, watch_pc, settings.now, notes)
            store.add_screening(inputs, start, stop, warning_fields(notes))
        warnings += notes
    for unread in dict.fromkeys(each for each in warnings if advisory(each).code == "unread-file"):
        on_error(InputError(unread))  # In every run, as a bad message is.
    return keys, [each for each in warnings if advisory(each).code != "unread-file"]


def _screened(
    files: list[Path], settings: RunSettings, start: Epoch, stop: Epoch, progress: Progress
) -> tuple[Screening | None, list[str]]:
    from sidestep.report.screening.text import folded
    from sidestep.screening.screen import screen

    progress(0, 1)
    notes: list[str] = []
    catalog, ephemerides = settings.catalog or Catalog.from_sets(()), _read(files, settings.threads, progress, notes)
    objects = zip(catalog.ids.tolist(), catalog.names, strict=True)
    known: dict[int | Ephemeris, set[str]] = {number: {str(number), spelling(name)} for number, name in objects}
    current = [each for each in ephemerides if each.start < stop and max(start, each.start) < each.stop]
    known |= {each: {spelling(each.id), spelling(each.name)} for each in current if not each.trial}
    trials = [each.id or each.name for each in current if each.trial and settings.is_ours(each.id, each.name)]
    where = "has no element set, nor an ephemeris for this time," if files else "is not in the catalogue"
    for name in sorted(settings.fleet.difference(*known.values())):
        notes.append(danger("not-screened", f"{name} {where} and was NOT screened."))
    if not (primaries := [each for each, words in known.items() if words & settings.fleet]):
        return None, notes
    found = screen(
        catalog,
        primaries=[*primaries, *trials],
        start=start,
        hours=(stop - start) / 3600,
        ephemerides=ephemerides,
        hbr_m=settings.hbr_m,
        sizes=settings.sizes,
        threads=settings.threads,
        progress=progress,
    )
    return found, [*notes, *folded(found)]


def _read(files: list[Path], threads: int | None, progress: Progress, notes: list[str]) -> list[Ephemeris]:
    if not files:
        return []
    from sidestep.formats.ephemerides.many import read_ephemerides

    def unread(error: InputError) -> None:
        notes.append(danger("unread-file", f"Not screened: {error}"))

    return read_ephemerides(files, on_error=unread, threads=threads, progress=progress)


def _keep(store: Store, found: Screening, watch_pc: float, now: Epoch, notes: list[str]) -> set[str]:
    """Store the approaches that are worth watching, and any that updates a known event, since that may clear it."""
    from sidestep.fleet.store import messages
    from sidestep.screening.preliminary import to_conjunction

    ranking, every = found.ranked(), found.approaches
    together = (every.relative_speed_m_s < CO_MOVING_M_S) & ~every.assumed.any(axis=1)
    kept = [line.approach for line in ranking if not line.co_moving or _is_precise(line.approach)]
    keys = set()
    for approach in (*kept, *every[np.flatnonzero(together & (every.pc_preliminary >= watch_pc))]):
        epochs = [each.element_epoch or now for each in (approach.primary, approach.secondary)]
        conjunction = to_conjunction(approach, created=max(epochs))
        doubtful = _is_precise(approach) and approach.relative_speed_m_s < _SLOW_M_S
        if doubtful or approach.pc_preliminary >= watch_pc or messages.about_same_event(store, conjunction):
            keys.add(messages.add(store, conjunction, "screening"))
    if rough := [line.approach for line in ranking if line.co_moving and not _is_precise(line.approach)]:
        pairs = "; ".join(f"{each.primary.label} with {each.secondary.label}" for each in rough)
        text = f"Pairs that fly together cannot be judged without covariances, so these are left out: {pairs}."
        notes.append(caution("companions", text))
    return {key for key in keys if key}


def _is_precise(approach: Approach) -> bool:
    return all(own is not None for own in approach.own_covariances_rtn_m2)
