"""Which of an object's element sets is screened, and what a screening says of its catalogue."""

import numpy as np
import pytest

from screening_cases import (
    START,
    assert_same_approaches,
    brute_force,
    catalog_of,
    crossing_pair,
    reference_ephemeris,
    rows_of,
)
from sidestep.formats.element_sets.catalog import read_catalog
from sidestep.model.advisory import has_code
from sidestep.model.conjunctions.approach import Volume
from sidestep.model.objects.catalog import Catalog
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import catalog_states
from sidestep.screening.screen import screen
from sidestep.sizing import trial_burns_in_catalog
from support import shared

MARCH = Epoch.parse("2025-03-01T00:00:00")
WIDE = Volume.sphere(300e3)
OURS, THEIRS = crossing_pair().element_set(1), crossing_pair().element_set(2)


def dated(record, hours, **changes):
    """With another epoch, and nearly the same path."""
    fraction, anomaly = record.epoch_fraction + hours / 24, record.mean_anomaly_deg + 225 * hours
    return record._replace(epoch_fraction=fraction, mean_anomaly_deg=anomaly % 360, **changes)


def alone(*records):
    return catalog_of([record[3:] for record in records])


@pytest.mark.parametrize("fault", ["element-set-from-the-future", "long-drag-exponent"])
@pytest.mark.parametrize("hours", [0.16, 200])
def test_the_approach_that_was_missed(fault, hours):
    first = screen(read_catalog(shared(f"faults/{fault}/catalog.3le")), start=MARCH, hours=hours).approaches[0]
    assert (first.tca.iso(3), round(first.miss_m, 1)) == ("2025-03-01T00:02:44.427Z", 2.6)
    assert first.secondary.element_epoch == MARCH
    assert "Segment 02" not in first.secondary.name


@pytest.mark.parametrize("primaries", [(), (1,), (2,)])
def test_each_set_serves_while_its_epoch_is_the_nearest(primaries):
    sets = [dated(THEIRS, hours, eccentricity=k * 1e-3) for k, hours in enumerate((-30, -1, 5, 11, 60), 1)]
    found = screen(Catalog.from_sets([*sets, OURS]), primaries=primaries, start=START, hours=12, volume=WIDE)
    expected, epochs = [], []
    for record, since_h, until_h in ((sets[1], 0, 2), (sets[2], 2, 8), (sets[3], 8, 12)):
        rows = brute_force(alone(OURS, record), START, 43200.0, 300e3, step_s=60.0)
        rows = [row for row in rows if since_h < row.time_s / 3600 <= until_h]
        assert rows
        expected += rows
        epochs += [86400 * (record.epoch_day + record.epoch_fraction)] * len(rows)
    assert_same_approaches([row._replace(id1=1, id2=2) for row in rows_of(found)], expected)
    theirs = [each.primary if each.primary.id == "2" else each.secondary for each in found.approaches]
    assert [each.element_epoch.utc_s for each in theirs] == pytest.approx(epochs, abs=1e-3, rel=0)
    assert (found.object_count, found.unusable) == (2, ())
    assert has_code(found.warnings, "several-element-sets")


@pytest.mark.parametrize("lag_deg", [-0.3, 0.3])
def test_a_pass_at_the_change_of_sets_is_found_once(lag_deg):
    """By one set it comes just after the change, and by the other just before."""
    tca_s = brute_force(alone(OURS, THEIRS), START, 1800.0, 300e3)[0].time_s
    later = dated(THEIRS, 2 * (tca_s + 4 * lag_deg) / 3600)
    later = later._replace(mean_anomaly_deg=later.mean_anomaly_deg - lag_deg)
    other_s = brute_force(alone(OURS, later), START, 1800.0, 300e3)[0].time_s
    assert (other_s - tca_s) / lag_deg > 4
    (row,) = rows_of(screen(Catalog.from_sets([OURS, THEIRS, later]), start=START, hours=0.5, volume=WIDE))
    assert row[:3] == (1, 2, pytest.approx(tca_s, abs=1e-3))


def test_an_ephemeris_stands_in_for_every_set_of_its_object():
    ours = reference_ephemeris(crossing_pair(), 2, START, np.arange(0, 14401, 60))
    catalog = Catalog.from_sets([OURS, THEIRS, dated(THEIRS, 3)])
    found = screen(catalog, ephemerides=[ours], start=START, hours=4, volume=WIDE)
    assert_same_approaches(rows_of(found), brute_force(crossing_pair(), START, 14400.0, 300e3, step_s=60.0))


def test_a_set_is_unusable_only_within_its_turn():
    fallen = dated(THEIRS, 4, mean_motion_rev_day=17.5)
    (gap,) = screen(Catalog.from_sets([OURS, THEIRS, fallen]), start=START, hours=3).unusable
    assert (gap.id, gap.start - START, gap.stop - START) == ("2", pytest.approx(7200), pytest.approx(10800))


def test_states_and_trial_burns_come_from_the_set_that_suits_the_time():
    ahead = dated(THEIRS, 144, eccentricity=0.01)
    both, times = Catalog.from_sets([OURS, THEIRS, ahead]), START.tai_s + 3600.0 * np.array([71, 73])
    expected = [
        reference_ephemeris(alone(record), 1, START, times - START.tai_s).segments[0].states_m[k]
        for k, record in enumerate((THEIRS, ahead))
    ]
    np.testing.assert_allclose(catalog_states(both, 2, times), expected, atol=0.01, rtol=0)
    trials = [trial_burns_in_catalog(each, 1, [0.1], [0.0], span_s=900.0) for each in (both, crossing_pair())]
    assert repr(trials[0]) == repr(trials[1])


@pytest.mark.parametrize(
    ("other", "warned"),
    [
        (OURS._replace(mean_anomaly_deg=301.0), True),
        (dated(OURS, 3, inclination_deg=53.0), True),
        (dated(OURS, 3, international_designator="2024-002B"), True),
        (OURS._replace(eccentricity=1.00004e-3), False),
        (dated(OURS, 3), False),
    ],
)
def test_sets_that_cannot_be_of_one_object_are_named(other, warned):
    catalog = Catalog.from_sets([OURS._replace(international_designator="2024-001A"), other])
    assert has_code(screen(catalog, start=START, hours=0.1).warnings, "shared-number") == warned


def test_a_catalogue_without_debris_says_so(tmp_path):
    lines = shared("catalog/2024-09-17.3le").read_text().splitlines(keepends=True)
    sets = ["".join(lines[first : first + 3]) for first in range(0, len(lines), 120)]
    nameless = [each.partition("\n")[2] for each in sets]
    recent = [each for each in nameless if "15" < each[9:11] < "25"]
    payloads = [f"HERON {k}\n{each}" for k, each in enumerate(nameless)]
    debris = [f"HERON DEB\n{each}" for each in nameless[::2]]

    def warned(**files):
        for name, records in files.items():
            (tmp_path / name).write_text("".join(records))
        catalog = read_catalog(*(tmp_path / name for name in files))
        return has_code(screen(catalog, start=START, hours=0.01).warnings, "no-debris")

    assert warned(gp=payloads)
    assert warned(active=payloads[:3])
    assert warned(celestrak_group_active=nameless[:3])
    assert warned(gp=recent)
    assert not warned(gp=sets)
    assert not warned(gp=payloads[:3])
    assert not warned(active=payloads[1::2], others=debris)
