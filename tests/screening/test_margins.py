"""No track strays from its chord by more than its margin, or leaves its range of radius."""

from dataclasses import replace

import numpy as np
import pytest

from screening_cases import KINDS, START, made_up_catalog, part_of, real_catalog, reference_ephemeris
from sidestep.orbits.frames import rotation_from_inertial
from sidestep.orbits.sgp4.propagator import new_batches, teme_states
from sidestep.screening.objects.population import Population
from sidestep.screening.objects.states import ephemeris_states
from sidestep.screening.tracks.track import bound_tracks, sample_tracks

PARTS = 6


def teme_from_inertial(states, tai_s):
    return (states.reshape(-1, 2, 3) @ np.swapaxes(rotation_from_inertial("TEME", tai_s), 1, 2)).reshape(-1, 6)


def share_of_margin(population, step_s, first_s=0.0):
    """For each track, the most of its margin that it uses in one slice."""
    tracks, times_s = population.tracks, first_s + step_s * np.arange(64)
    bounds, samples = np.empty((3, len(tracks))), np.empty((64, 4, len(tracks)), np.float32)
    bound_tracks(tracks, population.models, times_s[0], times_s[-1], bounds)
    rows = np.arange(len(tracks))
    sample_tracks(tracks, population.models, population.pieces.records, rows, bounds, times_s, new_batches(1), samples)

    shares = np.arange(PARTS) / PARTS
    dense_s = (times_s[:-1, None] + step_s * shares).ravel()
    tai_s = START.tai_s + dense_s
    from_ephemerides = [teme_from_inertial(ephemeris_states(e, tai_s), tai_s)[None] for e in population.ephemerides]
    truth = np.concatenate([teme_states(population.models, dense_s), *from_ephemerides])[..., :3]
    usable = (dense_s > tracks["since_s"][:, None]) & (dense_s < tracks["until_s"][:, None])
    radii = np.linalg.norm(truth, axis=2)
    assert not (usable & ((radii < bounds[0][:, None]) | (radii > bounds[1][:, None]))).any()

    ends = samples[:, :3].transpose(2, 0, 1).astype(float)
    chords = ends[:, :-1, None] + shares[:, None] * np.diff(ends, axis=1)[:, :, None]
    strays_m = np.linalg.norm(truth - chords.reshape(truth.shape), axis=2)
    margins_m = np.repeat(samples[:-1, 3].T, PARTS, axis=1)
    return np.where(usable & np.isfinite(strays_m), strays_m / margins_m, 0.0).max(axis=1)


@pytest.mark.parametrize("step_s", [60.0, 240.0])
@pytest.mark.parametrize("kind", KINDS)
def test_made_up_orbits(kind, step_s):
    catalog = made_up_catalog(5, 300, (kind,), most_age_days=20)
    assert 0.05 < share_of_margin(Population(catalog, (), (), START, 64 * step_s), step_s).max() <= 1


@pytest.mark.parametrize("step_s", [60.0, 240.0])
def test_real_objects_with_high_drag_or_high_orbits(step_s):
    catalog = real_catalog()
    rows = np.flatnonzero((np.abs(catalog.elements[:, 8]) > 0.01) | (catalog.elements[:, 2] < 6.4))[::2]
    assert 0.5 < share_of_margin(Population(part_of(catalog, rows), (), (), START, 64 * step_s), step_s).max() <= 1


@pytest.mark.parametrize("sample_s", [7.0, 60.0, 500.0])
def test_an_ephemeris_with_a_burn_and_a_jump_inside_one_segment(sample_s):
    catalog, times_s = made_up_catalog(6, 1, ("low",)), np.arange(-100.0, 4600.0, sample_s)
    ephemeris = reference_ephemeris(catalog, 1, START, times_s, id="X")
    states = ephemeris.segments[0].states_m.copy()
    states[:, 0] += 200 * np.maximum(times_s - 1000, 0) + 30e3 * (times_s > 2500)
    states[:, 3] += 200 * (times_s > 1000)
    rough = replace(ephemeris, segments=(replace(ephemeris.segments[0], states_m=states),))
    assert 0 < share_of_margin(Population(catalog, (), [rough], START, 3840.0), 60.0)[-1] <= 1
