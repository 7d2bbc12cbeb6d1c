"""How a design study is printed, and its page written."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import typer

from sidestep.cli import output


def show(study: str, result: Any, out: Path | None, as_json: bool, **further: Any) -> None:
    """Print a result and any `further` ones. End with status 3 if what the study was asked for is out of reach."""
    from sidestep.report.sizing import text as sizing_text

    summary = getattr(sizing_text, f"{study}_summary")(result, **further)
    if out is not None:
        from sidestep.formats.text.files import write_files
        from sidestep.report.sizing.page import PLOTS, sizing_page

        page = sizing_page(summary, PLOTS[study](result, **further))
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
