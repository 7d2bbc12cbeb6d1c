"""Writing the "modified ITC" ephemeris: four lines of header, then each state and its covariance on UVW axes."""

import math

import numpy as np

from sidestep.formats.ephemerides.table_writer import Column, covariance_column, state_column, table_text, time_column
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import ephemeris_states
from sidestep.trajectory.sampling import step_s

_CLOCK_COLUMNS = [11, 12, 14, 15, 17, 18, 19, 20, 21, 22]  # The HHMMSS.sss of an ISO time.


def itc_text(ephemeris: Ephemeris, *, created: Epoch, source: str) -> str:
    """Format an ephemeris as modified ITC, resampled to an even step because the format has no segments for burns."""
    first_s, span_s = math.ceil(ephemeris.start.tai_s * 1e3 - 1e-3) / 1e3, ephemeris.stop - ephemeris.start
    step = min(step_s(ephemeris.segments[0].states_m[0]), max(span_s // 8, 1.0))
    tai_s = first_s + step * np.arange((ephemeris.stop.tai_s - first_s + 1e-3) // step + 1)
    header = [
        f"created:{_header_time(created.tai_s)}",
        f"ephemeris_start:{_header_time(tai_s[0])} ephemeris_stop:{_header_time(tai_s[-1])} step_size:{step:.0f}",
        f"ephemeris_source:{source}",
        "UVW\n",
    ]
    states, covariances = state_column(ephemeris_states(ephemeris, tai_s)), _covariances(ephemeris, tai_s)
    return "\n".join(header) + table_text(_stamps(tai_s), states, "\n", covariance_column(covariances, (7, 7, 7)))


def _header_time(tai_s: float) -> str:
    return Epoch(float(tai_s)).iso(3)[:19].replace("T", " ") + " UTC"


def _stamps(tai_s: Array) -> Column:
    """Format times as YYYYDDDHHMMSS.sss."""
    iso = time_column(tai_s, 3)
    dates, rows = np.unique(iso[:, :10].copy().view("S10")[:, 0], return_inverse=True)
    days = np.array([f"{date:%Y%j}" for date in dates.astype("datetime64[D]").tolist()], "S7")
    return np.concatenate([days.view(np.uint8).reshape(-1, 7)[rows], iso[:, _CLOCK_COLUMNS]], axis=1)


def _covariances(ephemeris: Ephemeris, tai_s: Array) -> Array:
    """Interpolate an ephemeris's covariances linearly, which keeps them positive definite."""
    found = np.empty((len(tai_s), 6, 6))
    for segment in ephemeris.segments:
        assert segment.covariances_rtn_m2 is not None
        given, rows = segment.covariances_rtn_m2, tai_s >= segment.start.tai_s - 1e-3
        place = np.interp(tai_s[rows], segment.tai_s, np.arange(len(given)))
        before = np.minimum(place.astype(int), len(given) - 2)
        share = (place - before)[:, None, None]
        found[rows] = (1 - share) * given[before] + share * given[before + 1]
    return found
