"""Planning against the last release: the same plans must cost the same, and take no longer.

Each side runs in a process of its own, in turn. Times are of the processor, so that other load matters little.
"""

import json
import subprocess
import sys
import time

import numpy as np
from timing import DATA, earlier_release, report

import sidestep
from scenarios import ELECTRIC, cluster, craft, esa_conjunctions
from support import shared_rows

ROUNDS = 3


def measured():
    """The seconds and the delta-v of each set of plans, by whichever release is on the path."""
    esa = list(esa_conjunctions().values())[9::10]
    rows = [row for row in shared_rows("cara/expected.csv") if float(row["pc_mc"]) > 1e-5]
    nasa = [sidestep.read_cdm(DATA / "cara" / "cdm" / row["file"]) for row in rows]
    two_revolutions = {"goal": sidestep.TargetPc(1e-6), "earliest": "TCA-2rev", "pc_method": "2d"}
    sets = {
        "ESA's conjunctions": (esa, two_revolutions),
        "ESA's under j2": (esa, two_revolutions | {"dynamics": "j2"}),
        "ESA's with low thrust": (esa[::5], two_revolutions | {"spacecraft": craft(**ELECTRIC)}),
        "NASA's, by default": (nasa, {}),
        "Five at once, with a return": ([cluster(seed, 5) for seed in range(6)], {"return_to": "slot"}),
    }
    found = {}
    for name, (cases, choices) in sets.items():
        sidestep.plan(cases[-1], **choices)  # Loads the kernels.
        start_s = time.process_time()
        costs_m_s = [sidestep.plan(each, **choices).delta_v_m_s for each in cases]
        found[name] = time.process_time() - start_s, costs_m_s
    return found


def in_a_process(variables=None):
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure"], env=variables))


def compare(release):
    rounds = [(in_a_process(), in_a_process(release)) for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        (ours_s, ours_m_s), (theirs_s, theirs_m_s) = (min(each[side][name] for each in rounds) for side in (0, 1))
        detail = f"{ours_s:.2f} against {theirs_s:.2f} s for {len(ours_m_s)} plans"
        report(f"{name}, time over the release's", ours_s / theirs_s, at_most=1.1, detail=detail)
        change = np.abs(np.subtract(ours_m_s, theirs_m_s)) / np.maximum(theirs_m_s, 1e-9)
        report("Greatest change of cost, %", 100 * change.max(), at_most=0.1)


if __name__ == "__main__":
    if sys.argv[1:] == ["--measure"]:
        print(json.dumps(measured()))
    else:
        with earlier_release() as variables:
            compare(variables)
