"""The files of a decision."""

from pathlib import Path

from sidestep.decision.decision import Decision
from sidestep.export.plan import write_plan
from sidestep.formats.results.decision_file import decision_record
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import json_text, write_files
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.report.decision.page import decision_page


def write_decision(
    decision: Decision,
    folder: FilePath,
    *,
    catalog: Catalog | None = None,
    ephemeris: Ephemeris | None = None,
) -> list[Path]:
    """Write decision.json and decision.html; for a manoeuvre, also the files of `write_plan`."""
    record = decision_record(decision)
    page = decision_page(record | {"plan_file": "plan.json" if decision.plan else None})
    plan_files = write_plan(decision.plan, folder, catalog=catalog, ephemeris=ephemeris) if decision.plan else []
    return [*write_files(folder, {"decision.json": json_text(record), "decision.html": page}), *plan_files]
