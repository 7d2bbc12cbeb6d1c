"""Burns and drag arcs as arrays for the propagators, and the change that they make to an orbit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.model.manoeuvres.burn import NO_GAP_S, OVERLAP_S, Burn, DragArc
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array, Indices
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.propagation import NO_BURNS
from sidestep.orbits.time import Epoch

_MOST_SHOTS, _UNDONE_M_S = 8, 1e-7  # An error of this size drifts by 3 cm a day.
_SHOT_S = 4 * 3600.0  # Longer thrust is removed a piece at a time: shooting converges only over a small displacement.


class ActionTable:
    """Burns and drag arcs, each kind in order of time. Times are seconds from an epoch that the caller keeps.

    A row of `burns` is start, duration and RTN delta-v. A row of `arcs` is start, duration and ballistic coefficient.
    Burns that overlap add up.
    """

    def __init__(self, burns: Array = NO_BURNS, arcs: Array = NO_ARCS) -> None:
        self.burns, self.arcs = burns, arcs

    def __len__(self) -> int:
        return len(self.burns) + len(self.arcs)

    def __add__(self, other: ActionTable) -> ActionTable:
        if not (self and other):
            return self or other
        return ActionTable(_in_order(self.burns, other.burns), _in_order(self.arcs, other.arcs))

    @property
    def spans_s(self) -> Array:
        """The start and end (n, 2) of every burn and arc, in order."""
        return np.cumsum(_in_order(self.burns[:, :2], self.arcs[:, :2]), axis=1)

    @property
    def start_s(self) -> float:
        """The first start, or infinity if the table is empty."""
        return min((float(rows[0, 0]) for rows in (self.burns, self.arcs) if len(rows)), default=math.inf)

    @property
    def end_s(self) -> float:
        """The last end, or minus infinity if the table is empty."""
        return float(self.spans_s[:, 1].max()) if self else -math.inf

    @property
    def ignitions(self) -> Indices:
        """The rows of `spans_s` that begin a firing: those that follow a gap."""
        starts_s, ends_s = self.spans_s.T
        return np.flatnonzero(starts_s - np.maximum.accumulate(np.append(-math.inf, ends_s))[:-1] >= NO_GAP_S)

    def firings(self) -> list[ActionTable]:
        """Split the table into one table for each firing."""
        starts_s, bounds = self.spans_s[:, 0], itertools.pairwise([*self.ignitions, len(self)])
        return [self.starting(starts_s[first], starts_s[after - 1]) for first, after in bounds]

    def starting(self, first_s: float = -math.inf, last_s: float = math.inf) -> ActionTable:
        """Select the burns and arcs that start between two times, both included."""
        kinds = self.burns, self.arcs
        return ActionTable(*(rows[(rows[:, 0] >= first_s) & (rows[:, 0] <= last_s)] for rows in kinds))

    def except_at(self, starts_s: Sequence[float]) -> ActionTable:
        """Leave out the burns and arcs that start at these times."""
        if not starts_s:
            return self
        kinds = self.burns, self.arcs
        return ActionTable(*(rows[np.abs(rows[:, :1] - starts_s).min(axis=1) > OVERLAP_S] for rows in kinds))

    def shifted(self, seconds: float) -> ActionTable:
        """Add `seconds` to every start."""
        return ActionTable(np.add(self.burns, [seconds, 0, 0, 0, 0]), np.add(self.arcs, [seconds, 0, 0]))


NO_ACTIONS = ActionTable()


def _in_order(*tables: Array) -> Array:
    rows = np.concatenate(tables)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def action_table(actions: Sequence[Burn], epoch: Epoch, craft: Spacecraft | None = None) -> ActionTable:
    """Check burns and drag arcs, and tabulate them in seconds from `epoch`. Drag arcs need the spacecraft."""
    burns, arcs = [], []
    for each in actions:
        if not (math.isfinite(each.duration_s + each.delta_v_m_s) and each.duration_s >= 0):
            raise InputError("a burn has a negative duration, or a value that is not finite")
        if not isinstance(each, DragArc):
            burns.append(burn_row(each, epoch, craft.performance if craft else 1.0))
        elif each.area_m2 > 0 and (ballistic_m2_kg := craft and craft.ballistic_m2_kg(each.area_m2)):
            arcs.append([each.start - epoch, each.duration_s, ballistic_m2_kg])
        else:
            raise InputError("a drag arc needs an area above zero, and a spacecraft with [drag]")
    for one, other in itertools.pairwise(arcs := sorted(arcs)):  # A new attitude ends the one before.
        one[1] = min(one[1], other[0] - one[0])
    return ActionTable(np.array(sorted(burns), np.float64).reshape(-1, 5), np.array(arcs, np.float64).reshape(-1, 3))


def burn_row(burn: Burn, epoch: Epoch, performance: float) -> list[float]:
    """Return a burn's start, duration and delivered delta-v. That is a share of it, unless it was measured."""
    share = 1.0 if burn.measured else performance
    return [burn.start - epoch, burn.duration_s, *(share * each for each in burn.delta_v_rtn_m_s)]


