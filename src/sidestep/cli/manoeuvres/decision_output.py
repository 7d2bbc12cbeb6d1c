"""How decisions and reviews are printed."""

from collections.abc import Sequence

from sidestep.cli import output
from sidestep.report.decision import text
from sidestep.report.table import Table


def print_decision(record: text.Record) -> None:
    threats = [text.threats_table(record)] if len(record["conjunctions"]) > 1 else []
    ranked = text.options_table(record), text.consequences_table(record)
    print_answer(
        record["primary"], record["reasons"], [*threats, text.burns_table(text.actions(record), record), *ranked]
    )
    for note in text.option_notes(record):
        output.paragraph(note)
    output.warnings(record["warnings"])


def print_answer(label: str, sentences: Sequence[str], tables: Sequence[Table]) -> None:
    """The answer, its reasons, and the tables that have rows."""
    output.paragraph(f"{label}: {sentences[0]}")
    output.say()
    for sentence in sentences[1:]:
        output.paragraph(f"- {sentence}")
    for table in tables:
        if table.rows:
            output.say()
            output.table(*table)
    output.say()
