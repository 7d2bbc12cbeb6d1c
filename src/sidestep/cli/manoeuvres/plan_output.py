"""Prints one plan in full, or a batch of plans as a table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sidestep.cli import output

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.plan import Plan


def show(plan: "Plan", *, as_json: bool) -> None:
    if as_json:
        from sidestep.formats.results.plan_file import plan_record

        output.json_line(plan_record(plan))
        return
    from sidestep.report.plan import text

    output.say(text.title(plan) + "\n")
    output.paragraph(text.headline(plan))
    for table in text.tables(plan) + [text.returns_table(plan)] * bool(plan.return_options):
        output.say()
        output.table(*table)
    output.say()
    output.facts(text.facts(plan))
    if plan.warnings:
        output.say()
        output.warnings(plan.warnings)


def show_batch(plans: Sequence["Plan"]) -> None:
    from sidestep.report.plan import text

    output.table(
        text.SUMMARY_HEADERS, [(k, *text.summary_row(each)) for k, each in enumerate(plans, 1)], left=(1, 2, 4)
    )
    if not all(plan.rescreening for plan in plans):
        output.say("\nThe new trajectories were not checked against other objects (use --catalog).")
    output.warnings(text.batch_warnings(plans))
