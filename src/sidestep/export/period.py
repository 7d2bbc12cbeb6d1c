"""The files of a report on a period."""

from pathlib import Path

from sidestep.formats.results.cells import harmless
from sidestep.formats.text.files import write_files
from sidestep.report.decision.text import Record
from sidestep.report.period import COLUMNS, period_page, rows


def write_period(record: Record, folder: Path) -> list[Path]:
    """Write report.html and report.csv."""
    cells = ([row.get(name) for name in COLUMNS] for row in rows(record))
    lines = [COLUMNS, *(["" if each is None else harmless(str(each)) for each in row] for row in cells)]
    return write_files(
        folder, {"report.html": period_page(record), "report.csv": "".join(",".join(e) + "\n" for e in lines)}
    )
