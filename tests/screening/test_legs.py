"""The shortcuts before refinement lose nothing: sketches keep their bounds, outlines hold, and cells hide no pair."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from screening_cases import (
    KINDS,
    START,
    made_up_catalog,
    part_of,
    real_catalog,
    reference_states,
    satellites,
)
from sidestep.orbits.jit.compiled import kernel
from sidestep.orbits.jit.lanes import LANES, store
from sidestep.screening.objects.population import Population
from sidestep.screening.search import legs
from sidestep.screening.search.slices import Candidates
from sidestep.screening.search.sweep import sweep_all, sweep_primaries
from sidestep.screening.tracks.element_sets import ElementTracks
from sidestep.screening.tracks.sketches import ERROR_M, sketch_positions

EDGES_S = np.arange(0.0, 3601.0, 60.0)


def catalog_of_kind(kind):
    if kind != "real":
        return made_up_catalog(5, 200, (kind,), most_age_days=20)
    elements = real_catalog().elements
    return part_of(
        real_catalog(), np.flatnonzero((np.abs(elements[:, 8]) > 0.01) | (np.arange(len(elements)) % 60 == 0))
    )


def laid_out(catalog, distance_m=0.0):
    population = Population(catalog, (), (), START, 3600.0)
    search = Candidates(population.tracks, population.models, population.pieces.records, distance_m, lambda _: None)
    return search, *search.lay_out(EDGES_S)


def true_positions(catalog, rows, times_s):
    """By the `sgp4` package. NaN where the set is unusable."""
    life = ElementTracks(catalog, START, 3600.0).life
    usable = (times_s > life.since_s[:, None]) & (times_s < life.until_s[:, None])
    return np.where(usable[..., None], reference_states(satellites(catalog), START, times_s)[..., :3], np.nan)[rows]


@kernel
def fill_positions(sketches, time_s, positions):
    for top in range(0, len(sketches), LANES):
        position = sketch_positions(sketches, top, time_s)
        for axis in range(3):
            store(positions, axis, top, position[axis])


@pytest.mark.parametrize("kind", ["real", "low", "eccentric", "decaying", "retrograde"])
def test_a_sketch_is_within_its_stated_error(kind):
    catalog = catalog_of_kind(kind)
    _, rows, (leg, *_) = laid_out(catalog)
    sketches, times_s = leg[0], np.linspace(0.0, 3600.0, 41)
    positions = np.empty((len(times_s), 3, len(sketches)), np.float32)
    for time_s, table in zip(times_s, positions, strict=True):
        fill_positions(sketches, time_s - 1800.0, table)
    used = rows[: len(sketches)] >= 0
    truth = true_positions(catalog, rows[: len(sketches)][used], times_s)
    errors_m = np.linalg.norm(positions.transpose(2, 0, 1)[used] - truth, axis=2).max(axis=1)
    assert 0.05 < (errors_m / sketches[ERROR_M::LANES].ravel()[used]).max() <= 1


@pytest.mark.parametrize("kind", ["real", *KINDS])
def test_a_track_keeps_to_its_outline(kind):
    catalog, side, shares = catalog_of_kind(kind), 10, np.linspace(0, 1, 41)
    search, rows, all_legs = laid_out(catalog)
    used, bowing = rows >= 0, np.interp(shares, np.linspace(0, 1, 6), [0, 2 / 3, 1, 1, 2 / 3, 0])[:, None]
    truths = true_positions(catalog, rows[used], (300 * (np.arange(12)[:, None] + shares)).ravel())
    most = 0.0
    for leg, truth in zip(all_legs, np.split(truths, 12, axis=1), strict=True):
        legs.outline_leg(leg, 0.0, side, search.work, search.outlines, search.keys)
        outlines, usable = search.outlines[: len(rows)][used].astype(float)[:, None], np.isfinite(truth[..., 0])
        start, end, bow = (outlines[..., first : first + 3] for first in (legs.START, legs.END, legs.BOW))
        strays_m = np.linalg.norm(start + shares[:, None] * (end - start) + bowing * bow - truth, axis=2)
        most = np.max((strays_m / outlines[..., legs.MARGIN])[usable], initial=most)

        radii_m = np.linalg.norm(truth, axis=2)
        levels = np.floor(legs.LEVELS * np.interp(1 - 6.4e6 / radii_m, [0, 0.2, 1], [0, 0.75, 1]))
        assert ((outlines[..., legs.FLOOR] <= levels) & (levels <= outlines[..., legs.CEILING]))[usable].all()
        packed = outlines[..., legs.SLABS, None].astype(int) >> np.array([16, 8, 0])
        slabs = np.floor(side / 2 * (1 + truth / radii_m[..., None]))
        assert ((packed % 16 <= slabs) & (slabs <= packed // 16 % 16))[usable].all()
    assert 0.05 < most <= 1


@pytest.mark.parametrize("side", [1, 2, 5, 10])
def test_cells_give_each_close_pair_once(side):
    catalog, distance_m = made_up_catalog(8, 1500, ("low", "low", "eccentric", "decaying", "geostationary")), 350e3
    search, rows, (leg, *_) = laid_out(catalog, distance_m)
    legs.outline_leg(leg, distance_m, side, search.work, search.outlines, search.keys)
    pairs = np.empty((100_000, 3), np.int64)

    def swept(total):
        return sorted(map(tuple, np.sort(rows[pairs[:total, :2]]).tolist()))

    by_cells = swept(sweep_all(search.outlines, search.keys, len(rows), side, search.space, pairs))
    columns = np.flatnonzero(rows >= 0)
    one_by_one = swept(sweep_primaries(search.outlines, columns, len(columns), search.space, pairs))

    close = set()
    for positions in true_positions(catalog, slice(None), np.linspace(0.0, 300.0, 101)).transpose(1, 0, 2):
        usable = np.flatnonzero(np.isfinite(positions[:, 0]))
        close |= set(
            map(tuple, usable[KDTree(positions[usable]).query_pairs(distance_m, output_type="ndarray")].tolist())
        )
    assert len(close) > 1000
    assert len(set(by_cells)) == len(by_cells)
    assert close <= set(by_cells) <= set(one_by_one)
