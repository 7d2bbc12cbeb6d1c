"""The Pareto front of two-burn returns, from cheapest to fastest: scanned with Lambert arcs, then corrected.

Under J2 a two-body arc misses by far more than the distance to be closed. So each arc is aimed at where the satellite
would coast to on its osculating orbit, plus the true gap from there to the point of the mission orbit at the same
phase. The slot's lead or lag enters as flight time. In two-body motion that is Lambert's problem itself; under J2 only
the response to the burns is approximate.
"""

import math
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.plan import ReturnOption
from sidestep.orbits.arrays import Array, Indices, Mask
from sidestep.orbits.constants import EARTH_RADIUS_M, MU_M3_S2
from sidestep.orbits.elements import elements_from_state, period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.lambert import lambert
from sidestep.orbits.propagation import STEP_RAD
from sidestep.orbits.search import root
from sidestep.planning.correction.differential import corrected_schedule
from sidestep.planning.firings.schedule import Schedule, slots_within, unit_rows
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import POSITION_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, ReturnConditions
from sidestep.trajectory.burn_table import ActionTable, propagate_actions

_MOST_OPTIONS = 12
_GRID_RAD = 0.16
_TURN = math.ceil(math.tau / _GRID_RAD)  # The number of grid times in one revolution.
_SAME_COST = 1.003  # A slower option must be cheaper by more than this factor.
_DEAREST = 50.0  # Faster options that cost more than this many times the cheapest are left out.
_OFF_AXIS = 4.0  # The scan's penalty on the part of a burn that the thruster cannot point along.
_MOST_OFF_AXIS = 0.1  # An option with a greater share of such thrust is not worth correcting.
_SEED = 1e-6  # The least share of the delta-v in each burn, so that the correction has something to scale.
_ZOOMS = 5
_STENCIL = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, 1, -1)
_FLAT = 1e-4  # The root's tolerance, as a share of its bracket. The cost is stationary there, so this is ample.
_POLE = np.array([0.0, 0.0, 1.0])
_PROBE_S = 1e-3  # A change of flight time, small enough for the burns to be linear in it.


def return_front(problem: Problem, avoidance: ActionTable) -> tuple[ReturnOption, ...]:
    """Return the two-burn returns after the `avoidance` burns, from the cheapest to the fastest. There may be none."""
    back = _after(problem, avoidance)
    if back is None:
        return ()
    scan = _Scan(back)
    options = [option for times_s in scan.candidates() if (option := _corrected(back, scan.schedule(times_s)))]
    away_s, costs_m_s = np.array([(each.time_away_s, each.delta_v_m_s) for each in options]).reshape(-1, 2).T
    return tuple(options[k] for k in _front(away_s, costs_m_s)[::-1])


def _after(problem: Problem, avoidance: ActionTable) -> Problem | None:
    """Build the problem of the return alone, after the avoidance. Return None if two more burns are not possible."""
    actuator, executed = problem.actuator, problem.earlier_burns + avoidance
    if problem.returns is None or not executed or len(problem.fixed_burns):  # The scan coasts between its burns.
        return None
    first_s = max(problem.return_from_s, executed.end_s + actuator.gap_s)
    spans_s = np.maximum(problem.spans_s[problem.spans_s[:, 1] > first_s], first_s)
    spent_m_s = float(np.linalg.norm(avoidance.burns[:, 2:], axis=1).sum())
    lighter = replace(
        actuator.lightened(spent_m_s),
        most_firings=actuator.most_firings - len(avoidance.ignitions),
        most_delta_v_m_s=actuator.most_delta_v_m_s - spent_m_s,
    )
    if not len(spans_s) or lighter.most_firings < 2 or lighter.most_delta_v_m_s <= 0:
        return None
    # A return cannot change earlier conjunctions.
    ahead = tuple(each for each in problem.constraints if each.at_s > first_s)
    return replace(problem, constraints=ahead, sizes=(), spans_s=spans_s, actuator=lighter, earlier_burns=executed)