def require_apart(actions: Sequence[Burn]) -> None:
    """Refuse a list in which two burns, or two drag arcs, overlap."""
    in_order = sorted(actions, key=lambda each: (isinstance(each, DragArc), each.start))
    if any(type(a) is type(b) and a.end > b.start + OVERLAP_S for a, b in itertools.pairwise(in_order)):
        raise InputError("two burns overlap in time")


def change_by(
    table: ActionTable,
    state_m: Array,
    at_s: float,
    times_s: ArrayLike,
    exhaust_m_s: float,
    forces: Dynamics,
    held: ActionTable = NO_ACTIONS,
    replaced: ActionTable = NO_ACTIONS,
) -> Array:
    """Return the change of state (n, 6) that a table causes at rising times, on the orbit through `state_m` at `at_s`.

    The manoeuvres `held` are executed with or without the table, and `state_m` includes those before `at_s`. It
    includes those that the table has `replaced` as well.
    """
    if (held and table) or replaced:
        orbit = undone(held + replaced, state_m, at_s, exhaust_m_s, forces), at_s, times_s, exhaust_m_s, forces
        return change_by(held + table, *orbit) - change_by(held + replaced, *orbit)
    return forces.displacement(state_m, at_s, times_s, _summed(table.burns, exhaust_m_s), exhaust_m_s, table.arcs)


def propagate_actions(
    table: ActionTable, state_m: Array, start_s: float, times_s: ArrayLike, exhaust_m_s: float, forces: Dynamics
) -> Array:
    """Propagate a state through a table's burns and drag arcs, and return the states (n, 6) at rising times."""
    if not len(table.arcs):
        return forces.propagate(state_m, start_s, times_s, _summed(table.burns, exhaust_m_s), exhaust_m_s)
    return forces.coast(state_m, start_s, times_s) + change_by(table, state_m, start_s, times_s, exhaust_m_s, forces)


def undone(table: ActionTable, state_m: Array, at_s: float, exhaust_m_s: float, forces: Dynamics) -> Array:
    """Return the state that the satellite would have at `at_s` without the table's manoeuvres up to then."""
    if table.start_s > at_s:
        return state_m
    begun = table.starting(last_s=at_s)
    return _undone(begun.burns.tobytes(), begun.arcs.tobytes(), state_m.tobytes(), at_s, exhaust_m_s, forces)


@lru_cache(maxsize=256)
def _undone(burns: bytes, arcs: bytes, state: bytes, at_s: float, exhaust_m_s: float, forces: Dynamics) -> Array:
    """Remove the firings from last to first, each by shooting for the state at its ignition."""
    table = ActionTable(np.frombuffer(burns).reshape(-1, 5), np.frombuffer(arcs).reshape(-1, 3))
    state_m, now_s = np.frombuffer(state).copy(), at_s
    for firing in [piece for whole in table.firings() for piece in _pieces(whole, at_s, exhaust_m_s)][::-1]:
        start_s, end_s = firing.start_s, min(firing.end_s, now_s)
        state_m = wanted = forces.coast(state_m, now_s, start_s)
        for _ in range(_MOST_SHOTS):
            after = propagate_actions(firing, state_m, start_s, end_s, exhaust_m_s, forces)[0]
            error = forces.coast(after, end_s, start_s) - wanted
            state_m, now_s = state_m - error, start_s
            if math.hypot(*error[3:]) < _UNDONE_M_S:
                break
    return forces.coast(state_m, now_s, at_s)


