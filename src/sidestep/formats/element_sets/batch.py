"""The columns that the TLE and OMM readers return, and the valid range of each element."""

from typing import NamedTuple

from sidestep.formats.text.decoding import Text
from sidestep.orbits.arrays import Array, Indices

MAX_SKIPPED = 50_000
"""A file is refused once it has more bad records than this."""


RANGES = {
    "MEAN_MOTION": ("rev/day", 1e-8, 20.0),
    "ECCENTRICITY": ("", 0.0, 0.9999999),
    "INCLINATION": ("deg", 0.0, 180.0),
    "RA_OF_ASC_NODE": ("deg", -360.0, 360.0),
    "ARG_OF_PERICENTER": ("deg", -360.0, 360.0),
    "MEAN_ANOMALY": ("deg", -360.0, 360.0),
    "BSTAR": ("1/ER", -1e3, 1e3),
}
"""The columns of `Catalog.elements` that follow the epoch, under their OMM keys: unit, least and most."""

USUAL_METADATA = {
    "MEAN_ELEMENT_THEORY": "SGP4",
    "EPHEMERIS_TYPE": "0",
    "REF_FRAME": "TEME",
    "CENTER_NAME": "EARTH",
    "TIME_SYSTEM": "UTC",
}
"""The OMM keys that define the elements' theory, frame and time system, with the default for each."""


class Batch(NamedTuple):
    """One file's records, as the columns of a `Catalog`."""

    ids: Indices
    names: list[str]
    designators: list[str]
    elements: Array
    skipped: list[str]


def out_of_range(key: str, value: float) -> str:
    unit, least, most = RANGES[key]
    return f"is {value:g}, outside {least:g} to {most:g} {unit}".rstrip()


def check_skipped(count: int, text: Text) -> None:
    if count > MAX_SKIPPED:
        problem = f"has more than the limit of {MAX_SKIPPED:,} records that cannot be read"
        raise text.error(problem, fix="Check that this is the right file")
