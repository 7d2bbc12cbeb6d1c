"""The files of a prediction: the trajectory in each form, its record and its page."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

from sidestep.errors import argument
from sidestep.estimation.prediction import Prediction
from sidestep.export.trajectory import TrajectoryFiles, trajectory_files
from sidestep.formats.results.plan_file import burn_record
from sidestep.formats.results.prediction_file import prediction_record
from sidestep.formats.text.files import json_text
from sidestep.model.advisory import advisory, caution
from sidestep.report.prediction.page import prediction_page


def prediction_tag(prediction: Prediction) -> str:
    """Return the tag in the names of a prediction's files: a digest of the satellite, the start and the burns."""
    path = prediction.ephemeris
    identity = [path.id, path.start.iso(), list(map(burn_record, prediction.burns))]
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:10]


def prediction_files(prediction: Prediction, forms: Iterable[str]) -> TrajectoryFiles:
    """Render a prediction's files. The result has only the warnings that the providers' forms add."""
    serious = [w for w in map(advisory, prediction.warnings) if w.severity == "danger" or w.code == "rough-trajectory"]
    files = trajectory_files(
        prediction.ephemeris,
        tag=prediction_tag(prediction),
        forms=forms,
        trial=prediction.trial,
        created=prediction.now,
        comments=[f"Predicted in full dynamics from {prediction.rests_on}.", *serious],
    )
    if len(files.contents) > 1 and not prediction.ephemeris.id.isdecimal():
        text = "The files' names lack the catalogue number, by which providers know the satellite."
        text += f" Give {argument('primary')}."
        files = files._replace(warnings=(caution("no-catalog-number", text), *files.warnings))
    shown = replace(prediction, warnings=(*prediction.warnings, *files.warnings))
    record = prediction_record(shown) | {"ephemeris_names": list(files.names)}
    contents = files.contents | {"prediction.json": json_text(record), "report.html": prediction_page(shown)}
    return files._replace(contents=contents)
