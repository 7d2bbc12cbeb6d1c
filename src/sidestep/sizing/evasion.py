"""Continuous evasion under the exponential mass law: what an engine clears, and which engine clears a given size.

The miss is the range at the time of the collision, which equals the displacement that the thrust causes, whatever
the collision course. The paper reads it as the largest object avoided: an upper bound, since the range may be less
just before or after. The orbit's true anomaly is that of ignition.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import require_positive
from sidestep.model.advisory import advisory, danger
from sidestep.model.result import Result
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array, Vector3, vector3
from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.dynamics import TWO_BODY
from sidestep.orbits.elements import elements_from_state
from sidestep.orbits.hill import to_hill_frame
from sidestep.orbits.search import first_reach
from sidestep.sizing import mass_law
from sidestep.sizing.mass_law import MassLaw, forced_state, log_mass_lost
from sidestep.sizing.motion import LINEAR_TOLERANCE, nonlinear, propagated_offset
from sidestep.sizing.orbit import SHORTEST_SPAN_S, Orbit, checked_times_s, longest_span_s, orbit_lost, time_grid_s

_PROPAGATION_NOISE = 1e-11  # Round-off between two propagations, as a share of the distance travelled.


@dataclass(frozen=True, kw_only=True, eq=False)
class EvasionCurve(Result):
    """An engine's displacement by each of `time_s`, in linearised relative motion. Miss by time is the risk curve."""

    time_s: Array
    displacement_rtn_m: Array
    miss_m: Array
    delta_v_m_s: Array
    eccentricity: Array
    """To first order in the thrust."""


@dataclass(frozen=True, kw_only=True)
class Evasion(Result):
    """The miss that an engine achieves by one time, in linearised relative motion and by two-body propagation."""

    orbit: Orbit
    engine: MassLaw
    time_s: float
    miss_m: float
    displacement_rtn_m: Vector3
    delta_v_m_s: float
    propellant_used: float
    """As a share of the propellant at ignition."""
    eccentricity: float
    energy_change_j_kg: float
    angular_momentum_change_m2_s: float
    flown_miss_m: float
    flown_eccentricity: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class EngineToClear(Result):
    """Four ways to clear `size_m`. Each changes one parameter, and is None where no value of it is enough."""

    size_m: float
    least_decay_rate_per_s: float | None
    greatest_mass_ratio: float | None
    least_exhaust_speed_m_s: float | None
    least_time_s: float | None
    warnings: tuple[str, ...]


def _first_order_changes(orbit: Orbit, times_s: Array, relative: Array) -> tuple[Array, Array, Array]:
    """Convert relative states to the eccentricity, and the changes of energy and angular momentum, to first order."""
    states = TWO_BODY.coast(orbit.state_m, 0.0, times_s)
    offsets = np.linalg.solve(to_hill_frame(states), relative[..., None])[..., 0]
    r, v, dr, dv = states[..., :3], states[..., 3:], offsets[..., :3], offsets[..., 3:]
    radius = np.linalg.norm(r, axis=-1, keepdims=True)
    outward = r / radius
    rise = np.sum(outward * dr, axis=-1, keepdims=True)
    h, dh = np.cross(r, v), np.cross(dr, v) + np.cross(r, dv)
    apse = np.cross(v, h) / MU_M3_S2 - outward
    apse_change = (np.cross(dv, h) + np.cross(v, dh)) / MU_M3_S2 - (dr - rise * outward) / radius
    return (
        np.linalg.norm(apse_change if orbit.circular else apse + apse_change, axis=-1),
        np.sum(v * dv, axis=-1) + (MU_M3_S2 * rise / radius**2)[..., 0],
        np.sum(h * dh, axis=-1) / np.linalg.norm(h, axis=-1),
    )


def evasion_curve(orbit: Orbit, engine: MassLaw, times_s: ArrayLike) -> EvasionCurve:
    """Compute displacement, miss, delta-v and eccentricity by time since ignition, in linearised relative motion."""
    times = checked_times_s(orbit, "the time to collision", times_s, or_zero=True)
    relative = forced_state(orbit, engine, times)
    return EvasionCurve(
        time_s=times,
        displacement_rtn_m=relative[..., :3],
        miss_m=np.linalg.norm(relative[..., :3], axis=-1),
        delta_v_m_s=engine.exhaust_speed_m_s * log_mass_lost(engine, times),
        eccentricity=_first_order_changes(orbit, times, relative)[0],
    )


def _propagate_thrust(orbit: Orbit, engine: MassLaw, time_s: float) -> tuple[Array, Array]:
    """Propagate the thrust as many short two-body burns, and return the RTN displacement and the final state."""
    knots_s = mass_law.thrust_knots_s(orbit, engine, time_s, 256)
    delta_v_m_s = np.outer(np.diff(log_mass_lost(engine, knots_s)), engine.exhaust_rtn_m_s)
    burns = np.column_stack([knots_s[:-1], np.diff(knots_s), delta_v_m_s])
    return propagated_offset(orbit.state_m, burns, time_s, TWO_BODY)


