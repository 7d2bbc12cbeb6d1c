"""`sidestep fetch`: the only command that uses the network."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import sidestep
from sidestep.cli import options, output
from sidestep.model.wording import count_text

app = typer.Typer(
    help="Download element sets, conjunction messages or space weather, within each service's rate rules.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Write the file here.")]
Cache = Annotated[
    Path | None,
    typer.Option("--cache", metavar="DIR", help="Where answers and request times are kept. Default: the user's cache."),
]
BaseUrl = Annotated[str | None, typer.Option("--base-url", metavar="URL", help="A mirror or a test server.")]


@app.command("celestrak")
def celestrak(
    out: Folder,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="A group of objects. Default: active.")] = None,
    number: Annotated[int | None, typer.Option(metavar="ID", min=1, help="One catalogue number.")] = None,
    designator: Annotated[str | None, typer.Option(metavar="YYYY-NNN", help="The objects of one launch.")] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The objects whose names contain this text.")] = None,
    cache: Cache = None,
    base_url: BaseUrl = None,
    as_json: options.Json = False,
) -> None:
    """Download element sets from CelesTrak, at most once in two hours for each query."""
    from sidestep.fetch.celestrak import BASE_URL, fetch_celestrak

    url = BASE_URL if base_url is None else base_url
    got = fetch_celestrak(out, group=group, number=number, designator=designator, name=name, cache=cache, base_url=url)
    _show(got, as_json)


@app.command("space-track")
def space_track(
    what: Annotated[
        Literal["elements", "cdms"], typer.Argument(help="The whole catalogue, or your messages about coming events.")
    ],
    out: Folder,
    event: Annotated[
        tuple[int, int] | None, typer.Option(metavar="ID ID", help="Only the messages about these two objects, hourly.")
    ] = None,
    cache: Cache = None,
    base_url: BaseUrl = None,
    as_json: options.Json = False,
) -> None:
    """Download element sets (once an hour) or messages (three times a day) from Space-Track.

    The account is read from SPACETRACK_IDENTITY and SPACETRACK_PASSWORD in the environment.
    """
    from sidestep.fetch.space_track import BASE_URL, fetch_space_track

    url = BASE_URL if base_url is None else base_url
    _show(fetch_space_track(what, out, event=event, cache=cache, base_url=url), as_json)


@app.command("space-weather")
def space_weather(
    out: Folder,
    all_years: Annotated[bool, typer.Option("--all-years", help="From 1957. Default: the last five years.")] = False,
    cache: Cache = None,
    base_url: BaseUrl = None,
    as_json: options.Json = False,
) -> None:
    """Download solar and geomagnetic indices and their forecast from CelesTrak, at most once in three hours."""
    from sidestep.fetch.celestrak import BASE_URL, fetch_space_weather

    url = BASE_URL if base_url is None else base_url
    _show(fetch_space_weather(out, all_years=all_years, cache=cache, base_url=url), as_json)


def _show(download: "sidestep.Download", as_json: bool) -> None:
    if as_json:
        output.json_line(download.record())
        return
    origin = "from the cache, downloaded" if download.from_cache else "downloaded"
    records = count_text(download.records, "record")
    output.say(f"{download.path or 'Nothing to write'}: {records}, {origin} at {download.downloaded.iso(0)}.")
    output.say(f"This query will not be sent again before about {download.next_download.iso(0)}.")
    output.warnings(download.warnings)
