"""A schedule of firings, and its construction from the linear model's allocation of effort."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.planning.linear.grid import Allocation
from sidestep.planning.problem.actuator import ROUNDING, TINY, Actuator
from sidestep.trajectory.burn_table import ActionTable

_TRACE = 2e-5  # Below this share of the total, a node's effort is the interior-point solver's noise.
_STEERING_LOSS = 2e-5  # The share of its effect that an arc may lose by being cut into straight pieces.
_HOLDING_LOSS = 1.5e-4  # The share of its effect that an arc may lose by not being steered at all.
_LAST_DIGITS = 1e-13  # The round-off of a sum of efforts.
_MOST_PIECES = 400
_LEAST_CELL_S = 1e-3  # A span of one instant still needs a step to take differences over.
_LEAST_BEND = 1e-12  # Where the primer has no peak, a firing slides as far as it may.
_TOUCHING = 1e-6  # A firing within this share of its length of an end of its slot touches that end.
_INSET, _STRONGER = 0.02, 1.1  # A firing that fills its slot is anchored where the primer is clearly longer.


@dataclass(frozen=True, eq=False)
class Schedule:
    """Firings in order of time. Each is cut into pieces of equal duration, and each piece has one RTN direction."""

    actuator: Actuator
    centres_s: Array
    efforts_m_s: Array
    slots_s: Array
    """(firings, 2): the room that each may grow into. Slots keep the gap between firings."""
    owners: Indices
    """The firing that each piece belongs to."""
    directions: Array
    """(pieces, 3) unit vectors on the RTN axes."""

    @classmethod
    def of(cls, actuator: Actuator, centres_s: Array, efforts_m_s: Array, slots_s: Array, pieces: list[Array]) -> Self:
        """Build a schedule from `pieces`, which holds an array of directions for each firing."""
        owners = np.repeat(np.arange(len(pieces)), [len(each) for each in pieces])
        return cls(actuator, centres_s, efforts_m_s, slots_s, owners, np.concatenate(pieces))

    @property
    def total_m_s(self) -> float:
        return float(self.efforts_m_s.sum())

    @property
    def delta_v_m_s(self) -> float:
        return float(self.actuator.delta_v_m_s(self.efforts_m_s).sum())

    @property
    def most_efforts_m_s(self) -> Array:
        """The greatest effort that each firing can deliver in its slot."""
        actuator = self.actuator
        most = np.minimum(actuator.capacity_m_s(self.slots_s[:, 1] - self.slots_s[:, 0]), actuator.most_effort_m_s)
        return np.floor(most / actuator.quantum_m_s + ROUNDING) * actuator.quantum_m_s if actuator.quantum_m_s else most

    def table(self) -> ActionTable:
        """Tabulate the schedule for the propagators, with a row for each piece of a firing."""
        owners, durations = self.owners, self.efforts_m_s / self.actuator.acceleration_m_s2
        starts, counts = _starts_s(self.centres_s, durations, self.slots_s), np.bincount(owners)
        ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        lengths, efforts = (durations / counts)[owners], (self.efforts_m_s / counts)[owners]
        return self.actuator.table(starts[owners] + ranks * lengths, lengths, self.directions, efforts)

    def with_total(self, total_m_s: float) -> Self:
        """Scale all firings alike towards this total effort, as far as their limits allow."""
        least, most, scale = self.actuator.least_effort_m_s, self.most_efforts_m_s, total_m_s / self.total_m_s
        efforts = np.minimum(np.maximum(scale * self.efforts_m_s, least), most)
        for _ in range(len(efforts)):
            short_m_s = total_m_s - efforts.sum()
            free = efforts < most if short_m_s > 0 else efforts > least
            if abs(short_m_s) < _LAST_DIGITS * total_m_s or not free.any():
                break
            efforts[free] *= 1 + short_m_s / efforts[free].sum()
            efforts = np.minimum(np.maximum(efforts, least), most)
        return replace(self, efforts_m_s=efforts)

    def without(self, firing: int) -> Self:
        kept = np.delete(np.arange(len(self.efforts_m_s)), firing)
        pieces = [self.directions[self.owners == each] for each in kept]
        return self.of(self.actuator, self.centres_s[kept], self.efforts_m_s[kept], self.slots_s[kept], pieces)

    def in_quanta(self, count: int) -> Self:
        """Round the firings to about `count` impulse quanta in all, shared out by the largest remainder."""
        quantum = self.actuator.quantum_m_s
        shares = self.with_total(count * quantum).efforts_m_s / quantum
        whole = np.floor(shares + ROUNDING)
        whole[np.argsort(whole - shares)[: round(shares.sum() - whole.sum())]] += 1
        return replace(self, efforts_m_s=whole * quantum)


def gather(allocation: Allocation, *, one_a_span: bool = False) -> tuple[Array, Array, Indices]:
    """Group neighbouring nodes that thrust the same way into firings, and return their centres, efforts and spans."""
    grid, efforts = allocation.grid, allocation.efforts_m_s
    nodes = np.flatnonzero(efforts > min(_TRACE * efforts.sum(), 0.1 * efforts.max()))
    breaks = np.diff(grid.span_of[nodes]) > 0
    if not one_a_span and len(nodes) > 1:
        primer = allocation.primer(grid.times_s[nodes])
        breaks |= (np.diff(nodes) > 2) | ((primer[:, 1:] * primer[:, :-1]).sum(axis=0) < 0)
    firsts = np.flatnonzero(np.append(True, breaks))
    # A part-filled cell at the end of a span thrusts at that end.
    filled = efforts[nodes] / np.maximum(grid.caps_m_s[nodes], TINY)
    places = grid.times_s[nodes] + filled * (grid.cells_s[:, nodes].mean(axis=0) - grid.times_s[nodes])
    totals = np.add.reduceat(efforts[nodes], firsts)
    return np.add.reduceat(efforts[nodes] * places, firsts) / totals, totals, grid.span_of[nodes[firsts]]


def schedule_of(allocation: Allocation, *, one_a_span: bool = False) -> Schedule:
    """Convert an allocation to firings that follow its primer. Limits on their length and number are not applied."""
    grid, actuator = allocation.grid, allocation.grid.actuator
    centres, efforts, spans = gather(allocation, one_a_span=one_a_span)
    durations, rooms = efforts / actuator.acceleration_m_s2, grid.spans_s[spans]
    if len(allocation.conditions) == 1:
        centres = _slid_to_peak(allocation, centres, durations, rooms)
    slots = slots_within(rooms, centres, efforts, actuator)
    pieces = [each @ actuator.basis for each in _steering(allocation, _starts_s(centres, durations, slots), durations)]
    return Schedule.of(actuator, _anchored(allocation, centres, durations, slots), efforts, slots, pieces)


def slots_within(rooms_s: Array, centres_s: Array, efforts_m_s: Array, actuator: Actuator) -> Array:
    """Trim the span that each firing may use, so that neighbouring firings stay the actuator's gap apart."""
    slots, halves = rooms_s.copy(), efforts_m_s / actuator.acceleration_m_s2 / 2
    crowded = slots[1:, 0] - slots[:-1, 1] < actuator.gap_s * (1 - ROUNDING)
    if crowded.any():
        between = (centres_s[:-1] + halves[:-1] + centres_s[1:] - halves[1:]) / 2
        ends = np.clip(between - actuator.gap_s / 2, slots[:-1, 0], slots[:-1, 1])
        ends = np.maximum(ends, np.minimum(slots[1:, 0] - actuator.gap_s, slots[:-1, 1]))
        starts = np.maximum(ends + actuator.gap_s, slots[1:, 0])
        slots[:-1, 1], slots[1:, 0] = np.where(crowded, ends, slots[:-1, 1]), np.where(crowded, starts, slots[1:, 0])
    return slots


