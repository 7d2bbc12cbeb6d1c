"""A made-up fleet for the console. A stand-in for its provider sends new messages every few minutes."""

import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sidestep.demo import station
from sidestep.demo.loop import crossing
from sidestep.errors import InputError
from sidestep.fleet.users import add_user, list_users, remove_user
from sidestep.fleet.workspace import Workspace
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.formats.text.files import write_files
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.dynamics import OBLATE
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.time import Epoch

_MARK, _USER = ".made-up-fleet", "demo"
_UPDATE_S, _HOUR_S = 180.0, 3600.0
_THRUSTER = 'mass_kg = 150\npropellant_kg = 4\n\n[thruster]\nclass = "monopropellant"\n'
_GROUND = '\n[[ground_stations]]\nname = "Svalbard"\nlatitude_deg = 78.23\nlongitude_deg = 15.39\n'
_FILES = {
    "policy.toml": 'run_interval_min = 5\n\n[operators.Neighbour]\nobjects = ["NEIGHBOUR*"]\ncontact = "duty desk"\n',
    "fleet/90001.toml": _THRUSTER + _GROUND,
    "fleet/90002.toml": _THRUSTER,
    "fleet/90003.toml": "mass_kg = 4\n",
}
_NAMES = {90001: "POLARSAT", 90002: "RELAYSAT", 90003: "CUBESAT"}
# The satellite, the hours to TCA, the radial and sideways miss, and the name of the other object if it can move.
_EVENTS = (
    (90001, 14, (15.0, 60.0), ""),
    (90001, 52, (400.0, 900.0), ""),
    (90002, 20, (20.0, 40.0), "NEIGHBOUR-7"),
    (90002, 44, (110.0, 200.0), ""),
    (90003, 31, (10.0, 90.0), "NEIGHBOUR-2"),
)


def start_fleet(folder: Path, now: Epoch | None) -> str:
    """Make the fleet anew in `folder`, start its provider, and return the token of its one operator."""
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise InputError("holds other files than a made-up fleet", source=str(folder), fix="Name a new folder")
    start = Epoch.parse((now or Epoch.now()).iso(0))
    if not (folder / _MARK).exists():
        write_files(folder, {_MARK: start.iso(), **_FILES})
        Workspace.create(folder)
        station.write_inputs(folder, start, "fleet/90000.toml", "space-weather.csv")
    origin, store, offset_s = Epoch.parse((folder / _MARK).read_text()), Workspace.at(folder).store, start - Epoch.now()
    send = partial(_send, folder, origin)
    send(start)

    def provide() -> None:
        while True:
            time.sleep(_UPDATE_S)
            send(Epoch.now() + offset_s)

    threading.Thread(target=provide, daemon=True).start()
    if any(each.name == _USER for each in list_users(store)):
        remove_user(store, _USER)
    return add_user(store, _USER, "operator")


def _send(folder: Path, origin: Epoch, now: Epoch) -> None:
    """Write a message for each event that is new, and an update of one other. The events repeat every three days."""
    turn = int((now - origin) // _UPDATE_S)
    for k, (satellite, hours, miss_m, name) in enumerate(_EVENTS):
        cycle = int(max(now - origin - (hours - 1) * _HOUR_S, -1.0) // (72 * _HOUR_S)) + 1
        number, tca = 91000 + 10 * cycle + k, origin + (hours + 72 * cycle) * _HOUR_S
        if turn % len(_EVENTS) == k or not any((folder / "inbox").glob(f"{number}-*")):
            message = _message(satellite, origin, tca, now, number, miss_m, name)
            write_files(
                folder / "inbox", {f"{number}-{turn}.cdm": cdm_kvn(replace(message, message_id=f"{number}-{turn}"))}
            )


def _message(
    satellite: int, origin: Epoch, tca: Epoch, now: Epoch, number: int, miss_m: tuple[float, float], name: str
) -> Conjunction:
    """The provider's tracking ends before the fleet was made, so it shows no burn."""
    first_m = state_from_elements(Elements(7_078_000.0 + 4e4 * (satellite % 10), 0.001, 1.71, satellite % 10, 1.2, 0.0))
    made = crossing(tca, now, number, miss_m, np.asarray(OBLATE.coast(first_m, 0.0, tca - origin)))
    ours = replace(made.primary, id=str(satellite), name=_NAMES[satellite], last_observation=origin - _HOUR_S)
    return replace(
        made, primary=ours, secondary=replace(made.secondary, name=name, maneuverable=True) if name else made.secondary
    )
