"""The daily loop on ephemerides, ours and others'."""

import numpy as np
import pytest

from fleet_cases import HOUR, message
from scenarios import TCA
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.propagation import propagate
from sidestep.risk.estimate import estimate_pc

EVENT = message()
TIMES_S = np.arange(-6 * HOUR, HOUR + 1, 60.0)


def write(path, body, *, covariance=True, lift_m=0.0):
    state = body.state_m * np.repeat([1 + lift_m / np.linalg.norm(body.state_m[:3]), 1], 3)
    matrices = [body.covariance_rtn_m2] * len(TIMES_S) if covariance else None
    table = Ephemeris.from_arrays(
        [TCA + t for t in TIMES_S], propagate(state, TIMES_S), matrices, id=body.id, name=body.name
    )
    path.parent.mkdir(exist_ok=True)
    path.write_text(oem_kvn(table, created=TCA - 7 * HOUR))


@pytest.fixture
def run(desk, tmp_path, sidestep_cli):
    desk.inbox.mkdir()
    (policy := tmp_path / "policy.toml").write_text('return_to = "none"\n')
    write(tmp_path / "files" / "ours.oem", EVENT.primary)
    write(tmp_path / "files" / "theirs.oem", EVENT.secondary)
    flags = (
        "--ephemeris",
        tmp_path / "files",
        "--primary",
        1,
        "--hours",
        6.5,
        "--hbr-m",
        EVENT.hbr_m,
        "--policy",
        policy,
    )

    def run(hours_before=6.0):
        return sidestep_cli(
            "run", desk.inbox, *desk.flags, *flags, "--dynamics", "j2", "--now", TCA - hours_before * HOUR, "--json"
        )

    return run


def the_event(result):
    (event,) = (each for each in result.records[:-1] if each["tca"][:16] in (TCA.iso()[:16], (TCA - 1).iso()[:16]))
    return event


def test_two_ephemerides_give_a_full_event_and_a_bad_file_is_named_in_every_run(run, tmp_path):
    (tmp_path / "files" / "broken.oem").write_text("CCSDS_OEM_VERS = 2.0\n")
    first, again = run(), run()
    event = the_event(first)
    assert (event["verdict"], event["preliminary"]) == ("manoeuvre", False)
    assert event["pc"] == pytest.approx(estimate_pc(EVENT).pc, rel=1e-3)
    assert event["source"] == "ours.oem against theirs.oem (SIDESTEP)"
    assert [(each.status, "broken.oem" in each.err) for each in (first, again)] == [(2, True)] * 2
    assert again.records[-1]["messages_new"] == 0


@pytest.mark.parametrize(("covariance", "cleared"), [(True, True), (False, False)])
def test_a_new_ephemeris_clears_the_event_only_with_a_covariance_of_its_own(run, tmp_path, covariance, cleared):
    run()
    write(tmp_path / "files" / "theirs.oem", EVENT.secondary, covariance=covariance, lift_m=3000.0)
    assert (the_event(run(5.5))["verdict"] == "no_action") == cleared


def test_a_trial_of_ours_clears_nothing(run, tmp_path):
    write(tmp_path / "files" / "ours_special_1.oem", EVENT.primary, lift_m=3000.0)
    assert the_event(run())["verdict"] == "manoeuvre"
