"""A sweep of a million collision courses, against a Python loop over the single-case function."""

import math

import numpy as np
from timing import best_seconds, report

from sidestep.sizing import Orbit, count_courses
from sidestep.sizing.courses import SPEED_EDGES_M_S, course_velocity_m_s, even_times_s, sphere

RANGE_M, DIRECTIONS, TIMES = 3000.0, 1000, 1000
LOOPED_DIRECTIONS = 20  # The loop costs the same for every direction, so it is timed on these and scaled.


def looped_counts(orbit, times_s):
    """The leanest single case: the starting velocity alone, without the flight check that the sweep includes."""
    positions_m = (RANGE_M * sphere(LOOPED_DIRECTIONS)).tolist()
    speeds = [math.hypot(*course_velocity_m_s(orbit, position, t)) for position in positions_m for t in times_s]
    return np.histogram(speeds, [0, *SPEED_EDGES_M_S, np.inf])[0].tolist()


def main():
    orbit = Orbit.preset("leo")
    times_s = even_times_s(orbit, orbit.period_s, TIMES)
    swept = count_courses(orbit, RANGE_M, times_s, directions=LOOPED_DIRECTIONS)
    if [band.courses for band in swept.bands] != looped_counts(orbit, times_s):
        raise SystemExit("The sweep and the loop disagree.")
    sweep_s = best_seconds(lambda: count_courses(orbit, RANGE_M, times_s, directions=DIRECTIONS))
    loop_s = best_seconds(lambda: looped_counts(orbit, times_s), 3) * DIRECTIONS / LOOPED_DIRECTIONS
    detail = f"sweep {1e3 * sweep_s:.1f} ms, loop {loop_s:.1f} s (scaled from {LOOPED_DIRECTIONS * TIMES:,} courses)"
    report("A million collision courses, loop time over sweep time", loop_s / sweep_s, at_least=100, detail=detail)


if __name__ == "__main__":
    main()
