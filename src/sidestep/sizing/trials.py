"""The table of trial burns over size and true anomaly (after Gisa, Krishnan and Bharath, IJERT 9(10), 2020).

Each trial is one impulse along the velocity. The satellite and its neighbours are then propagated, and the trial fails
if any neighbour enters an ellipsoid about the satellite.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sidestep.errors import InputError
from sidestep.model.advisory import caution
from sidestep.model.objects.catalog import Catalog
from sidestep.model.progress import Progress
from sidestep.model.result import Result
from sidestep.model.times import Time, as_epoch
from sidestep.model.wording import count_text, duration_text, object_label, speed_text
from sidestep.orbits.arrays import Array, Vector3, vector3
from sidestep.orbits.dynamics import Dynamics, ZonalName
from sidestep.orbits.elements import period_s, semi_major_axis_m
from sidestep.orbits.hill import to_hill_frame
from sidestep.orbits.time import Epoch
from sidestep.sizing.motion import after_burn, burn_along_velocity, zonal
from sidestep.sizing.orbit import Orbit, checked_times_s, orbit_lost, time_grid_s
from sidestep.sizing.proximity import come_closer

HALF_AXES_M = (100e3, 350e3, 100e3)
"""The paper's proximity ellipsoid: radial, transverse, normal."""
MAX_TRIALS = 2000
MAX_STATES = 2_000_000
"""The most trials times time steps."""
MAX_COMPARISONS = 5_000_000_000
"""The most trials times time steps times neighbours."""

_STEPS_A_TURN = 200
_JUST_BEFORE_S = 1e-4  # A step ends this long before each burn, so that no cubic spans the jump in velocity.
_APSE_ALLOWANCE = 0.01  # About ten times J2.


@dataclass(frozen=True, kw_only=True)
class Proximity:
    """How near the neighbours come to one trajectory of the satellite. Times count from the start of the study."""

    clear: bool
    clearance: float
    """The least distance in units of the ellipsoid: below 1 is inside."""
    intruder: str
    """The neighbour that comes deepest."""
    intrusion_time_s: float
    intrusion_rtn_m: Vector3
    miss_m: float
    nearest: str
    miss_time_s: float


@dataclass(frozen=True, kw_only=True)
class TrialBurn:
    """One trial impulse, the orbit after it, and how near the neighbours then come."""

    delta_v_m_s: float
    """Along the velocity; against it if negative."""
    true_anomaly_deg: float
    burn_time_s: float
    speed_before_m_s: float
    semi_major_axis_m: float
    """Osculating, just after the burn."""
    period_s: float
    """An opposite burn after a whole number of periods restores the two-body orbit, but not the slot."""
    proximity: Proximity | None
    """None without neighbours."""


@dataclass(frozen=True, kw_only=True)
class TrialBurns(Result, rows="trials"):
    orbit: Orbit
    half_axes_m: Vector3
    span_s: float
    dynamics: ZonalName
    neighbours: int
    undisturbed: Proximity | None
    trials: tuple[TrialBurn, ...]
    best: TrialBurn | None
    """The smallest trial that clears every neighbour; where several tie, the one with the greatest clearance."""
    warnings: tuple[str, ...]


def _time_to_anomaly_s(orbit: Orbit, anomaly_deg: float) -> float:
    """Return the time until the satellite next reaches this true anomaly, by Kepler's equation."""
    e = orbit.eccentricity

    def mean_anomaly(true_deg: float) -> float:
        true = math.radians(true_deg % 360)
        eccentric = math.atan2(math.sqrt(1 - e * e) * math.sin(true), e + math.cos(true))
        return eccentric - e * math.sin(eccentric)

    return (mean_anomaly(anomaly_deg) - mean_anomaly(orbit.true_anomaly_deg)) % math.tau / orbit.mean_motion_rad_s


def _radial_gap_m(orbit: Orbit, low_m: float, high_m: float) -> float:
    """Return the least gap between an orbit and a range of radii, allowing for J2 to move the apses."""
    axis_m, e = orbit.semi_major_axis_m, orbit.eccentricity
    allowance = _APSE_ALLOWANCE / (1 - e)
    return max(axis_m * (1 - e) * (1 - allowance) - high_m, low_m - axis_m * (1 + e) * (1 + allowance))


