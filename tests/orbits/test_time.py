import warnings
from datetime import UTC, datetime

import erfa
import pytest
from hypothesis import given, strategies as st

from sidestep.orbits.time import Epoch


@pytest.mark.parametrize(
    "text",
    [
        "2017-02-02T23:14:54.000",
        "2017-033T23:14:54",
        "2017-02-02 23:14:54Z",
        "2017-02-02t23:14:54,0z",
        "2017-02-03T01:14:54+02:00",
        "2017-02-02T18:14:54-0500",
        " 2017-2-2 23:14:54 UTC ",
    ],
)
def test_spellings_of_one_instant(text):
    assert Epoch.parse(text).to_datetime() == datetime(2017, 2, 2, 23, 14, 54, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2023-04-31T00:00:00", "day that does not exist"),
        ("2023-366T00:00:00", "day that does not exist"),
        ("2023-000T00:00:00", "day that does not exist"),
        ("2023-04-30T24:00:00", "time of day"),
        ("2023-04-30T12:00:61", "time of day"),
        ("04/05/2023", "not a time"),
        ("2012-09-12T18:29:32:212", "not a time"),
        ("0001-01-01", "outside the years"),
    ],
)
def test_impossible_times_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        Epoch.parse(text)


def test_a_leap_second_is_counted_and_written():
    before = Epoch.parse("2016-12-31T23:59:59.5")
    assert [(before + step).iso(1) for step in (1, 2)] == ["2016-12-31T23:59:60.5Z", "2017-01-01T00:00:00.5Z"]
    assert Epoch.parse("2016-12-31T23:59:60.5") - before == 1
    assert Epoch.parse("2016-12-31T23:59:60.9999").iso(3) == "2017-01-01T00:00:00.000Z"


def test_second_sixty_on_an_ordinary_day_is_the_next_minute():
    assert Epoch.parse("2020-06-30T23:59:60") == Epoch.parse("2020-07-01T00:00:00")
    assert Epoch.parse("2020-06-30T23:59:59.9999").iso(3) == "2020-07-01T00:00:00.000Z"


def test_other_time_scales():
    utc = Epoch.parse("2020-01-01T00:00:00")
    for scale, text in (("TAI", "00:00:37"), ("TT", "00:01:09.184"), ("GPS", "00:00:18")):
        assert Epoch.parse(f"2020-01-01T{text}", scale) - utc == pytest.approx(0, abs=1e-6)


@given(st.datetimes(datetime(1972, 1, 1), datetime(2026, 6, 1)))
def test_tai_agrees_with_erfa_and_text_round_trips(moment):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        day, fraction = erfa.utctai(
            *erfa.dtf2d("UTC", *moment.timetuple()[:5], moment.second + moment.microsecond / 1e6)
        )
    epoch = Epoch.from_datetime(moment)
    assert epoch.tai_s == pytest.approx((day - 2451544.5) * 86400 + fraction * 86400, abs=1e-6)
    assert epoch.iso() == moment.isoformat(timespec="microseconds") + "Z"
