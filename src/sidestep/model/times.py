"""Conversion of the time types that callers may pass into `Epoch`."""

from datetime import datetime
from typing import TYPE_CHECKING, TypeAlias, Union

from sidestep.errors import InputError
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    import numpy as np

Time: TypeAlias = Union[Epoch, datetime, "np.datetime64", str]
"""Without a zone, a time is UTC."""


def as_epoch(time: Time, name: str) -> Epoch:
    """Convert a time to an `Epoch`. An error calls the value `name`.

    >>> as_epoch(datetime(2025, 3, 1, 6, 30), "start")
    Epoch.parse('2025-03-01T06:30:00.000000Z')
    """
    if isinstance(time, Epoch):
        return time
    if hasattr(time, "dtype") and time.dtype.kind == "M":
        time = str(time.astype("datetime64[us]"))  # type: ignore[union-attr]
    try:
        if isinstance(time, str):
            return Epoch.parse(time)
        if isinstance(time, datetime) and time == time:  # pandas's NaT is a datetime.
            return Epoch.from_datetime(time)
    except ValueError as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    raise InputError(f"{name} must be an Epoch, a datetime or a time in ISO 8601, not {time!r:.60}")


def epoch_or_now(time: Time | None, name: str = "now") -> Epoch:
    return Epoch.now() if time is None else as_epoch(time, name)


def hold_epochs(value: object, *names: str) -> None:
    """Convert the named time fields of a frozen dataclass to `Epoch`, in place. Call it from `__post_init__`."""
    for name in names:
        if (time := getattr(value, name)) is not None and type(time) is not Epoch:
            object.__setattr__(value, name, as_epoch(time, name))


STALE_ORBIT_S = 36 * 3600.0
"""By default, orbit data that end longer ago than this are not used."""


def staleness(last: Epoch, now: Epoch, most_s: float) -> str:
    """Say that orbit data which end at `last` are too old, if they are."""
    if now - last <= most_s:
        return ""
    return f"the orbit data are stale: they end at {last.iso(0)}, over {most_s / 3600:g} hours ago"
