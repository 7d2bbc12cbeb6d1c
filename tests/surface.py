"""What a release offers to programs: names, arguments, flags and JSON fields. It uses only what is public.

To freeze a new release, run this file with that release installed: `python tests/surface.py tests/promises/COMMIT`.
"""

import inspect
import io
import json
import os
import shlex
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path

import typer

import sidestep
from sidestep.cli.main import build_app, main

RUN = "run message.cdm --store events.db --out site --spacecraft spacecraft.toml --now 2009-02-10T05:00:00"
LEDGER = "--store events.db --now 2009-02-10T16:00:00"
COMMANDS = {
    "demo": "demo --out .",
    "assess": "assess message.cdm",
    "plan": "plan message.cdm --spacecraft spacecraft.toml --return slot --earliest TCA-6h --dynamics j2 --out planned",
    "decide": "decide message.cdm --spacecraft spacecraft.toml --now 2009-02-10T05:00:00",
    "run": RUN,
    "review": "review planned/plan.json planned/trajectory.oem --store events.db --now 2009-02-10T16:00:00",
    "burns commit": f"burns commit own.opm {LEDGER}",
    "burns cancel": f"burns cancel own.opm --firing 2 {LEDGER}",
    "burns propellant": f"burns propellant 24946 20 {LEDGER}",
    "burns list": f"burns list {LEDGER}",
    "predict": f"predict message.cdm --days 0.1 --form oem --out predicted {LEDGER}",
    "screen": "screen catalog.csv --start 2025-01-01T00:00:00 --hours 0.5",
    "size box": "size box --orbit leo --lead-h 24",
}
CATALOG = (
    "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR\n"
    "90001,2025-01-01T00:00:00,14.5,0.001,80,0,0,350,0\n90002,2025-01-01T00:00:00,14.5,0.001,100,0,0,350,0\n"
)
OPM = """CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2009-02-10T15:00:00
ORIGINATOR = TEST
OBJECT_NAME = IRIDIUM 33
OBJECT_ID = 24946
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = UTC
EPOCH = 2009-02-10T15:00:00
X = 7160\nY = 0\nZ = 0\nX_DOT = 0\nY_DOT = 0.47\nZ_DOT = 7.446
MASS = 560
""" + "".join(
    f"MAN_EPOCH_IGNITION = 2009-02-{day}T12:00:00\nMAN_DURATION = 11.2\nMAN_DELTA_MASS = -0.0052\nMAN_REF_FRAME = RTN\n"
    "MAN_DV_1 = 0\nMAN_DV_2 = 0.00002\nMAN_DV_3 = 0\n"
    for day in (12, 13)
)


def parameters(function):
    """Each as `name`, `name=` if it may be left out, and with `*` before it if it is given by keyword only."""
    found = inspect.signature(function).parameters.values()
    return ["*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in found]


def names():
    public = {name: getattr(sidestep, name) for name in sidestep.__all__ if name != "sizing"}
    public |= {f"sizing.{name}": getattr(sidestep.sizing, name) for name in sidestep.sizing.__all__}
    found = {}
    for name, value in public.items():
        with suppress(ValueError):  # An exception without a signature of its own.
            found[name] = []
            found[name] = parameters(value)
        for member in (each for each in vars(value) if each[0] != "_") if isinstance(value, type) else ():
            attribute = getattr(value, member)
            if inspect.isroutine(attribute) or isinstance(attribute, property):
                found[f"{name}.{member}"] = parameters(attribute) if inspect.isroutine(attribute) else []
    return found


def flags(command=None, path="sidestep"):
    command = command or typer.main.get_command(build_app([]))
    found = {path: sorted(flag + "!" * p.required for p in command.params for flag in p.opts if flag[0] == "-")}
    for name, each in getattr(command, "commands", {}).items():
        found |= flags(each, f"{path} {name}")
    return found


def fields(value, path=""):
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in {f"{path}{key}", *fields(item, f"{path}{key}.")}}
    return {each for item in value for each in fields(item, path)} if isinstance(value, list) else set()


def printed_by(line):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*shlex.split(line), "--json"])
    return [json.loads(each) for each in printed.getvalue().splitlines()]


def json_fields():
    """Runs each command in the present folder."""
    Path("catalog.csv").write_text(CATALOG)
    Path("own.opm").write_text(OPM)
    return {name: sorted(fields(printed_by(line))) for name, line in COMMANDS.items()}


def freeze(folder):
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        parts = {"names": names(), "flags": flags(), "json": json_fields()}
        for name, part in parts.items():
            lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
            (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        (folder / "plan.json").write_text(json.dumps(json.loads(Path("planned/plan.json").read_text())) + "\n")
        (folder / "ledger.json").write_text(json.dumps(printed_by(COMMANDS["burns list"])) + "\n")
        shutil.copy("spacecraft.toml", folder)
        with closing(sqlite3.connect("events.db")) as store:
            keys = ("application_id", "user_version")
            marks = [f"PRAGMA {key} = {store.execute(f'PRAGMA {key}').fetchone()[0]};" for key in keys]
            (folder / "store.sql").write_text("\n".join([*marks, *store.iterdump(), ""]))


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).resolve())