def _pieces(firing: ActionTable, until_s: float, exhaust_m_s: float) -> list[ActionTable]:
    """Cut a long firing into pieces of `_SHOT_S`, as far as `until_s`."""
    cuts_s = np.arange(firing.start_s, min(firing.end_s, until_s), _SHOT_S)
    if len(cuts_s) < 2 or len(firing.arcs):
        return [firing]
    rows = without_overlaps(firing.burns, -math.inf, exhaust_m_s, cuts_s)
    return [ActionTable(each) for each in np.split(rows, np.searchsorted(rows[:, 0], cuts_s[1:]))]


def displacement(
    state_m: Array,
    epoch: Epoch,
    burns: Sequence[Burn],
    times_s: ArrayLike,
    craft: Spacecraft | None,
    forces: Dynamics,
    held: Sequence[Burn] = (),
) -> Array:
    """Return the inertial change of state (n, 6) that burns and drag arcs cause at rising seconds from `epoch`.

    `state_m` lacks `burns`. The burns `held` are executed either way, and `state_m` includes those before `epoch`.
    """
    table, others = action_table(burns, epoch, craft), action_table(held, epoch, craft)
    return change_by(table, state_m, 0.0, times_s, exhaust_of(craft), forces.at(epoch), others)


def without_burns(
    state_m: Array, epoch: Epoch, burns: Sequence[Burn], craft: Spacecraft | None, forces: Dynamics
) -> Array:
    """Remove burns and drag arcs from a state at `epoch` that includes them."""
    return undone(action_table(burns, epoch, craft), state_m, 0.0, exhaust_of(craft), forces.at(epoch))


def exhaust_of(craft: Spacecraft | None) -> float:
    """Return the exhaust speed, or infinity, which means no loss of mass, without a spacecraft."""
    return craft.exhaust_speed_m_s if craft else math.inf


def _summed(burns: Array, exhaust_m_s: float) -> Array:
    apart = len(burns) < 2 or (burns[:-1, 0] + burns[:-1, 1] <= burns[1:, 0] + OVERLAP_S).all()
    return burns if apart else without_overlaps(burns, -math.inf, exhaust_m_s)


def without_overlaps(table: Array, from_s: float, exhaust_m_s: float = math.inf, cuts_s: ArrayLike = ()) -> Array:
    """Sort rows of burns, drop what lies before `from_s`, and replace overlapping burns by their sum.

    Burns are also cut at `cuts_s`. A later piece of a burn gets more delta-v, as the satellite is lighter by then.
    """
    impulses, spans = table[(table[:, 1] == 0) & (table[:, 0] >= from_s)], table[table[:, 1] > 0]
    starts_s, ends_s = spans[:, 0], spans[:, 0] + spans[:, 1]
    edges = np.unique(np.maximum(np.concatenate([starts_s, ends_s, impulses[:, 0], cuts_s]), from_s))
    elapsed = np.clip((edges[:, None] - starts_s) / spans[:, 1], 0.0, 1.0)
    ratios = np.maximum(np.linalg.norm(spans[:, 2:], axis=1) / exhaust_m_s, 1e-30)
    shares = np.diff(-np.log1p(elapsed * np.expm1(-ratios)) / ratios, axis=0)
    pieces = np.column_stack([edges[:-1], np.diff(edges), shares @ spans[:, 2:]])
    acting = (starts_s <= edges[:-1, None]) & (edges[1:, None] <= ends_s)
    rows = np.vstack([impulses, pieces[acting.any(axis=1)]])
    return np.asarray(rows[np.argsort(rows[:, 0], kind="stable")])