def _starts_s(centres_s: Array, durations_s: Array, slots_s: Array) -> Array:
    return np.asarray(np.maximum(np.minimum(centres_s - durations_s / 2, slots_s[:, 1] - durations_s), slots_s[:, 0]))


def _slid_to_peak(allocation: Allocation, centres_s: Array, durations_s: Array, spans_s: Array) -> Array:
    """Move each firing's centre off the grid, to where the primer is equally long at both ends of the firing."""
    grid = allocation.grid
    nodes = np.minimum(np.searchsorted(grid.times_s, centres_s), len(grid.times_s) - 1)
    reach_s = np.maximum(grid.cells_s[1, nodes] - grid.cells_s[0, nodes], _LEAST_CELL_S)
    half_s, nudge_s = np.maximum(durations_s, reach_s) / 2, reach_s / 8
    times = centres_s + np.array([-half_s - nudge_s, -half_s + nudge_s, half_s - nudge_s, half_s + nudge_s])
    a, b, c, d = grid.actuator.strength(allocation.primer(times.T.ravel())).reshape(-1, 4).T
    rise, bend = (c + d - a - b) / 2, (d - c - b + a) / (2 * nudge_s)
    moves_s = np.clip(rise / np.maximum(-bend, _LEAST_BEND / reach_s), -reach_s, reach_s)
    return np.asarray(np.clip(centres_s + moves_s, spans_s[:, 0], spans_s[:, 1]))


