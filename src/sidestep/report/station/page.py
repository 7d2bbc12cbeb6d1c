"""A satellite's page: each offset against its band, measured and predicted, with the burns."""

from collections.abc import Sequence

import numpy as np

from sidestep.orbits.time import Epoch
from sidestep.report.page import BLUE, GREY, INK, VERMILION, Figure, axis, dots, figure, line, render
from sidestep.report.shell import Shell
from sidestep.report.station import text
from sidestep.report.station.options import UNITS, band_shape
from sidestep.report.station.text import Record


def offset_figure(record: Record, history: Record) -> Figure:
    """Plot one offset. A burn is marked on the offsets that it is made for."""
    epoch, times_s, offsets = Epoch.parse(record["epoch"]), history["times_s"], history["offsets"]
    times, split, tolerance = [epoch + each for each in times_s], history["measured"], history["tolerance"]
    traces = [
        line("Measured", times[:split], offsets[:split], INK, width=1.5),
        line("Predicted", times[split - 1 :], offsets[split - 1 :], BLUE, width=1.5),
    ]

    def marks(name: str, burns: Sequence[Record], colour: str) -> None:
        across = history["name"] == "Inclination"
        own = [each for each in burns if not across or abs(each["delta_v_rtn_m_s"][2]) > text.size_m_s(each) / 2]
        if starts := [Epoch.parse(each["start"]) for each in own]:
            heights = np.interp([each - epoch for each in starts], times_s, offsets)
            trace = dots(name, starts, heights, colour, "triangle-up", 10 if len(own) < 30 else 5)
            traces.append(trace | {"text": [text.burns_text([each]) for each in own], "hoverinfo": "text"})

    marks("Flown or committed burns", record["fixed_burns"], GREY)
    marks("Planned burns", [each for each in text.listed(record) if each not in record["fixed_burns"]], VERMILION)
    greatest_latitude = history["name"] == "Inclination" and record["station"]["kind"] == "geostationary"
    band = band_shape(0 if greatest_latitude else -tolerance, tolerance)
    now = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot", "width": 1}}
    shapes = [band, now | dict.fromkeys(("x0", "x1"), Epoch.parse(record["now"]))]
    label = "Greatest latitude of the day" if greatest_latitude else "Offset"
    span = [1.15 * min(band["y0"], *offsets), 1.15 * max(tolerance, *offsets)]
    y = axis(f"{label} ({UNITS[history['unit']]})", range=span)
    return figure(traces, axis("UTC"), y, shapes=shapes, height=360)


def station_page(
    record: Record, *, plan_file: str | None = None, shell: Shell | None = None, plotly_src: str = ""
) -> str:
    """Render the page. With a site's `shell` it links to the fleet's page, and to any `plan_file`."""
    return render(
        "station.html",
        plotly_src=plotly_src,
        title=f"Station of {record['primary'] or record['primary_id'] or 'a satellite'}",
        headline=text.headline(record),
        held=record["status"] != "infeasible",
        warnings=record["warnings"],
        facts=text.facts(record),
        burns=text.burn_table(record),
        plots=[(each["name"], offset_figure(record, each)) for each in record["offsets"]],
        plan_file=plan_file,
        shell=shell,
        epoch=record["epoch"],
    )