def _proximities(
    times_s: Array,
    paths: Array,
    neighbours: Mapping[str, Orbit],
    half_axes_m: Array,
    forces: Dynamics,
    progress: Progress | None,
) -> list[Proximity]:
    frames, names = to_hill_frame(paths), list(neighbours)
    deepest, nearest = np.full((2, len(paths), 6), np.inf)
    radii_m = np.linalg.norm(paths[..., :3], axis=-1)
    low_m, high_m = radii_m.min(), radii_m.max()
    for number, neighbour in enumerate(neighbours.values()):
        if _radial_gap_m(neighbour, low_m, high_m) <= max(deepest[:, 0].max() * half_axes_m.max(), nearest[:, 0].max()):
            other = forces.coast(neighbour.state_m, 0.0, times_s)
            come_closer(times_s, paths, frames, other, half_axes_m, number, deepest)
            come_closer(times_s, paths, frames, other, np.ones(3), number, nearest)
        if progress:
            progress(number + 1, len(names))
    return [
        Proximity(
            clear=depth[0] >= 1,
            clearance=depth[0],
            intruder=names[int(depth[2])],
            intrusion_time_s=depth[1],
            intrusion_rtn_m=vector3(depth[3:]),
            miss_m=miss[0],
            nearest=names[int(miss[2])],
            miss_time_s=miss[1],
        )
        for depth, miss in zip(deepest.tolist(), nearest.tolist(), strict=True)
    ]


def _check(delta_vs_m_s: Sequence[float], anomalies_deg: Sequence[float], half_axes_m: Vector3) -> None:
    if not 1 <= len(delta_vs_m_s) * len(anomalies_deg) <= MAX_TRIALS:
        raise InputError(f"a table takes from 1 to {MAX_TRIALS:,} trials: burn sizes times anomalies")
    if not (all(abs(size) < 1e5 for size in delta_vs_m_s) and all(map(math.isfinite, anomalies_deg))):
        raise InputError("each trial needs a burn below 100 km/s and a finite anomaly")
    if len(half_axes_m) != 3 or not all(1 <= size_m <= 1e9 for size_m in half_axes_m):
        raise InputError("the ellipsoid needs three half-axes, each from 1 m to a million km")


def trial_burns(
    orbit: Orbit,
    delta_vs_m_s: Sequence[float],
    anomalies_deg: Sequence[float],
    neighbours: Mapping[str, Orbit] | None = None,
    *,
    half_axes_m: Vector3 = HALF_AXES_M,
    span_s: float | None = None,
    dynamics: ZonalName = "j2",
    progress: Progress | None = None,
) -> TrialBurns:
    """Try each burn at the next passage through each true anomaly, against neighbours given by name.

    All the orbits' elements are for one instant. The study runs from then for `span_s` (by default, three periods).
    """
    _check(delta_vs_m_s, anomalies_deg, half_axes_m)
    forces, start, neighbours = zonal(dynamics), orbit.state_m, neighbours or {}
    span_s = float(checked_times_s(orbit, "the span", 3 * orbit.period_s if span_s is None else span_s))
    burn_times_s = np.array([_time_to_anomaly_s(orbit, anomaly_deg) for anomaly_deg in anomalies_deg])
    if neighbours and burn_times_s.max() >= span_s:
        raise InputError(
            f"the span ends before the last trial burn, which is {duration_text(burn_times_s.max())} after the start",
            fix="Watch for longer",
        )
    places = list(zip(anomalies_deg, burn_times_s.tolist(), forces.coast(start, 0.0, burn_times_s), strict=True))
    cases = [(float(size_m_s), *place) for size_m_s in delta_vs_m_s for place in places]
    for size_m_s, anomaly_deg, _, state in cases:
        if fate := orbit_lost(after_burn(state, size_m_s)):
            raise InputError(f"a burn of {speed_text(size_m_s)} at {anomaly_deg:g} deg {fate}", fix="Try smaller ones")

    found: Sequence[Proximity | None] = [None] * (len(cases) + 1)
    if neighbours:
        breaks_s = np.concatenate([burn_times_s, burn_times_s - _JUST_BEFORE_S]).clip(0.0)
        times_s = np.union1d(time_grid_s(orbit, 0.0, span_s, _STEPS_A_TURN), breaks_s)
        states = len(found) * len(times_s)
        if states > MAX_STATES or states * len(neighbours) > MAX_COMPARISONS:
            raise InputError("the table is too large", fix="Use fewer trials or neighbours, or a shorter span")
        burns = [np.empty((0, 5)), *(burn_along_velocity(state, time_s, size) for size, _, time_s, state in cases)]
        paths = np.array([forces.propagate(start, 0.0, times_s, burn, math.inf) for burn in burns])
        found = _proximities(times_s, paths, neighbours, np.array(half_axes_m, dtype=np.float64), forces, progress)

    trials = tuple(
        TrialBurn(
            delta_v_m_s=size_m_s,
            true_anomaly_deg=float(anomaly_deg),
            burn_time_s=time_s,
            speed_before_m_s=math.hypot(*state[3:]),
            semi_major_axis_m=semi_major_axis_m(after_burn(state, size_m_s)),
            period_s=period_s(after_burn(state, size_m_s)),
            proximity=proximity,
        )
        for (size_m_s, anomaly_deg, time_s, state), proximity in zip(cases, found[1:], strict=True)
    )
    clear = [(trial, near.clearance) for trial in trials if (near := trial.proximity) and near.clear]
    warnings = []
    if found[0] and not found[0].clear and found[0].intrusion_time_s <= burn_times_s.min():
        text = f"{found[0].intruder} is inside the ellipsoid before the first trial burn, so none can help."
        warnings.append(caution("already-inside", text))
    return TrialBurns(
        orbit=orbit,
        half_axes_m=vector3(half_axes_m),
        span_s=span_s,
        dynamics=dynamics,
        neighbours=len(neighbours),
        undisturbed=found[0],
        trials=trials,
        best=min(clear, key=lambda pair: (abs(pair[0].delta_v_m_s), -pair[1]))[0] if clear else None,
        warnings=tuple(warnings),
    )


