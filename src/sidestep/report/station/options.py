"""The options of a decision, or one joint plan, drawn against the station's band."""

from collections.abc import Mapping
from typing import Any

from sidestep.orbits.time import Epoch
from sidestep.report.page import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, Figure, axis, figure, line
from sidestep.report.station.text import Record

_COLOURS = (BLUE, VERMILION, ORANGE, SKY)
UNITS = {"km": "km", "deg": "degrees"}


def band_shape(low: float, high: float) -> dict[str, Any]:
    style = {"fillcolor": GREEN, "opacity": 0.12, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high, **style}


def options_figure(joints: Mapping[str, Record], tcas: list[str]) -> Figure | None:
    """Plot the station's own plan and each of these, by its name. A band that is far off is left out."""
    bands = {name: each["bands"][0] for name, each in joints.items() if each["bands"]}
    if not bands:
        return None

    def trace(name: str, band: Record, key: str, colour: str, **style: object) -> Record:
        times = [Epoch.parse(band["start"]) + each for each in band["times_s"][: len(band[key])]]
        return line(name, times, band[key], colour, **style)

    first = next(iter(bands.values()))
    traces = [trace("Without the events", first, "own_offsets", GREY, dash="dash", width=1.5)]
    for k, (name, band) in enumerate(bands.items()):
        traces.append(trace(name, band, "offsets", _COLOURS[k % len(_COLOURS)], width=1.5 if k else 2.5))
    upright = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot", "width": 1}}
    shapes = [upright | dict.fromkeys(("x0", "x1"), Epoch.parse(each)) for each in tcas]
    tolerance, offsets = first["tolerance"], [each for one in traces for each in one["y"]]
    y = axis(f"{first['name']}, offset ({UNITS[first['unit']]})")
    if min(map(abs, offsets)) < 3 * tolerance:
        shapes.append(band_shape(-tolerance, tolerance))
        y["range"] = [1.15 * min(-tolerance, *offsets), 1.15 * max(tolerance, *offsets)]
    return figure(traces, axis("UTC"), y, shapes=shapes, height=340)
