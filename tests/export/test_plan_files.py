"""A plan's files, read by another project's reader and held against flights that share no code with them."""

import re
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

import referee
from drag_cases import ACTIVE, cubesat, low_event, satkit_displacements
from review_cases import HOUR, plan_of, spot5
from scenarios import TCA, craft, crossing, event
from sidestep.export.plan import plan_files, plan_tag, write_plan
from sidestep.formats.ephemerides.ephemeris import read_ephemeris
from sidestep.formats.results.plan_file import read_plan
from sidestep.model.advisory import has_code
from sidestep.model.manoeuvres.plan import Burn, DragArc
from sidestep.orbits.time import Epoch
from sidestep.screening.objects.states import ephemeris_states
from sidestep.trajectory.planned import plan_trajectory

DAY = 86400.0


def along(hours_before, m_s, purpose="avoid"):
    return Burn(start=TCA - hours_before * HOUR, duration_s=0.0, delta_v_rtn_m_s=(0.0, m_s, 0.0), purpose=purpose)


DODGE = along(2.47, 0.06)


def covariance_at(path, epoch):
    segment = next(each for each in reversed(path.segments) if each.start <= epoch)
    return segment.covariances_rtn_m2[np.abs(segment.tai_s - epoch.tai_s).argmin()]


@pytest.mark.parametrize("spacecraft", [None, craft()])
def test_the_files_meet_the_providers_rules(spacecraft, tmp_path):
    plan, heard = plan_of([DODGE], event(), spacecraft=spacecraft), []
    paths = write_plan(plan, tmp_path, forms=["oem", "ocm", "itc"], on_warning=heard.append)
    assert has_code(heard, "trajectory-error")
    assert not has_code(heard, "short-trajectory")
    assert plan_tag(read_plan(tmp_path / "plan.json")) == plan_tag(plan)
    provided = [each.name for each in paths if each.suffix in (".txt", ".ocm")]
    assert [bool(re.search(f"_special_{plan_tag(plan)}", name)) for name in provided] == [True] * 3
    parts = ccsds_ndm.Oem.from_file(str(tmp_path / "trajectory.oem")).segments
    assert all(len(part.data.covariance_matrix) == len(part.data.state_vector) for part in parts)
    path = read_ephemeris(tmp_path / "trajectory.oem")
    assert (path.trial, path.stop - path.start >= 7 * DAY) == (True, True)
    (manoeuvre,) = ccsds_ndm.Opm.from_file(str(tmp_path / "maneuver.opm")).segment.data.maneuver_parameters
    assert manoeuvre.man_delta_mass < 0


def test_every_covariance_is_positive_definite_and_holds_the_execution_error():
    exact, rough = (
        plan_trajectory(plan_of([DODGE], event(), spacecraft=craft(magnitude_error=error))).ephemeris
        for error in (0, 0.1)
    )
    for segment in rough.segments:
        np.linalg.cholesky(segment.covariances_rtn_m2)
    state_m = event().primary.state_m
    moved_m = referee.axes(state_m) @ referee.displacement(state_m, TCA, [DODGE], None)[:3]
    added = (covariance_at(rough, TCA) - covariance_at(exact, TCA))[:3, :3]
    assert np.sqrt(added[1, 1]) == pytest.approx(0.1 * abs(moved_m[1]), rel=0.01)
    assert covariance_at(exact, TCA)[1, 1] == pytest.approx(event().primary.covariance_rtn_m2[1, 1], rel=0.01)


def test_known_burns_are_in_the_trajectory_once():
    earlier, before, after = along(5, -0.03), along(1, 0.02, "station-keeping"), along(-3, 0.05, "station-keeping")
    bare = event().primary.state_m
    held = replace(event().primary, state_m=bare + referee.displacement(bare, TCA, [earlier, before], None))
    plan = plan_of([DODGE], replace(event(), primary=held), dynamics="j2", fixed_burns=(before, after))
    plan = replace(plan, displaced_by=(earlier,), earliest=TCA - 6 * HOUR)
    path = plan_trajectory(plan).ephemeris
    for time in (TCA + hours * HOUR for hours in (-5.5, -3, 0, 6)):
        state_m = referee.coast(bare, 0.0, time - TCA)
        flown = [burn for burn in (earlier, DODGE, before, after) if burn.start < time]
        expected = state_m + (referee.displacement(state_m, time, flown, None) if flown else 0)
        assert ephemeris_states(path, time.tai_s)[0, :3] == pytest.approx(expected[:3], abs=0.5)
    tags = {plan_tag(each) for each in (plan, replace(plan, displaced_by=()), replace(plan, fixed_burns=()))}
    assert len(tags) == 3


def test_drag_arcs_are_flown_and_err_with_the_air():
    message, arc = low_event(450), DragArc(start=TCA - 9 * HOUR, duration_s=4 * HOUR, area_m2=0.15)
    plan = plan_of([arc], message, spacecraft=cubesat(), space_weather=ACTIVE)
    path, moved_m = plan_trajectory(plan).ephemeris, satkit_displacements(plan, message)[0][:3]
    size_m = np.linalg.norm(moved_m)
    assert ephemeris_states(path, TCA.tai_s)[0, :3] == pytest.approx(
        message.primary.state_m[:3] + moved_m, abs=0.01 * size_m
    )
    assert np.sqrt(covariance_at(path, TCA)[1, 1]) > 0.19 * size_m
    assert plan_tag(plan) != plan_tag(replace(plan, drag_arcs=(replace(arc, area_m2=0.1),)))
    assert "MAN_DV" not in plan_files(plan).contents.get("maneuver.opm", "")


@pytest.mark.parametrize("dynamics", ["full", "j2"])
def test_a_real_satellite_stays_within_what_its_trajectory_admits(dynamics):
    tca = Epoch.parse("2010-06-20T12:00")
    message = crossing(ephemeris_states(spot5(), tca.tai_s)[0], tca, sigma_m=(4.0, 40.0, 4.0))
    nothing = Burn(start=tca - HOUR, duration_s=0.0, delta_v_rtn_m_s=(0.0, 1e-9, 0.0))
    path = plan_trajectory(plan_of([nothing], message, dynamics=dynamics)).ephemeris
    for time in (tca + days * DAY for days in (1, 3, 6)):
        ours, real = (ephemeris_states(each, time.tai_s)[0] for each in (path, spot5()))
        error_m, sigmas_m = referee.axes(ours) @ (real - ours)[:3], np.sqrt(np.diag(covariance_at(path, time))[:3])
        assert (np.abs(error_m) < 3 * sigmas_m).all()
