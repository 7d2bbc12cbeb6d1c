"""The spans, steps and file names that screening providers ask of a trajectory."""

import re
from collections.abc import Iterator

from sidestep.model.advisory import caution
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.wording import duration_text
from sidestep.trajectory.sampling import LONGEST_S, span_s

_LEAST_STATES = 6  # SpaceX refuses fewer.
_NO_NUMBER = "99999"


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
