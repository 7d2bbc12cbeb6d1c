"""Instants on a uniform scale, read and written as UTC with its leap seconds."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import overload

from sidestep.orbits.constants import DAY_S

ORIGIN_JD = 2451544.5  # 2000-01-01T00:00:00, from which all seconds here are counted.
ORIGIN_MJD = 51544
TT_MINUS_TAI_S = 32.184
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
# TDB is taken as TT; they differ by under 2 ms.
_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": TT_MINUS_TAI_S, "TDB": TT_MINUS_TAI_S, "GPS": -19.0}
TIME_SCALES = ("UTC", *_AHEAD_OF_TAI_S)
_STAMP = re.compile(
    r"(\d{4})-(?:(\d\d?)-(\d\d?)|(\d{3}))"
    r"(?:(?:T| +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?)?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


@cache
def _leap_table() -> tuple[list[int], list[int], list[float]]:
    """Return three lists, with an entry for each leap second: its day, the new TAI - UTC, and its TAI second."""
    from astropy_iers_data import IERS_LEAP_SECOND_FILE

    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    days = [int(float(row[0])) - ORIGIN_MJD for row in rows]
    offsets = [int(row[4]) for row in rows]
    return days, offsets, [day * DAY_S + offset for day, offset in zip(days, offsets, strict=True)]


def _tai_minus_utc_s(day: int) -> int:
    """Return TAI - UTC on a day. Before 1972, when UTC had no whole leap seconds, use the first value (10 s)."""
    days, offsets, _ = _leap_table()
    return offsets[max(bisect_right(days, day) - 1, 0)]


def _day_length_s(day: int) -> int:
    return 86400 + _tai_minus_utc_s(day + 1) - _tai_minus_utc_s(day)


def _day_number(year: str, month: str | None, day: str | None, day_of_year: str | None) -> int:
    if month and day:
        found = date(int(year), int(month), int(day))
    else:
        found = date(int(year), 1, 1) + timedelta(days=int(day_of_year or 0) - 1)
        if found.year != int(year):
            raise ValueError
    return (found - _ORIGIN.date()).days


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Epoch:
    """An instant, good to a fraction of a microsecond. Add or subtract seconds; subtract two for seconds.

    >>> Epoch.parse("2017-01-01T00:00:00") - Epoch.parse("2016-12-31T23:59:59")
    2.0
    """

    tai_s: float
    """Seconds since 2000-01-01T00:00:00 TAI."""

    @classmethod
    def parse(cls, text: str, scale: str = "UTC") -> Epoch:
        """Read an ISO 8601 time, by month and day or by day of the year. Raises `ValueError` with the cause."""
        if scale not in TIME_SCALES:
            raise ValueError(f"the time scale {scale!r} is not one of {', '.join(TIME_SCALES)}")
        match = _STAMP.fullmatch(text.strip())
        if match is None:
            raise ValueError(f"{text[:60]!r} is not a time such as 2026-03-14T15:09:26.535")
        year, month, day_of_month, day_of_year, hh, mm, ss, sign, zone_h, zone_min = match.groups()
        try:
            day = _day_number(year, month, day_of_month, day_of_year)
        except (ValueError, OverflowError):
            raise ValueError(f"{text!r} names a day that does not exist") from None
        if not 1900 <= int(year) < 2200:
            raise ValueError(f"{text!r} lies outside the years 1900 to 2199")
        hour, minute, second = int(hh or 0), int(mm or 0), float((ss or "0").replace(",", "."))
        zone = (int(zone_h or 0) * 60 + int(zone_min or 0)) * (-1 if sign == "-" else 1)
        if hour > 23 or minute > 59 or second >= 61 or abs(zone) > 14 * 60:
            raise ValueError(f"{text!r} names a time of day that does not exist")
        # Second 60 outside a leap second comes from a writer that rounded 59.9996 up: the next minute begins.
        extra_days, minutes = divmod(hour * 60 + minute - zone, 1440)
        day += extra_days
        offset = _tai_minus_utc_s(day) if scale == "UTC" else -_AHEAD_OF_TAI_S[scale]
        return cls(day * DAY_S + minutes * 60 + offset + second)

    @classmethod
    def from_utc_s(cls, utc_s: float) -> Epoch:
        """Convert UTC seconds since 2000-01-01, counted in days of 86,400 s as element sets count them."""
        return cls(utc_s + _tai_minus_utc_s(math.floor(utc_s / DAY_S)))

    @classmethod
    def from_datetime(cls, moment: datetime) -> Epoch:
        """Convert a `datetime`. One without a time zone is taken as UTC."""
        aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        return cls.from_utc_s((aware - _ORIGIN).total_seconds())

    @classmethod
    def now(cls) -> Epoch:
        """Return the present time, by this computer's clock."""
        return cls.from_datetime(datetime.now(UTC))

    def _utc_day_and_second(self) -> tuple[int, float]:
        days, offsets, starts = _leap_table()
        step = max(bisect_right(starts, self.tai_s) - 1, 0)
        utc_s = self.tai_s - offsets[step]
        day = math.floor(utc_s / DAY_S)
        if step + 1 < len(days) and day >= days[step + 1]:  # Inside a leap second.
            day -= 1
        return day, utc_s - day * DAY_S

    @property
    def utc_s(self) -> float:
        """Return UTC seconds since 2000-01-01, in days of 86,400 s. A leap second repeats the second after it."""
        day, second = self._utc_day_and_second()
        return day * DAY_S + second

    def to_datetime(self) -> datetime:
        """Convert to a UTC `datetime`. A leap second becomes the second after it."""
        return _ORIGIN + timedelta(seconds=self.utc_s)

    def iso(self, digits: int = 6, *, zone: str = "Z") -> str:
        """Format as UTC in ISO 8601, with a fixed number of decimals. CCSDS messages pass `zone=""`."""
        day, second = self._utc_day_and_second()
        unit = 10**digits
        ticks = round(second * unit)
        if ticks >= 86400 * unit and ticks >= _day_length_s(day) * unit:
            day, ticks = day + 1, 0
        minutes = min(ticks // (60 * unit), 1439)
        whole, fraction = divmod(ticks - minutes * 60 * unit, unit)
        decimals = f".{fraction:0{digits}d}" if digits else ""
        calendar = (_ORIGIN.date() + timedelta(days=day)).isoformat()
        return f"{calendar}T{minutes // 60:02d}:{minutes % 60:02d}:{whole:02d}{decimals}{zone}"

    def __add__(self, seconds: float) -> Epoch:
        return Epoch(self.tai_s + float(seconds))

    @overload
    def __sub__(self, other: Epoch) -> float: ...
    @overload
    def __sub__(self, other: float) -> Epoch: ...
    def __sub__(self, other: Epoch | float) -> Epoch | float:
        return self.tai_s - other.tai_s if isinstance(other, Epoch) else Epoch(self.tai_s - float(other))

    def __str__(self) -> str:
        return self.iso(3)

    def __repr__(self) -> str:
        return f"Epoch.parse({self.iso()!r})"
