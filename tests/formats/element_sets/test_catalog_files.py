import math
from contextlib import chdir
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sgp4.api import Satrec

from message_samples import OMM, omm_forms, table, tle, with_checksum
from sidestep.errors import InputError
from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.formats.element_sets.omm import read_usual_csv
from sidestep.formats.text.decoding import decode
from sidestep.model.objects.catalog import ElementSet
from support import shared

EXPECTED = ElementSet(
    45018, "TESTSAT", "2020-003C", 8826, 0.5, 15.25000001, 0.0012345, 97.297, 66.4161, 110.6345, 334.7107, -0.000125
)


def parsed(text):
    with TemporaryDirectory() as folder, chdir(folder):
        Path("a.txt").write_bytes(text.encode())
        return read_catalog("a.txt")


def assert_as_sgp4(catalog, pairs):
    """To the last bit, after the conversions that `twoline2rv` makes."""
    sets = sorted((Satrec.twoline2rv(*pair) for pair in pairs), key=lambda record: record.satnum)
    names = ("jdsatepoch", "jdsatepochF", "no_kozai", "ecco", "inclo", "nodeo", "argpo", "mo", "bstar")
    ours = catalog.elements.copy()
    ours[:, 0] += 2451544.5
    ours[:, 2] /= 1440 / (2 * math.pi)
    ours[:, 4:8] *= math.pi / 180
    assert catalog.ids.tolist() == [record.satnum for record in sets]
    np.testing.assert_array_equal(ours, [[getattr(record, name) for name in names] for record in sets])


@pytest.mark.parametrize("name", ["2024-09-17.3le", "cerise_ariane.3le", "iridium33_cosmos2251.3le"])
def test_real_catalogues_read_as_sgp4_reads_them(name):
    path = shared(f"catalog/{name}")
    lines, catalog = path.read_text().splitlines(), read_catalog(path)
    assert not catalog.skipped
    assert_as_sgp4(catalog, zip(lines[1::3], lines[2::3], strict=True))


@given(
    st.integers(0, 99),
    st.floats(1, 365.9),
    st.integers(-99999, 99999),
    st.integers(-9, 2),
    st.lists(st.floats(0, 180), min_size=4, max_size=4),
    st.floats(0.1, 17),
    st.sampled_from(["    5", "00005", "99999", "A0000", "J1234", "Z9999"]),
)
def test_made_up_lines_read_as_sgp4_reads_them(year, day, drag, exponent, angles, motion, number):
    bstar = f"{'-' if drag < 0 else ' '}{abs(drag):05d}{exponent:+d}"
    i, node, perigee, anomaly = (f"{angle:8.4f}" for angle in angles)
    pair = (
        with_checksum(f"1 {number}U          {year:02d}{day:012.8f} -.00000100  00000-0 {bstar} 0  999"),
        with_checksum(f"2 {number} {i} {node} 0012345 {perigee} {anomaly} {motion:11.8f}    1"),
    )
    assert_as_sgp4(parsed("\n".join(pair)), [pair])


@pytest.mark.parametrize("text", [*omm_forms(OMM).values(), tle(), tle(name="0 TESTSAT"), tle(name="TESTSAT     ")])
def test_every_form_gives_the_same_set(text):
    found = parsed(text).element_set(45018)
    assert found[:5] == EXPECTED[:5]
    assert found[5:] == pytest.approx(EXPECTED[5:], rel=1e-15)


def test_long_numbers():
    assert parsed(tle("A0000") + tle("Z9999") + tle("p0001")).ids.tolist() == [100000, 230001, 339999]
    for text in omm_forms(OMM | {"NORAD_CAT_ID": "799500001"}).values():
        assert parsed(text).ids.tolist() == [799500001]


