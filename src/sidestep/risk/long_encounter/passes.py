"""The 3-D probability: the flux into the hard body, integrated over each pass that the search finds."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.jit.compiled import kernel, pasted_kernel
from sidestep.risk.long_encounter.flux import BLUR_RADII, crossing, disc_rate, inside_probability, sphere_rate
from sidestep.risk.long_encounter.overlap import MODEL_SHAPE, SCRATCH_SHAPE, overlap_at
from sidestep.risk.long_encounter.search import NEGLIGIBLE, scan
from sidestep.risk.long_encounter.vectors import Triple
from sidestep.risk.sampling.pairs import radian_s
from sidestep.risk.short_encounter.exact import UNDERFLOW_SIGMAS

_STRAIGHT = 0.02  # Paths through the hard body count as straight and parallel if they differ by less than this share.
_TOLERANCE = 2e-3  # On the Gauss rule's error; that of the Kronrod rule, whose sum is used, is far smaller.
_SPAN_SHARE = 1e-3
_MOST_PANELS = 800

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

# Columns of the table of panels.
_START, _END, _IS_STRAIGHT, _SUM, _ERROR, _UNCONVERGED, _FIRST, _LAST = range(8)


@pasted_kernel
def _cover(
    orbits: Array, radius_m: float, times_s: Triple, cut: float, panels: Array, model: Array, scratch: Array
) -> int:
    """Lay up to three quadrature panels over one pass, out to where its rate is negligible. Return their count.

    `times_s` are the times of the maximum Mahalanobis distance before the pass, its minimum, and the maximum after.
    """
    earliest_s, t, latest_s = times_s
    turn_s, far_sigmas = radian_s(orbits, t), math.sqrt(cut) + 1
    at = overlap_at(orbits, radius_m, t, far_sigmas, model, scratch)
    first_s, (speed, spread) = min(7 / at.pace + 1e-12, 0.3 * turn_s), crossing(at)
    blur_s = 6 * BLUR_RADII / speed
    straight = spread < _STRAIGHT * speed and blur_s < _STRAIGHT * turn_s
    before_s = after_s = 0.0
    for sign in (-1.0, 1.0):
        room_s = latest_s - t if sign > 0 else t - earliest_s
        reach_s = min(first_s, room_s)
        while reach_s < room_s:
            at = overlap_at(orbits, radius_m, t + sign * reach_s, far_sigmas, model, scratch)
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


@pasted_kernel
def _integrate(orbits: Array, radius_m: float, panel: Array, model: Array, scratch: Array) -> None:
    """Integrate the flux over one panel. Store its sum, its error, its unconverged part, and when it accrues."""
    centre, half = 0.5 * (panel[_START] + panel[_END]), 0.5 * (panel[_END] - panel[_START])
    fine = coarse = unconverged = 0.0
    times, parts = np.empty(15), np.empty(15)
    for node in range(15):
        k = min(node, 14 - node)
        times[node] = centre + half * math.copysign(_NODES[k], node - 7)
        at = overlap_at(orbits, radius_m, times[node], UNDERFLOW_SIGMAS, model, scratch)
        if panel[_IS_STRAIGHT]:
            rate = disc_rate(at)
        else:
            rate = sphere_rate(at) if at.distance2 < UNDERFLOW_SIGMAS**2 else 0.0
        parts[node] = half * _KRONROD[k] * rate
        fine, coarse = fine + parts[node], coarse + half * _GAUSS[k] * rate
        unconverged += 0.0 if at.settled else parts[node]
    panel[_SUM], panel[_ERROR], panel[_UNCONVERGED] = fine, abs(fine - coarse), unconverged
    panel[_FIRST], panel[_LAST] = panel[_END], panel[_START]
    for node in range(15):
        if parts[node] > _SPAN_SHARE * fine:
            panel[_FIRST], panel[_LAST] = min(panel[_FIRST], times[node]), times[node]


@kernel
def expected_entries(orbits: Array, radius_m: float, start_s: float, end_s: float) -> tuple[float, float, float, float]:
    """Return the expected number of entries into the hard body, its numerical error, and their first and last time."""
    model, scratch, panels = np.zeros(MODEL_SHAPE), np.empty(SCRATCH_SHAPE), np.empty((_MOST_PANELS, 8))
    rows = scan(orbits, radius_m, start_s, end_s, model, scratch)
    cut, count, done, left = UNDERFLOW_SIGMAS**2, 0, 0, 0
    for k in range(len(rows)):
        cut = min(cut, rows[k, 1] + NEGLIGIBLE)
    while left < len(rows) - 1 and count + 3 <= _MOST_PANELS:  # From one maximum down to a minimum and up to the next.
        low = left
        while rows[low + 1, 1] < rows[low, 1]:
            low += 1
        right = low + 1
        while right < len(rows) - 1 and rows[right + 1, 1] >= rows[right, 1]:
            right += 1
        if rows[low, 1] < cut:
            times_s = rows[left, 0], rows[low, 0], rows[right, 0]
            count += _cover(orbits, radius_m, times_s, cut, panels[count:], model, scratch)
        left = right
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
        error += panels[k, _UNCONVERGED]
        if panels[k, _SUM] > _SPAN_SHARE * total:
            first_s, last_s = min(first_s, panels[k, _FIRST]), max(last_s, panels[k, _LAST])
    return total, error if left == len(rows) - 1 else math.inf, first_s, last_s


@kernel
def overlap_probability(orbits: Array, radius_m: float, t: float) -> float:
    """Compute the probability that the objects already overlap at time `t`."""
    at = overlap_at(orbits, radius_m, t, UNDERFLOW_SIGMAS, np.zeros(MODEL_SHAPE), np.empty(SCRATCH_SHAPE))
    return inside_probability(at) if at.distance2 < UNDERFLOW_SIGMAS**2 else 0.0
