"""Propagation in legs, within each of which thrust and attitude are constant."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RATE_RAD_S
from sidestep.orbits.forces.acceleration import (
    BALLISTIC,
    LOSS,
    NODE_COLUMNS,
    SKY_START,
    STEP,
    THRUST,
    TIME,
    TURNED,
)
from sidestep.orbits.forces.multistep import REACH, integrate, value_at
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.propagation import from_rtn

NO_ARCS = np.empty((0, 3))
"""An empty table of drag arcs. A row is a start, a duration, and the ballistic coefficient during the arc."""
START, KICK, PUSH, FADE, AREA = 0, 1, 4, 7, 8
"""Columns of a leg: start, RTN impulse, RTN acceleration, share of mass spent a second, and ballistic coefficient."""
_GENTLE = 0.01  # The most of the speed, or of the mass, that one step of a burn may change.
_STEPS_AT_ONCE = 1024


def leg_table(start_s: float, burns: Array, exhaust_m_s: float, ballistic_m2_kg: float, arcs: Array) -> Array:
    """Cut burns and drag arcs into a table of legs from `start_s` on. The last leg has no end."""
    firings, attitudes = burns.tolist(), arcs.tolist()
    edges = {start_s, *(edge for row in firings + attitudes for edge in (row[0], row[0] + row[1]) if edge > start_s)}
    legs = {edge: [edge, *[0.0] * 7, ballistic_m2_kg] for edge in sorted(edges)}
    for ignition, duration, *delta_v in firings:
        if ignition + duration == ignition and ignition in legs:
            legs[ignition][KICK:PUSH] = [a + b for a, b in zip(legs[ignition][KICK:PUSH], delta_v, strict=True)]
            continue
        exponent = math.hypot(*delta_v) / exhaust_m_s
        lost = -math.expm1(-exponent)
        for edge in (each for each in legs if ignition <= each < ignition + duration):
            mass_s = duration - lost * (edge - ignition)
            gain = (lost / exponent if exponent else 1.0) / mass_s
            legs[edge][PUSH:AREA] = [*(gain * part for part in delta_v), lost / mass_s]
    for begin, duration, coefficient in attitudes:
        for edge in (each for each in legs if begin <= each < begin + duration):
            legs[edge][AREA] = coefficient
    return np.array(list(legs.values()))


@kernel
def leg_step_rad(y: Array, leg: Array, span_s: float, step_rad: float) -> float:
    """Shorten the step where thrust would change speed or mass too much in the steps that overrun the leg's ends."""
    push = math.sqrt(leg[PUSH] ** 2 + leg[PUSH + 1] ** 2 + leg[PUSH + 2] ** 2)
    if push == 0:
        return step_rad
    radius, speed = math.sqrt(y[0] ** 2 + y[1] ** 2 + y[2] ** 2), math.sqrt(y[3] ** 2 + y[4] ** 2 + y[5] ** 2)
    mass_left = 1 - leg[FADE] * span_s
    return min(step_rad, _GENTLE * mass_left / max(push / speed, leg[FADE]) * speed / radius)


@kernel
def propagate_legs(
    start: Array, legs: Array, effort: float, times_s: Array, terms: Array, sky: Array, density: Array, given: Array
) -> tuple[Array, float]:
    """Propagate the node `start` through the legs. Return the nodes at `times_s`, and the re-entry time or NaN.

    An `effort` of zero takes the same steps without the burns and arcs.
    """
    propagated, y, weights = np.empty((len(times_s), NODE_COLUMNS)), start.copy(), np.empty(2 * REACH)
    setup, k = given.copy(), 0
    for n in range(len(legs)):
        leg, last = legs[n], n + 1 == len(legs) or legs[n + 1, START] > times_s[-1]
        span_s = (times_s[-1] if last else legs[n + 1, START]) - leg[START]
        dv0, dv1, dv2 = from_rtn(y, effort * leg[KICK], effort * leg[KICK + 1], effort * leg[KICK + 2])
        y[3], y[4], y[5], y[TIME] = y[3] + dv0, y[4] + dv1, y[5] + dv2, 0.0
        for i in range(3):
            setup[THRUST + i] = effort * leg[PUSH + i]
        setup[LOSS], setup[BALLISTIC] = leg[FADE], leg[AREA] if effort else given[BALLISTIC]
        setup[SKY_START], setup[TURNED] = given[SKY_START] - leg[START], given[TURNED] + EARTH_RATE_RAD_S * leg[START]
        step_rad = leg_step_rad(y, leg, span_s, given[STEP])
        while True:
            nodes, down = integrate(y, step_rad, _STEPS_AT_ONCE, span_s, terms, sky, density, setup)
            reached_s = nodes[-REACH - 1, TIME]
            if down:
                return propagated, leg[START] + reached_s
            finished = len(nodes) <= _STEPS_AT_ONCE + 2 * REACH or reached_s >= span_s
            while k < len(times_s) and (last or times_s[k] < legs[n + 1, START]):
                if not finished and times_s[k] - leg[START] > reached_s:
                    break
                value_at(nodes, TIME, times_s[k] - leg[START], nodes, weights, propagated[k])
                k += 1
            value_at(nodes, TIME, span_s if finished else reached_s, nodes, weights, y)
            if finished:
                break
        if last:
            break
    return propagated, math.nan
