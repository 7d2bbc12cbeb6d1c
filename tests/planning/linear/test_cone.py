"""The cone solver against Clarabel, on random programs of every kind that the planner poses."""

import math

import clarabel
import numpy as np
import pytest
from scipy import sparse

from sidestep.planning.linear.cone import first_pool, solve_cone
from sidestep.planning.linear.grid import Grid
from sidestep.planning.problem.actuator import ThrusterActuator

GAP = 1e-6
ROUNDED_OFF = 1e-4  # The solver rounds the primer's length off near zero, which costs this share at most.


def random_program(seed, axes, *, capped, one_way):
    """Gains that wave along the grid as a primer does, in units that differ by orders of magnitude."""
    rng = np.random.default_rng(seed)
    count, nodes = rng.integers(1, 9), int(rng.integers(30, 150))
    waves = np.cos(
        rng.uniform(0, 25, (count, axes, 3, 1)) * np.linspace(0, 1, nodes) + rng.uniform(0, 7, (count, axes, 3, 1))
    )
    units = 10 ** rng.uniform(-2, 4, count)
    gains = units[:, None, None] * (waves.sum(axis=2) + 0.05 * rng.normal(size=(count, axes, nodes)))
    thrust = {"acceleration_m_s2": 10 ** rng.uniform(-2.3, -0.5)} if capped else {}
    engine = ThrusterActuator(basis=np.eye(3)[:axes], one_way=one_way, **thrust)
    grid = Grid.over(np.array([[0.0, nodes - 1.0]]), engine, np.arange(float(nodes)), 1)
    return gains, units * rng.normal(0.3, 1, count), rng.random(count) < 0.3, grid


def by_clarabel(gains, needs, exact, grid):
    """The least cost; infinite where there is no solution. Each node's unknowns are its effort, then its delta-v."""
    count, axes, nodes = gains.shape
    scale = np.abs(gains).max(axis=(1, 2))
    rows = (
        np.concatenate([np.zeros((count, nodes, 1)), gains.swapaxes(1, 2)], axis=2).reshape(count, -1) / scale[:, None]
    )
    each = sparse.identity(nodes)
    blocks = [(-rows[exact], -(needs / scale)[exact]), (-rows[~exact], -(needs / scale)[~exact])]
    if np.isfinite(grid.caps_m_s).all():
        blocks.append((sparse.kron(each, np.eye(1, axes + 1)), grid.caps_m_s))
    if grid.actuator.one_way:
        blocks.append((sparse.kron(each, -np.eye(1, 2, 1)), np.zeros(nodes)))
    cones = [clarabel.ZeroConeT(int(exact.sum())), clarabel.NonnegativeConeT(sum(len(b) for _, b in blocks[1:]))]
    blocks.append((-sparse.identity(nodes * (axes + 1)), np.zeros(nodes * (axes + 1))))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((nodes * (axes + 1),) * 2),
        np.tile(np.eye(axes + 1)[0], nodes),
        sparse.vstack([sparse.csc_matrix(a) for a, _ in blocks], format="csc"),
        np.concatenate([b for _, b in blocks]),
        cones + [clarabel.SecondOrderConeT(axes + 1)] * nodes,
        settings,
    ).solve()
    return solution.obj_val if "Solved" in str(solution.status) else math.inf


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize(("axes", "one_way"), [(3, False), (1, False), (1, True)])
def test_cost_bound_and_burns_agree_with_clarabel(axes, one_way, capped):
    outcomes = []
    for seed in range(40):
        gains, needs, exact, grid = program = random_program(seed, axes, capped=capped, one_way=one_way)
        best, found = by_clarabel(*program), solve_cone(*program, first_pool(len(grid.times_s)), GAP)
        outcomes.append(found.feasible)
        assert found.feasible == math.isfinite(best), seed
        if found.feasible:
            assert found.cost_m_s == pytest.approx(best, rel=ROUNDED_OFF, abs=1e-7), seed
            assert best * (1 - 2 * ROUNDED_OFF) - 1e-7 <= found.bound_m_s <= best + 1e-7, seed
            excess = (np.einsum("iak,ak->i", gains, found.reached) - needs) / np.abs(gains).max(axis=(1, 2))
            assert np.where(exact, np.abs(excess), -excess).max() <= 1e-5 * best + 1e-9, seed
            assert (np.linalg.norm(found.reached, axis=0) <= grid.caps_m_s * (1 + 1e-4)).all(), seed
            assert not one_way or found.reached.min() >= -1e-6 * best - 1e-9, seed
    assert sum(outcomes) >= 15
    assert not capped or not all(outcomes)


def test_a_cutoff_ends_the_work_with_a_bound_that_holds():
    for seed in range(20):
        program = random_program(seed, 3, capped=False, one_way=False)
        if (best := by_clarabel(*program)) > 1e-6:
            found = solve_cone(*program, first_pool(program[0].shape[2]), GAP, best / 2)
            assert not found.feasible
            assert best / 2 <= found.bound_m_s <= best * (1 + 1e-6)
