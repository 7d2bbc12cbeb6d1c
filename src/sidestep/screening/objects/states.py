"""One object's EME2000 states at any times, from its element set or from its ephemeris."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array
from sidestep.orbits.frames import rotation_from_inertial
from sidestep.orbits.interpolation import interpolated
from sidestep.orbits.sgp4.bounds import lifetimes
from sidestep.orbits.sgp4.propagator import prepare_models, teme_states
from sidestep.orbits.time import Epoch
from sidestep.screening.tracks.smoothing import interpolation_warnings, stretches

_EDGE_S = 1e-3
"""How far outside an ephemeris a time may lie, since files round their times."""


def inertial_from_teme(states: Array, tai_s: Array) -> Array:
    """Rotate (n, ..., 6) TEME states at n times to EME2000."""
    vectors = states.reshape(len(states), np.prod(states.shape[1:]) // 3, 3)
    return np.asarray(vectors @ rotation_from_inertial("TEME", tai_s)).reshape(states.shape)


def catalog_states(catalog: Catalog, number: int, tai_s: ArrayLike) -> Array:
    """Propagate a catalogue object by SGP4 to n times, given as `Epoch.tai_s`. Return (n, 6) states.

    Each state is from the element set with the nearest epoch. To use one set throughout, pass `catalog.at(time)`.
    """
    times = np.atleast_1d(np.asarray(tai_s, dtype=np.float64))
    first, sets = Epoch(float(times.min())), catalog.sets
    own = sets.take(np.flatnonzero(sets.ids == catalog.ids[catalog.row(number)]))
    elapsed_s = times - first.tai_s
    chosen = np.searchsorted(own.turns_utc_s()[1], first.utc_s + elapsed_s, side="right")
    models, states = prepare_models(own.elements, first.utc_s), np.empty((len(times), 6))
    for k in set(chosen.tolist()):
        states[chosen == k] = teme_states(models[k : k + 1], elapsed_s[chosen == k])[0]
    life = lifetimes(models, float(elapsed_s.max()))
    bad = (elapsed_s < life.since_s[chosen]) | (elapsed_s > life.until_s[chosen]) | np.isnan(states[:, 0])
    if bad.any():
        problem = f"the element set of object {number} is unusable at {Epoch(float(times[bad].min()))}"
        raise catalog.error(f"{problem}, since SGP4 fails", "Give an element set nearer to that time, or an ephemeris")
    return inertial_from_teme(states, times)


def sparse_warnings(ephemeris: Ephemeris) -> Iterator[str]:
    """Yield a warning, with the size of the error, wherever interpolating the ephemeris may be a metre off."""
    return interpolation_warnings(ephemeris, ephemeris.start.tai_s, ephemeris.stop.tai_s)


def ephemeris_states(ephemeris: Ephemeris, tai_s: ArrayLike) -> Array:
    """Interpolate (n, 6) states at n times, given as `Epoch.tai_s`. Where two segments meet, the later is used."""
    times = np.atleast_1d(np.asarray(tai_s, dtype=np.float64))
    states = np.full((len(times), 6), np.nan)
    for run in stretches(ephemeris):
        inside = (times >= run[0].first_s - _EDGE_S) & (times <= run[-1].last_s + _EDGE_S)
        places = np.searchsorted([table.first_s for table in run[1:]], times, side="right")
        for place in np.unique(places[inside]).tolist():
            rows, table = inside & (places == place), run[place]
            states[rows] = interpolated(table.tai_s, table.states_m, times[rows].min(), times[rows].max(), times[rows])
    if len(missing := times[np.isnan(states[:, 0])]):
        fix = f"Its states run from {ephemeris.start} to {ephemeris.stop}; give one that spans that time"
        raise InputError(f"the ephemeris does not cover {Epoch(float(missing.min()))}", source=ephemeris.file, fix=fix)
    return states
