"""What tests of every layer share: the outside data, and running the command."""

import csv
import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def shared(relative):
    """A path in the outside test data. Without that data the test is skipped, but in CI it fails."""
    path = DATA / relative
    if not path.exists():
        reason = f"the outside test data (../shared/data/{relative}) is not beside this checkout"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason, allow_module_level=True)
    return path


def shared_rows(relative):
    with shared(relative).open(newline="") as table:
        return list(csv.DictReader(table))


def paper_values(paper):
    return json.loads(shared("paper_values.json").read_text())[paper]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]