def _anchored(allocation: Allocation, centres_s: Array, durations_s: Array, slots_s: Array) -> Array:
    """Put the centre of a firing that touches an end of its slot at that end, so that it stays there when resized."""
    pressed = np.abs(centres_s[:, None] - slots_s) <= durations_s[:, None] * (0.5 + _TOUCHING)
    if allocation.grid.actuator.impulsive or not pressed.any():
        return centres_s
    inside_s = slots_s + np.minimum(durations_s, slots_s[:, 1] - slots_s[:, 0])[:, None] * (_INSET, -_INSET)
    first, last = allocation.grid.actuator.strength(allocation.primer(inside_s.ravel())).reshape(-1, 2).T
    stays = pressed.T & (~pressed.T[::-1] | [first > _STRONGER * last, last > _STRONGER * first])
    return np.asarray(np.select(list(stays), list(slots_s.T), centres_s))


def _steering(allocation: Allocation, starts_s: Array, durations_s: Array) -> list[Array]:
    """Return each firing's directions on the actuator's axes: the mean of the primer over each of its pieces."""
    actuator = allocation.grid.actuator
    if actuator.one_way:
        return [np.ones((1, 1))] * len(starts_s)
    knots_s = allocation.conditions[0].sensitivity.knots_s
    counts = [1] * len(starts_s)
    if not actuator.impulsive:
        counts = (8 + 4 * (knots_s.searchsorted(starts_s + durations_s) - knots_s.searchsorted(starts_s))).tolist()
    primers = _sampled(allocation, starts_s, durations_s, counts)
    pieces = [_pieces_needed(primer) if actuator.steered else 1 for primer in primers]
    if max(pieces) > 1:
        counts = [number * math.ceil(count / number) for number, count in zip(pieces, counts, strict=True)]
        primers = _sampled(allocation, starts_s, durations_s, counts)
    means = [each.reshape(number, -1, each.shape[1]).sum(axis=1) for each, number in zip(primers, pieces, strict=True)]
    return [unit_rows(mean) for mean in means]


def _sampled(allocation: Allocation, starts_s: Array, durations_s: Array, counts: list[int]) -> list[Array]:
    """Sample the primer (samples, axes) at evenly spread times within each firing."""
    times = [starts_s[k] + durations_s[k] * (np.arange(count) + 0.5) / count for k, count in enumerate(counts)]
    return np.split(allocation.primer(np.concatenate(times)).T, np.cumsum(counts)[:-1])


def _pieces_needed(primer: Array) -> int:
    """Count the straight pieces that a firing needs to follow the primer. A piece loses (its turn in rad)² / 24."""
    lengths = np.sqrt((primer * primer).sum(axis=1))
    if math.hypot(*primer.sum(axis=0)) >= (1 - _HOLDING_LOSS) * lengths.sum():
        return 1
    turns = ((np.diff(unit_rows(primer), axis=0) * len(primer)) ** 2).sum(axis=1)
    mean_square = float(np.average(turns, weights=np.minimum(lengths[1:], lengths[:-1]) + TINY))
    return min(max(math.ceil(math.sqrt(mean_square / 24 / _STEERING_LOSS)), 1), _MOST_PIECES)


def unit_rows(vectors: Array) -> Array:
    """Scale each row to length one. A row of zeros becomes the last axis."""
    lengths = np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
    return np.asarray(np.where(lengths > 0, vectors / np.maximum(lengths, TINY), np.eye(vectors.shape[1])[-1]))