def _neighbours(catalog: Catalog, primary: int, start: Epoch) -> tuple[dict[str, Orbit], list[int]]:
    """Return the other objects' osculating orbits by name, and the numbers of objects that SGP4 cannot place."""
    from sidestep.orbits.sgp4.bounds import lifetimes
    from sidestep.orbits.sgp4.model import build_models
    from sidestep.orbits.sgp4.propagator import teme_states
    from sidestep.screening.objects.states import inertial_from_teme

    models = build_models(catalog.elements, start.utc_s)
    life, states = lifetimes(models, 0.0), teme_states(models, np.zeros(1))
    states[(life.since_s > 0) | (life.until_s < 0)] = np.nan
    inertial = inertial_from_teme(states.reshape(1, -1, 6), np.array([start.tai_s]))[0]
    orbits, unusable = {}, []
    for number, name, state_m in zip(catalog.ids.tolist(), catalog.names, inertial, strict=True):
        if number != primary:
            try:
                orbits[object_label(name, str(number))] = Orbit.from_state(state_m)
            except InputError:
                unusable.append(number)
    return orbits, unusable


def trial_burns_in_catalog(
    catalog: Catalog,
    primary: int,
    delta_vs_m_s: Sequence[float],
    anomalies_deg: Sequence[float],
    *,
    start: Time | None = None,
    half_axes_m: Vector3 = HALF_AXES_M,
    span_s: float | None = None,
    dynamics: ZonalName = "j2",
    progress: Progress | None = None,
) -> TrialBurns:
    """Run `trial_burns` from every object's SGP4 state at `start` (by default, the primary's element epoch)."""
    from sidestep.screening.objects.states import catalog_states

    own = Epoch.from_utc_s(float(catalog.epochs_utc_s[catalog.row(primary)]))
    start = own if start is None else as_epoch(start, "start")
    catalog = catalog.at(start.utc_s)
    orbit = Orbit.from_state(catalog_states(catalog, primary, start.tai_s)[0])
    neighbours, unusable = _neighbours(catalog, primary, start)
    table = trial_burns(
        orbit,
        delta_vs_m_s,
        anomalies_deg,
        neighbours,
        half_axes_m=half_axes_m,
        span_s=span_s,
        dynamics=dynamics,
        progress=progress,
    )
    rough = f"States are from element sets at {start} and are propagated without drag, so expect errors of kilometres."
    warnings = [caution("preliminary", rough), *catalog.warnings, *(f"Skipped {each}" for each in catalog.skipped)]
    if unusable:
        numbers = ", ".join(map(str, unusable[:10])) + (" and others" if len(unusable) > 10 else "")
        text = f"Left out {count_text(len(unusable), 'object')} with no usable orbit at the start: {numbers}."
        warnings.append(caution("unusable-elements", text))
    return replace(table, warnings=(*warnings, *table.warnings))
