import pytest

import sidestep
from sidestep import Epoch, InputError

PLAIN = """kind,start,stop
contact,2027-01-05T10:30:00Z,2027-01-05T10:40:00Z
no_burn,2027-01-05T10:00:00Z,2027-01-06T00:00:00Z
"""
EXPECTED = [("no_burn", "2027-01-05T10:00", "2027-01-06T00:00"), ("contact", "2027-01-05T10:30", "2027-01-05T10:40")]


def _read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "calendar.csv").write_bytes(text.encode(encoding))
    return sidestep.read_calendar(tmp_path / "calendar.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "Week 1;;\n\n" + PLAIN.replace(",", ";").replace(":00Z", "").replace("T1", " 1").replace("T0", " 0"),
            "cp1252",
        ),
        (
            PLAIN.replace("kind,start,stop", "# booked\nType, Start (UTC), End (UTC)").replace("no_burn", "No-Burn"),
            "utf-8",
        ),
        (PLAIN.replace("T10:30:00Z", "T11:30:00+01:00").replace("2027-01-06", "2027/01/06") + "# end\n", "utf-8"),
        (PLAIN + PLAIN, "utf-8"),
    ],
)
def test_a_calendar_is_read_as_people_save_it(tmp_path, text, encoding):
    found = [(each.kind, each.start, each.stop) for each in _read(tmp_path, text, encoding).entries]
    assert found == [(kind, Epoch.parse(start), Epoch.parse(stop)) for kind, start, stop in EXPECTED]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "imaging,2027-01-07T10:00,2027-01-07T11:00", "line 4.*'imaging', which is not known"),
        (PLAIN + "contact,2027-01-07T10:00,2027-01-07T09:00", "line 4.*not after the start.*reversed"),
        (PLAIN + "contact,2027-01-05T10:35,2027-01-05T10:50", "line 4.*overlaps that of line 2"),
        (PLAIN + "no_burn,2027-01-07,2027-01-08", "line 4.*no time of day"),
        (PLAIN + "contact,01/02/2027 10:00,01/02/2027 10:10", "line 4.*is not a time such as"),
        (PLAIN + "contact,2027-01-07T10:00", "line 4.*2 cells"),
        (PLAIN.replace("start", "start (CET)"), "'CET', and not in UTC"),
        (PLAIN.partition("\n")[2], "no row that names the columns"),
    ],
)
def test_a_bad_calendar_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        _read(tmp_path, text)


def test_two_stations_may_overlap_and_so_may_no_burn_times(tmp_path):
    rows = [f"{kind},2027-01-05T10:{k}0,2027-01-05T11:00,{k}" for kind in ("contact", "no_burn") for k in (1, 2)]
    calendar = _read(tmp_path, "\n".join(["kind,start,stop,station", *rows]))
    warnings = calendar.warnings(Epoch.parse("2027-01-01T00:00"), with_stations=True)
    assert ([each.station for each in calendar.contacts], [each.code for each in warnings]) == (
        ["1", "2"],
        ["calendar-overlap"],
    )


def test_the_spacecraft_file_names_its_calendar_and_its_stations(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans" / "week.csv").write_text(PLAIN)
    text = 'mass_kg = 5\ncalendar = "plans/week.csv"\n[[ground_stations]]\n'
    text += 'name = "A"\nlatitude_deg = 48\nlongitude_deg = 11\n'
    (path := tmp_path / "craft.toml").write_text(text)
    craft = sidestep.read_spacecraft(path)
    assert (len(craft.calendar.entries), craft.ground_stations[0].longitude_deg) == (2, 11)
    for old, new, cause in (
        ("= 48", "= 148", "latitude_deg of A is 148"),
        ("week", "none", "none.csv"),
        ('"plans/week.csv"', "3", "name of a file"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause):
            sidestep.read_spacecraft(path)