def evade(orbit: Orbit, engine: MassLaw, time_s: float) -> Evasion:
    """Compute the miss that an engine gives in `time_s`. Warns where two-body propagation contradicts linearisation."""
    time = checked_times_s(orbit, "the time to collision", time_s)
    relative = forced_state(orbit, engine, time)
    eccentricity, energy_j_kg, momentum_m2_s = map(float, _first_order_changes(orbit, time, relative))
    offset_m, final_state = _propagate_thrust(orbit, engine, time_s)
    miss_m, flown_miss_m = math.hypot(*relative[:3]), math.hypot(*offset_m)

    warnings = []
    noise_m = _PROPAGATION_NOISE * orbit.semi_major_axis_m * (1 + orbit.mean_motion_rad_s * time_s)
    if (error_m := math.dist(offset_m, relative[:3])) > LINEAR_TOLERANCE * miss_m + noise_m:
        misses = f"a miss of {distance_text(flown_miss_m)} in place of {distance_text(miss_m)}"
        warnings.append(nonlinear(f"two-body propagation ends {distance_text(error_m)} from it, with {misses}"))
    if fate := orbit_lost(final_state):
        warnings.append(danger("orbit-lost", f"The thrust {fate}."))
    return Evasion(
        orbit=orbit,
        engine=engine,
        time_s=float(time_s),
        miss_m=miss_m,
        displacement_rtn_m=vector3(relative[:3]),
        delta_v_m_s=engine.exhaust_speed_m_s * float(log_mass_lost(engine, time_s)),
        propellant_used=-math.expm1(-engine.decay_rate_per_s * time_s),
        eccentricity=eccentricity,
        energy_change_j_kg=energy_j_kg,
        angular_momentum_change_m2_s=momentum_m2_s,
        flown_miss_m=flown_miss_m,
        flown_eccentricity=elements_from_state(final_state).eccentricity,
        warnings=tuple(warnings),
    )


def misses_m(orbit: Orbit, engine: MassLaw, times_s: ArrayLike) -> Array:
    """Return the miss that the engine gives by each time, in linearised relative motion."""
    return np.asarray(np.linalg.norm(forced_state(orbit, engine, times_s)[..., :3], axis=-1))


def with_exhaust_speed(engine: MassLaw, speed_m_s: float) -> MassLaw:
    """Return a copy of the engine with another exhaust speed and the same direction."""
    scale = speed_m_s / engine.exhaust_speed_m_s
    return replace(engine, exhaust_rtn_m_s=vector3(scale * np.array(engine.exhaust_rtn_m_s)))


def _first_to_clear(miss_m: Callable[[float], float], first: float, last: float, size_m: float) -> float | None:
    """Find the first value whose miss reaches `size_m`, on a logarithmic scan from `first` to `last`."""

    def value(share: float) -> float:
        return min(max(float(first * (last / first) ** share), min(first, last)), max(first, last))

    curve = np.vectorize(lambda share: miss_m(value(share)), otypes=[float])
    grid = np.linspace(0, 1, 100)
    reached = np.flatnonzero(curve(grid) >= size_m)
    found = first_reach(curve, grid[max(reached[0] - 1, 0) : reached[0] + 1] if len(reached) else grid, size_m)
    return None if found is None else value(found)


def _least_time_s(orbit: Orbit, engine: MassLaw, time_s: float, size_m: float) -> float | None:
    """Find the earliest time at which the miss reaches `size_m`. The miss oscillates, so spans are scanned in order."""
    first_s, last_s = 0.0, time_s
    while first_s < last_s:
        found_s = first_reach(lambda t: misses_m(orbit, engine, t), time_grid_s(orbit, first_s, last_s, 16), size_m)
        if found_s is not None:
            return found_s
        first_s, last_s = last_s, min(8 * last_s, longest_span_s(orbit))
    return None


def engine_to_clear(orbit: Orbit, engine: MassLaw, time_s: float, size_m: float) -> EngineToClear:
    """Find, for each parameter of the engine and for the time, the value that just clears `size_m` on its own."""
    checked_times_s(orbit, "the time to collision", time_s)
    require_positive("the size to clear", size_m)

    def miss_m(changed: MassLaw) -> float:
        return float(misses_m(orbit, changed, time_s))

    rates, ratios = mass_law.DECAY_RATE_RANGE_PER_S, mass_law.MASS_RATIO_RANGE[::-1]
    rate = _first_to_clear(lambda rate: miss_m(replace(engine, decay_rate_per_s=rate)), *rates, size_m)
    ratio = _first_to_clear(lambda ratio: miss_m(replace(engine, mass_ratio=ratio)), *ratios, size_m)
    slowest_m_s, fastest_m_s = mass_law.EXHAUST_SPEED_RANGE_M_S
    per_speed_s = miss_m(engine) / engine.exhaust_speed_m_s
    speed_m_s = max(size_m / per_speed_s, 2 * slowest_m_s) if size_m < per_speed_s * fastest_m_s else None
    least_time_s = _least_time_s(orbit, engine, time_s, size_m)

    answers = {
        "least decay rate": rate and (replace(engine, decay_rate_per_s=rate), time_s),
        "greatest mass ratio": ratio and (replace(engine, mass_ratio=ratio), time_s),
        "least exhaust speed": speed_m_s and (with_exhaust_speed(engine, speed_m_s), time_s),
        "least time": least_time_s and (engine, max(least_time_s, SHORTEST_SPAN_S)),
    }
    checks = {name: evade(orbit, *case) for name, case in answers.items() if case}
    return EngineToClear(
        size_m=float(size_m),
        least_decay_rate_per_s=rate,
        greatest_mass_ratio=ratio,
        least_exhaust_speed_m_s=speed_m_s,
        least_time_s=least_time_s,
        warnings=tuple(advisory(each).about(f"At the {name}") for name in checks for each in checks[name].warnings),
    )
