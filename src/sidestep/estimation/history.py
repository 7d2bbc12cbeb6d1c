"""The mean elements that a satellite has had, as its orbit data show them."""

import numpy as np

from sidestep.estimation.origins import Origin
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.screening.objects.states import ephemeris_states
from sidestep.screening.tracks.smoothing import stretches
from sidestep.trajectory.mean_elements import MeanElements, is_geosynchronous, mean_elements, sampling_step_s

HISTORY_S = 21 * DAY_S
_LEAST_REVOLUTIONS = 2.3
_STEPS_BEYOND = 4  # So that a node at the very end of the data is found.


def measured_elements(origin: Origin, data: Ephemeris | None = None) -> MeanElements:
    """Measure the fitted orbit up to its last state, and before that as much of `data` as has no gap."""
    estimate, fit = origin.estimate, origin.fit
    step_s, stop_s = sampling_step_s(estimate.state_m), estimate.epoch.tai_s
    least_s = _LEAST_REVOLUTIONS * period_s(estimate.state_m)
    steps = max(stop_s - fit.observations.start.tai_s if fit else 0.0, least_s) // step_s
    tai_s = stop_s + step_s * np.arange(-steps, 1 + _STEPS_BEYOND * (not is_geosynchronous(estimate.state_m)))
    found = mean_elements(
        tai_s, fit.states(tai_s) if fit else estimate.forces.coast(estimate.state_m, 0.0, tai_s - stop_s)
    )
    found = found.where(found.tai_s <= stop_s)
    if data is None or data.fixes or not (runs := stretches(data)):
        return found
    first_s, last_s = max(runs[-1][0].first_s, stop_s - HISTORY_S), min(runs[-1][-1].last_s, stop_s)
    if first_s > min(tai_s[0], last_s) - least_s:
        return found
    tai_s = np.arange(last_s, first_s, -step_s)[::-1]
    return mean_elements(tai_s, ephemeris_states(data, tai_s)).followed_by(found)
