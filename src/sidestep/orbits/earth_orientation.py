"""Polar motion and UT1, from the IERS table that is installed with the package. Nothing is downloaded."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import ORIGIN_MJD, Epoch

_ARCSECOND = math.pi / 648000


class Orientation(NamedTuple):
    pole_x_rad: float
    pole_y_rad: float
    ut1_minus_tai_s: float


@cache
def _layout() -> tuple[Path, int, int]:
    """Return the table's path, its first day counted from 2000, and the length in bytes of its daily rows."""
    from astropy_iers_data import IERS_A_FILE

    path = Path(IERS_A_FILE)
    with path.open("rb") as table:
        first = table.readline()
    return path, int(float(first[7:15])) - ORIGIN_MJD, len(first)


@lru_cache(maxsize=4096)
def _daily(day: int) -> Orientation | None:
    path, first_day, width = _layout()
    if day < first_day:
        return None
    with path.open("rb") as table:
        table.seek((day - first_day) * width)
        row = table.read(width)
    if not row[58:68].strip():
        return None
    tai_minus_utc_s = Epoch.from_utc_s(day * DAY_S).tai_s - day * DAY_S
    pole_x, pole_y, ut1_minus_utc_s = float(row[18:27]), float(row[37:46]), float(row[58:68])
    return Orientation(pole_x * _ARCSECOND, pole_y * _ARCSECOND, ut1_minus_utc_s - tai_minus_utc_s)


def orientation(epoch: Epoch) -> Orientation:
    """Interpolate polar motion and UT1 between days. Outside the table, assume no polar motion and UT1 = UTC."""
    day, fraction = divmod(epoch.utc_s / DAY_S, 1.0)
    before, after = _daily(int(day)), _daily(int(day) + 1)
    if before is None or after is None:
        return Orientation(0.0, 0.0, epoch.utc_s - epoch.tai_s)
    return Orientation(*(a + fraction * (b - a) for a, b in zip(before, after, strict=True)))


def stale_warning(epoch: Epoch) -> str | None:
    """Return a warning if the Earth-orientation table does not cover this time, and otherwise None."""
    day = math.floor(epoch.utc_s / DAY_S)
    if _daily(day) and _daily(day + 1):
        return None
    return (
        f"The Earth-orientation table does not cover {epoch.iso(0)[:10]}, so Earth-fixed positions may be "
        "turned by up to 500 m in low orbit (3 km at geostationary height); relative geometry is not affected. "
        "For a recent date, run: pip install --upgrade astropy-iers-data"
    )
