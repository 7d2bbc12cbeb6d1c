"""Reference values are Gavigan's cases (DRDC Ottawa TM 2013-113), recomputed outside this project."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from sidestep import InputError
from sidestep.model.manoeuvres.goals import KeepOutBox
from sidestep.sizing import Orbit, box_curve, box_dodge
from sizing_flight import on_axes, scipy_flight
from support import paper_values

HOUR = 3600.0
LEO, GEO = Orbit.preset("leo"), Orbit.preset("geo")
CASES = {"LEO": (LEO, KeepOutBox(200, 1e3, 1e3)), "GEO": (GEO, KeepOutBox(1e4, 1e4, 1e4))}
TRANSFER = Orbit.at_altitude(400e3, 35786e3, inclination_deg=27, perigee_deg=50, true_anomaly_deg=140)


@pytest.mark.parametrize("row", range(14))
def test_the_reference_table(row):
    expected = paper_values("gavigan_2013")["delta_v"][row]
    orbit, box = CASES[expected["orbit"]]
    dodge = box_dodge(orbit, expected["lead_h"] * HOUR, box)
    assert dodge.delta_v_m_s == pytest.approx(expected["optimum_m_s"], rel=1e-4)
    assert dodge.along_track_delta_v_m_s == pytest.approx(expected["eq6_m_s"], rel=1e-4)
    assert dodge.along_track_any_face_delta_v_m_s == pytest.approx(expected["intrack_any_face_m_s"], rel=1e-4)
    assert dodge.face == expected["face"].replace("in-track", "transverse")
    assert dodge.angle_from_along_track_deg == pytest.approx(expected["angle_from_intrack_deg"], abs=0.005)
    assert math.hypot(*dodge.delta_v_rtn_m_s) == pytest.approx(dodge.delta_v_m_s)
    assert not dodge.warnings


@pytest.mark.parametrize(("name", "pole_h", "near_optimal_h"), [("LEO", 0.3413, 2.6), ("GEO", 4.859, 36)])
def test_where_the_along_track_formula_fails(name, pole_h, near_optimal_h):
    orbit, box = CASES[name]
    curve = box_curve(orbit, np.geomspace(0.1, 72, 200_000) * HOUR, box)
    pole_s = curve.lead_s[curve.along_track_delta_v_m_s.argmax()]
    assert pole_s / HOUR == pytest.approx(pole_h, rel=2e-4)
    assert pole_s * orbit.mean_motion_rad_s == pytest.approx(1.2757, rel=1e-4)
    last_poor_h = curve.lead_s[curve.delta_v_m_s < 0.99 * curve.along_track_delta_v_m_s][-1] / HOUR
    assert 0.96 * near_optimal_h < last_poor_h < near_optimal_h


@pytest.mark.parametrize(
    ("name", "leads_h", "printed"), [("LEO", (72, 20), ["0.0013", "0.0046"]), ("GEO", (72, 24), ["0.013", "0.039"])]
)
def test_the_ranges_that_the_prose_gives_ten_times_too_large(name, leads_h, printed):
    curve = box_curve(CASES[name][0], np.array(leads_h) * HOUR)
    assert [f"{value:.2g}" for value in curve.along_track_delta_v_m_s] == printed


def test_the_price_of_waiting_is_the_slope_of_the_closed_form():
    n, t = LEO.mean_motion_rad_s, 24 * HOUR
    row = np.array([2 * (1 - math.cos(n * t)), 4 * math.sin(n * t) - 3 * n * t]) / n
    rate = np.array([2 * math.sin(n * t), 4 * math.cos(n * t) - 3])
    expected = 1e3 * (row @ rate) / np.linalg.norm(row) ** 3
    assert box_dodge(LEO, t).price_of_waiting_m_s2 == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_thin_box_is_best_left_half_an_orbit_ahead_and_at_the_last_such_chance():
    dodge = box_dodge(LEO, 3 * LEO.period_s, KeepOutBox(100, 5e4, 5e4))
    assert dodge.best_lead_s == pytest.approx(LEO.period_s / 2, rel=1e-6)
    assert dodge.best_delta_v_m_s == pytest.approx(100 * LEO.mean_motion_rad_s / 4, rel=1e-10)
    later = box_dodge(LEO, 3 * LEO.period_s, KeepOutBox(100, 5e4, 5e4), min_lead_s=LEO.period_s)
    assert later.best_lead_s == pytest.approx(1.5 * LEO.period_s, rel=1e-6)


@pytest.mark.parametrize("orbit", [LEO, GEO, TRANSFER])
def test_no_time_on_a_fine_grid_beats_the_best_or_meets_the_limit_later(orbit):
    curve = box_curve(orbit, np.linspace(1, 30 * HOUR, 30_000))
    limit_m_s = 2.5 * curve.delta_v_m_s.min()
    dodge = box_dodge(orbit, 30 * HOUR, max_delta_v_m_s=limit_m_s)
    assert 0.9999 * curve.delta_v_m_s.min() < dodge.best_delta_v_m_s <= curve.delta_v_m_s.min() * (1 + 1e-9)
    assert dodge.least_lead_s == pytest.approx(curve.lead_s[curve.delta_v_m_s <= limit_m_s][0], abs=4)
    assert dodge.feasible


def test_a_limit_met_only_at_the_very_best_time_is_found_and_one_below_it_is_not():
    box, least_m_s = KeepOutBox(100, 5e4, 5e4), 100 * LEO.mean_motion_rad_s / 4
    assert box_dodge(LEO, 5000, box, max_delta_v_m_s=least_m_s * (1 + 1e-8)).feasible
    assert not box_dodge(LEO, 5000, box, max_delta_v_m_s=least_m_s * (1 - 1e-8)).feasible


@given(st.floats(60, 2e5), st.floats(1, 3))
def test_more_notice_never_costs_more(lead_s, factor):
    assert box_dodge(LEO, lead_s * factor).best_delta_v_m_s <= box_dodge(LEO, lead_s).best_delta_v_m_s * (1 + 1e-8)


@pytest.mark.parametrize("dynamics", ["two-body", "j2"])
@pytest.mark.parametrize("lead_h", [0.5, 7, 26])
def test_on_an_ellipse_an_independent_integrator_finds_the_same_optimum(lead_h, dynamics):
    box, lead_s = KeepOutBox(200, 1e3, 500), lead_h * HOUR
    start = scipy_flight(TRANSFER.state_m, -lead_s, dynamics=dynamics)
    kicks = [np.concatenate([np.zeros(3), axis * 1e-3]) for axis in on_axes(start, np.eye(3)).T]
    moves = [
        np.subtract(*(scipy_flight(start + s * kick, lead_s, dynamics=dynamics) for s in (1, -1))) for kick in kicks
    ]
    response = on_axes(TRANSFER.state_m, np.array(moves)[:, :3]).T / 2e-3
    dodge = box_dodge(TRANSFER, lead_s, box, dynamics=dynamics)
    assert dodge.delta_v_m_s == pytest.approx(min([200, 1e3, 500] / np.linalg.norm(response, axis=1)), rel=1e-4)
    assert max(abs(response @ dodge.delta_v_rtn_m_s) / [200, 1e3, 500]) == pytest.approx(1, rel=1e-4)
    assert dodge.flown_reach == pytest.approx(1, rel=1e-3)


def test_the_worst_place_on_an_ellipse_is_named():
    dodge = box_dodge(TRANSFER, 6 * HOUR)
    costs = [box_curve(TRANSFER.at_anomaly(f), 6 * HOUR).delta_v_m_s for f in range(0, 360, 10)]
    assert max(costs) <= dodge.worst_delta_v_m_s
    assert box_dodge(TRANSFER.at_anomaly(dodge.worst_anomaly_deg), 6 * HOUR).delta_v_m_s == pytest.approx(
        dodge.worst_delta_v_m_s
    )


def test_a_box_long_enough_to_feel_the_orbits_curve_gets_a_warning():
    assert "Linear motion does not hold" in box_dodge(LEO, 24 * HOUR, KeepOutBox(400, 1e5, 1e5)).warnings[0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lead_s": -1.0}, "lead time must be above zero"),
        ({"lead_s": 0.0}, "lead time must be above zero"),
        ({"lead_s": math.nan}, "lead time must be"),
        ({"lead_s": 1e9}, "longer than the limit"),
        ({"lead_s": 60, "min_lead_s": 61}, "shortest lead time"),
        ({"lead_s": 60, "max_delta_v_m_s": 0}, "delta-v limit"),
        ({"lead_s": 60, "box": KeepOutBox(1e-300, 1, 1)}, "half-size"),
        ({"lead_s": 60, "dynamics": "drag"}, "j2, two-body"),
    ],
)
def test_nonsense_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        box_dodge(LEO, **settings)
