"""Collocation against values found without it."""

import math

import numpy as np
import pytest

import referee
from low_thrust_cases import TARGET_PC, low_thrust_plan, twenty_cases
from scenarios import craft, crossing, event
from sidestep.model.manoeuvres.collocation import NODE_FAMILIES, Collocation
from sidestep.model.manoeuvres.goals import RadialClearance, TargetSeparation
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.planning.collocation import solver
from sidestep.planning.collocation.mesh import rule
from support import paper_values
from under_j2 import plan

RADIUS_M = referee.RADIUS + 630e3
SPEED_M_S = math.sqrt(referee.MU / RADIUS_M)
RISE = 2 * 7.14e-5


@pytest.fixture
def histories(monkeypatch):
    """The solutions that collocation finds, before they are turned into firings."""
    found, optimal_history = [], solver.optimal_history

    def recorded(*arguments):
        found.append(optimal_history(*arguments))
        return found[-1]

    monkeypatch.setattr(solver, "optimal_history", recorded)
    return found


def pineiro(thrust, options, sense="lower"):
    """The problem of Piñeiro, Martín and Fuentes (2011), for a thrust in units of the local gravity."""
    conjunction = crossing(state_from_elements(Elements(RADIUS_M)), miss_m=(5.0 if sense == "lower" else -5.0, 0.0))
    return plan(
        conjunction,
        goal=RadialClearance(sigmas=0, margin=RISE * RADIUS_M / (conjunction.hbr_m - 5.0)),
        spacecraft=craft(100.0, 100.0 * thrust * referee.MU / RADIUS_M**2, isp_s=1e9),
        earliest="TCA-1rev",
        dynamics="two-body",
        collocation=options,
    )


@pytest.mark.parametrize("family", NODE_FAMILIES)
def test_nodes_integrate_polynomials_up_to_their_degree(family):
    count = 9
    nodes, integrals, weights = rule(family, count)
    ends = {"gauss": 0, "radau": 1, "lobatto": 2}[family.split("-")[1]]
    assert np.isclose(abs(nodes), 1).sum() == ends
    assert integrals @ nodes ** (count - 1) == pytest.approx((nodes**count + 1) / count, abs=1e-13)
    # Only the right nodes reach Gauss's degree: with their own weights, or under Chebyshev's weight function.
    degree = 2 * count - 1 - ends
    if family.startswith("legendre"):
        assert weights @ (1 + nodes) ** degree == pytest.approx(2 ** (degree + 1) / (degree + 1), rel=1e-12)
    else:
        shares = np.where(np.isclose(abs(nodes), 1), 0.5, 1.0)
        assert shares @ np.polynomial.chebyshev.chebvander(nodes, degree)[:, 1:] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    ("family", "count", "tolerance", "as_burns"),
    [
        *((family, 40, 2.5e-3, 3.3e-3) for family in NODE_FAMILIES),
        *((family, 60, 1e-3, 1.6e-3) for family in ("legendre-lobatto", "chebyshev-lobatto")),
        *((family, 100, 3.5e-4, 5.5e-4) for family in ("legendre-lobatto", "chebyshev-lobatto")),
    ],
)
@pytest.mark.sweep(every=5)
def test_least_impulse_for_a_radial_clearance(histories, level, family, count, tolerance, as_burns):
    row, sense = paper_values("pineiro_2011")["table4"][level], "raise" if family.endswith("radau") else "lower"
    found = pineiro(row["Tmax"], Collocation(nodes=family, count=count, objective="impulse"), sense)
    (history,), expected = histories, row[f"J_nonlinear_{sense}"]
    assert len(history.mesh.times_s) == count
    own = history.efforts_m_s.sum() / SPEED_M_S
    assert own == pytest.approx(expected, rel=tolerance)
    assert math.degrees(own / row["Tmax"]) == pytest.approx(row[f"arc_nonlinear_{sense}"], abs=0.4)
    # The nodes do not say just where an arc ends, which costs the firing a little more.
    assert found.delta_v_m_s / SPEED_M_S == pytest.approx(expected, rel=as_burns)
    conjunction = found.conjunctions[0].before
    after_m = np.linalg.norm((conjunction.primary.state_m + referee.moved_by(found, conjunction))[:3])
    assert after_m / RADIUS_M - 1 == pytest.approx(RISE if sense == "raise" else -RISE, rel=1e-4)


