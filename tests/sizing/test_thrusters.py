import math

import pytest

from sidestep import InputError
from sidestep.model.manoeuvres.goals import KeepOutBox
from sidestep.model.manoeuvres.spacecraft import THRUSTER_CLASSES, Thruster
from sidestep.risk.short_encounter.encounter import closest_approach
from sidestep.sizing import MissionProfile, Orbit, box_dodge, compare_thrusters, notional_conjunction, propellant_kg
from under_j2 import plan

LEO, GEO, HOUR = Orbit.preset("leo"), Orbit.preset("geo"), 3600.0
ELLIPSE = Orbit.at_altitude(500e3, 8000e3, inclination_deg=63, true_anomaly_deg=170)
BOX = KeepOutBox(200, 1e3, 1e3)


def fit(thrust_n, lead_s=HOUR, **settings):
    own = {"own": Thruster(thrust_n=thrust_n, isp_s=220)}
    return compare_thrusters(LEO, lead_s, BOX, mass_kg=500, thrusters=own, **settings)


@pytest.mark.parametrize(
    ("name", "grams_per_kg"),
    [
        ("electric", 0.002039),
        ("bipropellant", 0.002183),
        ("solid", 0.003353),
        ("monopropellant", 0.004338),
        ("cold-gas", 0.013964),
        ("mems", 0.090913),
    ],
)
def test_gavigans_table_of_propellant(name, grams_per_kg):
    exhaust_m_s = Thruster(**THRUSTER_CLASSES[name]._asdict()).exhaust_speed_m_s
    assert 1e3 * propellant_kg(0.01, exhaust_m_s) == pytest.approx(grams_per_kg, rel=1e-3)


def test_the_electric_class_at_its_highest_specific_impulse():
    assert 1e3 * propellant_kg(0.01, 3000 * 9.81) == pytest.approx(0.00034, rel=1e-3)


@pytest.mark.parametrize("orbit", [LEO, Orbit.preset("meo"), GEO, ELLIPSE])
@pytest.mark.parametrize("lead_h", [1, 6, 24, 72])
def test_the_box_optimum_is_what_the_planner_finds(orbit, lead_h):
    dodge, conjunction = box_dodge(orbit, lead_h * HOUR), notional_conjunction(orbit)
    settings = {"goal": dodge.box, "dynamics": "two-body", "earliest": f"TCA-{lead_h}h", "now": conjunction.created}
    assert plan(conjunction, latest=f"TCA-{lead_h}h", **settings).delta_v_m_s == pytest.approx(
        dodge.delta_v_m_s, rel=2e-3
    )
    assert plan(conjunction, **settings).delta_v_m_s == pytest.approx(dodge.best_delta_v_m_s, rel=2e-3)


@pytest.mark.parametrize("orbit", [GEO, ELLIPSE.at_anomaly(70)])
def test_a_notional_conjunction_is_at_its_closest_approach(orbit):
    assert closest_approach(notional_conjunction(orbit, radial_miss_m=-250)) == pytest.approx((0, 250), abs=1e-4)


def test_each_class_burns_for_as_long_as_its_propellant_lasts_and_never_beats_an_impulse():
    study = compare_thrusters(LEO, 24 * HOUR, mass_kg=200)
    assert [each.name for each in study.thrusters] == list(THRUSTER_CLASSES)
    for each in study.thrusters:
        assert each.budget.delta_v_m_s == pytest.approx(0.00391535, rel=2e-3)
        assert each.budget.delta_v_m_s >= 0.9999 * study.impulse_delta_v_m_s
        flow_kg_s = each.thrust_n / (each.isp_s * 9.80665)
        assert each.budget.burn_time_s * flow_kg_s == pytest.approx(each.budget.propellant_kg, rel=1e-3)


def test_the_weakest_able_thruster_is_the_one_that_burns_throughout():
    """A minute's notice is almost free space, where full thrust goes a t^2 / 2."""
    least_n = 500 * 2 * 200 / 60**2
    (able,), (unable,) = fit(1.01 * least_n, 60).thrusters, fit(0.99 * least_n, 60).thrusters
    assert able.feasible
    assert 50 < able.budget.burn_time_s <= 60
    assert (unable.feasible, unable.budget) == (False, None)
    assert unable.reason


def test_the_mission_budget_follows_the_rocket_equation():
    study = fit(20, mission=MissionProfile(dodges_per_year=120, years=7.5, margin=0.3), on_board_kg=5)
    budget = study.thrusters[0].budget
    best_m_s = 200 * LEO.mean_motion_rad_s / 4  # Half an orbit ahead, to the radial face.
    assert budget.mission_delta_v_m_s == pytest.approx(best_m_s * 120 * 7.5 * 1.3, rel=1e-3)
    assert 220 * 9.80665 * math.log(500 / (500 - budget.mission_propellant_kg)) == pytest.approx(
        budget.mission_delta_v_m_s
    )
    assert "5 kg of propellant on board" in study.warnings[0]


def test_a_return_to_the_orbit_undoes_the_burn_and_one_to_the_slot_costs_more():
    orbit, slot = (
        fit(20, 12 * HOUR, mission=MissionProfile(return_to=to)).thrusters[0].budget for to in ("orbit", "slot")
    )
    assert orbit.return_delta_v_m_s == pytest.approx(orbit.delta_v_m_s, rel=0.02)
    assert orbit.mission_delta_v_m_s == pytest.approx(2 * 0.00789456 * 4 * 5 * 1.2, rel=0.02)
    assert slot.mission_delta_v_m_s > 1.2 * orbit.mission_delta_v_m_s


def test_a_dearer_place_on_an_ellipse_is_pointed_out():
    own = {"own": Thruster(thrust_n=20, isp_s=220)}
    study = compare_thrusters(ELLIPSE.at_anomaly(0), 12 * HOUR, mass_kg=500, thrusters=own)
    assert "size for that too" in study.warnings[0]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: MissionProfile(years=-1), "years"),
        (lambda: MissionProfile(margin=20), "0.2"),
        (lambda: fit(1, mission=MissionProfile(return_to="home")), "slot"),
        (lambda: compare_thrusters(LEO, HOUR, mass_kg=0), "mass"),
        (lambda: propellant_kg(1e3, 2.5), "exhaust speed"),
    ],
)
def test_nonsense_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
