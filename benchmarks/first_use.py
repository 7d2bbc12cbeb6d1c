"""The wait at first use: commands on one real message, each with an empty cache of kernels and then again."""

import os
import resource
import subprocess
from tempfile import TemporaryDirectory

from timing import DATA, SIDESTEP, best_seconds, earlier_release, report

MESSAGE = min((DATA / "cara" / "cdm").iterdir())


def seconds(variables, cache, *arguments):
    """Of the clock, and of all cores together."""
    variables = variables | {"NUMBA_CACHE_DIR": cache}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall = best_seconds(
        lambda: subprocess.run([SIDESTEP, *arguments], env=variables, check=True, capture_output=True), 1
    )
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    for arguments in (("assess", MESSAGE), ("plan", MESSAGE), ("compile",)):
        with TemporaryDirectory() as cache:
            (wall, cpu), (again, _) = (seconds(os.environ, cache, *arguments) for _ in range(2))
        report(f"First {arguments[0]}, s", wall, detail=f"{cpu:.3g} s of CPU; the second takes {again:.2g} s")
        if arguments[0] != "compile":
            with TemporaryDirectory() as cache, earlier_release() as variables:
                before = seconds(variables, cache, *arguments)[0]
            report("Over the last release's", wall / before, detail=f"{before:.3g} s")


if __name__ == "__main__":
    main()
