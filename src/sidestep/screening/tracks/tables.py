"""Kernels that interpolate and bound tracks given as tables of states, in place, without storing polynomials."""

import math

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.interpolation import TERMS, WIDTH, fit_piece
from sidestep.orbits.jit.compiled import inline_kernel, inner_kernel, kernel
from sidestep.orbits.jit.pointers import doubles_at, on_stack
from sidestep.orbits.sgp4.bounds import length_m
from sidestep.orbits.sgp4.model import Record, Records

TURN_STEP_S = 3600.0
PIECE = np.dtype(
    [
        ("origin_s", "f8"),  # The piece is used from this time until the origin of the track's next piece.
        ("zero_tai_s", "f8"),
        ("count", "i8"),
        ("tai_s", "i8"),  # The addresses of (count,) times and of (count, 6) states on EME2000 axes,
        ("states_m", "i8"),
        ("turns", "i8"),  # and of (turn_count, 3, 3) rotations to TEME, a `TURN_STEP_S` apart from the zero of time.
        ("turn_count", "i8"),
    ],
    align=True,
)


@inline_kernel
def _interval(tai_s: Array, zero_tai_s: float, time_s: float) -> int:
    """Find the interval that contains a time, or else the nearest. Evenly spaced steps are tried first."""
    low, high = 0, len(tai_s) - 1
    guess = min(max(int((time_s - (tai_s[0] - zero_tai_s)) / (tai_s[high] - tai_s[0]) * high), 0), high - 1)
    if tai_s[guess] - zero_tai_s <= time_s < tai_s[guess + 1] - zero_tai_s:
        return guess
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if tai_s[middle] - zero_tai_s <= time_s else (low, middle)
    return low


@inline_kernel
def _put_in_teme(piece: Record, state: Array, batch: Record, k: int) -> None:
    turns = doubles_at(piece.turns, (piece.turn_count, 3, 3))
    steps = batch.time_s[k] / TURN_STEP_S
    before = min(max(int(steps), 0), piece.turn_count - 2)
    for row in range(3):
        position = velocity = 0.0
        for axis in range(3):
            early = turns[before, row, axis]
            turn = early + (steps - before) * (turns[before + 1, row, axis] - early)
            position, velocity = position + turn * state[axis], velocity + turn * state[3 + axis]
        batch.state_m[row, k], batch.state_m[3 + row, k] = position, velocity


@inner_kernel
def interpolate(track: Record, pieces: Records, batch: Record) -> None:
    """Interpolate a track's TEME states at the times of a batch."""
    factors = on_stack(np.float64, TERMS, WIDTH)
    state = on_stack(np.float64, WIDTH, 0)
    fitted = -1, -1
    for k in range(batch.count):
        row, beyond = track.first_piece, track.first_piece + track.pieces
        while beyond - row > 1:
            middle = (row + beyond) // 2
            row, beyond = (middle, beyond) if pieces[middle]["origin_s"] <= batch.time_s[k] else (row, middle)
        piece: Record = pieces[row]
        tai_s, states_m = doubles_at(piece.tai_s, (piece.count,)), doubles_at(piece.states_m, (piece.count, 6))
        interval = _interval(tai_s, piece.zero_tai_s, batch.time_s[k])
        if fitted != (row, interval):
            fit_piece(tai_s, states_m, interval, tai_s[interval], factors)
            fitted = row, interval
        elapsed_s = batch.time_s[k] - (tai_s[interval] - piece.zero_tai_s)
        for part in range(6):
            value = 0.0
            for power in range(TERMS - 1, -1, -1):
                value = value * elapsed_s + factors[power, part]
            state[part] = value
        _put_in_teme(piece, state, batch, k)


@inline_kernel
def _bound_polynomial(track: Record, c: Array, span_s: float, end: Array) -> None:
    """Widen a track's bounds to cover one polynomial `c`, and write its final position and velocity to `end`."""
    speed = bend = 0.0
    for power in range(TERMS - 1, 0, -1):
        size = power * length_m(c[power, 0], c[power, 1], c[power, 2])
        speed = speed * span_s + size
        bend = bend * span_s + (power - 1) * size if power > 1 else bend
    for axis in range(3):
        position = rate = 0.0
        for power in range(TERMS - 1, -1, -1):
            position, rate = position * span_s + c[power, axis], rate * span_s + position
        end[axis], end[3 + axis] = position, rate
    first_m, last_m = length_m(c[0, 0], c[0, 1], c[0, 2]), length_m(end[0], end[1], end[2])
    sag_m = (bend + speed * speed / min(first_m, last_m)) * span_s * span_s / 8
    track.speed_m_s, track.acceleration_m_s2 = max(track.speed_m_s, speed), max(track.acceleration_m_s2, bend)
    track.lowest_m = min(track.lowest_m, min(first_m, last_m) - sag_m)
    track.highest_m = max(track.highest_m, max(first_m, last_m) + sag_m)


@kernel(_nrt=False)
def bound_tables(tracks: Records, pieces: Records, step_s: float) -> None:
    """Set each track's bounds on radius, speed and acceleration, and on its discontinuities within one step.

    Discontinuities are summed over two consecutive spans of `step_s`, since any step lies within two.
    """
    c = on_stack(np.float64, TERMS, WIDTH)
    end = on_stack(np.float64, WIDTH, 0)
    for number in range(len(tracks)):
        track: Record = tracks[number]
        track.lowest_m, beyond = math.inf, track.first_piece + track.pieces
        summed_until_s, kink, jump, last_kink, last_jump = 0.0, 0.0, 0.0, 0.0, 0.0
        for row in range(track.first_piece, beyond):
            piece: Record = pieces[row]
            tai_s, states_m = doubles_at(piece.tai_s, (piece.count,)), doubles_at(piece.states_m, (piece.count, 6))
            time_s, until_s = piece.origin_s, pieces[row + 1]["origin_s"] if row + 1 < beyond else track.until_s
            interval = _interval(tai_s, piece.zero_tai_s, time_s)
            while time_s < until_s:
                fit_piece(tai_s, states_m, interval, piece.zero_tai_s + time_s, c)
                if time_s >= summed_until_s:
                    summed_until_s, kink, jump, last_kink, last_jump = time_s + step_s, 0.0, 0.0, kink, jump
                if time_s > track.since_s:
                    jump += length_m(c[0, 0] - end[0], c[0, 1] - end[1], c[0, 2] - end[2])
                    kink += length_m(c[1, 0] - end[3], c[1, 1] - end[4], c[1, 2] - end[5])
                track.kink_m_s = max(track.kink_m_s, kink + last_kink)
                track.jump_m = max(track.jump_m, jump + last_jump)
                interval += 1
                next_s = min(tai_s[interval] - piece.zero_tai_s, until_s) if interval + 1 < piece.count else until_s
                _bound_polynomial(track, c, next_s - time_s, end)
                time_s = next_s
