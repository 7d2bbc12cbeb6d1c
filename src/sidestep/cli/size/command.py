"""What every design study's command shares: the flags for its orbit, and how its result is shown."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_type_hints

import typer

import sidestep
from sidestep.cli import output
from sidestep.errors import InputError

_Six = tuple[float, float, float, float, float, float]


class OrbitFlags(NamedTuple):
    preset: Annotated[str | None, typer.Option("--orbit", metavar="NAME", help="leo, meo or geo.")] = None
    altitude_km: Annotated[
        float | None, typer.Option(metavar="H", help="A circular orbit or, with --apogee-km, the perigee.")
    ] = None
    apogee_km: Annotated[float | None, typer.Option(metavar="H", help="The altitude of the apogee.")] = None
    elements: Annotated[
        _Six | None, typer.Option(metavar="A E I NODE PERIGEE ANOMALY", help="Osculating elements, in km and deg.")
    ] = None
    inclination_deg: Annotated[
        float | None, typer.Option(metavar="I", help="Matters under J2. Default: the orbit's, else 0.")
    ] = None
    anomaly_deg: Annotated[
        float | None, typer.Option(metavar="F", help="True anomaly. Default: the orbit's, else 0.")
    ] = None

    def build(self) -> "sidestep.sizing.Orbit":
        from sidestep.sizing import Orbit

        if sum(way is not None for way in (self.preset, self.altitude_km, self.elements)) != 1:
            raise InputError("the study needs one orbit", fix="Give just one of --orbit, --altitude-km and --elements")
        if self.apogee_km is not None and self.altitude_km is None:
            raise InputError("--apogee-km needs the altitude of the perigee", fix="Add --altitude-km")
        if self.altitude_km is not None:
            orbit = Orbit.at_altitude(1e3 * self.altitude_km, None if self.apogee_km is None else 1e3 * self.apogee_km)
        elif self.elements:
            orbit = Orbit(1e3 * self.elements[0], *self.elements[1:])
        else:
            orbit = Orbit.preset(self.preset or "")
        angles = {"inclination_deg": self.inclination_deg, "true_anomaly_deg": self.anomaly_deg}
        return replace(orbit, **{name: angle for name, angle in angles.items() if angle is not None})


def with_orbit_flags(study: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each field of `OrbitFlags`, and pass them together as its first argument."""

    @wraps(study)
    def command(**given: Any) -> None:
        output.announce_compiling()
        study(OrbitFlags(*(given.pop(name) for name in OrbitFlags._fields)), **given)

    hints = get_type_hints(OrbitFlags, include_extras=True)
    flags = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=hint) for name, hint in hints.items()]
    others = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in signature(study).parameters.values()][1:]
    command.__signature__ = signature(study).replace(parameters=flags + others)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in flags + others}
    return command


def show(study: str, result: Any, out: Path | None, as_json: bool, **further: Any) -> None:
    """Print a study's results, and write its page to `out`. Exit with status 3 if its goal is out of reach."""
    from sidestep.formats.text.files import write_files
    from sidestep.report.sizing.page import STUDIES, sizing_page

    summary = STUDIES[type(result)].summary(result, **further)
    if out is not None:
        page = sizing_page(summary, STUDIES[type(result)].plots(result, **further))
        output.wrote(write_files(out, {f"{study}.html": page}), out)
    if as_json:
        record = {"study": study, **asdict(result), **{name: part and asdict(part) for name, part in further.items()}}
        output.json_line({**record, "feasible": summary.met, "warnings": list(dict.fromkeys(summary.warnings))})
    else:
        output.say(f"{summary.answer}\n")
        output.facts(summary.facts)
        if summary.table:
            output.say()
            output.table(summary.table.headers, summary.table.rows, left=summary.table.left)
        output.warnings(summary.warnings)
    if not summary.met:
        raise typer.Exit(output.NO_PLAN)
