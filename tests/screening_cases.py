"""Made-up catalogues, and a brute-force screener that shares no code with Sidestep's: it uses the `sgp4` package."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from sgp4.api import WGS72, Satrec, SatrecArray

from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.model.objects.catalog import Catalog, ElementSet
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.frames import to_inertial
from sidestep.orbits.time import Epoch
from support import shared

START = Epoch.parse("2024-09-17T06:00:00")
KINDS = ("low", "eccentric", "decaying", "transfer", "molniya", "navigation", "geostationary", "distant", "retrograde")


def _shape(kind, rng):
    """Perigee and apogee height in km, inclination in degrees, and bstar."""
    u = rng.uniform
    return {
        "low": (u(540, 550), u(550, 560), u(0, 110), u(-1e-4, 1e-3)),
        "eccentric": (u(200, 600), u(700, 9000), u(0, 140), u(-1e-3, 1e-2)),
        "decaying": (u(120, 260), u(260, 330), u(0, 110), 10 ** u(-4.5, -2)),
        "transfer": (u(20, 600), u(20000, 36000), u(0, 30), u(0, 2e-3)),
        "molniya": (u(300, 5000), u(36000, 39000), u(60, 66), u(0, 1e-4)),
        "navigation": (u(20100, 20200), u(20200, 20300), rng.choice([u(50, 60), u(11.4, 11.5)]), 0.0),
        "geostationary": (u(35740, 35786), u(35786, 35830), rng.choice([u(0, 0.05), u(0, 15)]), 0.0),
        "distant": (u(500, 30000), u(60000, 400000), u(0, 100), 0.0),
        "retrograde": (u(540, 550), rng.choice([560, 36000]), u(170, 180), 1e-4),
    }[kind]


def made_up_catalog(seed, count, kinds=KINDS, most_age_days=3.0):
    rng, rows = np.random.default_rng(seed), []
    for kind in rng.choice(kinds, count):
        perigee_km, apogee_km, inclination_deg, bstar = _shape(kind, rng)
        axis_km = 6378.135 + (perigee_km + apogee_km) / 2
        rev_day = np.sqrt(398600.8 / axis_km**3) * 86400 / (2 * np.pi)
        epoch = divmod(START.utc_s / 86400 - rng.uniform(-0.3, most_age_days), 1.0)
        eccentricity = (apogee_km - perigee_km) / (2 * axis_km)
        rows.append((*epoch, rev_day, eccentricity, inclination_deg, *rng.uniform(0, 360, 3), bstar))
    return catalog_of(rows)


def catalog_of(rows):
    return Catalog.from_sets([ElementSet(number, f"OBJECT {number}", "", *row) for number, row in enumerate(rows, 1)])


def satellites(catalog):
    made = []
    for day, fraction, rev_day, eccentricity, *angles_deg, bstar in catalog.elements.tolist():
        inclination, node, perigee, anomaly = np.radians(angles_deg)
        satellite, epoch = Satrec(), (day + 2451544.5 + fraction) - 2433281.5
        motion = rev_day * 2 * np.pi / 1440
        satellite.sgp4init(WGS72, "i", 1, epoch, bstar, 0, 0, eccentricity, perigee, inclination, anomaly, motion, node)
        satellite.jdsatepoch, satellite.jdsatepochF = day + 2451544.5, fraction
        made.append(satellite)
    return made


def reference_states(records, start, times_s):
    """(objects, times, 6) TEME in m and m/s by the `sgp4` package, NaN at an error."""
    day, second = divmod(start.utc_s, 86400)
    fractions = (second + np.asarray(times_s, dtype=float)) / 86400
    errors, positions, velocities = SatrecArray(records).sgp4(np.full(len(fractions), day + 2451544.5), fractions)
    return np.where(errors[..., None] == 0, 1e3 * np.concatenate([positions, velocities], axis=2), np.nan)


def reference_ephemeris(catalog, number, start, times_s, **fields):
    record = satellites(catalog_of([catalog.elements[catalog.row(number)]]))
    tai_s = start.tai_s + np.asarray(times_s, dtype=float)
    states = to_inertial(reference_states(record, start, tai_s - start.tai_s)[0], "TEME", tai_s)
    segment = Segment(tai_s=tai_s, states_m=states, start=Epoch(tai_s[0]), stop=Epoch(tai_s[-1]))
    return Ephemeris(segments=(segment,), **{"id": str(number), **fields})


def usable_span(record, start, window_s):
    """The times about the epoch before any error or excess speed, from samples a minute apart."""
    epoch_s = (record.jdsatepoch - 2451544.5 + record.jdsatepochF) * 86400 - start.utc_s
    ends = []
    for target_s, step_s in ((min(epoch_s, 0), -60), (max(epoch_s, window_s), 60)):
        times_s = np.append(np.arange(epoch_s, target_s, step_s), target_s)
        states = reference_states([record], start, times_s)[0]
        chords = np.linalg.norm(np.diff(states[:, :3], axis=0, prepend=states[:1, :3]), axis=1)
        bad = ~((chords <= 11500 * 60) & (np.linalg.norm(states[:, 3:], axis=1) <= 11500))
        ends.append(times_s[bad.argmax()] if bad.any() else step_s * np.inf)
    return ends


class Row(NamedTuple):
    id1: int
    id2: int
    time_s: float
    miss_m: float
    speed_m_s: float


def brute_force(catalog, start, window_s, distance_m, primaries=(), step_s=10.0, spans=None):
    """Every upward zero of relative position times velocity among pairs that are anywhere near, at short steps."""
    records, rows = satellites(catalog), []
    spans = np.array(spans or [usable_span(record, start, window_s) for record in records])
    chosen = np.isin(catalog.ids, primaries) if len(primaries) else np.ones(len(catalog), dtype=bool)
    times_s = np.append(np.arange(0, window_s, step_s), window_s)

    def states(time_s):
        alive = (spans[:, 0] < time_s) & (time_s < spans[:, 1])
        return np.where(alive[:, None], reference_states(records, start, [time_s])[:, 0], np.nan)

    def relative(time_s, i, j):
        return np.diff(reference_states([records[i], records[j]], start, [time_s])[:, 0], axis=0)[0]

    def opening(state):
        return (state[..., :3] * state[..., 3:]).sum(axis=-1)

    after = states(0.0)
    for early_s, late_s in pairwise(times_s):
        before, after = after, states(late_s)
        alive = np.flatnonzero(np.isfinite(before[:, 0] + after[:, 0]))
        ours = alive[chosen[alive]]
        trees = KDTree(before[ours, :3]), KDTree(before[alive, :3])
        near = trees[0].sparse_distance_matrix(trees[1], distance_m + 23e3 * step_s, output_type="ndarray")
        i, j = ours[near["i"]], alive[near["j"]]
        i, j = i[(i < j) | ~chosen[j]], j[(i < j) | ~chosen[j]]
        first, last = before[j] - before[i], after[j] - after[i]
        line = np.linalg.norm(np.cross(first[:, :3], last[:, :3]), axis=1)
        close = line <= (distance_m + 30 * step_s**2) * np.linalg.norm(last[:, :3] - first[:, :3], axis=1) + 1
        for pair in np.column_stack([i, j])[(opening(first) < 0) & (opening(last) >= 0) & close].tolist():
            time_s = brentq(lambda t, pair=pair: opening(relative(t, *pair)), early_s, late_s, xtol=1e-8)
            miss_m, speed_m_s = np.linalg.norm(relative(time_s, *pair).reshape(2, 3), axis=1)
            if miss_m <= distance_m:
                rows.append(Row(*catalog.ids[pair], time_s, miss_m, speed_m_s))
    return rows


def rows_of(screening):
    return [
        Row(int(a.primary.id), int(a.secondary.id), a.tca - screening.start, a.miss_m, a.relative_speed_m_s)
        for a in screening.approaches
    ]


def assert_same_approaches(found, expected, *, miss_m=1.0, time_s=1e-3):
    """Rows at 10 m/s or more agree one for one; slower ones, whose times are ill-conditioned, by pair."""
    fast, wanted = (sorted(row for row in rows if row.speed_m_s >= 10) for rows in (found, expected))
    assert [row[:2] for row in fast] == [row[:2] for row in wanted]
    errors = np.abs(np.reshape(fast, (-1, 5)) - np.reshape(wanted, (-1, 5))).max(axis=0, initial=0)
    assert errors[2] <= time_s
    assert errors[3] <= miss_m
    assert {row[:2] for row in found if row.speed_m_s < 10} == {row[:2] for row in expected if row.speed_m_s < 10}
    return errors[2], errors[3]


@cache
def real_catalog():
    return read_catalog(shared("catalog/2024-09-17.3le"))


def part_of(catalog, rows):
    rows = np.asarray(rows).tolist()
    names, designators = (
        [column[row] for row in rows] for column in (catalog.names, catalog.international_designators)
    )
    return Catalog.from_columns(catalog.ids[rows], names, designators, catalog.elements[rows])


def crossing_pair(turn_deg=60.0):
    """Two equal orbits whose planes meet in their line of nodes, where the objects pass close twice a revolution."""
    day, fraction = divmod(START.utc_s / 86400, 1.0)
    return catalog_of([(day, fraction, 15.0, 1e-3, 30.0 + turn, 10.0, 0.0, 300.0, 0.0) for turn in (0.0, turn_deg)])
