"""Keep each satellite's stored fit up to date. With no new data, nothing is read but the files' sizes and times."""

from pathlib import Path

from msgspec import convert, to_builtins
from msgspec.structs import replace

from sidestep.errors import InputError
from sidestep.fleet.ledger.accounting import current
from sidestep.fleet.run.records import StoredOrbit
from sidestep.fleet.run.request import RunRequest, RunSettings
from sidestep.fleet.store.events import digest
from sidestep.fleet.store.store import Store
from sidestep.formats.text.inputs import expand
from sidestep.formats.text.packing import is_clutter, stamp_of
from sidestep.model.manoeuvres.ledger import Manoeuvre
from sidestep.version import __version__

_MOST_TRIES = 3


def orbit_folders(folder: Path) -> tuple[dict[str, Path], list[InputError]]:
    """Return the folder of each satellite by its number, and an error for anything else that lies there."""
    fix = "Put each satellite's orbit data in a folder that is named by its catalogue number"
    try:
        entries = sorted(each for each in folder.iterdir() if not is_clutter(each.name))
    except OSError as error:
        return {}, [InputError(f"cannot be listed: {error.strerror}", source=str(folder), fix=fix)]
    found = {str(int(each.name)): each for each in entries if each.is_dir() and each.name.isdecimal()}
    return found, [
        InputError("is not used", source=str(each), fix=fix) for each in entries if each not in found.values()
    ]


def update_orbits(store: Store, request: RunRequest) -> dict[str, StoredOrbit]:
    """Fit each satellite whose data or ledger has changed, and enter the burns that the fit measures."""
    found = {}
    for done, (satellite, folder) in enumerate(request.orbits.items()):
        files, settings = expand(folder, lambda error: None), request.settings
        stamps = {digest(file.name, stamp_of(file)): file for file in files}
        for _ in range(_MOST_TRIES):
            with store.reading():
                stored, manoeuvres = convert(store.orbit(satellite), StoredOrbit | None), store.manoeuvres(satellite)
            if stored and stored.digest == _inputs_digest(stored, satellite, list(stamps), manoeuvres, settings):
                break
            from sidestep.fleet.run.fitting import fit_satellite

            request.progress(done, len(request.orbits))
            stored, changed = fit_satellite(store, satellite, stamps, stored, manoeuvres, settings)
            with store.writing("fit"):
                if store.manoeuvres(satellite) == manoeuvres:  # Else someone has changed the ledger meanwhile.
                    store.put_manoeuvres(changed)
                    inputs = _inputs_digest(stored, satellite, list(stamps), store.manoeuvres(satellite), settings)
                    store.set_orbit(satellite, to_builtins(stored := replace(stored, digest=inputs)))
                    break
        assert stored
        found[satellite] = stored
    return found


def _inputs_digest(
    orbit: StoredOrbit, satellite: str, stamps: list[str], manoeuvres: list[Manoeuvre], settings: RunSettings
) -> str:
    """Digest what a fit depends on. That includes the present only if the data go on beyond it, as in a replay."""
    covered = [each for each in current(manoeuvres, settings.now) if each.start.tai_s <= orbit.stop_tai_s]
    beyond = max(orbit.ends_tai_s.values(), default=0.0) > min(orbit.made_tai_s, settings.now.tai_s)
    craft = settings.spacecraft_file(satellite, "")
    return digest(__version__, stamps, covered, settings.forces_digest, craft, beyond and settings.now)
