"""What collocation takes, what it refuses, and that its plans keep every limit."""

import math
import signal
import subprocess
import sys

import pytest

import referee
from scenarios import ELECTRIC, TCA, cluster, craft, event
from sidestep.errors import InputError, MissingExtraError, SolverError
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.model.manoeuvres.goals import KeepOutBox, Limits, RadialClearance, TargetMiss, TargetPc, TargetSeparation
from sidestep.planning.collocation import transcription
from under_j2 import plan


def planned(conjunction=None, collocation=Collocation(), **changes):  # noqa: B008
    given = {"goal": TargetPc(1e-6), "spacecraft": craft(**ELECTRIC), "earliest": "TCA-1rev"} | changes
    return plan(conjunction or event(), collocation=collocation, **given)


def assert_as_good_as_the_default(**changes):
    found, default = planned(**changes), planned(collocation=None, **changes)
    assert found.status == "planned"
    assert found.burns != default.burns
    assert found.delta_v_m_s == pytest.approx(default.delta_v_m_s, rel=0.01)
    referee.assert_obeys(found)
    return found


@pytest.mark.parametrize(
    "goal", [TargetMiss(300), TargetSeparation(800), KeepOutBox(200, 2000, 300), RadialClearance()]
)
def test_every_goal_is_just_met_in_independent_flight(goal):
    conjunction = event()
    state, moved = conjunction.primary.state_m, referee.moved_by(assert_as_good_as_the_default(goal=goal), conjunction)
    rtn_m = referee.axes(state) @ moved[:3]
    shares = {
        TargetMiss: math.hypot(*referee.plane(conjunction, moved)[0]) / 300,
        TargetSeparation: math.hypot(*rtn_m) / 800,
        KeepOutBox: max(abs(rtn_m) / (200, 2000, 300)),
        RadialClearance: -rtn_m[0] / (3 * (15 + 30) + 10 - math.hypot(20, 60)),
    }
    assert shares[type(goal)] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "limits",
    [
        {"directions": "along-track", "slew_s": 300.0},
        {"directions": "radial"},
        {"directions": "fixed", "fixed_direction_rtn": (1.0, -2.0, 0.5)},
        {"steered": False},
        {"min_burn_s": 1500.0},
        {"impulse_quantum_n_s": 1.0},
        {"magnitude_error": 0.1, "pointing_error_deg": 2.0},
    ],
    ids=str,
)
def test_the_engines_limits_are_kept(limits):
    found = assert_as_good_as_the_default(spacecraft=craft(**ELECTRIC, **limits))
    assert referee.pc_after(found, event()) <= 1.001e-6


def test_the_engine_stays_off_in_a_no_burn_window():
    found = assert_as_good_as_the_default(limits=Limits(no_burn=(("TCA-55min", "TCA-45min"),)))
    assert all(burn.end - TCA <= -3300 + 1e-5 or burn.start - TCA >= -2700 - 1e-5 for burn in found.burns)


def test_haste_spends_the_budget_and_no_more():
    cheapest, options = planned(collocation=None), Collocation(objective="time")
    cap_m_s = 1.2 * cheapest.delta_v_m_s
    capped, free = planned(collocation=options, limits=Limits(max_delta_v_m_s=cap_m_s)), planned(collocation=options)
    assert 0.98 * cap_m_s <= capped.delta_v_m_s <= cap_m_s < free.delta_v_m_s
    assert free.burns[-1].end < capped.burns[-1].end < cheapest.burns[-1].end
    assert referee.pc_after(capped, event()) == pytest.approx(1e-6, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spacecraft": None}, "needs an engine"),
        ({"return_to": "orbit"}, "does not plan a return"),
        ({"conjunction": cluster(1, 2)}, "one conjunction, not 2"),
        ({"spacecraft": craft(**ELECTRIC, max_burn_s=100.0, rest_s=600.0)}, "breaks a limit"),
        ({"collocation": Collocation(count=200), "earliest": "TCA-1d"}, "fewer nodes"),
    ],
)
def test_what_it_cannot_do_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        planned(**changes)


def test_a_failure_of_ipopt_is_an_error_and_prints_nothing(monkeypatch, capfd):
    monkeypatch.setitem(transcription._IPOPT, "max_iter", 1)
    with pytest.raises(SolverError, match="Maximum_Iterations_Exceeded"):
        planned()
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_inside_ipopt_stays_an_interrupt(monkeypatch, capfd):
    solve = transcription.Program.solve

    def interrupted(*arguments):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        return solve(*arguments)

    monkeypatch.setattr(transcription.Program, "solve", interrupted)
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            planned(earliest="TCA-12h")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert capfd.readouterr() == ("", "")


def test_without_casadi_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[collocation\]'"):
        planned()


def test_the_options_need_no_casadi():
    code = "import sys, sidestep.model.manoeuvres.collocation; sys.exit('casadi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nodes": "gauss"}, "legendre-gauss"),
        ({"objective": "fuel"}, "propellant"),
        ({"count": 3}, "from 8 to 200"),
        ({"count": 40.5}, "whole number"),
        ({"objective": "weighted"}, "go together"),
        ({"time_weight": 1.0}, "go together"),
        ({"objective": "weighted", "time_weight": math.nan}, "weight of time"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Collocation(**options)
