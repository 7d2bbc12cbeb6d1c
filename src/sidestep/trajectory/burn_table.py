"""Burns and drag arcs as one table, and what it does to a path.

A burn's row is start, duration and RTN delta-v. A drag arc's is start, duration, NaN, its ballistic coefficient and
zero: code that took it for a burn would give no number, rather than a wrong one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.errors import InputError
from sidestep.model.manoeuvres.plan import NO_GAP_S, Burn, DragArc
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.full import Full
from sidestep.orbits.propagation import NO_BURNS
from sidestep.orbits.time import Epoch

_OVERLAP_S = 1e-3  # Files round their times.
_MOST_SHOTS, _UNDONE_M_S = 8, 1e-7  # An error of this size drifts by 3 cm a day.


def burn_table(burns: Sequence[Burn], epoch: Epoch, craft: Spacecraft | None = None) -> Array:
    """In order of time. Drag arcs need the spacecraft."""

    def effect(burn: Burn) -> Sequence[float]:
        if not isinstance(burn, DragArc):
            return burn.delta_v_rtn_m_s
        if not burn.area_m2 > 0 or not (ballistic_m2_kg := craft and craft.ballistic_m2_kg(burn.area_m2)):
            raise InputError("a drag arc needs an area above zero, and a spacecraft with [drag]")
        return math.nan, ballistic_m2_kg, 0.0

    if not all(math.isfinite(burn.duration_s + burn.delta_v_m_s) and burn.duration_s >= 0 for burn in burns):
        raise InputError("a burn has a negative duration, or a value that is not finite")
    rows = sorted([burn.start - epoch, burn.duration_s, *effect(burn)] for burn in burns)
    table = np.array(rows, dtype=np.float64).reshape(-1, 5)
    if len(table) > 1 and any((kind[:-1, 0] + kind[:-1, 1] > kind[1:, 0] + _OVERLAP_S).any() for kind in split(table)):
        raise InputError("two burns overlap in time")
    return table


def split(table: Array) -> tuple[Array, Array]:
    """The burns (n, 5) and the drag arcs (m, 3), as the dynamics take them."""
    turned = np.isnan(table[:, 2])
    return table[~turned], table[turned][:, [0, 1, 3]]


def ignitions(table: Array) -> Mask:
    """The rows that begin a firing."""
    ends_s = np.maximum.accumulate(np.append(-math.inf, table[:, 0] + table[:, 1]))
    return np.asarray(table[:, 0] - ends_s[:-1] >= NO_GAP_S)


def merged(*tables: Array) -> Array:
    table = np.vstack(tables)
    return table[np.argsort(table[:, 0], kind="stable")]


def change_by(
    table: Array,
    state_m: Array,
    at_s: float,
    times_s: ArrayLike,
    exhaust_m_s: float,
    forces: Dynamics,
    held: Array = NO_BURNS,
) -> Array:
    """(n, 6): what a table changes, at rising times, of the path that passes `state_m` and also flies those `held`."""
    if len(held) and len(table):
        flight = undone(held, state_m, at_s, exhaust_m_s, forces), at_s, times_s, exhaust_m_s, forces
        return change_by(merged(held, table), *flight) - change_by(held, *flight)
    if not math.isnan(table.sum()):
        return forces.displacement(state_m, at_s, times_s, table, exhaust_m_s)
    if not isinstance(forces, Full):
        raise InputError(f"drag arcs cannot be flown in {forces.name} dynamics", fix="Use --dynamics full")
    burns, arcs = split(table)
    return forces.displacement(state_m, at_s, times_s, burns, exhaust_m_s, arcs)


def flown_from(
    table: Array, state_m: Array, start_s: float, times_s: ArrayLike, exhaust_m_s: float, forces: Dynamics
) -> Array:
    """As `Dynamics.fly`, for a table that may hold drag arcs."""
    if not math.isnan(table.sum()):
        return forces.propagate(state_m, start_s, times_s, table, exhaust_m_s)
    return forces.coast(state_m, start_s, times_s) + change_by(table, state_m, start_s, times_s, exhaust_m_s, forces)


def undone(table: Array, state_m: Array, at_s: float, exhaust_m_s: float, forces: Dynamics) -> Array:
    """The state at `at_s` had the table's burns before then not been flown."""
    begun = table[table[:, 0] <= at_s]
    return _undone(begun.tobytes(), state_m.tobytes(), at_s, exhaust_m_s, forces) if len(begun) else state_m


@lru_cache(maxsize=256)
def _undone(rows: bytes, state: bytes, at_s: float, exhaust_m_s: float, forces: Dynamics) -> Array:
    """Back through each firing in turn, shooting for the state at its ignition."""
    table, state_m, now_s = np.frombuffer(rows).reshape(-1, 5), np.frombuffer(state).copy(), at_s
    for firing in np.split(table, np.flatnonzero(ignitions(table))[1:])[::-1]:
        start_s, end_s = firing[0, 0], min((firing[:, 0] + firing[:, 1]).max(), now_s)
        state_m = wanted = forces.coast(state_m, now_s, start_s)
        for _ in range(_MOST_SHOTS):
            after = flown_from(firing, state_m, start_s, end_s, exhaust_m_s, forces)[0]
            error = forces.coast(after, end_s, start_s) - wanted
            state_m, now_s = state_m - error, start_s
            if math.hypot(*error[3:]) < _UNDONE_M_S:
                break
    return forces.coast(state_m, now_s, at_s)


def displacement(
    state_m: Array,
    epoch: Epoch,
    burns: Sequence[Burn],
    times_s: ArrayLike,
    craft: Spacecraft | None,
    forces: Dynamics,
    held: Sequence[Burn] = (),
) -> Array:
    """(n, 6): the inertial change that burns and drag arcs cause at rising seconds from `epoch`.

    `state_m` lacks them. Those `held` are flown either way, and the state has in it the ones before `epoch`.
    """
    table, others = burn_table(burns, epoch, craft), burn_table(held, epoch, craft)
    return change_by(table, state_m, 0.0, times_s, exhaust_of(craft), forces.at(epoch), others)


def without_burns(
    state_m: Array, epoch: Epoch, burns: Sequence[Burn], craft: Spacecraft | None, forces: Dynamics
) -> Array:
    """The state at `epoch` had these burns and drag arcs, which it holds, not been flown."""
    return undone(burn_table(burns, epoch, craft), state_m, 0.0, exhaust_of(craft), forces.at(epoch))


def exhaust_of(craft: Spacecraft | None) -> float:
    return craft.exhaust_speed_m_s if craft else math.inf
