"""The quick reader gives what the careful one does, or gives up; and many files are read as a batch."""

import gzip
import os
import zipfile

import numpy as np
import pytest

from ephemeris_samples import COVARIANCE_M2, START, TIMES_S, flown, itc_of, oem_of
from quick_reading import assert_quick_is_careful
from sidestep.errors import InputError
from sidestep.formats.ephemerides.many import read_ephemerides
from sidestep.formats.text import packing
from sidestep.screening.screen import screen
from support import shared

NAME = "MEME_45018_TESTSAT_1.txt"
MATRICES = COVARIANCE_M2 * (1 + TIMES_S[:, None, None] / 600)
ITC = itc_of(TIMES_S, flown(TIMES_S), MATRICES)
OEM = oem_of(
    [TIMES_S[:6], TIMES_S[5:]], [flown(TIMES_S[:6]), flown(TIMES_S[5:])], covariances=[MATRICES[:6], MATRICES[5:]]
)
PLAIN = {
    "itc": ITC,
    "itc on inertial axes": ITC.replace("UVW", "J2000"),
    "itc without covariances": "".join(
        line for k, line in enumerate(ITC.splitlines(True)) if k < 4 or (k % 4 == 0 and k < 36)
    ),
    "oem": OEM,
    "earth-fixed, covariances too": oem_of([TIMES_S], [flown(TIMES_S)], frame="ITRF", covariances=[MATRICES]).replace(
        "COV_REF_FRAME = RTN\n", ""
    ),
    "day of the year, and GPS time": OEM.replace("2024-03-01", "2024-061").replace("UTC", "GPS"),
    "a leap second": OEM.replace("2024-03-01T00:00", "2016-12-31T23:59").replace("2024-03-01", "2017-01-01"),
    "long numbers": OEM.replace("e+03", "000000123e+03"),
    "comments": OEM.replace("\n2024-03-01T00:02", "\nCOMMENT a burn\n2024-03-01T00:02"),
    "accelerations": oem_of([TIMES_S], [flown(TIMES_S)]).replace("e+00\n", "e+00 1e-3 -2e-3 0\n"),
    "a repeated time": oem_of([[0, 60, 60, 120]], [flown([0, 60, 60.001, 120])], covariances=[MATRICES[:4]]),
}


@pytest.mark.parametrize("form", PLAIN)
def test_plain_forms_are_read_quickly(saved, form):
    for text in (PLAIN[form], PLAIN[form].replace("\n", " \r\n\r\n  "), "\ufeff" + PLAIN[form].rstrip()):
        assert assert_quick_is_careful(saved(text, NAME))


def test_other_peoples_files():
    paths = [*shared("messages/oem").iterdir(), shared("ephemerides/iss.oem"), *shared("faults").glob("*/*.oem")]
    assert sum(map(assert_quick_is_careful, paths)) > 20


@pytest.mark.parametrize("text", [ITC, OEM], ids=["itc", "oem"])
def test_damage_is_never_read_as_something_else(saved, text):
    rng, quick = np.random.default_rng(0), 0
    for _ in range(300):
        at, junk = rng.integers(len(text)), rng.choice([*"0159.-+e: \nxT\r", "", "\n\n", "e999", "nan"])
        damaged = text[:at] + junk + text[at + rng.choice([0, 1, 1, 20, len(text)]) :]
        quick += assert_quick_is_careful(saved(damaged, NAME))
    assert 30 < quick < 270


def fleet(folder, count):
    folder.mkdir()
    for number in range(1, count + 1):
        text = itc_of(TIMES_S, flown(TIMES_S + 5 * number), MATRICES).encode()
        (folder / f"MEME_{number}_SAT{number}_1.txt{'.gz' * (number % 2)}").write_bytes(
            gzip.compress(text) if number % 2 else text
        )
    return folder


def test_bad_files_among_many_are_named_and_the_rest_are_screened(sidestep_cli, tmp_path):
    folder = fleet(tmp_path / "fleet", 300)
    bad = {
        "cut.txt": ITC[:-200].encode(),
        "empty.oem": b"",
        "cut.gz": gzip.compress(ITC.encode())[:-90],
        "bad.zip": b"PK\3\4",
    }
    for name, content in bad.items():
        (folder / name).write_bytes(content)
    with zipfile.ZipFile(folder / "more.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a/good.oem", OEM)
        archive.writestr("a/notes.txt", "Sent on Friday")
    result = sidestep_cli("screen", "--ephemeris", folder, "--start", START, "--hours", 0.1, "--json")
    assert (result.status, result.records[-1]["objects"]) == (2, 301)
    for name in (*bad, "more.zip/a/notes.txt"):
        assert name in result.err
        assert any(name in warning for warning in result.records[-1]["warnings"])


def test_only_states_are_kept_and_a_changed_file_gives_no_covariance(tmp_path):
    crossing = flown(TIMES_S - 300, state=flown([300.0])[0] * [1, 1, 1, -1, -1, -1] + [0, 0, 90, 0, 0, 0])
    (tmp_path / NAME).write_text(ITC)
    (other := tmp_path / "MEME_7_OTHER_1.txt").write_text(itc_of(TIMES_S, crossing, MATRICES))
    reports = []
    given = read_ephemerides(tmp_path, progress=lambda *done: reports.append(done))
    assert ([each.segments[0].covariances_rtn_m2 for each in given], reports[-1]) == ([None, None], (2, 2))
    (approach,) = screen(ephemerides=given, start=START, hours=0.16).approaches
    np.testing.assert_allclose(approach.own_covariances_rtn_m2[1], MATRICES[5], rtol=1e-3)
    os.utime(other, (0, 0))
    found = screen(ephemerides=given, start=START, hours=0.16)
    assert (found.approaches.assumed.tolist(), found.warnings[0].code) == ([[True, False]], "unread-covariance")


def test_archives_that_unpack_past_the_limits_are_refused_unread(tmp_path, monkeypatch):
    member = gzip.compress(b"0" * 2**24)
    (tmp_path / "bomb.gz").write_bytes(member * 2)
    with pytest.raises(InputError, match=r"bomb\.gz: unpacks to more than the limit of 16 MiB"):
        read_ephemerides(tmp_path / "bomb.gz")
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(20):
            archive.writestr(f"{number}.oem", b"0" * 2**20)
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", 2**24)
    with pytest.raises(InputError, match=r"bomb\.zip: unpacks to more than"):
        read_ephemerides(tmp_path / "bomb.zip")
