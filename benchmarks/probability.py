"""How fast probabilities come: 2-D against Orekit, 3-D against plain Monte Carlo, and the command's start."""

import subprocess
import sys

import numpy as np
from timing import DATA, SIDESTEP, best_seconds, report

from sidestep.risk.estimate import estimate_pc
from sidestep.risk.sampling.monte_carlo import Sampling
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.exact import pc_2d

# isort: split
from risk_cases import cara
from scenarios import esa_conjunctions


def against_orekit():
    """ESA's 2,170 encounter planes, on one thread each."""
    import orekit_jpype

    orekit_jpype.initVM()
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Laas2015
    from org.orekit.ssa.metrics import ProbabilityOfCollision

    planes = [(encounter_plane(event), event.hbr_m) for event in esa_conjunctions().values()]
    # Orekit wants the minor axis first.
    rows = [(*plane.miss_m[::-1].tolist(), *plane.sigma_m[::-1].tolist(), hbr_m) for plane, hbr_m in planes]
    columns = np.array(rows).T.copy()

    def seconds_each(compute):
        return best_seconds(lambda: [compute(*row) for row in rows], repeats=100) / len(rows)  # Warms the JVM too.

    exact = Laas2015().compute
    gap = np.abs(pc_2d(*columns) / [exact(*row).getValue() for row in rows] - 1).max()
    ours, theirs = best_seconds(lambda: pc_2d(*columns), repeats=100) / len(rows), seconds_each(exact)
    detail = f"{ours * 1e6:.3g} us against {theirs * 1e6:.3g} us a case; largest relative difference {gap:.0e}"
    report("2-D over an array, speed over Orekit's Laas2015", theirs / ours, at_least=3, detail=detail)
    single, detail = seconds_each(pc_2d), f"against {theirs * 1e6:.3g} us"
    report(
        "2-D a call at a time, speed over the same",
        theirs / single,
        at_least=1,
        detail=f"{single * 1e6:.3g} us {detail}",
    )
    bridge = seconds_each(lambda *_: ProbabilityOfCollision(0.5, 0.0, 1.0, "", False))
    report("A call into Java that only builds a result, us", bridge * 1e6)


def against_plain_sampling():
    """Plain sampling is timed on a part of the run, since its cost is the same for every sample."""
    event, row = next(case for case in cara() if case[1]["file"].startswith("000032060_conj_000049574"))
    needed, part = 1.96**2 / (0.03**2 * 1e-4), 200_000
    sampling = Sampling(samples=part, importance=False, threads=1)
    aimed = Sampling(samples=8192, threads=1)
    half_width = np.ptp(estimate_pc(event, "monte-carlo", sampling=aimed).interval) / 2 / float(row["pc_mc"])
    plain = best_seconds(lambda: estimate_pc(event, "monte-carlo", sampling=sampling), repeats=3) * needed / part
    curved = best_seconds(lambda: estimate_pc(event, "3d"), repeats=100)
    detail = f"{curved * 1e3:.3g} ms against {plain:.3g} s for {needed:.2g} samples"
    report("3-D, speed over plain Monte Carlo to 3% (95%) at 1e-4", plain / curved, at_least=1000, detail=detail)
    seconds = best_seconds(lambda: estimate_pc(event, "monte-carlo", sampling=aimed))
    detail = f"{seconds * 1e3:.3g} ms for {half_width:.1%}"
    report("Importance sampling, speed over the same", plain / seconds, detail=detail)


def one_call():
    for method in ("2d", "auto"):
        times = [best_seconds(lambda e=event, m=method: estimate_pc(e, m), repeats=20) for event, _ in cara()]
        detail = f"slowest {max(times) * 1e3:.3g}"
        report(f"One probability by {method}, median ms over NASA's 36", np.median(times) * 1e3, detail=detail)


def command():
    def seconds(*arguments):
        return best_seconds(lambda: subprocess.run(arguments, check=True, capture_output=True), repeats=7)

    folder = DATA / "cara" / "cdm"
    every, one = seconds(SIDESTEP, "assess", folder), seconds(SIDESTEP, "assess", min(folder.iterdir()))
    baseline = seconds(sys.executable, "-c", "import numba")
    report("Warm assess of one file, time over importing Numba", one / baseline, at_most=5, detail=f"{one:.2f} s")
    report("Warm assess of 36 files, time over one", every / one, at_most=2, detail=f"{every:.2f} s")


def main():
    command()
    one_call()
    against_plain_sampling()
    against_orekit()


if __name__ == "__main__":
    main()
