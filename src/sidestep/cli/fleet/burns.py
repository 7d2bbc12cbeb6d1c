"""`sidestep burns`: the ledger of what each satellite has flown, and is about to."""

from pathlib import Path
from typing import Annotated

import typer

import sidestep
from sidestep.cli import options, output

app = typer.Typer(
    help="Tell the store which burns are committed, cancelled or flown.", no_args_is_help=True, rich_markup_mode=None
)

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan's JSON, or an OPM of your own burns.")]
Store = Annotated[Path, typer.Option("--store", metavar="FILE.db", help="The event store.")]
Primary = Annotated[str | None, typer.Option("--primary", metavar="ID", help="Number or name of the satellite.")]
Firings = Annotated[
    list[int] | None, typer.Option("--firing", metavar="N", help="Only this firing, counted from 1. May be repeated.")
]


@app.command()
def commit(
    plan: PlanFile, store: Store, primary: Primary = None, now: options.Now = None, as_json: options.Json = False
) -> None:
    """The plan will be flown, in place of the avoidance and return burns that have not begun."""
    _show(
        sidestep.commit_burns(plan, store, primary=primary, now=options.time_from("--now", now), on_wait=output.notice),
        as_json,
    )


@app.command()
def cancel(
    plan: PlanFile,
    store: Store,
    firing: Firings = None,
    primary: Primary = None,
    now: options.Now = None,
    as_json: options.Json = False,
) -> None:
    """The plan was not flown, or will not be."""
    when = options.time_from("--now", now)
    _show(
        sidestep.cancel_burns(plan, store, firings=firing or (), primary=primary, now=when, on_wait=output.notice),
        as_json,
    )


@app.command()
def flown(
    plan: PlanFile,
    store: Store,
    firing: Firings = None,
    primary: Primary = None,
    now: options.Now = None,
    as_json: options.Json = False,
) -> None:
    """The plan's burns that are due were flown. Its later ones are committed."""
    when = options.time_from("--now", now)
    _show(
        sidestep.confirm_burns(plan, store, firings=firing or (), primary=primary, now=when, on_wait=output.notice),
        as_json,
    )


@app.command()
def propellant(
    satellite: Annotated[str, typer.Argument(metavar="ID", help="Number or name of the satellite.")],
    kg: Annotated[float, typer.Argument(metavar="KG", help="What is on board now.")],
    store: Store,
    now: options.Now = None,
    as_json: options.Json = False,
) -> None:
    """Correct the propellant on board, upwards or downwards."""
    _show(
        sidestep.set_propellant(satellite, kg, store, now=options.time_from("--now", now), on_wait=output.notice),
        as_json,
    )


@app.command("list")
def list_(store: Store, primary: Primary = None, now: options.Now = None, as_json: options.Json = False) -> None:
    """Every burn, and how it stands."""
    _show(
        sidestep.list_burns(store, primary=primary, now=options.time_from("--now", now), on_wait=output.notice), as_json
    )


def _show(found: "sidestep.Statement", as_json: bool) -> None:
    from sidestep.report.decision.text import ledger_table

    if as_json:
        for firing in found.burns:
            output.json_line(firing)
        for text in found.warnings:
            output.notice(f"Warning: {text}")
        return
    if found.burns:
        output.table(*ledger_table(found.burns, named=True))
    output.paragraph(found.summary or ("" if found.burns else "The ledger holds no burns."))
    output.warnings(found.warnings)
