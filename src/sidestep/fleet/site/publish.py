"""Update the static site. A manifest has a digest of each page's inputs, so that only changed pages are written."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sidestep.fleet.run.overview import Overview
from sidestep.fleet.run.snapshot import Case
from sidestep.fleet.run.status import NOTICE, OPERATIONAL, TRIAL, SatelliteStatus
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.manoeuvres import burns_in, manoeuvres_of
from sidestep.formats.text.files import json_text, write_files
from sidestep.model.progress import Progress
from sidestep.report.shell import Shell
from sidestep.version import __version__

INDEX, SCRIPT = "index.html", "plotly.min.js"
_MANIFEST = ".sidestep-site.json"
_PAGES_A_WRITE = 200


def publish(overview: Overview, satellites: Sequence[SatelliteStatus], shell: Shell, progress: Progress) -> None:
    """Bring the site up to date. The plans are written first, as they matter most, and the index last."""
    options, folder = _options(overview), shell.site
    marks = _marks(overview, satellites, shell) | {f"{name}/plan.json": "option" for name in options}
    present = {f"{part}{name}" for part in ("", "events/") for name in _names(folder / part)}
    known = {name: mark for name, mark in _manifest(folder).items() if name in present or (folder / name).exists()}
    if known == marks:
        return

    from sidestep.fleet.site.pages import event_files, fleet_files, option_files, satellite_files
    from sidestep.report.page import plotly_script

    stale = {name for name, mark in marks.items() if known.get(name) != mark}
    # A page that is being replaced loses its digest first, so that the run after a killed one draws it again.
    _write_manifest(folder, known | dict.fromkeys(stale, ""))
    for key in {decision for name, (decision, _) in options.items() if f"{name}/plan.json" in stale}:
        if plan_file := overview.summary(key).plan_file:
            write_files(folder, {plan_file: json_text(overview.store.plan(key))})
    for name, (decision, number) in options.items():
        if f"{name}/plan.json" in stale:
            write_files(folder, option_files(overview, decision, number, name))
    for status in (each for each in satellites if each.page and {each.page, each.plan_file} & stale):
        write_files(folder, dict(satellite_files(overview, status, shell, f"../{SCRIPT}")))
    for case in (case for case in overview.cases if _notice(case) in stale):
        from sidestep.fleet.site.coordination import coordination_files

        (folder / _notice(case)).with_name(TRIAL).unlink(missing_ok=True)
        write_files(folder, coordination_files(overview, case))
    if SCRIPT in stale:
        write_files(folder, {SCRIPT: plotly_script()})
    cases = [case for case in overview.cases if case.page in stale]
    for start in range(0, len(cases), _PAGES_A_WRITE):
        progress(start, len(cases))
        batch = cases[start : start + _PAGES_A_WRITE]
        write_files(folder, dict(file for case in batch for file in event_files(overview, case, shell, f"../{SCRIPT}")))
    write_files(folder, dict(fleet_files(overview, satellites, shell, INDEX)))
    gone = known.keys() - marks.keys()
    leftovers = [
        path
        for part in ("", "events", "satellites", "plans", *options)
        for path in (folder / part).glob(".*.[0-9]*.part")
    ]
    leftovers += [folder / name for name in gone if not name.startswith("plans/")]
    leftovers += [
        (folder / name).with_name(each) for name in gone if name.endswith(NOTICE) for each in (OPERATIONAL, TRIAL)
    ]
    for name in (name for name in gone if name.startswith("plans/")):
        leftovers += _spent_ephemerides(overview, folder / name)
    for path in leftovers:
        path.unlink(missing_ok=True)
    _write_manifest(folder, marks)


def _notice(case: Case) -> str:
    return f"coordination/{case.event.id}/{NOTICE}"


def _options(overview: Overview) -> dict[str, tuple[str, int]]:
    """Map the folder of each option of the standing decisions to its decision's key and its number."""
    return {
        name: (key, int(number))
        for key, folders in overview.store.option_folders(
            {*overview.standing.values(), *overview.returns.values()}
        ).items()
        for number, name in folders.items()
    }


def _spent_ephemerides(overview: Overview, plan_file: Path) -> list[Path]:
    """List the ephemerides of a lapsed option that was never committed. They take megabytes, so they are deleted."""
    with suppress(OSError, ValueError, KeyError):
        record = json.loads(plan_file.read_bytes())
        satellite, now = record["primary_id"], overview.snapshot.settings.now
        burns = sorted(
            burns_in([*record["burns"], *record.get("drag_arcs", ()), *record.get("pauses", ())]),
            key=lambda burn: burn.start,
        )
        fixed = burns_in(record.get("fixed_burns", ()))
        burns = [each for each in burns if not each.for_station or ("joint" in record and each not in fixed)]
        chosen = {each.plan for each in overview.snapshot.manoeuvres[satellite] if each.real}
        if not any(each.plan in chosen for each in manoeuvres_of(satellite, burns, "offered", now)):
            return [path for path in plan_file.parent.iterdir() if path.suffix in (".oem", ".txt")]
    return []


def _marks(overview: Overview, satellites: Sequence[SatelliteStatus], shell: Shell) -> dict[str, str]:
    """Return, for each page, a digest of everything that it shows."""
    settings, marks = overview.snapshot.settings, {SCRIPT: __version__}
    common = digest(settings.assessment_settings, settings.policy, shell.store, shell.site, bool(shell.replay))
    for case in overview.cases:
        name, keys = case.event.id, [message.key for message in case.event.messages]
        decisions = overview.standing.get(name), overview.decisions.get(name), overview.reviews.get(name)
        offers = overview.open_options(key, case.satellite) if (key := overview.standing.get(name)) else {}
        said = len(overview.snapshot.remarks.get(name, ())), [(n, overview.approvals.get(n)) for n in offers.values()]
        marks[case.page] = digest(
            common, keys, case.satellite, case.past, decisions, overview.burns(case), case.why_mover, said
        )
        finding = overview.summary(key).finding(name) if key else None
        if finding and finding.coordination and overview.status(case).coordination_folder:
            marks[_notice(case)] = digest(key)
    for each in (each for each in satellites if each.page):
        station = overview.stations[each.primary_id]
        marks[str(each.page)] = digest(common, station.digest, station.made_tai_s, each.plan_file, each.warnings)
        if each.plan_file and each.plan_file == station.plan_file:
            marks[each.plan_file] = "station"
    ledgers = sorted((satellite, own) for satellite, own in overview.snapshot.manoeuvres.items() if own)
    return marks | {INDEX: digest(common, overview.notices, marks, ledgers, satellites, overview.approvals)}


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208


def _manifest(folder: Path) -> dict[str, str]:
    """Read the manifest. If it is missing, damaged or of another version, it is empty and every page is redrawn."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["version"] == 1:
            return dict(manifest["pages"])
    return {}


def _write_manifest(folder: Path, marks: Mapping[str, str]) -> None:
    write_files(folder, {_MANIFEST: json.dumps({"version": 1, "pages": marks})})
