"""Reference values are the cases of Gisa, Krishnan and Bharath (IJERT 9(10), 2020), recomputed outside this project."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ephemeris_samples import from_inertial
from risk_cases import iridium_cosmos
from sidestep import Conjunction, Epoch, InputError, SpaceObject, assess, xu_xiong_factor
from sidestep.model.manoeuvres.goals import KeepOutBox
from sidestep.orbits.constants import J2
from sidestep.orbits.elements import semi_major_axis_m
from sidestep.orbits.frames import rotation_from_inertial, to_inertial
from sidestep.orbits.propagation import propagate
from sidestep.risk.short_encounter.encounter import encounter_plane
from sidestep.risk.short_encounter.published import crossing_of
from sidestep.sizing import Orbit, j2_effect, trial_burns
from sidestep.sizing.oblateness import mean_semi_major_axis_m
from sizing_flight import axes, scipy_path
from support import paper_values

IRIDIUM = Orbit(7102333.61, 0.00426, 86.418, 223.42, 224.119, 216.484)
TAURUS = Orbit(7102333.61, 0.001848, 99.06, 330.489, 320.512, 127.537)
PAIR = np.array([IRIDIUM.state_m, TAURUS.state_m])
EPOCH_S = Epoch.parse("2020-01-01").tai_s  # The paper gives none; it only turns the Earth.


def test_states_from_elements():
    expected = 1e3 * np.array([entry["state"] for entry in paper_values("gisa_2020")["states"]])
    assert PAIR[:, :3] == pytest.approx(expected[:, :3], abs=1)
    assert PAIR[:, 3:] == pytest.approx(expected[:, 3:], abs=0.01)


@pytest.mark.parametrize(
    ("source", "ratio", "angle_deg"), [("elements", 1.002298, 107.383), ("printed", 1.017605, 106.843)]
)
def test_the_speed_ratio_and_angle_that_the_formulas_see(source, ratio, angle_deg):
    printed = [1e3 * np.array(entry["published"]) for entry in paper_values("gisa_2020")["states"]]
    primary, secondary = (SpaceObject(state_m=state) for state in (PAIR if source == "elements" else printed))
    conjunction = Conjunction(tca=Epoch(EPOCH_S), primary=primary, secondary=secondary)
    crossing = crossing_of(conjunction, encounter_plane(conjunction), 10.0)
    assert crossing.speed_ratio == pytest.approx(ratio, rel=1e-5)
    assert math.degrees(crossing.angle_rad) == pytest.approx(angle_deg, abs=1e-3)


def test_the_geometry_of_the_2009_collision_and_the_radius_that_the_paper_implies():
    conjunction, _ = iridium_cosmos()
    crossing = crossing_of(conjunction, encounter_plane(conjunction), 10.0)
    assert (crossing.speed_ratio, math.degrees(crossing.angle_rad)) == pytest.approx((0.999278, 102.4583), rel=1e-5)
    radial_m, level_m = abs(crossing.miss_rtn_m[0]), math.hypot(*crossing.miss_rtn_m[1:])
    assert (radial_m, level_m) == pytest.approx((31.73, 697.29), rel=1e-3)
    assert 10 * math.sqrt(1.807975e-4 / assess(conjunction, pc_method="chen").pc) == pytest.approx(10.0001, rel=1e-4)


def test_the_papers_probability_with_the_sigma_that_its_formula_gives():
    pc = xu_xiong_factor(100, 0, 5055.57) * xu_xiong_factor(350, 10817.13, 6417.41)
    assert pc == pytest.approx(1.63669e-4, rel=1e-4)


def test_the_published_states_are_earth_fixed_with_the_positions_exchanged():
    printed = 1e3 * np.array([entry["published"] for entry in paper_values("gisa_2020")["states"]])
    inertial = to_inertial(np.hstack([printed[::-1, :3], printed[:, 3:]]), "ITRF", EPOCH_S)
    turn = Rotation.align_vectors(inertial.reshape(4, 3), PAIR.reshape(4, 3), weights=[1e3, 1e6] * 2)[0]
    errors = np.linalg.norm(turn.apply(PAIR.reshape(4, 3)) - inertial.reshape(4, 3), axis=1)
    assert max(errors[::2]) < 8
    assert max(errors[1::2]) < 1.3
    about_deg = (Rotation.from_matrix(rotation_from_inertial("ITRF", EPOCH_S)) * turn).as_rotvec(degrees=True)
    assert about_deg == pytest.approx([0, 0, 31.03], abs=0.11)
    assert np.linalg.norm(about_deg) == pytest.approx(31.03, abs=0.005)


def test_the_published_sigmas_are_the_scatter_of_earth_fixed_coordinates():
    times_s = np.linspace(0, 3 * 86400, 2000)
    fixed = from_inertial(propagate(IRIDIUM.state_m, times_s, j2=0), "ITRF", EPOCH_S + times_s)
    assert fixed[:, :3].std(axis=0) / 1e3 == pytest.approx([3558, 3557, 5013], rel=2e-3)


def test_the_closest_approach():
    table = trial_burns(IRIDIUM, [100], [220], {"Taurus": TAURUS}, span_s=600, dynamics="two-body")
    assert table.undisturbed.miss_m == pytest.approx(15796.778, abs=0.5)
    assert table.undisturbed.miss_time_s == pytest.approx(16.9078, abs=1e-3)
    assert table.best is None
    assert "before the first trial burn" in table.warnings[0]


@pytest.mark.parametrize(
    ("delta_v_m_s", "anomaly_deg", "axis_km"),
    [(90, 220, 7277.678), (100, 220, 7297.830), (100, 240, 7298.058), (100, 260, 7298.337), (100, 280, 7298.633)],
)
def test_the_axis_after_a_trial_burn(delta_v_m_s, anomaly_deg, axis_km):
    (trial,) = trial_burns(IRIDIUM, [delta_v_m_s], [anomaly_deg], dynamics="two-body").trials
    assert trial.semi_major_axis_m / 1e3 == pytest.approx(axis_km, abs=0.001)
    assert trial.proximity is None


@pytest.mark.parametrize(("dynamics", "half_axes_m"), [("two-body", (1e5, 35e4, 1e5)), ("j2", (400, 44e3, 51e3))])
def test_clearances_match_an_independent_flight_sampled_finely(dynamics, half_axes_m):
    own, other, span_s = IRIDIUM.after(-5000), TAURUS.after(-5000), 5400
    table = trial_burns(
        own, [-30, 60], [300, 20], {"Taurus": other}, half_axes_m=half_axes_m, span_s=span_s, dynamics=dynamics
    )
    coast, neighbour = (scipy_path(orbit.state_m, span_s, dynamics=dynamics) for orbit in (own, other))
    for trial in table.trials:
        assert own.after(trial.burn_time_s).true_anomaly_deg == pytest.approx(trial.true_anomaly_deg)
        state = coast(trial.burn_time_s)
        state[3:] *= 1 + trial.delta_v_m_s / np.linalg.norm(state[3:])
        path = scipy_path(state, span_s, dynamics=dynamics)

        def offsets_m(times_s, path=path, start_s=trial.burn_time_s):
            pairs = zip(path(times_s - start_s).T, neighbour(times_s).T, strict=True)
            return np.array([axes(mine) @ (theirs - mine)[:3] for mine, theirs in pairs])

        near, around = trial.proximity, np.linspace(-0.2, 0.2, 81)
        depth = np.linalg.norm(offsets_m(near.intrusion_time_s + around) / half_axes_m, axis=1).min()
        assert near.clearance == pytest.approx(depth, rel=1e-3)
        assert near.intrusion_rtn_m == pytest.approx(offsets_m(near.intrusion_time_s + around[40:41])[0], abs=5)
        assert near.miss_m == pytest.approx(np.linalg.norm(offsets_m(near.miss_time_s + around), axis=1).min(), abs=2)
        anywhere = offsets_m(np.linspace(trial.burn_time_s, span_s, 400))
        assert near.clearance <= np.linalg.norm(anywhere / half_axes_m, axis=1).min() * (1 + 1e-4)


def test_the_best_trial_is_the_smallest_that_clears_every_neighbour():
    own, neighbours = IRIDIUM.after(-5000), {"Taurus": TAURUS.after(-5000)}
    settings = {"span_s": 5400, "dynamics": "two-body"}
    table = trial_burns(own, [1, 100, 150], [300], neighbours, **settings)
    assert [trial.proximity.clear for trial in table.trials] == [False, True, True]
    assert table.best.delta_v_m_s == 100

    burn_s = table.best.burn_time_s
    burnt = own.after(burn_s).state_m
    burnt[3:] *= 1 + 100 / np.linalg.norm(burnt[3:])
    there = Orbit.from_state(burnt).after(5000 - burn_s).state_m
    neighbours["third"] = Orbit.from_state(there * [1, 1, 1, -1, -1, -1]).after(-5000)
    table = trial_burns(own, [1, 100, 150], [300], neighbours, **settings)
    assert table.trials[1].proximity.intruder == "third"
    assert table.trials[1].proximity.miss_m < 1


def test_many_neighbours_give_the_least_of_each_alone():
    """Distant neighbours and steps are passed over, which must not change the result."""
    rng, own = np.random.default_rng(5), Orbit.preset("leo")
    shapes = [(rng.uniform(7.1e6, 7.9e6), rng.uniform(0, 0.05), *rng.uniform(0, 180, 4)) for _ in range(60)]
    others = {str(k): Orbit(*shape) for k, shape in enumerate(shapes)}
    together = trial_burns(own, [5], [10], others).trials[0].proximity
    alone = [trial_burns(own, [5], [10], {name: orbit}).trials[0].proximity for name, orbit in others.items()]
    assert together.clearance == min(near.clearance for near in alone)
    assert (together.miss_m, together.nearest) == min((near.miss_m, near.nearest) for near in alone)


@pytest.mark.parametrize("row", range(3))
def test_the_burns_that_match_under_j2(row):
    expected = paper_values("gisa_2020")["j2_dv_km_s_equivalent_to_0.1"][row]
    effect = j2_effect(IRIDIUM.at_anomaly(expected.pop("ta_deg")), 100, revolutions=(0.25, 0.5, 1, 3))
    assert [match.j2_delta_v_m_s / 1e3 for match in effect.matches] == pytest.approx(list(expected.values()), rel=2e-4)
    assert all(abs(match.change) < 0.005 for match in effect.matches)


def test_the_mean_axis_is_the_average_of_the_osculating_one():
    orbit = Orbit(9e6, 0.2, 63, 10, 40, 30)
    mean_m = mean_semi_major_axis_m(orbit.state_m, J2)
    times_s = np.linspace(0, Orbit(mean_m).period_s, 400, endpoint=False)
    average_m = np.mean([semi_major_axis_m(state) for state in propagate(orbit.state_m, times_s)])
    assert abs(mean_m - average_m) < 20 < 2e3 < abs(orbit.semi_major_axis_m - average_m)


def test_the_final_masses_and_the_law_that_relates_them():
    def final_kg(delta_v_m_s):
        return j2_effect(IRIDIUM, delta_v_m_s, revolutions=()).matches[0].two_body_final_mass_kg

    assert [final_kg(83), final_kg(100), final_kg(1.2 * 83)] == pytest.approx([972.182, 966.581, 966.712], abs=5e-4)
    (match,) = j2_effect(IRIDIUM, 100, revolutions=()).matches
    k = match.two_body_delta_v_m_s / match.j2_delta_v_m_s
    assert match.two_body_final_mass_kg == pytest.approx(match.j2_final_mass_kg**k / 1000 ** (k - 1), rel=1e-12)


@pytest.mark.parametrize("orbit", [Orbit.preset("leo"), Orbit.preset("geo"), Orbit(24e6, 0.7, 30, 0, 0, 150)])
@pytest.mark.parametrize("delta_v_m_s", [-0.5, 1e-4])
def test_j2_barely_changes_a_small_dodge(orbit, delta_v_m_s):
    effect = j2_effect(orbit, delta_v_m_s, lead_s=6 * 3600, box=KeepOutBox(200, 1e3, 1e3))
    assert len(effect.matches) == 5
    assert all(0 < abs(match.change) < 0.02 for match in effect.matches)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: j2_effect(IRIDIUM, 0), "the burn must be"),
        (lambda: j2_effect(IRIDIUM, 5000), "out of Earth orbit"),
        (lambda: j2_effect(IRIDIUM, -500), "perigee into the Earth"),
        (lambda: j2_effect(IRIDIUM, 1, revolutions=[-1]), "above zero"),
        (lambda: j2_effect(IRIDIUM, 1, mass_kg=0), "mass"),
        (lambda: trial_burns(IRIDIUM, [], [0]), "trials"),
        (lambda: trial_burns(IRIDIUM, [math.nan], [0]), "each trial"),
        (lambda: trial_burns(IRIDIUM, [-500], [0]), "perigee into the Earth"),
        (lambda: trial_burns(IRIDIUM, [1], [0], half_axes_m=(0, 1, 1)), "half-axes"),
        (lambda: trial_burns(IRIDIUM, [1], [0], {"Taurus": TAURUS}, span_s=60), "before the last trial burn"),
        (lambda: trial_burns(IRIDIUM, range(100), range(10), {"Taurus": TAURUS}, span_s=1e6), "too large"),
    ],
)
def test_nonsense_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
