"""Week-long campaigns of tests/week_campaign.py, without orbit data and with it. About 40 minutes on two cores.

`python benchmarks/weeks.py FIRST LAST` plays other seeds.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import report

from week_campaign import FAULTS, Week  # isort: skip

WITH_ORBIT_DATA = 20  # The first so many seeds are played again with it.


def played(seed, orbit_data):
    with tempfile.TemporaryDirectory() as folder:
        return Week(seed, Path(folder), orbit_data).play()


def main():
    seeds = range(*map(int, sys.argv[1:] or [60]))
    some = seeds[:WITH_ORBIT_DATA]
    with ProcessPoolExecutor() as pool:
        without = list(pool.map(played, seeds, [False] * len(seeds)))
        with_data = list(pool.map(played, some, [True] * len(some)))
    for label, scores in (
        ("Messages alone", without),
        ("The first of them", without[: len(some)]),
        ("With orbit data", with_data),
    ):
        total = sum(scores, Counter())
        print(label)
        for name in sorted({*total, *FAULTS}):
            which = " ".join(
                str(seed) for seed, each in zip(seeds, scores, strict=False) if each[name] and name in FAULTS
            )
            report(f"  {name}", total[name], at_most=0 if name in FAULTS else None, detail=which)


if __name__ == "__main__":
    main()
