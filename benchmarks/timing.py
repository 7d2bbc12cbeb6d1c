"""What the benchmarks share: the outside data, a clock, and one way to report a ratio against its goal."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
SIDESTEP = str(Path(sys.executable).with_name("sidestep"))
RELEASE = "703b196"
sys.path.append(str(ROOT / "tests"))  # Benchmarks build their cases with the tests' helpers.


def best_seconds(work, repeats=5):
    """The least wall time of several calls. Warm `work` up first where it compiles."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(label, value, *, at_least=None, at_most=None, detail=""):
    """Print one measured figure, and whether it meets its goal."""
    verdict = ""
    if at_least is not None:
        verdict = f" (goal: at least {at_least:g}, {'met' if value >= at_least else 'MISSED'})"
    if at_most is not None:
        verdict = f" (goal: at most {at_most:g}, {'met' if value <= at_most else 'MISSED'})"
    print(f"{label}: {value:.4g}{verdict}{'; ' + detail if detail else ''}", flush=True)


@contextmanager
def earlier_release():
    """The variables under which a process runs the last release, which is taken from the git history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield os.environ | {"PYTHONPATH": str(Path(folder, "src"))}
