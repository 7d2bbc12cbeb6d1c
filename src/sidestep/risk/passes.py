"""The 3-D probability: find every time in a window at which the objects can meet, and integrate the flux there."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.compiled import kernel
from sidestep.risk.exact import UNDERFLOW_SIGMAS
from sidestep.risk.flight import radian_s
from sidestep.risk.flux import BLUR_RADII, crossing, disc_rate, inside_probability, sphere_rate
from sidestep.risk.overlap import MODEL_SHAPE, SCRATCH_SHAPE, overlap_at

_NEGLIGIBLE = 40.0  # In squared Mahalanobis distance above the least: a share of 2e-9.
_STEP_RAD = (0.012, 0.15)  # The shortest and longest step of the search, in orbital angle.
_STRAIGHT = 0.02  # Paths through the hard body count as straight and parallel if they differ by less than this share.
_TOLERANCE = 2e-3  # On the Gauss rule's error; that of the Kronrod rule, whose sum is used, is far smaller.
_SPAN_SHARE = 1e-3
_MOST_PASSES = 200
_MOST_PANELS = 4 * _MOST_PASSES

# The 15-point Kronrod rule on (-1, 1), from the end to the centre, and the 7-point Gauss rule inside it.
_NODES = np.array(
    [0.991455371120813, 0.949107912342759, 0.864864423359769, 0.741531185599394,
     0.586087235467691, 0.405845151377397, 0.207784955007898, 0.0]
)  # fmt: skip
_KRONROD = np.array(
    [0.022935322010529, 0.063092092629979, 0.104790010322250, 0.140653259715526,
     0.169004726639268, 0.190350578064785, 0.204432940075299, 0.209482141084728]
)  # fmt: skip
_GAUSS = np.array([0.0, 0.129484966168870, 0.0, 0.279705391489277, 0.0, 0.381830050505119, 0.0, 0.417959183673469])

# Columns of the table of passes, and of the table of panels.
_TIME, _DISTANCE2, _EARLIEST, _LATEST = range(4)
_START, _END, _IS_STRAIGHT, _SUM, _ERROR, _DOUBTFUL, _FIRST, _LAST = range(8)

Probe = tuple[float, float, float, float]
"""A time, and the overlap's squared distance, slope and pace then."""


@kernel
def _probe(orbits: Array, radius_m: float, t: float, model: Array, scratch: Array) -> Probe:
    at = overlap_at(orbits, radius_m, t, model, scratch)
    return t, at.distance2, at.slope, at.pace


@kernel
def _bottom(orbits: Array, radius_m: float, falling: Probe, rising: Probe, model: Array, scratch: Array) -> Probe:
    """The least distance between two probes. Where it is zero for a while, the time at which it gets there."""
    for attempt in range(80):
        width = rising[0] - falling[0]
        sigmas = width * max(falling[3], rising[3])
        if sigmas < 0.3 or math.sqrt(min(falling[1], rising[1])) - sigmas > UNDERFLOW_SIGMAS:
            break
        share = falling[2] / (falling[2] - rising[2]) if rising[2] > 0 and attempt % 3 != 2 else 0.5
        found = _probe(orbits, radius_m, falling[0] + share * width, model, scratch)
        if found[1] > 0 and abs(found[2]) < 0.2 * found[3] * min(1.0, math.sqrt(found[1])):
            return found
        falling, rising = (found, rising) if found[2] < 0 else (falling, found)
    return falling if falling[1] < rising[1] else rising


@kernel
def _find_passes(orbits: Array, radius_m: float, start_s: float, end_s: float, model: Array, scratch: Array) -> Array:
    """Each local minimum of the Mahalanobis distance, with the times of the maxima on either side of it."""
    passes, count = np.empty((_MOST_PASSES, 4)), 0
    last = highest = _probe(orbits, radius_m, start_s, model, scratch)
    last = (start_s, last[1], -1.0 if last[2] >= 0 else last[2], last[3])  # So that a rising start is a minimum.
    t, least2 = start_s, UNDERFLOW_SIGMAS**2
    while True:
        here = _probe(orbits, radius_m, t, model, scratch)
        turned = last[2] < 0 <= here[2]
        if turned or (t == end_s and here[2] < 0):
            low = _bottom(orbits, radius_m, last, here, model, scratch) if turned else here
            if low[1] < least2 + _NEGLIGIBLE and count < len(passes):
                least2 = min(least2, low[1])
                passes[count, _TIME], passes[count, _DISTANCE2] = low[0], low[1]
                passes[count, _EARLIEST], passes[count, _LATEST] = start_s, end_s
                if count:
                    passes[count - 1, _LATEST] = passes[count, _EARLIEST] = highest[0]
                count, highest = count + 1, here
        if here[1] > highest[1]:
            highest = here
        if t == end_s:
            return passes[:count]
        # In this time the distance cannot fall to where it would count.
        safe_s = max(math.sqrt(here[1]) - math.sqrt(least2 + _NEGLIGIBLE), 2.0) / here[3]
        turn_s = radian_s(orbits, t)
        last, t = here, min(t + max(min(safe_s, _STEP_RAD[1] * turn_s), _STEP_RAD[0] * turn_s), end_s)


