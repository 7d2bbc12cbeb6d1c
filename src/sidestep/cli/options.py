"""Flags that several commands share, so that they are spelt and explained alike."""

from pathlib import Path
from typing import Annotated

import typer

Messages = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Conjunction data messages, or folders of them.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the page and files here.")]
HbrM = Annotated[
    float | None,
    typer.Option("--hbr-m", metavar="R", help="Combined hard-body radius in metres, in place of the message's."),
]
PcMethod = Annotated[
    str,
    typer.Option("--pc-method", metavar="M", help="auto, 2d, 3d or monte-carlo; or an estimate: chan, chen, xu-xiong."),
]
SpacecraftFile = Annotated[
    Path | None,
    typer.Option("--spacecraft", metavar="FILE.toml", help="Mass and engine. Without it, burns are impulses."),
]
CatalogFiles = Annotated[
    list[Path] | None,
    typer.Option("--catalog", metavar="FILE", help="Element sets to screen against. May be repeated."),
]
Primary = Annotated[
    str | None,
    typer.Option("--primary", metavar="ID", help="Number or name of our satellite. Default: object 1."),
]
Now = Annotated[str | None, typer.Option("--now", metavar="T", help="Take this UTC time as the present.")]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", min=1, help="Threads to use. Default: every core.")
]
