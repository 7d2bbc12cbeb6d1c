"""The spans, steps and file names that screening providers ask of a trajectory."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sidestep.model.advisory import caution
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import duration_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import perigee_radius_m, period_s
from sidestep.orbits.time import Epoch

LONGEST_S = 21 * DAY_S  # SpaceX refuses more.
_LEAST_STATES = 6  # SpaceX refuses fewer.
_DEEP_SPACE_PERIOD_S = 225 * 60.0
_STATES_A_REVOLUTION = 100
_PERIGEE_STEP_RAD = 0.2  # The largest arc that one step may cover at perigee, for interpolation to be accurate.
_LEAST_ROWS = 9  # In a segment, so that any reader can interpolate within it.
_SHORTEST_SEGMENT_S = 1e-3
_NO_NUMBER = "99999"


def span_s(state_m: Array) -> float:
    """Return the span that providers ask for: 7 days in low orbit, else NASA's 14 (the US Space Force asks for 10)."""
    return (7 if period_s(state_m) < _DEEP_SPACE_PERIOD_S else 14) * DAY_S


def step_s(state_m: Array) -> float:
    """Choose an ephemeris step: whole minutes, for about 100 states a revolution, or more on an eccentric orbit."""
    perigee_rad_s = float(np.linalg.norm(np.cross(state_m[:3], state_m[3:]))) / perigee_radius_m(state_m) ** 2
    return 60.0 * max(round(min(period_s(state_m) / _STATES_A_REVOLUTION, _PERIGEE_STEP_RAD / perigee_rad_s) / 60), 1)


def sample_times(
    start: Epoch, stop: Epoch, state_m: Array, edges: Iterable[Epoch] = (), marks: Sequence[Epoch] = ()
) -> list[Array]:
    """Choose the times of each segment, as `Epoch.tai_s`. Segments meet at `edges`, where the thrust changes.

    Times are whole steps from `start`, except a segment's ends and the row nearest each mark, such as a TCA.
    """
    step = step_s(state_m)
    grid = start.tai_s + step * np.arange(math.ceil((stop - start) / step))
    inner = sorted({edge.tai_s for edge in edges if start < edge < stop})
    found = []
    for since, until in itertools.pairwise([start.tai_s, *inner, stop.tai_s]):
        if until - since <= _SHORTEST_SEGMENT_S:
            continue
        inside = grid[(grid > since + step / 4) & (grid < until - step / 4)]
        if len(inside) < _LEAST_ROWS - 2:
            inside = np.round(np.linspace(since, until, _LEAST_ROWS)[1:-1], 6)
        times = np.concatenate([[since], inside, [until]])
        for mark in marks:
            if 0 < (row := int(np.argmin(np.abs(times - mark.tai_s)))) < len(times) - 1:
                times[row] = mark.tai_s
        found.append(times)
    return found


def refusals(ephemeris: Ephemeris) -> Iterator[str]:
    """Yield a warning if a provider may refuse this trajectory as too short or too long."""
    asked_s, given_s = span_s(ephemeris.segments[0].states_m[0]), ephemeris.stop - ephemeris.start
    if given_s < asked_s - 1.0:
        few = sum(len(segment.tai_s) for segment in ephemeris.segments) < _LEAST_STATES
        states = f", and for at least {_LEAST_STATES} states" * few
        words = f"The trajectory spans {duration_text(given_s)}. Providers ask for {duration_text(asked_s)}{states}."
        yield caution("short-trajectory", words)
    if given_s > LONGEST_S + 1.0:
        words = f"The trajectory spans {duration_text(given_s)}. SpaceX takes at most {duration_text(LONGEST_S)}."
        yield caution("long-trajectory", words)


def message_id(ephemeris: Ephemeris, tag: str, *, trial: bool) -> str:
    return f"SIDESTEP_{_number(ephemeris)}_{_purpose(trial)}_{tag}"


def space_track_name(ephemeris: Ephemeris, text: str, *, trial: bool) -> str:
    """Build the file name that Space-Track requires. Underscores separate its fields, so no field may contain one."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", ephemeris.name).strip("-")[:30] or "UNKNOWN"
    start = f"{ephemeris.start.to_datetime():%j%H%M}"
    return f"MEME_{_number(ephemeris)}_{name}_{start}_{_purpose(trial)}_{text}_UNCLASSIFIED.txt"


def _number(ephemeris: Ephemeris) -> str:
    return ephemeris.id.zfill(5) if re.fullmatch(r"[0-9]{1,9}", ephemeris.id) else _NO_NUMBER


def _purpose(trial: bool) -> str:
    return "special" if trial else "operational"
