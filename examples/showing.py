"""What the examples share: tables on the terminal, and a page of Plotly figures in the folder that you name."""

import argparse
import sys
from pathlib import Path

import plotly.graph_objects as go


def output_page(description):
    """Where this example's page goes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="the folder for the plots")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{Path(sys.argv[0]).stem}.html"


def table(title, headers, rows):
    lines = [[cell if isinstance(cell, str) else f"{cell:.7g}" for cell in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}")
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def plot(title, x_title, y_title, curves, *, log="", mode="lines"):
    """A figure of `curves`, each a name with its x and y. `log` names the logarithmic axes, as in "xy"."""
    figure = go.Figure([go.Scatter(name=name, x=x, y=y, mode=mode) for name, (x, y) in curves.items()])
    figure.update_layout(title=title, template="plotly_white", height=420, margin={"t": 60, "b": 50})
    for name, label in (("x", x_title), ("y", y_title)):
        scale = {"type": "log", "dtick": 1} if name in log else {}
        figure.layout[f"{name}axis"].update(title=label, exponentformat="e", minexponent=5, **scale)
    return figure


def save(page, figures):
    """One page that works offline."""
    parts = [figure.to_html(full_html=False, include_plotlyjs=k == 0) for k, figure in enumerate(figures)]
    head = f'<!DOCTYPE html><meta charset="utf-8"><link rel="icon" href="data:,"><title>{page.stem}</title>'
    page.write_text(head + "".join(parts), encoding="utf-8")
    print(f"\nThe plots are in {page}")
