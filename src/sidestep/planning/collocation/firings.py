"""Conversion of a collocation's continuous thrust history into firings of an engine that is on or off."""

import math

import numpy as np

from sidestep.orbits.arrays import Array, Indices
from sidestep.planning.collocation.transcription import History
from sidestep.planning.firings.schedule import Schedule, slots_within, unit_rows
from sidestep.planning.problem.actuator import Actuator

_TRACE = 1e-3  # Below this share of the strongest thrust, a node holds only the barrier's residue.
_PIECE_RAD = 0.04  # A piece that turns through this angle loses under 0.01% of its effect.
_FULL = 0.99  # The barrier keeps full thrust a little under its bound.


def firings(history: History, actuator: Actuator, spans_s: Array) -> Schedule:
    """Turn each run of thrusting nodes into one firing at full thrust, with the same impulse and mean time."""
    mesh, efforts_m_s = history.mesh, history.efforts_m_s
    strengths = np.linalg.norm(history.thrust_m_s2, axis=1)
    runs = _runs(history, strengths)
    totals_m_s = np.array([efforts_m_s[run].sum() for run in runs])
    centres_s = np.array([np.average(mesh.times_s[run], weights=efforts_m_s[run]) for run in runs])
    halves_s = totals_m_s / actuator.acceleration_m_s2 / 2
    rooms_s = spans_s[[mesh.span_of[run[0]] for run in runs]]
    # Thrust that is strongest at the first node of a span belongs at its very start, where there may be no node.
    opening = np.append(True, np.diff(mesh.span_of) != 0)
    prompt = [opening[run[0]] and strengths[run[0]] > _FULL * strengths[run].max() for run in runs]
    centres_s = np.where(prompt, rooms_s[:, 0] + halves_s, centres_s)
    slots_s = slots_within(rooms_s, centres_s, totals_m_s, actuator)
    pieces = [_steering(history, *each, actuator) for each in zip(runs, centres_s, halves_s, strict=True)]
    anchored_s = np.where(prompt, slots_s[:, 0], centres_s)  # So that they still start there once resized.
    return Schedule.of(actuator, anchored_s, totals_m_s, slots_s, pieces)


def _runs(history: History, strengths: Array) -> list[Indices]:
    """Group neighbouring nodes that thrust the same way, and leave out negligible groups."""
    nodes = np.flatnonzero(strengths > _TRACE * strengths.max())
    thrust = history.thrust_m_s2[nodes]
    breaks = (np.diff(nodes) > 1) | ((thrust[1:] * thrust[:-1]).sum(axis=1) < 0)
    runs = np.split(nodes, np.flatnonzero(breaks) + 1)
    efforts_m_s = history.efforts_m_s
    return [run for run in runs if efforts_m_s[run].sum() > 0.1 * _TRACE * efforts_m_s.sum()]


def _steering(history: History, run: Indices, centre_s: float, half_s: float, actuator: Actuator) -> Array:
    """Return the direction of thrust (pieces, 3) in each piece of a firing."""
    times_s, directions = history.mesh.times_s[run], unit_rows(history.thrust_m_s2[run])

    def sampled(count: int) -> Array:
        at_s = centre_s + half_s * ((2 * np.arange(count) + 1) / count - 1)
        return unit_rows(np.column_stack([np.interp(at_s, times_s, part) for part in directions.T]))

    turn_rad = np.linalg.norm(np.diff(sampled(4 * len(run)), axis=0), axis=1).sum()
    if actuator.steered and turn_rad > _PIECE_RAD:
        return sampled(math.ceil(turn_rad / _PIECE_RAD))
    return unit_rows(history.efforts_m_s[None, run] @ directions)