def _front(times_s: Array, costs_m_s: Array) -> Indices:
    """Return the indices of the points that are cheaper than all earlier ones, earliest first."""
    order = np.lexsort((costs_m_s, times_s))
    records = order[costs_m_s[order] < np.minimum.accumulate(np.append(np.inf, costs_m_s[order]))[:-1]]
    kept: list[int] = []
    for k in records:
        if not kept or costs_m_s[k] * _SAME_COST < costs_m_s[kept[-1]]:
            kept.append(k)
    return np.array(kept, dtype=np.int64)


def _size_m_s(impulses: Array) -> Array:
    return np.asarray(np.linalg.norm(impulses, axis=2).sum(axis=1))


class _Scan:
    """A search over the times of two return burns. A pair of times (2, n) gives the burns' midpoints."""

    def __init__(self, problem: Problem) -> None:
        assert problem.returns is not None
        self.problem, self.returns, spans_s = problem, problem.returns, problem.spans_s
        knots_s = sensitivity_of(self.returns).knots_s
        inner_s = knots_s[(knots_s > spans_s[0, 0]) & (knots_s < spans_s[-1, 1])]
        if len(inner_s) < _TURN:
            inner_s = np.linspace(spans_s[0, 0], spans_s[-1, 1], _TURN)
        times_s = np.union1d(inner_s, spans_s)
        executed = problem.displaced_by + problem.earlier_burns
        self.drift = Drift(self.returns, executed, problem.actuator.exhaust_m_s, times_s)

    def candidates(self) -> Array:
        """Return pairs of times (options, 2) spread along the front of a coarse grid, each refined locally."""
        times_s = self._grid()
        costs_m_s = self._costs_m_s(times_s)
        front = _front(times_s[1], costs_m_s)
        if not len(front):
            return np.empty((0, 2))
        front = front[costs_m_s[front] <= _DEAREST * costs_m_s[front[-1]]]
        places = np.log([times_s[1, front] - self.problem.spans_s[0, 0], costs_m_s[front]])
        way = np.append(0.0, np.cumsum(np.hypot(*np.diff(places))))
        picked = np.unique(np.abs(way - np.linspace(0, way[-1], _MOST_OPTIONS)[:, None]).argmin(axis=1))
        times_s = self._refined(times_s[:, front[picked]])
        impulses = self.drift.impulses(*times_s)[0]
        return np.asarray(times_s.T[self._off_axis_m_s(impulses) <= _MOST_OFF_AXIS * _size_m_s(impulses)])

    def schedule(self, times_s: Array) -> Schedule:
        """Convert the two impulses at a pair of times to firings, each with room to be corrected in."""
        actuator, spans_s = self.problem.actuator, self.problem.spans_s
        impulses = self._allowed(self.drift.impulses(times_s[:1], times_s[1:])[0][0])
        sizes_m_s = np.linalg.norm(impulses, axis=1)
        efforts_m_s = np.maximum(sizes_m_s, max(actuator.least_effort_m_s, _SEED * sizes_m_s.sum()))
        slots_s = slots_within(spans_s[self._span_of(times_s)], times_s, efforts_m_s, actuator)
        directions = unit_rows(np.where(sizes_m_s[:, None] > 0, impulses, actuator.basis[0]))
        return Schedule.of(actuator, times_s, efforts_m_s, slots_s, list(directions[:, None]))

    def _grid(self) -> Array:
        """Return pairs of times: departures in the first allowed revolution, and arrivals in selected later ones.

        A later departure gains nothing. Nor does a long transfer, unless there is a slot to catch up with.
        """
        spans_s, every_s = self.problem.spans_s, self.drift.times_s
        stride = max(min(round(_GRID_RAD / STEP_RAD), len(every_s) // _TURN), 1)
        times_s = np.union1d(every_s[::stride], spans_s)
        times_s = np.union1d(times_s[times_s <= spans_s[self._span_of(times_s), 1]], spans_s.mean(axis=1))
        turns, last = np.arange(len(times_s)) // _TURN, (len(times_s) - 1) // _TURN
        ladder = [0, 1, 2]
        if self.returns.to == "slot":
            ladder += [*np.geomspace(3, max(last - 1, 3), 4).round(), last]
        departures_s, arrivals_s = np.meshgrid(times_s[: _TURN + 2], times_s[np.isin(turns, ladder)])
        return np.array([departures_s, arrivals_s])[:, departures_s < arrivals_s]

    def _refined(self, times_s: Array) -> Array:
        """Move each pair of times to a local minimum of cost. Only the cheapest pair may arrive later than it did."""
        latest_s = np.append(times_s[1, :-1], self.problem.spans_s[-1, 1])[:, None]
        reach_s = 1.5 * _GRID_RAD * sensitivity_of(self.returns).radian_s(times_s)
        reach_s = np.minimum(reach_s, np.ptp(self.drift.times_s) / 10)[..., None]
        for zoom in range(_ZOOMS):
            near_s = np.clip(times_s[..., None] + reach_s * _STENCIL / 2**zoom, self.drift.times_s[0], latest_s)
            best = self._costs_m_s(near_s.reshape(2, -1)).reshape(near_s.shape[1:]).argmin(axis=1)
            times_s = near_s[:, np.arange(len(best)), best]
        return times_s

    def _costs_m_s(self, times_s: Array) -> Array:
        """Return the delta-v for each pair of times; infinity where the impulses cannot be executed as finite burns."""
        actuator, spans_s = self.problem.actuator, self.problem.spans_s[self._span_of(times_s)]
        impulses, fits = self.drift.impulses(*times_s)
        sizes_m_s = np.linalg.norm(impulses, axis=2).T
        halves_s = sizes_m_s / actuator.acceleration_m_s2 / 2
        starts_s, ends_s = times_s - halves_s, times_s + halves_s
        fits &= ((starts_s >= spans_s[..., 0]) & (ends_s <= spans_s[..., 1])).all(axis=0)
        fits &= ((sizes_m_s >= actuator.least_effort_m_s) & (sizes_m_s <= actuator.most_effort_m_s)).all(axis=0)
        fits &= (ends_s[0] + actuator.gap_s <= starts_s[1]) & (sizes_m_s.sum(axis=0) <= actuator.budget_m_s)
        fits &= (halves_s < period_s(self.returns.state_m) / 4).all(axis=0)  # A longer burn is nothing like an impulse.
        return np.where(fits, sizes_m_s.sum(axis=0) + _OFF_AXIS * self._off_axis_m_s(impulses), np.inf)

    def _off_axis_m_s(self, impulses: Array) -> Array:
        return _size_m_s(impulses - self._allowed(impulses))

    def _allowed(self, impulses: Array) -> Array:
        """Project each impulse onto the directions in which the thruster can push."""
        actuator = self.problem.actuator
        parts = impulses @ actuator.basis.T
        return np.asarray((np.maximum(parts, 0.0) if actuator.one_way else parts) @ actuator.basis)

    def _span_of(self, times_s: Array) -> Indices:
        """Return the index of the last allowed span that has opened by each time."""
        return np.asarray(self.problem.spans_s[:, 0].searchsorted(times_s, side="right") - 1)


def _corrected_near_arrival(problem: Problem, schedule: Schedule) -> Schedule:
    """Correct the firings for a deadline soon after the last, while their errors are still in the linear range."""
    returns = problem.returns
    assert returns is not None
    soon_s = min(schedule.centres_s[1] + period_s(returns.state_m) / 2, returns.at_s)
    state_m = returns.forces.coast(returns.state_m, returns.at_s, soon_s)
    near = replace(returns, state_m=state_m, at_s=soon_s, first_s=problem.spans_s[0, 0])
    smooth = replace(problem.actuator, quantum_m_s=0.0)
    return corrected_schedule(replace(problem, constraints=(), actuator=smooth, returns=near), schedule).schedule


def _corrected(problem: Problem, schedule: Schedule) -> ReturnOption | None:
    """Correct two firings into a return option, or return None if they miss the orbit or break a limit."""
    schedule, result = corrected_schedule(problem, _corrected_near_arrival(problem, schedule))
    assert problem.returns is not None
    assert result.return_displacement is not None
    position_m, velocity_m_s = problem.returns.sizes(result.return_displacement)
    arrived = position_m <= POSITION_TOLERANCE_M and velocity_m_s <= VELOCITY_TOLERANCE_M_S
    if not arrived or result.margin < 0 or not problem.actuator.affords(schedule.total_m_s):
        return None
    table = schedule.table()
    burns, end_s = problem.burns(table), table.end_s
    return ReturnOption(
        burns=burns,
        delta_v_m_s=math.fsum(burn.delta_v_m_s for burn in burns),
        flight_time_s=end_s - table.start_s,
        time_away_s=end_s - (problem.displaced_by + problem.earlier_burns).start_s,
    )


class Drift:
    """The coast after the `executed` burns, and its gap from the mission orbit, tabulated at `times_s`."""

    def __init__(self, returns: ReturnConditions, executed: ActionTable, exhaust_m_s: float, times_s: Array) -> None:
        self.times_s, self._phase_free = times_s, returns.to == "orbit"
        forces, first_s = returns.forces, executed.start_s
        at_ignition = forces.coast(returns.state_m, returns.at_s, first_s)
        coast = propagate_actions(executed, at_ignition, first_s, times_s, exhaust_m_s, forces)
        axes, ahead_s = rtn_axes(coast), times_s - executed.start_s

        def local(states: Array) -> Array:
            return np.asarray(states.reshape(-1, 2, 3) @ axes.swapaxes(1, 2)).reshape(-1, 6)

        own, nominal = local(coast), local(forces.coast(at_ignition, first_s, first_s + ahead_s))
        for _ in range(3):  # Iterate to the point of the mission orbit at the satellite's own phase.
            ahead_s = ahead_s - np.arctan2(nominal[:, 1], nominal[:, 0]) * own[:, 0] / own[:, 4]
            nominal = local(forces.coast(at_ignition, first_s, first_s + ahead_s))
        gaps = nominal - own
        if returns.in_plane:
            gaps[:, 2::3] = 0.0
        turns = np.arctan2(*(np.einsum("ki,ki->k", axes[1:, 0], axes[:-1, k]) for k in (1, 0)))
        turns *= 1 - _apsidal_share(at_ignition, forces.j2)
        self._columns = np.vstack([np.append(0.0, np.cumsum(turns)), own[:, [0, 3, 4]].T, gaps.T])
        # The time until the slot reaches that point.
        self._lags_s = (ahead_s - (times_s - first_s)) * (not self._phase_free)

    def impulses(self, departures_s: Array, arrivals_s: Array) -> tuple[Array, Mask]:
        """Return the cheapest two RTN impulses (n, 2, 3) for each pair of times, and a mask of where they exist."""
        arrivals_s = arrivals_s - np.interp(arrivals_s, self.times_s, self._lags_s)
        start_rad, radius_m, climb_m_s, level_m_s = self._at(departures_s, slice(4))
        swept_rad, gap = self._at(arrivals_s, slice(1))[0] - start_rad, self._at(arrivals_s, slice(4, None)).T
        flight_s, coasted = _kepler(radius_m, climb_m_s, level_m_s, swept_rad)
        # The arc is solved on the RTN axes of the coast's end.
        cos, sin, zero = np.cos(swept_rad), np.sin(swept_rad), np.zeros(len(swept_rad))
        axes = np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
        leaving_m_s = np.column_stack([climb_m_s, level_m_s, zero])

        start_m, nominal = radius_m[:, None] * axes[:, 0], coasted + gap
        turns = np.floor((swept_rad + np.arctan2(nominal[:, 1], nominal[:, 0])) / math.tau)
        flight_s = flight_s + np.interp(arrivals_s, self.times_s, self._lags_s)
        # With the phase free, a longer flight to the same point is equivalent to a point further back in the same time.
        flights_s = flight_s + np.array([[0.0], [_PROBE_S]][: 1 + self._phase_free])
        best, least_m_s = np.zeros((len(turns), 2, 3)), np.full(len(turns), np.inf)
        for larger, k in ((False, np.arange(len(turns))), (True, np.flatnonzero(turns > 0))):
            arc = lambert(start_m[k], nominal[k, :3], flights_s[:, k], _POLE, revolutions=turns[k], larger=larger)
            first = np.einsum("kij,fkj->fki", axes[k], arc.departure_m_s) - leaving_m_s[k]
            pairs = np.stack([first, nominal[k, 3:] - arc.arrival_m_s], axis=2)
            pair = _least_along(pairs[0], pairs[1] - pairs[0]) if self._phase_free else pairs[0]
            cost_m_s = np.linalg.norm(pair, axis=2).sum(axis=1)
            better = arc.exists.all(axis=0) & (cost_m_s < least_m_s[k])
            best[k[better]], least_m_s[k[better]] = pair[better], cost_m_s[better]
        return best, np.isfinite(least_m_s)

    def _at(self, times_s: Array, rows: slice) -> Array:
        return np.array([np.interp(times_s, self.times_s, column) for column in self._columns[rows]])


def _apsidal_share(state_m: Array, j2: float) -> float:
    """Return the advance of the perigee under J2 in one orbit, as a fraction of a revolution."""
    axis_m, eccentricity, inclination_rad = elements_from_state(state_m)[:3]
    closeness = EARTH_RADIUS_M / (axis_m * (1 - eccentricity**2))
    return 1.5 * j2 * closeness**2 * (1 - 1.5 * math.sin(inclination_rad) ** 2)


def _kepler(radius_m: Array, climb_m_s: Array, level_m_s: Array, swept_rad: Array) -> tuple[Array, Array]:
    """Return the time in which two-body motion sweeps an angle, and the states (n, 6) after it on their RTN axes."""
    momentum = radius_m * level_m_s
    latus_m = momentum**2 / MU_M3_S2
    first = (latus_m / radius_m - 1) + 1j * climb_m_s * latus_m / momentum  # e exp(i true anomaly)
    last, root = first * np.exp(1j * swept_rad), np.sqrt(1 - np.abs(first) ** 2)

    def lag_rad(phase: Array) -> Array:
        """Return the true anomaly minus the mean anomaly."""
        return np.asarray(2 * np.angle(1 + root + phase) + root * phase.imag / (1 + phase.real))

    flight_s = (swept_rad - lag_rad(last) + lag_rad(first)) * np.sqrt((latus_m / root**2) ** 3 / MU_M3_S2)
    state = np.zeros((len(swept_rad), 6))
    state[:, 0] = latus_m / (1 + last.real)
    state[:, 3], state[:, 4] = momentum / latus_m * last.imag, momentum / state[:, 0]
    return flight_s, state


def _least_along(impulses: Array, change: Array) -> Array:
    """Return the pairs `impulses + k * change` of least total size, by bisection on the slope of that convex size."""
    steepness = np.maximum((change * change).sum(axis=2), TINY).T
    best = -(impulses * change).sum(axis=2).T / steepness
    floor = np.maximum((impulses * impulses).sum(axis=2).T - steepness * best**2, 1e-30)

    def slope(k: Array) -> Array:
        pull = steepness * (k - best)
        return np.asarray((pull / np.sqrt(floor + pull * (k - best))).sum(axis=0))

    k = root(slope, best.min(axis=0), best.max(axis=0), np.nan_to_num(_FLAT * np.ptp(best, axis=0)), smooth=False)
    return np.asarray(impulses + k[:, None, None] * change)