def test_names_and_titles():
    assert parsed("My satellites\n" + tle("00001", "") + tle("00002", "")).names == ("", "")
    catalog = parsed("Title\n\n" + tle("00001", "1 KUNS") + "# a note\n" + tle("00002", "") + tle("00003", "2"))
    assert (catalog.names, catalog.skipped) == (("1 KUNS", "", "2"), ())


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (tle().replace("97.2970", "97.2971"), "line 6: object 45018: the checksum is"),
        (tle().replace("0012345", "OO12345"), "line 6: object 45018: column 27 holds 'O'"),
        (tle("I0001"), "column 3 holds 'I'"),
        (tle(inclination="1 7.2970"), "column 10 holds ' '"),
        (tle(inclination=" 97.2 70"), "column 14 holds ' '"),
        (tle().replace("C   ", "C "), "line 5: object 45018: the line has 67 characters"),
        (tle().replace("2 45018", "2 45081"), "another object, 45018"),
        (tle()[:-70], "line 5: object 45018: line 1 of an element set has no line 2"),
        (tle(name="")[70:], "line 4: object 45018: line 2 of an element set has no line 1"),
        (tle(kind="4"), "SGP4-XP"),
        (tle(epoch="24400.00000000"), "day 400"),
        (tle(inclination="197.2970"), "INCLINATION is 197.297, outside 0 to 180"),
        ("> " + tle(name="")[:70], "is not part of an element set"),
    ],
)
def test_a_bad_set_is_named_and_the_rest_are_read(bad, cause):
    catalog = parsed(tle("00001") + bad + tle("00002"))
    assert catalog.ids.tolist() == [1, 2]
    (skipped,) = catalog.skipped
    assert skipped.startswith("a.txt, line ")
    assert cause in skipped


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ECCENTRICITY": "1.2"}, "ECCENTRICITY is 1.2, outside"),
        ({"BSTAR": ""}, "BSTAR is empty"),
        ({"MEAN_MOTION": "nan"}, "not a finite number"),
        ({"EPOCH": "00:00.0"}, "is not a time"),
        ({"NORAD_CAT_ID": "1234567890"}, "up to nine digits"),
        ({"EPHEMERIS_TYPE": "4"}, "SGP4-XP"),
        ({"REF_FRAME": "EME2000"}, "defined on TEME"),
    ],
)
def test_a_bad_omm_is_named_and_the_rest_are_read(change, cause):
    good = OMM | {"NORAD_CAT_ID": "7", "EPHEMERIS_TYPE": "0", "REF_FRAME": "TEME"}
    for text in omm_forms(good, OMM | change).values():
        catalog = parsed(text)
        assert catalog.ids.tolist() == [7]
        assert cause in catalog.skipped[0]


@given(st.datetimes(datetime(1972, 1, 1), datetime(2099, 1, 1)), st.floats(0.01, 19), st.integers(0, 10**9 - 1))
def test_a_table_read_by_columns_is_the_table_read_by_rows(epoch, motion, number):
    varied = {"EPOCH": epoch.isoformat(), "MEAN_MOTION": repr(motion), "NORAD_CAT_ID": str(number)}
    records = OMM | varied | {"OBJECT_NAME": ' A, "B"'}, OMM
    assert read_usual_csv(decode(table(*records).encode(), "a")) is not None
    by_columns, by_rows = parsed(table(*records)), parsed(table(*records, delimiter=";"))
    assert (by_columns.ids.tolist(), by_columns.names) == (by_rows.ids.tolist(), by_rows.names)
    np.testing.assert_array_equal(by_columns.elements, by_rows.elements)


def test_a_mark_that_may_stand_for_thousands_is_judged_by_its_row():
    commas = {key: value.replace(".", ",") for key, value in OMM.items()} | {"INCLINATION": "97,297"}
    assert parsed(table(commas, delimiter=";")).element_set(45018) == EXPECTED
    for record in (OMM | {"INCLINATION": "97,297"}, commas | {"INCLINATION": "97.297"}):
        with pytest.raises(InputError, match="decimals or for thousands"):
            parsed(table(record, delimiter=";"))


def test_the_newest_set_of_several_files_is_kept(saved, tmp_path):
    saved(tle(epoch="24062.25000000") + tle("00005"), "a.3le")
    saved(table(OMM), "b.csv")
    catalog = read_catalog(tmp_path)
    assert (catalog.ids.tolist(), len(catalog.files)) == ([5, 45018], 2)
    assert catalog.element_set(45018)[3:5] == (8827, 0.25)


def test_a_file_with_no_usable_record(saved):
    good, bad = saved(tle(), "good"), saved(tle(kind="4"), "bad")
    with pytest.raises(InputError, match=r"bad: has no usable element set.*line 2.*SGP4-XP"):
        read_catalog(good, bad)
    errors = []
    assert len(read_catalog(good, bad, on_error=errors.append)) == len(errors) == 1
    with pytest.raises(InputError, match="no usable"):
        read_catalog(bad, on_error=errors.append)
    assert len(errors) == 1


@pytest.mark.parametrize(
    ("field", "bstar"), [(" 45000-10", 4.5e-11), (" -4500-10", -4.5e-11), ("-12345-12", -1.2345e-13)]
)
def test_a_drag_term_with_two_digits_of_exponent(field, bstar):
    name, first, second = tle().splitlines()
    catalog = parsed("\n".join([name, with_checksum(first[:52] + field + first[61:68]), second]))
    assert catalog.element_set(45018) == EXPECTED._replace(bstar=bstar)


def test_the_theory_may_be_called_tle():
    record = read_catalog(shared("faults/standard-names/theory-tle.omm")).element_set(80001)
    assert record == read_catalog(shared("faults/long-drag-exponent/catalog.3le")).element_set(80001)
