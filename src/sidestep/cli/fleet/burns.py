"""`sidestep burns`: the ledger of what each satellite has flown, and is about to."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import output
from sidestep.cli.options import (
    By,
    Json,
    Now,
    Store,
    WorkspaceFolder,
    spacecraft_from,
    store_from,
    time_from,
    workspace_from,
)
from sidestep.cli.output import notice

app = typer.Typer(
    help="Tell the store which burns are committed, cancelled or flown.", no_args_is_help=True, rich_markup_mode=None
)

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan's JSON, or an OPM of your own burns.")]
PlanOrId = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan's JSON, an OPM, or an ID from `burns list`.")]
Primary = Annotated[str | None, typer.Option("--primary", metavar="ID", help="Number or name of the satellite.")]
Firings = Annotated[
    list[int] | None, typer.Option("--firing", metavar="N", help="Only this firing, counted from 1. May be repeated.")
]
Replaces = Annotated[
    list[str] | None,
    typer.Option("--replaces", metavar="ID", help="The burn, or whole plan, that this re-issues. May be repeated."),
]
Add = Annotated[bool, typer.Option("--add", help="Enter it beside a burn that it overlaps or resembles.")]
Engine = Annotated[
    Path | None,
    typer.Option("--spacecraft", metavar="FILE.toml", help="The engine to check an OPM by. Default: the last run's."),
]
_time = partial(time_from, "--now")


@app.command()
def commit(
    plan: PlanFile,
    store: Store = None,
    workspace: WorkspaceFolder = None,
    primary: Primary = None,
    replaces: Replaces = None,
    add: Add = False,
    movable: Annotated[
        bool, typer.Option("--movable", help="A plan may shift, resize or drop these burns of yours.")
    ] = False,
    spacecraft: Engine = None,
    now: Now = None,
    by: By = None,
    as_json: Json = False,
) -> None:
    """The plan will be flown, in place of the avoidance and return burns that have not begun."""
    engine, policy = spacecraft_from(spacecraft), workspace_from(workspace).policy() if workspace else None
    enter = partial(
        sidestep.commit_burns, replaces=replaces or (), add=add, movable=movable, spacecraft=engine, policy=policy
    )
    _show(enter(plan, store_from(store, workspace), primary=primary, now=_time(now), by=by, on_wait=notice), as_json)


@app.command()
def cancel(
    plan: PlanOrId,
    store: Store = None,
    workspace: WorkspaceFolder = None,
    firing: Firings = None,
    primary: Primary = None,
    now: Now = None,
    by: By = None,
    as_json: Json = False,
) -> None:
    """The plan was not flown, or will not be."""
    change = partial(sidestep.cancel_burns, plan, store_from(store, workspace), firings=firing or ())
    _show(change(primary=primary, now=_time(now), by=by, on_wait=notice), as_json)


@app.command()
def flown(
    plan: PlanOrId,
    store: Store = None,
    workspace: WorkspaceFolder = None,
    firing: Firings = None,
    primary: Primary = None,
    replaces: Replaces = None,
    add: Add = False,
    spacecraft: Engine = None,
    now: Now = None,
    by: By = None,
    as_json: Json = False,
) -> None:
    """The plan's burns that are due were flown. Its later ones are committed."""
    enter = partial(sidestep.confirm_burns, replaces=replaces or (), add=add, spacecraft=spacecraft_from(spacecraft))
    _show(
        enter(
            plan,
            store_from(store, workspace),
            firings=firing or (),
            primary=primary,
            now=_time(now),
            by=by,
            on_wait=notice,
        ),
        as_json,
    )


@app.command()
def propellant(
    satellite: Annotated[str, typer.Argument(metavar="ID", help="Number or name of the satellite.")],
    kg: Annotated[float, typer.Argument(metavar="KG", help="What is on board now.")],
    store: Store = None,
    workspace: WorkspaceFolder = None,
    now: Now = None,
    by: By = None,
    as_json: Json = False,
) -> None:
    """Correct the propellant on board, upwards or downwards."""
    _show(
        sidestep.set_propellant(satellite, kg, store_from(store, workspace), now=_time(now), by=by, on_wait=notice),
        as_json,
    )


@app.command("list")
def list_(
    store: Store = None,
    workspace: WorkspaceFolder = None,
    primary: Primary = None,
    now: Now = None,
    as_json: Json = False,
) -> None:
    """List every burn, with its state and its ID."""
    _show(sidestep.list_burns(store_from(store, workspace), primary=primary, now=_time(now), on_wait=notice), as_json)


def _show(found: "sidestep.Statement", as_json: bool) -> None:
    from sidestep.report.decision.text import ledger_table

    if as_json:
        for firing in found.burns:
            output.json_line(firing)
        for text in found.warnings:
            notice(f"Warning: {text}")
        return
    if found.burns:
        output.table(*ledger_table(found.burns, named=True))
    output.paragraph(found.summary or ("" if found.burns else "The ledger holds no burns."))
    output.warnings(found.warnings)
