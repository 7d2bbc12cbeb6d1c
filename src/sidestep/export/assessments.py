"""The files of assessed messages."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sidestep.formats.messages.cdm_writer import cdm_kvn, cdm_xml
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.files import distinct_names, write_files
from sidestep.model.conjunctions.assessment import Assessment
from sidestep.model.progress import Progress
from sidestep.report.assessment.page import assessment_page
from sidestep.report.assessment.text import message_comments
from sidestep.report.page import plotly_script


def write_assessments(
    assessments: Assessment | Sequence[Assessment], folder: FilePath, *, progress: Progress | None = None
) -> list[Path]:
    """Write NAME.assessed.html, .cdm and .xml for each message. Several pages share one plotly.min.js."""
    results = [assessments] if isinstance(assessments, Assessment) else assessments
    script = "plotly.min.js" if len(results) > 1 else ""
    contents = {script: plotly_script()} if script else {}
    names = distinct_names(Path(result.conjunction.file).stem for result in results)
    for number, (name, result) in enumerate(zip(names, results, strict=True), 1):
        event = result.conjunction
        ours = replace(event, originator="", message_id=f"{event.message_id}_sidestep" if event.message_id else "")
        method, comments = f"SIDESTEP-{result.pc_method.upper()}", message_comments(result)
        contents[f"{name}.assessed.html"] = assessment_page(result, plotly_src=script)
        for ending, writer in (("cdm", cdm_kvn), ("xml", cdm_xml)):
            contents[f"{name}.assessed.{ending}"] = writer(ours, pc=result.pc, pc_method=method, comments=comments)
        if progress:
            progress(number, len(results))
    return write_files(folder, contents)
