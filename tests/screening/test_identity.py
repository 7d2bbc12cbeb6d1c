"""No object is dropped, merged or moved without a word."""

from dataclasses import replace

import numpy as np
import pytest

from screening_cases import START, catalog_of, crossing_pair, reference_ephemeris
from sidestep.model.conjunctions.approach import Volume
from sidestep.model.objects.catalog import Catalog
from sidestep.screening.screen import screen

PAIR = crossing_pair()
CATALOG = Catalog.from_columns([1, 2], ["HERON", "MAGPIE"], ["2024-901A", "2024-902A"], PAIR.elements)
SETTINGS = {"start": START, "hours": 1, "volume": Volume.sphere(1e5)}
(PASS,) = screen(CATALOG, **SETTINGS).approaches


def table(number, first_s=0, last_s=3600, *, ahead_m=0.0, made_s=None, **fields):
    """Of the object of this number, with its orbit a little off so that it does not merely follow the element set."""
    elements = PAIR.elements[number - 1].copy()
    elements[[5, 7]] += np.degrees(ahead_m / 7e6) * np.array([0.3, 1])
    made = reference_ephemeris(
        catalog_of([elements]), 1, START, np.arange(first_s, last_s + 1, 60.0), **{"id": "", **fields}
    )
    return replace(made, created=None if made_s is None else START + made_s)


def outcome(catalog, *ephemerides, **settings):
    found = screen(catalog, ephemerides=ephemerides, **SETTINGS | settings)
    return found.object_count, len(found.approaches), sorted({warning.code for warning in found.warnings})


@pytest.mark.parametrize(
    ("labels", "codes"),
    [
        ({"id": "1", "name": "SOME OTHER NAME"}, []),
        ({"id": "24901a"}, []),
        ({"id": "SatId", "name": "heron"}, ["matched"]),
        ({"id": "77", "name": "Heron"}, ["matched"]),
        ({"id": "2", "name": "HERON"}, ["matched", "paths-disagree"]),
    ],
)
def test_a_label_and_a_path_that_agree_replace_the_element_set(labels, codes):
    assert outcome(CATALOG, table(1, ahead_m=900, **labels)) == (2, 1, codes)


def test_a_path_that_was_made_from_an_element_set_needs_no_label():
    assert outcome(CATALOG, table(1, id="77", name="X")) == (2, 1, ["matched"])


def test_an_unnamed_path_beside_an_element_set_is_not_reported_against_it():
    assert outcome(CATALOG, table(1, ahead_m=900, id="SatId")) == (3, 2, ["may-be-one"])


def test_a_neighbour_with_its_own_number_is():
    count, approaches, codes = outcome(CATALOG, table(1, ahead_m=900, id="77", name="CHICK"))
    assert (count, codes) == (3, ["may-be-one"])
    assert approaches > 2


@pytest.mark.parametrize("labels", [{"id": "2", "name": "X"}, {"id": "2024-902A", "name": "X"}, {"name": "MAGPIE"}])
def test_a_label_alone_drops_no_element_set(labels):
    only = Catalog.from_columns([2], ["MAGPIE"], ["2024-902A"], PAIR.elements[1:])
    (approach,) = screen(only, primaries=[table(1, **labels)], **SETTINGS).approaches
    assert approach.miss_m == pytest.approx(PASS.miss_m, abs=0.01)
    assert approach.primary.id != approach.secondary.id == "2"


def test_an_element_set_that_a_manoeuvre_left_behind_is_kept_but_not_paired():
    assert outcome(CATALOG, table(1, ahead_m=60e3, id="1", name="HERON"))[::2] == (3, ["paths-disagree"])


@pytest.mark.parametrize("labels", [{"id": "5", "name": "SAT A"}, {"id": "2024-001A"}, {"id": "SatId"}, {}])
def test_two_objects_with_the_same_labels_meet(labels):
    found = screen(ephemerides=[table(k, file=f"{k}.oem", **labels) for k in (1, 2)], **SETTINGS)
    (approach,) = found.approaches
    assert approach.miss_m == pytest.approx(PASS.miss_m, abs=0.01)
    assert approach.primary.id != approach.secondary.id


def test_a_formation_with_the_same_labels_stays_two_objects():
    assert outcome(None, *(table(1, ahead_m=m, id="5", name="SAT A") for m in (0, 400)))[::2] == (
        2,
        ["shared-identifier"],
    )


@pytest.mark.parametrize("labels", [{"id": "5"}, {"id": "SatId", "name": "HERON"}, {}])
def test_consecutive_files_are_one_object_in_any_order(labels):
    cut_s = 60 * round((PASS.tca - START) / 60)
    parts = [table(1, *span, **labels) for span in ((cut_s, 3600), (-9000, -600), (-600, cut_s))]
    assert outcome(None, *parts, table(2)) == (2, 1, ["joined"])


def test_the_newer_takes_over_unless_the_older_is_the_primary():
    old, new = table(1, ahead_m=3e3, made_s=-7200, id="5", file="old.oem"), table(1, made_s=-60, id="5", file="new.oem")
    found = screen(ephemerides=[new, old, table(2, id="6")], **SETTINGS)
    assert found.approaches[0].ephemeris_names[0] == "new.oem"
    assert "they differ by up to 3," in found.warnings[0]
    chosen = screen(primaries=[old], ephemerides=[new, table(2, id="6")], **SETTINGS)
    assert [each.ephemeris_names[0] for each in chosen.approaches] == ["old.oem"]


def test_files_that_name_one_object_of_the_catalogue_in_two_ways_are_joined():
    files = table(1, ahead_m=500, made_s=-7200, id="1"), table(1, made_s=-60, id="2024-901A", name="BIRD")
    assert outcome(CATALOG, *files) == (2, 1, ["joined"])


def test_a_trial_takes_the_place_of_nothing():
    trial = table(1, ahead_m=500, made_s=0, id="1", trial=True)
    assert outcome(CATALOG, trial)[:2] == (3, 2)
    assert outcome(CATALOG, trial, table(1, made_s=-60, id="1")) == (3, 2, ["versions"])


def test_copies_under_other_names_do_not_meet_each_other():
    copies = [table(1, first_s, id=str(10 + k)) for k, first_s in enumerate(range(-60, -400, -30))]
    assert outcome(None, *copies, table(2, id="6"), hours=0.5) == (13, 12, ["docked"])
