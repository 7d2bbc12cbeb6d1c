"""Station-keeping plans, flown without error by satkit, and measured independently."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import referee
import sidestep
import station_cases as cases
from real_orbits import orbit, weather
from sidestep import Drag, Epoch, InputError, Policy, Radiation, Station, Thruster
from sidestep.orbits.forces.gravity import frozen_eccentricity
from sidestep.orbits.sunlight import sun_clearance_rad
from station_campaign import exactly_flown
from station_cases import CHEMICAL, DAY, ELECTRIC, START, craft, geostationary, kept, low_orbit

SENTINEL = Station(kind="ground-track", revolutions=385, days=27, node_longitude_deg=0.6256, tolerance_km=1.0)
TOPEX = Station(kind="ground-track", revolutions=127, days=10, node_longitude_deg=0.7169, tolerance_km=1.0)


def within_limits(plan):
    thruster = plan.spacecraft.thruster
    shortest_s, longest_s = thruster.burn_range_s
    assert all(shortest_s - 1e-6 <= each.duration_s <= longest_s + 1e-6 for each in plan.burns)
    assert all(other.start - one.end >= thruster.rest_s - 1e-6 for one, other in pairwise(plan.burns))
    assert plan.burns[0].start >= START + 1800 + thruster.slew_s - 1e-6
    mass_kg = plan.spacecraft.mass_kg
    for burn in plan.burns:
        after_kg = mass_kg - burn.duration_s * thruster.thrust_n / (thruster.isp_s * referee.G0)
        assert burn.delta_v_m_s == pytest.approx(thruster.isp_s * referee.G0 * math.log(mass_kg / after_kg), rel=1e-5)
        mass_kg = after_kg


@pytest.mark.parametrize(
    ("kind", "given", "days"),
    [("altitude", (500,), 5), ("slot", (550, 53), 5), ("ground-track", (570, 97.7, (15, 1)), 9)],
)
def test_the_offsets_are_those_of_satkit_and_stay_in_the_band(kind, given, days):
    state, station = low_orbit(kind, *given, inclination_tolerance_deg=0.01)
    plan = kept(state, craft(station), days=days)
    flight = exactly_flown(state, plan, days)
    times_s, true = flight.offsets()
    assert plan.status == "planned"
    assert np.abs(true).max() < 1
    for history, row in zip(plan.histories, true, strict=True):
        ours = np.interp(times_s, history.tai_s - START.tai_s, history.offsets / history.tolerance)
        assert ours == pytest.approx(row, abs=0.05)
    assert all(each.purpose == "station-keeping" and each.delta_v_rtn_m_s[1] > 0 for each in plan.burns)
    within_limits(plan)


@pytest.mark.parametrize(("longitude_deg", "area_m2"), [(120, 2), (75, 12)])
def test_a_geostationary_box_holds_with_any_pressure_of_sunlight(longitude_deg, area_m2):
    """With 12 m², sunlight alone would swing the longitude by more than the box."""
    state, station = geostationary(longitude_deg)
    plan = kept(state, craft(station, radiation=Radiation(area_m2=area_m2)), days=45)
    assert np.abs(exactly_flown(state, plan, 45).offsets()[1]).max() < 1
    assert 41 < plan.delta_v_per_year_m_s < 53
    within_limits(plan)


def test_without_a_latitude_tolerance_the_inclination_drifts():
    state, station = geostationary(120, latitude_tolerance_deg=None)
    plan = kept(state, craft(station), days=30)
    assert [each.delta_v_rtn_m_s[2] for each in plan.burns] == [0, 0]
    assert plan.delta_v_per_year_m_s == pytest.approx(2.0, rel=0.1)  # The greatest east-west figure is near here.


@pytest.mark.parametrize(("name", "station", "offset_km"), [("Sentinel-3A", SENTINEL, 0.32), ("TOPEX", TOPEX, 0.07)])
def test_real_satellites_are_inside_their_real_bands(name, station, offset_km):
    plan = sidestep.keep(orbit(name), craft(station, mass_kg=1200.0), space_weather=weather(), days=3)
    tai_s, states_m, _ = orbit(name).samples()
    expected = cases.offsets(station, tai_s[-400:] - START.tai_s, states_m[-400:])[1][0, -1]
    (history,) = plan.histories
    assert plan.offset_km == pytest.approx(expected, abs=0.005) == pytest.approx(offset_km, abs=0.01)
    assert history.measured > 40
    assert np.abs(history.offsets).max() < 1
    assert (plan.status, plan.inside) == ("not_needed", True)


@pytest.mark.parametrize(
    ("axis_km", "inclination_deg", "expected"), [(7177.95, 98.63, 1.123e-3), (7714.43, 66.04, 0.98e-4)]
)
def test_the_frozen_eccentricity_is_that_of_real_missions(axis_km, inclination_deg, expected):
    """The precise orbits of Sentinel-3A and TOPEX average these values."""
    assert frozen_eccentricity(1e3 * axis_km, math.radians(inclination_deg)) == pytest.approx(expected, rel=0.04)


def eccentricity_m(flight):
    """The mean eccentricity vector of the last revolutions, from the node, times the axis."""
    states = np.array(flight.states[-473:])  # Five revolutions.
    pole, radius = np.cross(states[:, :3], states[:, 3:]), np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    apse = np.cross(states[:, 3:], pole) / referee.MU - states[:, :3] / radius
    node = np.cross([0, 0, 1], pole)
    axes = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (node, np.cross(pole, node))]
    return np.array([(apse * each).sum(axis=1).mean() for each in axes]) * radius.mean()


@pytest.mark.parametrize(
    ("thruster", "rise_km", "days"),
    [(CHEMICAL, 40, 3), (CHEMICAL, -5, 2), (replace(ELECTRIC, rest_s=2970.0), 10, 4)],
    ids=["raising", "lowering", "arcs once a revolution"],
)
def test_a_transfer_arrives_when_it_says_and_keeps_the_orbit_round(thruster, rise_km, days):
    state, station = low_orbit("altitude", 500, raised_m=-1e3 * rise_km)
    plan = kept(state, craft(station, thruster), days=days)
    flight = exactly_flown(state, plan, days)
    times_s, (offsets,) = flight.offsets()
    stays_from_s = times_s[np.flatnonzero(np.abs(offsets) > 1)[-1] + 1]
    assert stays_from_s == pytest.approx(plan.arrives - START, abs=1)
    assert (offsets * np.sign(rise_km)).max() < 1
    assert plan.delta_v_m_s == pytest.approx(abs(rise_km) * 1e3 * 1.107e-3 / 2, rel=0.05)
    frozen_m = np.array([0, 1.25e-3 * 6878e3])
    before = exactly_flown(state, replace(plan, actions=()), 1)
    assert math.dist(eccentricity_m(flight), frozen_m) < math.dist(eccentricity_m(before), frozen_m) + 2000
    within_limits(plan)


def test_a_climb_beyond_the_horizon_says_when_it_will_arrive():
    state, station = low_orbit("altitude", 500, raised_m=-40e3)
    plan = kept(state, craft(station, ELECTRIC), days=3)
    full_rate_s = 22.5 / (0.015 / 300 * 2700 / 4500)
    assert plan.arrives - START == pytest.approx(full_rate_s, rel=0.05)
    assert (plan.status, [each.code for each in plan.warnings]) == ("planned", ["off-station"])


@pytest.mark.parametrize(("thruster", "late_s"), [(CHEMICAL, -100), (ELECTRIC, 100)])
def test_phasing_brakes_into_the_slot(thruster, late_s):
    state, station = low_orbit("slot", 550, 53)
    moved = replace(station, node_time=Epoch.parse(station.node_time) + late_s)
    plan = kept(state, craft(moved, thruster), days=7)
    times_s, (offsets,) = exactly_flown(state, plan, 7).offsets()
    assert plan.offset_km == pytest.approx(7.585 * late_s, rel=0.01)
    assert np.abs(offsets[times_s > plan.arrives - START + 6000]).max() < 1
    assert plan.delta_v_m_s < 1.15 * 2 * 758e3 / (3 * (plan.arrives - START))
    assert sum(a.delta_v_rtn_m_s[1] * b.delta_v_rtn_m_s[1] < 0 for a, b in pairwise(plan.burns)) <= 2


@pytest.mark.parametrize(
    "thruster",
    [
        Thruster(
            thrust_n=1, isp_s=70, directions="fixed", fixed_direction_rtn=(0.6, 0.8, 0), max_burn_s=8, rest_s=7200
        ),
        Thruster(thrust_n=2, isp_s=200, directions="along-track", impulse_quantum_n_s=5.0, slew_s=900),
        replace(ELECTRIC, min_burn_s=1500.0),
    ],
    ids=["fixed", "quanta", "long arcs"],
)
def test_every_limit_of_the_engine_holds(thruster):
    state, station = low_orbit("slot", 550, 53)
    plan = kept(state, craft(station, thruster), days=7, policy=Policy(no_eclipse=True))
    flight = exactly_flown(state, plan, 7)
    assert np.abs(flight.offsets()[1]).max() < 1
    within_limits(plan)
    times_s, states = np.array(flight.times_s), np.array(flight.states)
    for burn in plan.burns:
        during = (times_s > burn.start - START - 30) & (times_s < burn.end - START + 30)
        assert (sun_clearance_rad(states[during, :3], START.tai_s + times_s[during]) > -0.02).all()
        assert np.cross(burn.delta_v_rtn_m_s, thruster.fixed_direction_rtn or (0, 1, 0)) == pytest.approx(0, abs=1e-12)
        quanta = burn.duration_s * thruster.thrust_n / (thruster.impulse_quantum_n_s or math.inf)
        assert quanta == pytest.approx(round(quanta), abs=1e-6)


def test_drag_holds_a_slot_for_as_long_as_the_height_lasts():
    state, station = low_orbit("slot", 550, 53, raised_m=70)
    surfaces = Drag(area_m2=2, min_area_m2=0.7, max_area_m2=12, turn_s=120, max_turned_s=20 * 3600)
    plan = kept(state, craft(station, None, drag=surfaces), days=9)
    (times_s, (offsets,)), unturned = (
        exactly_flown(state, each, 9).offsets() for each in (plan, replace(plan, actions=()))
    )
    assert unturned[1].min() < -1.2
    assert times_s[np.abs(offsets) > 1][0] == pytest.approx(plan.leaves - START, abs=0.2 * DAY)
    assert plan.leaves - START > 6 * DAY
    assert (plan.status, plan.burns) == ("infeasible", ())
    assert max(each.duration_s for each in plan.drag_arcs) <= 20 * 3600 + 1e-6


def test_propellant_that_runs_out_is_never_overdrawn():
    state, station = low_orbit("altitude", 500)
    plan = kept(state, craft(station, propellant_kg=0.125), days=14, policy=Policy(reserve_propellant_kg=0.1))
    assert plan.propellant_kg == pytest.approx(0.025, rel=1e-3)
    assert (plan.status, {each.code for each in plan.warnings} >= {"propellant-short"}) == ("infeasible", True)
    assert 5 < (plan.runs_out - START) / DAY < 14


BAD = {
    "the wrong repeat": ("ground-track", {"revolutions": 234, "days": 17}, {}, "revolutions = 233 and days = 16"),
    "the next repeat": ("ground-track", {"revolutions": 231}, {}, "revolutions = 233 and days = 16"),
    "degrees for kilometres": ("ground-track", {"tolerance_km": 0.01}, {}, "tolerance_km = "),
    "narrower than the scatter": ("altitude", {"tolerance_km": 0.005}, {}, "tolerance_km = "),
    "narrower than the least burn": ("altitude", {}, {"min_burn_s": 30.0}, "tolerance_km = "),
    "too little thrust": ("altitude", {}, {"thrust_n": 5e-5}, "thrust_n = "),
    "a far height": ("altitude", {"semi_major_axis_km": 7878.0}, {}, "semi_major_axis_km = 68"),
    "minutes for seconds": ("slot", {"nodal_period_s": 95.6}, {}, "nodal_period_s = 57"),
    "radians for degrees": (
        "altitude",
        {"inclination_deg": 1.7, "inclination_tolerance_deg": 0.01},
        {},
        "inclination_deg = 97.49",
    ),
    "the equator of J2000": ("altitude", {"inclination_deg": 97.6, "inclination_tolerance_deg": 0.01}, {}, "J2000"),
}
GIVEN = {"altitude": (500,), "slot": (550, 53), "ground-track": (700, 98.2, (233, 16))}


@pytest.mark.parametrize(("kind", "wrong", "engine", "advice"), BAD.values(), ids=BAD)
def test_a_bad_station_is_refused_with_a_value_that_works(kind, wrong, engine, advice):
    state, station = low_orbit(kind, *GIVEN[kind])
    station, thruster = replace(station, **wrong), replace(CHEMICAL, **engine)
    with pytest.raises(InputError, match=advice) as refused:
        kept(state, craft(station, thruster), days=4)
    words = refused.value.fix.split(". If")[0].replace(",", "").split()
    named = {words[k - 1]: float(words[k + 1].rstrip(".")) for k, word in enumerate(words) if word == "="}
    thruster = replace(thruster, thrust_n=named.pop("thrust_n", thruster.thrust_n))
    plan = kept(state, craft(replace(station, **named), thruster), days=4)
    assert plan.status != "infeasible"
    assert plan.delta_v_m_s < 0.5


def test_a_station_must_suit_the_orbit_and_the_engine():
    (low, band), (high, box) = low_orbit("altitude", 500), geostationary(19.2)
    for state, spacecraft, cause in (
        (low, craft(box), "geostationary box, but this orbit is 500"),
        (high, craft(band), 'Choose the kind "geostationary"'),
        (high, craft(replace(box, longitude_deg=-19.2)), "longitude_deg = 19.2"),
        (high, craft(box, replace(CHEMICAL, directions="along-track")), "thrust across the orbit"),
        (low, craft(band, replace(CHEMICAL, directions="radial")), "thrust along the track"),
        (low, craft(band, None), "no means"),
        (low, craft(replace(band, semi_major_axis_km=6950.0), propellant_kg=1.0), "more than it has to spare"),
    ):
        with pytest.raises(InputError, match=cause):
            kept(state, spacecraft)
    far = replace(band, semi_major_axis_km=band.semi_major_axis_km + 250, max_transfer_m_s=150.0)
    assert kept(low, craft(far), days=1).delta_v_m_s > 100


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('kind = "altitude"\nsemi_major_axis_km = 500\ntolerance_km = 1', "line 4.*write 6878.137"),
        ('kind = "altitude"\nsemi_major_axis_km = 6878\ntolerance_deg = 1', "tolerance_deg does not belong"),
        ('kind = "slot"\nnodal_period_s = 5700\ntolerance_km = 1', "node_time is missing"),
        ('kind = "slot"\nnode_time = "noon"\nnodal_period_s = 5700\ntolerance_km = 1', "node_time cannot be read"),
        ('kind = "geostationary"\nlongitude_deg = 5\ntolerance_deg = 35', "from 0 to 5, not 35"),
        ('kind = "ground-track"\nrevolutions = 770\ndays = 54\nnode_longitude_deg = 0\ntolerance_km = 1', "385 in 27"),
        (
            'kind = "altitude"\nsemi_major_axis_km = 6878\ntolerance_km = 1\ninclination_deg = 9',
            "tolerance_deg is missing",
        ),
    ],
)
def test_a_bad_section_names_its_fault(tmp_path, lines, cause):
    (path := tmp_path / "craft.toml").write_text(f"mass_kg = 100\n[station]\n{lines}\n")
    with pytest.raises(InputError, match=cause):
        sidestep.read_spacecraft(path)


@pytest.mark.parametrize("time", ["2024-01-10T02:00:00Z", "2024-01-10T03:00:00+01:00", '"2024-01-10 02:00"'])
def test_a_node_time_may_be_text_or_a_date_of_toml(tmp_path, time):
    text = f'mass_kg = 100\n[station]\nkind = "Slot"\nnode_time = {time}\nnodal_period_s = 5700\ntolerance_km = 1\n'
    (path := tmp_path / "craft.toml").write_text(text)
    assert Epoch.parse(sidestep.read_spacecraft(path).station.node_time) == START + 7200


@pytest.mark.parametrize("raised_m", [-8.0, -16.0, -25.0])
def test_a_burn_against_a_weak_drift_is_not_put_off_until_it_must_be_large(raised_m):
    state, station = low_orbit("ground-track", 800, 98.6, (385, 27), raised_m=raised_m)
    station = replace(station, node_longitude_deg=station.node_longitude_deg - 0.004)
    plan = kept(state, craft(station, drag=Drag(area_m2=0.3)), days=14)
    (history,) = plan.histories
    assert np.abs(history.offsets).max() < 1
    assert plan.delta_v_m_s == pytest.approx(-raised_m * math.sqrt(referee.MU / 7178e3**3) / 2, rel=0.1)
