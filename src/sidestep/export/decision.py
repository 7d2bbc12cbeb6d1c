"""The folders of a decision and of a review."""

from collections.abc import Sequence
from pathlib import Path

from sidestep.decision.decision import Decision
from sidestep.decision.review.findings import Review
from sidestep.export.plan import write_plan
from sidestep.formats.ephemerides.odm_writer import opm_kvn
from sidestep.formats.results.decision_file import Record, decision_record
from sidestep.formats.results.plan_file import plan_json
from sidestep.formats.results.review_file import review_record
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import json_text, write_files
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.report.decision.page import decision_page
from sidestep.report.review.page import review_page


def write_decision(
    decision: Decision,
    folder: FilePath,
    *,
    catalog: Catalog | None = None,
    ephemeris: Ephemeris | None = None,
) -> list[Path]:
    """Write decision.json and decision.html; for a manoeuvre, also the files of `write_plan`.

    Those of a plan that burns in a no-burn time go into the folder `forbidden`.
    """
    record = decision_record(decision)
    marked = decision.forbidden and decision.forbidden.plan
    files = {"plan_file": "plan.json" if decision.plan else None, "forbidden_file": marked and "forbidden/plan.json"}
    page = decision_page(record | files)
    plan_files = write_plan(decision.plan, folder, catalog=catalog, ephemeris=ephemeris) if decision.plan else []
    plan_files += write_plan(marked, Path(folder) / "forbidden", catalog=catalog, ephemeris=ephemeris) if marked else []
    return [*write_files(folder, {"decision.json": json_text(record), "decision.html": page}), *plan_files]


def write_review(review: Review, folder: FilePath, decisions: Sequence[Record] = ()) -> list[Path]:
    """Write review.json and the final report, review.html; for a return, also come-back.json and come-back.opm.

    `decisions`, as `book` returns them, add the history of the decision to the report.
    """
    record, back = review_record(review), review.come_back
    contents = {"review.json": json_text(record), "review.html": review_page(review, record, decisions)}
    if back and back.status == "planned":
        event = back.conjunctions[0].before
        contents["come-back.json"] = plan_json(back)
        contents["come-back.opm"] = opm_kvn(event.primary, event.tca, back.burns, back.spacecraft, created=review.now)
    return write_files(folder, contents)
