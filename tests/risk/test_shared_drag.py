from dataclasses import replace

import numpy as np
import pytest

from risk_cases import cara, changed, sample
from sidestep.estimation.assess import assess
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.shared_drag import with_shared_drag
from sidestep.risk.short_encounter.sensitivity import with_scaled_errors
from support import shared, shared_rows
from update_series import disc_pc

NASA = [row for row in shared_rows("cara/samples_expected.csv") if row["quantity"] == "pc_density_decorrelated"]
EVENT = cara()[0][0]


def refit(conjunction, role, **changes):
    return changed(conjunction, role, fit=replace(getattr(conjunction, role).fit, **changes))


def by_the_formula(event):
    """C1 + C2 - s1 s2 (G1 G2' + G2 G1') on inertial axes."""
    total, shifts = 0.0, []
    for body in (event.primary, event.secondary):
        radial, normal = (v / np.linalg.norm(v) for v in (body.state_m[:3], np.cross(*body.state_m.reshape(2, 3))))
        axes = np.column_stack([radial, np.cross(normal, radial), normal])
        total = total + axes @ body.covariance_rtn_m2[:3, :3] @ axes.T
        shifts.append(body.fit.density_sigma * axes @ body.fit.density_shift_rtn_m)
    miss, velocity = (event.primary.state_m - event.secondary.state_m).reshape(2, 3)
    plane, link = np.linalg.svd([velocity])[2][1:], np.outer(*shifts)
    return disc_pc(plane @ miss, plane @ (total - link - link.T) @ plane.T, event.hbr_m)


@pytest.mark.parametrize("row", NASA, ids=lambda row: row["file"])
def test_nasas_values(row, sidestep_cli):
    (record,) = sidestep_cli("assess", shared(f"cara/samples/{row['file']}"), "--hbr-m", row["hbr_m"], "--json").records
    assert record["pc_correlated"] == pytest.approx(float(row["expected"]), rel=float(row["tolerance"]))


def test_every_real_message_and_its_equivalent_follow_the_formula():
    for event, _ in cara():
        for each in (event, event.swapped(), with_scaled_errors(event, 0.5)):
            expected = pytest.approx(by_the_formula(each), rel=1e-6, abs=1e-100)
            assert estimate_pc(each, "2d").pc_correlated == expected
            assert estimate_pc(with_shared_drag(each)).pc == expected


def test_scaling_the_errors_scales_the_shared_one():
    assert estimate_pc(with_scaled_errors(EVENT, 2.0), "2d").pc_correlated == pytest.approx(
        estimate_pc(with_scaled_errors(with_shared_drag(EVENT), 2.0)).pc
    )


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"density_sigma": None}, "partial-drag-terms"),
        ({"density_shift_rtn_m": None}, "partial-drag-terms"),
        ({"density_sigma": None, "density_shift_rtn_m": None}, "partial-drag-terms"),
        ({"density_sigma": 0.5}, "unsound-drag-terms"),
        ({"density_sigma": -0.2}, "unsound-drag-terms"),
        ({"density_sigma": 1e300}, "unsound-drag-terms"),
        ({"density_shift_rtn_m": (0.0, 0.0, 1e5)}, "unsound-drag-terms"),
    ],
)
def test_partial_or_unsound_terms_give_a_warning_and_no_number(changes, code):
    spoilt = refit(EVENT, "secondary", **changes)
    result = assess(spoilt)
    assert (result.pc_correlated, with_shared_drag(spoilt)) == (None, None)
    assert code in [each.code for each in result.warnings]
    assert (result.pc, result.trusted) == (assess(EVENT).pc, True)


def test_without_the_terms_there_is_neither():
    result = assess(sample("OmitronTestCase_Test01_HighPc.cdm"))
    assert result.record()["pc_correlated"] is None
    assert not [each for each in result.warnings if "drag" in each.code]


def test_the_figure_to_act_on():
    flat = replace(estimate_pc(EVENT, "2d"), pc=1e-4, pc_correlated=1e-6)
    assert [flat.to_act_on(each) for each in ("larger", "independent", "shared")] == [1e-4, 1e-4, 1e-6]
    assert replace(flat, method="3d").to_act_on("shared") == 1e-4
    assert replace(flat, pc_correlated=1e-3).to_act_on() == 1e-3
