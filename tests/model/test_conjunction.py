from dataclasses import replace

import numpy as np
import pytest

import referee
from risk_cases import cara
from scenarios import event
from sidestep.errors import InputError
from sidestep.estimation.assess import assess
from sidestep.model.conjunctions.conjunction import Conjunction

EVENT, ROW = cara()[0]
STATES = np.array([body.state_m for _, body in EVENT.by_role()])
ON_RTN = np.array([body.covariance_rtn_m2 for _, body in EVENT.by_role()])
TURNS = np.array([np.kron(np.eye(2), referee.axes(state)) for state in STATES])


@pytest.mark.parametrize(("axes", "covariances"), [("RTN", ON_RTN), ("EME2000", TURNS.mT @ ON_RTN @ TURNS)])
def test_arrays_give_nasas_probabilities(axes, covariances):
    made = Conjunction.from_arrays(
        EVENT.tca.to_datetime(), STATES, covariances, hbr_m=10, covariance_frame=axes, ids=(5, 6)
    )
    result = assess(made)
    assert (made.tca.iso(), made.secondary.id) == (EVENT.tca.iso(), "6")
    assert result.pc_2d == pytest.approx(float(ROW["pc2d"]), rel=1e-6)
    assert result.pc_3d == pytest.approx(float(ROW["nc3d"]), rel=0.003)


def test_a_position_covariance_on_turning_axes_gains_no_velocity_terms():
    made = Conjunction.from_arrays(EVENT.tca, STATES, [4 * np.eye(3)] * 2, covariance_frame="ITRF")
    assert made.primary.covariance_rtn_m2 == pytest.approx(np.diag([4, 4, 4, 0, 0, 0]), abs=1e-13)


@pytest.mark.parametrize(
    "fault",
    [
        {"tca": "soon"},
        {"states_m": STATES[0]},
        {"states_m": STATES / 1000},
        {"covariances_m2": np.tril(ON_RTN)},
        {"covariances_m2": ON_RTN * np.nan},
        {"frame": "LVLH"},
        {"ids": "12"},
    ],
)
def test_a_bad_argument_is_named(fault):
    with pytest.raises(InputError, match=f"^{next(iter(fault))} "):
        Conjunction.from_arrays(**{"tca": EVENT.tca, "states_m": STATES, "covariances_m2": ON_RTN} | fault)


@pytest.mark.parametrize(
    ("name", "number", "label"),
    [("ISS", "25544", "ISS (25544)"), ("29228", "29228", "29228"), ("", "7", "7"), ("", "", "an object")],
)
def test_a_label_says_each_thing_once(name, number, label):
    assert replace(event().primary, name=name, id=number).label == label
