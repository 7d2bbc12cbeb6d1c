"""The precise orbits of data/orbits, cut into days to fit, and what became of predictions from them."""

from functools import cache
from typing import NamedTuple

import numpy as np

import sidestep
from forces_cases import load_satkit_weather, satkit_flight
from sidestep.estimation.nominal import coefficients, with_coefficients
from sidestep.estimation.observations import observations_of
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import ephemeris_states
from support import shared

SATELLITES = {
    "Swarm A": "swarm_a",
    "GRACE-FO 1": "grace_fo",
    "Sentinel-3A": "sentinel3a.sp3",
    "SPOT-5": "spot5.sp3",
    "TOPEX": "topex.sp3",
}
SPOT_BURNS = Epoch.parse("2010-06-28T18:07:49.6"), Epoch.parse("2010-06-28T18:58:35.6")
"""Their middles by CNES's record, in UTC. Each is of 11.74 mm/s."""


@cache
def weather():
    return sidestep.read_space_weather(shared("forces/space_weather.txt"))


@cache
def orbit(name):
    return sidestep.read_ephemeris(shared(f"orbits/{SATELLITES[name]}"))


def cut(name, start, span_s=DAY_S):
    tai_s, states_m, _ = orbit(name).samples()
    rows = (tai_s >= start.tai_s - 1e-3) & (tai_s <= start.tai_s + span_s + 1e-3)
    return Ephemeris.from_arrays(map(Epoch, tai_s[rows].tolist()), states_m[rows], name=name)


def windows(name, span_s, every_s):
    """The start of each span without a burn."""
    whole = orbit(name)
    starts = (whole.start + each for each in np.arange(0, whole.stop - whole.start - span_s + 1, every_s).tolist())
    return [each for each in starts if not any(each - 600 < burn < each + span_s + 600 for burn in SPOT_BURNS)]


class Errors(NamedTuple):
    rtn_m: np.ndarray
    sigmas_rtn_m: np.ndarray


def truth(name, epoch):
    """The given state that is nearest in time, and that time."""
    tai_s, states_m, _ = orbit(name).samples()
    row = np.abs(tai_s - epoch.tai_s).argmin()
    return Epoch(float(tai_s[row])), states_m[row]


def errors(name, prediction, ahead_s):
    epoch, state_m = truth(name, prediction.ephemeris.start + ahead_s)
    apart_m = ephemeris_states(prediction.ephemeris, epoch.tai_s)[0, :3] - state_m[:3]
    return Errors(rtn_axes(state_m) @ apart_m, prediction.sigmas_rtn_m(epoch))


def satkit_misses_m(name, forces, state_m, aheads_s):
    """Of satkit's flight from a state at the forces' epoch."""
    epochs, states_m = zip(*(truth(name, forces.epoch + each) for each in aheads_s), strict=True)
    load_satkit_weather()
    flown = satkit_flight(forces, state_m, [each - forces.epoch for each in epochs], tolerance=1e-10)
    return np.linalg.norm((flown - states_m)[:, :3], axis=1)


def satkit_fit(data, forces):
    """Forces and first state by plain least squares on satkit's flights. Sidestep lends only the partials."""
    seen = observations_of(data)
    times_s, forces, state_m = seen.tai_s - seen.tai_s[0], forces.at(seen.start), seen.states_m[0]
    partials = forces.coast_with_derivatives(state_m, 0.0, times_s)[1][:, :3].reshape(-1, 8)
    for _ in range(6):
        load_satkit_weather()
        left = (seen.positions_m - satkit_flight(forces, state_m, times_s, tolerance=1e-10)[:, :3]).ravel()
        scales = np.linalg.norm(partials, axis=0)
        change = np.linalg.lstsq(partials / scales, left)[0] / scales
        if (negative := np.flatnonzero(coefficients(forces) + change[6:] < 0) + 6).size:
            change[negative], free = -coefficients(forces)[negative - 6], np.setdiff1d(range(8), negative)
            rest = left - partials[:, negative] @ change[negative]
            change[free] = np.linalg.lstsq((partials / scales)[:, free], rest)[0] / scales[free]
        state_m, forces = state_m + change[:6], with_coefficients(forces, coefficients(forces) + change[6:])
        if np.abs(partials @ change).max() < 5.0:
            return forces, state_m
    raise AssertionError("satkit's fit did not settle")