def test_least_propellant_is_that_of_reiter_and_spencers_burn():
    rows = paper_values("reiter_spencer_2016")["min_burn"]
    row = next(row for row in rows if (row["notice_min"], row["d_km"]) == (8, 2))
    found = plan(
        event("circular"),
        goal=TargetSeparation(2000.0),
        spacecraft=craft(2000.0, 180.0, 300.0),
        earliest="TCA-8min",
        dynamics="two-body",
        collocation=Collocation(objective="propellant"),
    )
    assert found.propellant_kg == pytest.approx(180.0 * row["best_burn_s"] / (300.0 * referee.G0), rel=2e-3)


def test_the_mass_lost_is_part_of_the_dynamics(histories):
    """A seventh of the mass goes. At constant mass the history would need 7% more impulse than the flight does."""
    spacecraft, goal = craft(2000.0, 180.0, 20.0), TargetSeparation(1e5)
    found = plan(event(), goal=goal, spacecraft=spacecraft, earliest="TCA-30min", collocation=Collocation())
    assert np.linalg.norm(referee.moved_by(found, event())[:3]) == pytest.approx(1e5, rel=1e-4)
    burnt_s = sum(burn.duration_s for burn in found.burns)
    assert histories[0].efforts_m_s.sum() == pytest.approx(180.0 * burnt_s / 2000.0, rel=3e-3)
    referee.assert_obeys(found)


def linear_trade(thrust):
    """Ends of thrust, and the least impulse for each, by Hill's equations: full thrust where the primer is longest."""
    step = math.tau / 4000
    angles = np.arange(step / 2, math.tau, step)
    gains = thrust * step * np.hypot(np.sin(angles), 2 * (1 - np.cos(angles)))
    trade = []
    for count in np.flatnonzero(np.cumsum(gains) >= RISE) + 1:
        burnt = np.interp(RISE, np.cumsum(np.sort(gains[:count])[::-1]), step * np.arange(1, count + 1))
        trade.append((count * step, thrust * burnt))
    return np.array(trade).T


def end_rad(found):
    return (found.burns[-1].end - found.earliest) * SPEED_M_S / RADIUS_M


@pytest.mark.parametrize("thrust", [2.5e-5, 1e-4])
def test_least_time_is_full_thrust_from_the_start(thrust):
    found = pineiro(thrust, Collocation(objective="time"))
    assert end_rad(found) == pytest.approx(linear_trade(thrust)[0, 0], rel=6e-4)
    assert found.delta_v_m_s / SPEED_M_S == pytest.approx(thrust * end_rad(found), rel=2e-3)


@pytest.mark.parametrize("time_weight", [1.0, 5.0])
def test_a_weighted_mix_is_the_best_of_the_linear_trade(time_weight):
    options = Collocation(objective="weighted", time_weight=time_weight, propellant_weight=0.75, impulse_weight=0.25)
    found, (ends, impulses) = pineiro(5e-5, options), linear_trade(5e-5)

    def charge(end, impulse):
        return time_weight * end / math.tau + impulse / impulses.min()

    assert charge(end_rad(found), found.delta_v_m_s / SPEED_M_S) == pytest.approx(
        charge(ends, impulses).min(), rel=2e-3
    )
    assert end_rad(found) == pytest.approx(ends[charge(ends, impulses).argmin()], abs=0.05)


@pytest.mark.parametrize("quarter", range(4))
@pytest.mark.sweep(every=4)
def test_it_agrees_with_the_default_solver_on_twenty_conjunctions(histories, quarter):
    cases = twenty_cases()
    assert len(cases) == 20
    for name, conjunction in list(cases.items())[3 - quarter :: 4]:
        default, found = low_thrust_plan(conjunction), low_thrust_plan(conjunction, Collocation())
        assert (default.status, found.status) == ("planned", "planned"), name
        assert -1e-4 <= found.delta_v_m_s / default.delta_v_m_s - 1 <= 0.0033, name
        assert histories[-1].efforts_m_s.sum() == pytest.approx(default.delta_v_m_s, rel=0.01), name
        assert referee.pc_after(found, conjunction) == pytest.approx(TARGET_PC, rel=3e-4), name
        referee.assert_obeys(found)