@kernel
def _cover(orbits: Array, radius_m: float, row: Array, cut: float, panels: Array, model: Array, scratch: Array) -> int:
    """Lay up to three panels over one pass, out to where its rate is negligible, and return their count."""
    t, turn_s = row[_TIME], radian_s(orbits, row[_TIME])
    at = overlap_at(orbits, radius_m, t, model, scratch)
    first_s, (speed, spread) = min(7 / at.pace, 0.3 * turn_s), crossing(at)
    blur_s = 6 * BLUR_RADII / speed
    straight = spread < _STRAIGHT * speed and blur_s < _STRAIGHT * turn_s
    before_s = after_s = 0.0
    for sign in (-1.0, 1.0):
        room_s = row[_LATEST] - t if sign > 0 else t - row[_EARLIEST]
        reach_s = min(first_s, room_s)
        while reach_s < room_s:
            at = overlap_at(orbits, radius_m, t + sign * reach_s, model, scratch)
            if not at.distance2 < cut:
                break
            speed, spread = crossing(at)
            straight, reach_s = straight and spread < _STRAIGHT * speed, min(1.4 * reach_s, room_s)
        straight = straight and reach_s + blur_s < room_s
        before_s, after_s = after_s, reach_s
    if straight:
        before_s, after_s = before_s + blur_s, after_s + blur_s
    # A density narrower than the hard body enters it in a burst as brief as its approach.
    burst_s = before_s if 4 * before_s < after_s else 0.0
    edges, count = (t - before_s, t, t + burst_s, t + after_s), 0
    for k in range(3):
        if edges[k + 1] > edges[k]:
            panels[count, _START], panels[count, _END], panels[count, _IS_STRAIGHT] = edges[k], edges[k + 1], straight
            count += 1
    return count


@kernel
def _integrate(orbits: Array, radius_m: float, panel: Array, model: Array, scratch: Array) -> None:
    """Fill in a panel's sum and error, the part of the sum that is in doubt, and when the sum accrues."""
    centre, half = 0.5 * (panel[_START] + panel[_END]), 0.5 * (panel[_END] - panel[_START])
    fine = coarse = doubtful = 0.0
    times, parts = np.empty(15), np.empty(15)
    for node in range(15):
        k = min(node, 14 - node)
        times[node] = centre + half * math.copysign(_NODES[k], node - 7)
        at = overlap_at(orbits, radius_m, times[node], model, scratch)
        if panel[_IS_STRAIGHT]:
            rate = disc_rate(at)
        else:
            rate = sphere_rate(at) if at.distance2 < UNDERFLOW_SIGMAS**2 else 0.0
        parts[node] = half * _KRONROD[k] * rate
        fine, coarse = fine + parts[node], coarse + half * _GAUSS[k] * rate
        doubtful += 0.0 if at.settled else parts[node]
    panel[_SUM], panel[_ERROR], panel[_DOUBTFUL] = fine, abs(fine - coarse), doubtful
    panel[_FIRST], panel[_LAST] = panel[_END], panel[_START]
    for node in range(15):
        if parts[node] > _SPAN_SHARE * fine:
            panel[_FIRST], panel[_LAST] = min(panel[_FIRST], times[node]), times[node]


@kernel
def expected_entries(orbits: Array, radius_m: float, start_s: float, end_s: float) -> tuple[float, float, float, float]:
    """The expected number of entries into the hard body, its numerical doubt, and the first and last time they come."""
    model, scratch, panels = np.zeros(MODEL_SHAPE), np.empty(SCRATCH_SHAPE), np.empty((_MOST_PANELS, 8))
    passes = _find_passes(orbits, radius_m, start_s, end_s, model, scratch)
    cut, count, done = math.inf, 0, 0
    for k in range(len(passes)):
        cut = min(cut, passes[k, _DISTANCE2] + _NEGLIGIBLE)
    for k in range(len(passes)):
        if passes[k, _DISTANCE2] < min(cut, UNDERFLOW_SIGMAS**2):
            count += _cover(orbits, radius_m, passes[k], cut, panels[count:], model, scratch)
    total, error, worst = 0.0, 0.0, -1
    while done < count:
        for k in range(count):
            if k >= done or k == worst:
                _integrate(orbits, radius_m, panels[k], model, scratch)
        total, error, worst, done = 0.0, 0.0, 0, count
        for k in range(count):
            total, error = total + panels[k, _SUM], error + panels[k, _ERROR]
            worst = k if panels[k, _ERROR] > panels[worst, _ERROR] else worst
        if error > _TOLERANCE * total > 1e-300 and count < _MOST_PANELS:
            panels[count, _END], panels[count, _IS_STRAIGHT] = panels[worst, _END], panels[worst, _IS_STRAIGHT]
            panels[count, _START] = panels[worst, _END] = 0.5 * (panels[worst, _START] + panels[worst, _END])
            count += 1
    first_s, last_s = (end_s, start_s) if total > 0 else (0.0, 0.0)
    for k in range(count):
        error += panels[k, _DOUBTFUL]
        if panels[k, _SUM] > _SPAN_SHARE * total:
            first_s, last_s = min(first_s, panels[k, _FIRST]), max(last_s, panels[k, _LAST])
    return total, error if len(passes) < _MOST_PASSES else math.inf, first_s, last_s


@kernel
def overlap_probability(orbits: Array, radius_m: float, t: float) -> float:
    """The chance that the objects already overlap at one time."""
    at = overlap_at(orbits, radius_m, t, np.zeros(MODEL_SHAPE), np.empty(SCRATCH_SHAPE))
    return inside_probability(at) if at.distance2 < UNDERFLOW_SIGMAS**2 else 0.0
