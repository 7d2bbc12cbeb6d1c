"""One plan for avoidance and station-keeping: its speed, its cost against a grid search, and months in satkit.

About 40 minutes on two cores. `python benchmarks/joint.py speed` runs one part: speed, optimum, months, climb or pair.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from timing import best_seconds, report

import joint_campaign as campaigns
import joint_cases
import station_cases as cases
from forces_cases import forget
from sidestep.planning.hypotheses.events import to_plan_for
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.joint.plan import plan_joint
from sidestep.planning.joint.routine import routine_for
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.station.planner import best_sequence, station_plan
from sidestep.planning.station.request import StationRequest
from sidestep.trajectory.mean_elements import MeanElements
from station_campaign import LOW_STATIONS
from station_cases import DAY, ENGINES, START, WEATHER

DAYS = 30
CASES = 80


def in_parallel(work, jobs):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, jobs))


def _speed(name, engine):
    """Both begin from the fitted orbit, with no propagation kept. The joint plan includes the station's own."""
    state, station = LOW_STATIONS[name]()
    case = joint_cases.Case(state, cases.craft(station, ENGINES[engine]))
    case.committed = case.own_plan(7).actions
    messages = [case.event(days * DAY, 900 + k, hbr_m=30.0) for k, days in enumerate((1.3, 3.4, 6.0))]
    known = to_plan_for(messages, None, case.committed, Propagator(case.craft, "full", WEATHER), START, case.data)
    events = {each.for_joint_plan(): each.errors_included for each in known.hypotheses}
    times = {"now": START, "earliest": joint_cases.EARLIEST, "stop": START + 7 * DAY, "firm_until": START + DAY}
    request = StationRequest(estimate=known.orbit.estimate, spacecraft=case.craft, **times)

    def alone():
        forget()
        return station_plan(best_sequence(request), messages[0].primary, MeanElements.from_rows(()))

    def joint():
        forget()
        routine = routine_for(known.ledger, messages[-1], START, request)
        asked = PlanRequest(spacecraft=case.craft, space_weather=WEATHER, errors_included=events)
        return plan_joint(list(events), asked, routine, joint_cases.EARLIEST)

    assert joint().status == "planned"
    ours, theirs = best_seconds(joint, 3), best_seconds(alone, 3)
    report(
        f"{name}, {engine}: three events in 7 days over the station alone",
        ours / theirs,
        at_most=5,
        detail=f"{ours:.2f} s",
    )


def speed():
    for job in product(LOW_STATIONS, ENGINES):
        _speed(*job)


def _optimum(seed):
    case = joint_cases.seeded(seed)
    plan = case.plan()
    return seed, plan.extra_delta_v_m_s, joint_cases.GridSearch(case).cheapest() if plan.joint else np.nan


def optimum():
    seeds, ours, grid = np.transpose(in_parallel(_optimum, range(CASES)))
    print(f"{np.isfinite(grid).sum()} of {CASES} cases have a plan and a safe grid point; {(ours == 0).sum()} are free")
    ratios = np.where(ours > 0, ours / np.maximum(grid, 1e-9), 1.0)
    for k, kind in enumerate(joint_cases.KINDS):
        own = (seeds % 4 == k) & np.isfinite(grid)
        detail = f"seed {seeds[own][ratios[own].argmax()]:.0f}; {(ours[own] > 0).sum()} of {own.sum()} cost something"
        report(f"{kind}: highest extra cost over the grid's", ratios[own].max(), at_most=1.02, detail=detail)


def _flown(job):
    name, arguments, keys = job
    with tempfile.TemporaryDirectory() as folder:
        flown = getattr(campaigns, name)(*arguments, Path(folder), **keys).fly(DAYS)
    return flown.summary()


def _row(label, each):
    print(
        f"{label}: {each['delta_v_m_s']:.3f} m/s ({each['beyond_drag_m_s']:.3f} cancels itself) "
        f"in {each['burns']} burns, {each['outside_s'] / 3600:.1f} h outside,",
        f"{each['failed']} failed burns, {len(each['dodges'])} dodges",
        flush=True,
    )


def _safety(flights):
    for key, label in (
        ("unalerted", "Events above the limit with no alert"),
        ("unannounced_s", "Seconds outside a band, unannounced, with no failed burn before"),
        ("unsettled", "Plans offered with no news"),
    ):
        report(label, sum(each[key] for each in flights), at_most=0)
    counts = (sum(each[key] for each in flights) for key in ("above", "events", "after_failure_s"))
    print("{} of {} events ended above the limit; {:.0f} s outside followed a failed burn".format(*counts))


def months():
    names = [*product(LOW_STATIONS, ENGINES), ("GEO", "chemical")]
    jobs = [
        ("on_station", each, {"seed": k, "separately": apart})
        for k, each in enumerate(names)
        for apart in (False, True)
    ]
    flights = in_parallel(_flown, jobs)
    for (_, names, keys), each in zip(jobs, flights, strict=True):
        _row(f"{', '.join(names)}, {'separately' if keys['separately'] else 'one plan'}", each)
    _safety(flights[::2])
    dodges = [one for each in flights[::2] for one in each["dodges"] if np.isfinite(one["with_return_m_s"])]
    for label, due in (("with a make-up burn due in three days", True), ("with none due", False)):
        shares = [each["extra_m_s"] / each["with_return_m_s"] for each in dodges if each["make_up_due"] == due]
        detail = f"{len(shares)} dodges, {shares.count(0)} free, mean {np.mean(shares):.2f}, highest {max(shares):.2f}"
        report(
            f"Median extra cost over a dodge and return, {label}",
            np.median(shares),
            at_most=0.1 if due else None,
            detail=detail,
        )


def climb():
    dodging, undisturbed = in_parallel(_flown, [("climbing", (), {"every_days": each}) for each in (3, 0)])
    for label, each in (("With an event every three days", dodging), ("With none", undisturbed)):
        _row(label, each)
    _safety([dodging])
    report("Rate of climb over that with no event", dodging["rise_m"] / undisturbed["rise_m"], at_least=0.8)
    report("Burns that do not push forwards", dodging["not_forwards"], at_most=0)


def pair():
    jobs = [("collocated", (), {"apart_deg": each, "seed": seed}) for seed, each in enumerate((0.0, 0.04))]
    flights = in_parallel(_flown, jobs)
    for (_, _, keys), each in zip(jobs, flights, strict=True):
        _row(f"Boxes {keys['apart_deg']} degrees apart", each)
        report("  Least separation over the required one", each["separation_m"] / 4e3, at_least=1)
    _safety(flights)


if __name__ == "__main__":
    for part in (speed, optimum, months, climb, pair):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
