"""The files of a review."""

from collections.abc import Sequence
from pathlib import Path

from sidestep.decision.review.findings import Review
from sidestep.formats.ephemerides.odm_writer import opm_kvn
from sidestep.formats.results.decision_file import Record
from sidestep.formats.results.plan_file import plan_json
from sidestep.formats.results.review_file import review_record
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import json_text, write_files
from sidestep.report.review.page import review_page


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
