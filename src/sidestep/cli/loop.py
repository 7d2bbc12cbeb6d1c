"""What the commands of the daily loop share: the policy flag, and the printing of their tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import output

if TYPE_CHECKING:
    from sidestep.decision.policy import Policy
    from sidestep.report.decision_text import Table

PolicyFile = Annotated[
    Path | None, typer.Option("--policy", metavar="FILE.toml", help="Thresholds, limits and weights.")
]


def policy_from(path: Path | None) -> "Policy | None":
    if path is None:
        return None
    from sidestep.formats.policy import read_policy

    return read_policy(path)


def show(label: str, sentences: Sequence[str], tables: Sequence["Table"]) -> None:
    """The answer, its reasons, and the tables that have rows."""
    output.paragraph(f"{label}: {sentences[0]}")
    output.say()
    for sentence in sentences[1:]:
        output.paragraph(f"- {sentence}")
    for table in tables:
        if table.rows:
            output.say()
            output.table(table.headers, table.rows, left=table.left)
    output.say()
