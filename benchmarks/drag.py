"""Plans of drag arcs: their time against a low-thrust plan's, and their time turned against every single arc."""

import itertools
import statistics
from functools import partial

from timing import best_seconds, report

import drag_cases as cases  # isort: skip
from scenarios import ELECTRIC, TCA, craft, crossing  # isort: skip
from forces_cases import forget
from sidestep.model.manoeuvres.plan import DragArc
from sidestep.planning.correction.verify import verify
from sidestep.planning.plan import plan


def afresh(message, spacecraft, weather, earliest):
    forget()
    return plan(message, spacecraft=spacecraft, space_weather=weather, earliest=earliest)


def speed():
    ratios, times_s = [], []
    for number in range(0, 40, 3):
        message, cubesat, *window = cases.assorted(number)
        plans = [partial(afresh, message, each, *window) for each in (cubesat, craft(**ELECTRIC))]
        assert all(each().status == "planned" for each in plans)
        turning_s, burning_s = (best_seconds(each, repeats=3) for each in plans)
        ratios.append(turning_s / burning_s)
        times_s.append(turning_s)
    detail = (
        f"median {statistics.median(ratios):.2f} of {len(ratios)}; {1e3 * statistics.median(times_s):.0f} ms a plan"
    )
    report("Drag, a plan's time over a low-thrust plan's, worst case", max(ratios), at_most=3, detail=detail)


def in_even_air():
    cubesat, drifts, excesses = cases.cubesat(), [], []
    for hours, area_m2 in itertools.product((12, 24, 72), cubesat.drag.area_range_m2):
        arc = DragArc(start=TCA - 3600.0 * hours, duration_s=3600.0 * hours, area_m2=area_m2)
        ahead_m = verify([crossing(cases.EVEN_STATE)], [arc], spacecraft=cubesat)[0].displacement_rtn_m[1]
        drifts.append(100 * abs(ahead_m / (1.5 * cases.even_push_m_s2(cubesat, area_m2) * arc.duration_s**2) - 1))
    report("Drag, the drift's difference from 1.5 a t^2, worst case in percent", max(drifts), at_most=1)
    for hours, angle_rad, side_m in itertools.product((12, 24, 72), (0.8, 1.7, 2.5), (-300.0, 60.0)):
        message = crossing(cases.EVEN_STATE, angle_rad=angle_rad, miss_m=(20.0, side_m))
        made = plan(message, spacecraft=cubesat, earliest=f"TCA-{hours}h")
        assert made.status == "planned"
        excesses.append(
            100 * (made.time_turned_s / cases.shortest_single_arc_s(message, cubesat, 3600 * hours, 3e-6) - 1)
        )
    detail = f"from {min(excesses):+.2f} to {max(excesses):+.2f} in {len(excesses)} cases"
    report(
        "Drag, time turned over the best single arc's, worst case in percent", max(excesses), at_most=2, detail=detail
    )


if __name__ == "__main__":
    speed()
    with cases.even_air():
        in_even_air()
