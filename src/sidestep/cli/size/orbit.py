"""The flags that give a design study its orbit."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_type_hints

import typer

from sidestep.model.errors import InputError

if TYPE_CHECKING:
    from sidestep.sizing import Orbit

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

    def build(self) -> "Orbit":
        from sidestep.sizing import Orbit

        if sum(way is not None for way in (self.preset, self.altitude_km, self.elements)) != 1:
            raise InputError("the study needs one orbit", fix="Give just one of --orbit, --altitude-km and --elements")
        if self.apogee_km is not None and self.altitude_km is None:
            raise InputError("--apogee-km needs the altitude of the perigee", fix="Add --altitude-km")
        if self.altitude_km is not None:
            orbit = Orbit.at_altitude(1e3 * self.altitude_km, None if self.apogee_km is None else 1e3 * self.apogee_km)
        else:
            orbit = orbit_from_km(*self.elements) if self.elements else Orbit.preset(self.preset or "")
        angles = {"inclination_deg": self.inclination_deg, "true_anomaly_deg": self.anomaly_deg}
        return replace(orbit, **{name: angle for name, angle in angles.items() if angle is not None})


def orbit_from_km(semi_major_axis_km: float, *others: float) -> "Orbit":
    from sidestep.sizing import Orbit

    return Orbit(1e3 * semi_major_axis_km, *others)


def with_orbit_flags(study: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `OrbitFlags` in place of a command's first parameter."""

    @wraps(study)
    def command(**given: Any) -> None:
        study(OrbitFlags(*(given.pop(name) for name in OrbitFlags._fields)), **given)

    hints = get_type_hints(OrbitFlags, include_extras=True)
    flags = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=hint) for name, hint in hints.items()]
    others = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in signature(study).parameters.values()][1:]
    command.__signature__ = signature(study).replace(parameters=flags + others)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in flags + others}
    return command
