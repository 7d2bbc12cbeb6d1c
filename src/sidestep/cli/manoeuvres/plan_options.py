"""The flags of `sidestep plan`, and the values that they stand for."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sidestep
from sidestep.errors import InputError, require_choice

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.goals import Goal
    from sidestep.orbits.forces.weather import SpaceWeather


def _flag(name: str, metavar: str | None, words: str) -> Any:
    return typer.Option(name, metavar=metavar, help=words, show_default=False)


Earliest = Annotated[str | None, _flag("--earliest", "T", "No burn before this: UTC, or as TCA-6h. Default: in 5 min.")]
Latest = Annotated[str | None, _flag("--latest", "T", "No avoidance burn after this. Default: TCA.")]
TargetPc = Annotated[float | None, _flag("--target-pc", "P", "Goal: at most this probability. Default: 3e-6.")]
TargetMissM = Annotated[float | None, _flag("--target-miss-m", "D", "Goal: at least this miss distance.")]
TargetSeparationM = Annotated[
    float | None, _flag("--target-separation-m", "D", "Goal: this far, at TCA, from the undisturbed position.")
]
KeepOutBoxM = Annotated[
    tuple[float, float, float] | None,
    _flag("--keep-out-box-m", "R T N", "Goal: outside a box of these half-sizes about the undisturbed position."),
]
RadialClearance = Annotated[
    tuple[float, float] | None,
    _flag(
        "--radial-clearance", "SIGMAS MARGIN", "Goal: a change of radius sized from the radial sigmas and the radii."
    ),
]
Dynamics = Annotated[str, _flag("--dynamics", "full|j2|two-body", "The force model for propagation. Default: full.")]
SpaceWeatherFile = Annotated[
    Path | None, _flag("--space-weather", "FILE", "For drag. `sidestep fetch space-weather` gets it.")
]
SigmaRange = Annotated[
    tuple[float, float] | None,
    _flag("--sigma-range", "LOW HIGH", "The goal must hold with all sigmas multiplied by any factor in this range."),
]
ByDrag = Annotated[bool, _flag("--by-drag", None, "Turn to change the drag, though the satellite has a thruster.")]
Return = Annotated[str, _flag("--return", "none|orbit|slot", "Return to the orbit, or to the same place in it.")]
ReturnBy = Annotated[str | None, _flag("--return-by", "T", "Be back by then. Default: TCA+1d, or two revolutions.")]
NoBurn = Annotated[
    list[str] | None, _flag("--no-burn", "START/END", "Keep the engine off, as in TCA-6h/TCA-4h. May be repeated.")
]
NoEclipse = Annotated[bool, _flag("--no-eclipse", None, "No burns in the Earth's shadow.")]
MaxBurns = Annotated[int | None, _flag("--max-burns", "N", "At most this many firings, the return included.")]
MaxDeltaV = Annotated[float | None, _flag("--max-delta-v-m-s", "V", "At most this delta-v, the return included.")]
ClearanceM = Annotated[float, _flag("--clearance-m", "D", "Bring no catalogue object nearer than this. Default: 1000.")]
RescreenHours = Annotated[float, _flag("--rescreen-hours", "H", "Re-screen for at least this long. Default: 72.")]
Solver = Annotated[str, _flag("--solver", "primer|collocation", "Default: primer. Collocation needs its extra.")]
Nodes = Annotated[
    str | None, _flag("--nodes", "FAMILY", "For collocation: legendre or chebyshev, then -gauss, -radau or -lobatto.")
]
NodeCount = Annotated[int | None, _flag("--node-count", "N", "For collocation: the nodes in a segment.")]
Objective = Annotated[
    str | None, _flag("--objective", "NAME", "For collocation: propellant, impulse, time or weighted.")
]
Weights = Annotated[
    tuple[float, float, float] | None, _flag("--weights", "TIME PROPELLANT IMPULSE", "For the weighted objective.")
]
Each = Annotated[bool, _flag("--each", None, "Plan every message on its own, a line each.")]


def goal(
    pc: float | None,
    miss_m: float | None,
    separation_m: float | None,
    box_m: tuple[float, float, float] | None,
    clearance: tuple[float, float] | None,
) -> "Goal":
    asked: list[Goal | None] = [
        None if pc is None else sidestep.TargetPc(pc),
        None if miss_m is None else sidestep.TargetMiss(miss_m),
        None if separation_m is None else sidestep.TargetSeparation(separation_m),
        None if box_m is None else sidestep.KeepOutBox(*box_m),
        None if clearance is None else sidestep.RadialClearance(*clearance),
    ]
    first, *others = [each for each in asked if each] or [sidestep.TargetPc()]
    if others:
        raise InputError(f"a plan has one goal, but both '{first}' and '{others[0]}' are given", fix="Keep one of them")
    return first


def space_weather_from(path: Path | None) -> "SpaceWeather | None":
    return sidestep.read_space_weather(path) if path else None


def no_burn_spans(texts: list[str] | None) -> tuple[tuple[str, str], ...]:
    spans = []
    for text in texts or ():
        start, slash, end = text.partition("/")
        if not slash:
            fix = "Write it as TCA-6h/TCA-4h"
            raise InputError(f"--no-burn {text!r} has no '/' between its start and end", fix=fix)
        spans.append((start, end))
    return tuple(spans)


def collocation(
    solver: str, nodes: str | None, count: int | None, objective: str | None, weights: tuple[float, float, float] | None
) -> "sidestep.Collocation | None":
    chosen: dict[str, Any] = {"nodes": nodes, "count": count, "objective": objective or (weights and "weighted")}
    chosen |= zip(("time_weight", "propellant_weight", "impulse_weight"), weights or (), strict=False)
    chosen = {name: value for name, value in chosen.items() if value is not None}
    if solver == "collocation":
        return sidestep.Collocation(**chosen)
    require_choice("the solver", solver, ("primer", "collocation"))
    if chosen:
        fix = "Add --solver collocation"
        raise InputError("--nodes, --node-count, --objective and --weights are for collocation", fix=fix)
    return None
