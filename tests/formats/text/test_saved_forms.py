"""A file as people save, paste or type it gives the same result as a clean one, in every reader."""

import codecs
import dataclasses
import gzip
import re

import numpy as np
import pytest

from ephemeris_samples import TIMES_S, every_form, fixes, flown
from message_samples import OMM, SAMPLES as MESSAGES, flat, kvn, sections, table, tle, xml
from sidestep.errors import InputError
from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.formats.ephemerides.ephemeris import read_ephemeris
from sidestep.formats.messages.cdm import read_cdm
from sidestep.formats.settings.spacecraft import read_spacecraft

READERS = {"cdm": read_cdm, "catalog": read_catalog, "ephemeris": read_ephemeris, "spacecraft": read_spacecraft}
SAMPLES = MESSAGES | {"ephemeris": MESSAGES["ephemeris"] | every_form()}
NAME = "MEME_45018_TESTSAT_1.whatever"
FULL_WIDTH = {code: code + 0xFEE0 for code in range(ord("0"), ord("9") + 1)}
FORMS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: f"Données reçues\n{text}".replace("-", "\u2013").replace(" ", "\xa0").encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "lower case": str.lower,
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0"),
    "unicode minus": lambda text: text.replace("-", "\u2212"),
    "full-width digits": lambda text: text.translate(FULL_WIDTH),
    "zero-width spaces": lambda text: text.replace(".", ".\u200b"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\t\n"),
    "indented": lambda text: "  " + text.replace("\n", " \n  "),
    "title": lambda text: "From the night shift, 1 March\n\n" + text,
    "terminal colours": lambda text: "\x1b[32m" + text.replace("\n", "\x1b[0m\n"),
    "code fence": lambda text: f"```text\n{text.rstrip()}\n```\n",
}
CASES = [(reader, form) for reader, forms in SAMPLES.items() for form in forms]


def content(value):
    """All that a result holds, but for the case of its names."""
    if dataclasses.is_dataclass(value):
        return {field.name: content(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, tuple | np.ndarray):
        return list(map(content, value))
    return value.upper() if isinstance(value, str) else value


@pytest.mark.parametrize(("reader", "form"), CASES)
def test_each_way_of_saving(saved, reader, form):
    read, text = READERS[reader], SAMPLES[reader][form]
    clean = content(read(saved(text, NAME)))
    for way, change in FORMS.items():
        assert content(read(saved(change(text), NAME))) == clean, way


@pytest.mark.parametrize("delimiter", [";", "\t", ","])
@pytest.mark.parametrize(("read", "record"), [(read_cdm, flat(sections(first={"Z": "3.1250"}))), (read_catalog, OMM)])
def test_tables_with_decimal_commas(saved, read, record, delimiter):
    commas = {
        key.title().replace("_", " "): re.sub(r"^(-?\d+)\.", r"\1,", value) for key, value in reversed(record.items())
    }
    sheet = f"sep={delimiter}\n{table(commas, delimiter=delimiter)}{delimiter * 5}\n"
    assert content(read(saved(sheet))) == content(read(saved(table(record))))


def test_a_guessed_code_page_is_told_when_it_touches_a_name(saved):
    catalog = read_catalog(saved(tle(name="ØRSTED").encode("cp1252")))
    assert catalog.names == ("ØRSTED",)
    assert "read as Windows-1252" in catalog.warnings[0]


def test_settings_have_no_warnings_so_a_guessed_name_is_refused(saved):
    with pytest.raises(InputError, match="line 1: name is not UTF-8"):
        read_spacecraft(saved(SAMPLES["spacecraft"]["toml"].replace("Testsat", "Ørsted").encode("cp1252")))


def test_a_declared_encoding_is_followed(saved):
    text = xml("cdm", *sections(first={"OBJECT_NAME": "КОСМОС"})).replace("UTF-8", "windows-1251")  # noqa: RUF001
    found = read_cdm(saved(text.encode("cp1251")))
    assert (found.primary.name.encode("cp1251"), found.warnings) == (b"\xca\xce\xd1\xcc\xce\xd1", ())


def test_control_characters_never_reach_a_name(saved):
    name = "\x1b[31mRED\x1b[0m\x07\u202eSAT"
    assert read_cdm(saved(kvn(*sections(first={"OBJECT_NAME": name})))).primary.name == "RED SAT"
    assert read_catalog(saved(tle(name=name))).names == ("RED SAT",)


@pytest.mark.parametrize("read", READERS.values())
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b" \r\n", "is empty"),
        (gzip.compress(b"text")[:-5], "damaged or locked archive"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"\x7fELF\x02\x01" + b"\0\0\0\x05" * 9, "binary data"),
        ("abc".encode("utf-16")[:-1], "damaged UTF-16"),
    ],
    ids=range(6),
)
def test_what_is_not_text(saved, read, data, cause):
    with pytest.raises(InputError, match=f"input.txt: .*{cause}"):
        read(saved(data))


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_cdm, SAMPLES["ephemeris"]["oem"], r"it is an ephemeris \(OEM\)"),
        (read_cdm, SAMPLES["catalog"]["json"], "mean elements"),
        (read_cdm, tle(), "two-line element sets"),
        (read_catalog, SAMPLES["cdm"]["xml"], "conjunction data message"),
        (read_catalog, "<!DOCTYPE html>\n<html>Log in</html>", "web page"),
        (read_catalog, "No GP data found", "begins 'No GP data found'"),
        (read_ephemeris, SAMPLES["catalog"]["kvn"], "mean elements"),
    ],
    ids=range(7),
)
def test_the_wrong_kind_of_file_is_named(saved, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text))


def test_a_row_of_units_under_the_header_converts_its_columns(saved):
    header, *rows = fixes(scales=(1e-3,) * 3 + (100.0,) * 3).splitlines(True)
    found = read_ephemeris(saved("".join([header, "UTC,km,km,km,cm/s,cm/s,cm/s\n", *rows]))).samples()
    np.testing.assert_allclose(found.states_m, flown(TIMES_S), atol=1e-4)


@pytest.mark.parametrize("page", ["cp932", "euc_jp"])
def test_settings_in_a_japanese_code_page(saved, page):
    """The second byte of some characters is a backslash or a bracket, and an input method types full-width signs."""
    text = "# 衛星の性能表です\n" + SAMPLES["spacecraft"]["toml"].replace(" = ", "\u3000\uff1d\u3000")
    assert read_spacecraft(saved(text.encode(page))) == read_spacecraft(saved(SAMPLES["spacecraft"]["toml"]))
