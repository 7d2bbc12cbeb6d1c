"""Probability and miss distance for co-orbiting objects, where a burn may fall within the encounter.

One state at TCA then does not describe the trajectory. The encounter is cut into arcs at the burns, and each arc is
evaluated on its own orbit. Risk that accrues before a burn can take effect counts against the goal, but burns are not
sized by it: no burn, however large, would remove it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.arrays import Array
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.search import root
from sidestep.risk.estimate import Estimate, estimate_pc
from sidestep.risk.long_encounter.passes import overlap_probability
from sidestep.risk.long_encounter.uncertain import uncertain_pair
from sidestep.trajectory.burn_table import NO_ACTIONS, ActionTable, propagate_actions

_MOST_CUTS = 12
_SAMPLES_A_WINDOW = 128
_PASS_S = 0.01  # The tolerance on a pass's time. Co-orbiting objects hardly move in it.
_CUTS_A_HALF = 20  # The cuts in a burn that lasts half the window.
_NEGLIGIBLE = 0.01  # An arc with a smaller share of the probability need not be trusted.


class Arc(NamedTuple):
    """A part of an encounter, in seconds from TCA, and the displacement at TCA of the orbit flown during it."""

    start_s: float
    end_s: float
    displacement: Array


Displace = Callable[[Array], Conjunction]


def encounter_arcs(
    state_m: Array, table: ActionTable, half_window_s: float, exhaust_m_s: float, forces: Dynamics
) -> list[Arc]:
    """Cut an encounter into arcs at the burns of a table timed from TCA. A long burn counts as a few impulses."""
    starts, ends = table.spans_s.T
    within = (ends >= -half_window_s) & (starts < half_window_s)
    # After each cut, the arc follows the orbit reached at the end of that piece of thrust.
    stretches = np.clip(np.array([starts, ends]).T[within], -half_window_s, half_window_s)
    pieces = [np.linspace(on, off, int(_CUTS_A_HALF * (off - on) / half_window_s) + 2) for on, off in stretches]
    bounds = np.array([pair for piece in pieces for pair in itertools.pairwise(piece)]).reshape(-1, 2)
    groups = np.array_split(bounds, min(len(bounds), _MOST_CUTS)) if len(bounds) else []
    cuts_s = [-half_window_s, *(float(group.mean()) for group in groups), half_window_s]
    moments_s = np.array([-half_window_s, *(group[-1, 1] for group in groups)])

    first_s = min(starts[0], -half_window_s)
    at_first = forces.coast(state_m, 0.0, first_s)
    moved, still = (
        propagate_actions(each, at_first, first_s, moments_s, exhaust_m_s, forces) for each in (table, NO_ACTIONS)
    )
    return [
        Arc(*span_s, forces.coast(ours, moment_s, 0.0) - forces.coast(undisturbed, moment_s, 0.0))
        for span_s, moment_s, ours, undisturbed in zip(itertools.pairwise(cuts_s), moments_s, moved, still, strict=True)
        if span_s[0] < span_s[1]
    ]


def _split(arcs: Sequence[Arc], at_s: float) -> Iterator[Arc]:
    for arc in arcs:
        yield from (arc._replace(end_s=at_s), arc._replace(start_s=at_s)) if arc.start_s < at_s < arc.end_s else (arc,)


def path_pc(arcs: Sequence[Arc], displace: Displace, method: str, effective_s: float) -> tuple[Estimate, float]:
    """Return the probability summed over the arcs, and the part of it from `effective_s` on."""
    pieces = list(_split(arcs, effective_s))
    estimates = [estimate_pc(displace(arc.displacement), method, window_s=arc[:2]) for arc in pieces]
    chances = [estimate.pc for estimate in estimates]
    if opening := uncertain_pair(displace(arcs[0].displacement)):  # A windowed estimate omits contact at its start.
        chances[0] += overlap_probability(opening.orbits, opening.radius_m, arcs[0].start_s)
    late = sum(chance for chance, arc in zip(chances, pieces, strict=True) if arc.start_s >= effective_s)
    pc, main = min(sum(chances), 1.0), max(estimates, key=lambda estimate: estimate.pc)
    trusted = all(estimate.trusted or estimate.pc < _NEGLIGIBLE * pc for estimate in estimates)
    # Each arc's warnings about the edges of its window are about the cuts, and not about the encounter.
    return replace(main, pc=pc, trusted=trusted, warnings=(), interval=None), min(late, pc)


def path_miss_m(arcs: Sequence[Arc], displace: Displace, effective_s: float, forces: Dynamics) -> tuple[float, float]:
    """Return the least miss over the arcs, and the least from `effective_s` on. TCA and both ends count as passes."""
    window_s, passes, closing = arcs[-1].end_s - arcs[0].start_s, [], True
    for arc in _split(arcs, 0.0):
        pair = displace(arc.displacement)
        times_s = np.linspace(*arc[:2], 2 + int(_SAMPLES_A_WINDOW * (arc.end_s - arc.start_s) / window_s))
        relative = _relative(pair, times_s, forces)
        rates, distances_m = (relative[:, :3] * relative[:, 3:]).sum(axis=1), np.linalg.norm(relative[:, :3], axis=1)
        if arc.start_s == 0 or (closing and rates[0] >= 0):  # The objects separate from the start of this arc.
            passes.append((arc.start_s, float(distances_m[0])))
        for k in np.flatnonzero((rates[:-1] < 0) & (rates[1:] >= 0)):
            passes.append(_nearest(pair, times_s[k], times_s[k + 1], forces))
        closing = rates[-1] < 0
    passes.append((arcs[-1].end_s, float(distances_m[-1])))
    return min(miss_m for _, miss_m in passes), min(miss_m for time_s, miss_m in passes if time_s >= effective_s)


def _relative(pair: Conjunction, times_s: Array, forces: Dynamics) -> Array:
    return forces.coast(pair.primary.state_m, 0.0, times_s) - forces.coast(pair.secondary.state_m, 0.0, times_s)


def _nearest(pair: Conjunction, early_s: float, late_s: float, forces: Dynamics) -> tuple[float, float]:
    """Find the time and distance of the closest approach between two times."""
    time_s = root(lambda at_s: np.dot(*_relative(pair, at_s, forces).reshape(2, 3)), early_s, late_s, _PASS_S)
    return float(time_s), math.hypot(*_relative(pair, time_s, forces)[:3])
