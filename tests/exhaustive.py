"""Slow, plain ways to find the cheapest plan, for the product to be compared with. They share no code with it."""

import itertools
import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize_scalar, newton
from scipy.special import ndtr

import referee


class Ellipse(NamedTuple):
    """A conjunction in the linear model: it is safe where `|start + sum of gains[k] @ burns[k]|` is at least one."""

    start: np.ndarray
    gains: np.ndarray


def flow(state, times):
    """States and transition matrices at times either side of zero, by differences between neighbouring paths."""
    steps = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])
    bundle = np.vstack([state, state + np.diag(steps), state - np.diag(steps)])

    def rates(_, y):
        position, velocity = y.reshape(13, 6)[:, :3], y.reshape(13, 6)[:, 3:]
        r2 = (position**2).sum(axis=1, keepdims=True)
        zonal = 1.5 * referee.J2 * referee.RADIUS**2 / r2 * (5 * position[:, 2:] ** 2 / r2 - [1, 1, 3])
        return np.hstack([velocity, referee.MU / r2**1.5 * position * (zonal - 1)]).ravel()

    flown = np.tile(bundle, (len(times), 1, 1))
    for side, end in ((times < 0, times.min()), (times > 0, times.max())):
        if side.any():
            path = solve_ivp(rates, (0, end), bundle.ravel(), method="DOP853", rtol=1e-9, atol=1e-6, dense_output=True)
            flown[side] = path.sol(times[side]).T.reshape(-1, 13, 6)
    return flown[:, 0], ((flown[:, 1:7] - flown[:, 7:]) / (2 * steps[:, None])).swapaxes(1, 2)


def whitening(conjunction, target):
    """The miss, and the map from a displacement, scaled by the semi-axes of the target's contour."""
    miss, sigma, axes = referee.plane(conjunction)

    def excess(distance, axis):
        return referee.disc_mass(distance * axis, sigma, conjunction.hbr_m) - target

    reach = 10 * sigma + conjunction.hbr_m
    half_axes = np.array([brentq(excess, 0, reach[k], args=(np.eye(2)[k],), xtol=1e-4) for k in range(2)])
    return miss / half_axes, axes / half_axes[:, None]


def ellipses(conjunctions, times, target):
    """For conjunctions on one trajectory, and burns at these seconds from the first TCA."""
    tcas = np.array([each.tca - conjunctions[0].tca for each in conjunctions])
    states, transitions = flow(conjunctions[0].primary.state_m, np.concatenate([times, tcas]))
    rtn = np.array([referee.axes(state).T for state in states[: len(times)]])
    from_burns = np.linalg.inv(transitions[: len(times)])[:, :, 3:] @ rtn
    found = []
    for conjunction, tca, transition in zip(conjunctions, tcas, transitions[len(times) :], strict=True):
        start, to_plane = whitening(conjunction, target)
        found.append(Ellipse(start, to_plane @ transition[:3] @ from_burns * (times < tca)[:, None, None]))
    return found


def highest_mass(points, sigma, radius, factors):
    """For each miss (n, 2), the highest probability over a grid of factors on the sigmas."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    x, half_chord = radius * np.sin(nodes * math.pi / 2), radius * np.cos(nodes * math.pi / 2)
    minor, major = sigma[:, None, None, None] * np.geomspace(*factors, 33)[:, None, None]
    across, along = np.abs(points.T[:, :, None])
    density = np.exp(-(((x - along) / major) ** 2) / 2) / (major * math.sqrt(math.tau))
    inside = ndtr((half_chord - across) / minor) - ndtr((-half_chord - across) / minor)
    return ((density * inside * half_chord) @ weights).max(axis=0) * math.pi / 2


def cheapest_over_factors(conjunction, times, target, factors):
    """The least impulse, at any of these times, to any point of the edge of all that some factor puts above target.

    Each side's is found in the linear model, and then sized in flight.
    """
    miss, sigma, axes = referee.plane(conjunction)
    quarter, size = np.linspace(0, math.pi / 2, 19), factors[1] * sigma + conjunction.hbr_m / 4
    rays, reach = size * np.column_stack([np.cos(quarter), np.sin(quarter)]), np.full(len(quarter), 8.0)
    for step in 4 / 2 ** np.arange(16):
        reach += np.where(highest_mass(reach[:, None] * rays, sigma, conjunction.hbr_m, factors) > target, step, -step)
    outline, state = CubicSpline(quarter, reach, bc_type="clamped"), conjunction.primary.state_m
    gains = axes @ np.linalg.inv(flow(state, times)[1])[:, :3, 3:]
    weights = np.linalg.inv(gains @ gains.swapaxes(1, 2)).reshape(-1, 4)

    def ways_out(turn):
        """The moves to these points of the edge, and the square of each one's impulse at each time."""
        moves = size * np.column_stack([np.cos(turn), np.sin(turn)]) * outline(np.arccos(abs(np.cos(turn))))[:, None]
        moves -= miss
        return moves, weights @ (moves[:, :, None] * moves[:, None]).reshape(-1, 4).T

    def flown(near):
        moves, costs = ways_out(near + np.linspace(-0.01, 0.01, 2001))
        row, point = np.unravel_index(costs.argmin(), costs.shape)
        burn, start = np.linalg.pinv(gains[row]) @ moves[point], referee.coast(state, 0.0, times[row])

        def excess(scale):
            moved = referee.coast(start + np.append([0, 0, 0], scale * burn), times[row], 0.0) - state
            after, sigmas, _ = referee.plane(conjunction, moved)
            return math.log(highest_mass(after[None], sigmas, conjunction.hbr_m, factors)[0] / target)

        return newton(excess, 1.0, x1=1.01, tol=1e-4) * np.linalg.norm(burn)

    turn = np.linspace(0, math.tau, 3600, endpoint=False)
    least = ways_out(turn)[1].min(axis=0)
    first = turn[least.argmin()]
    other = np.where(np.cos(turn - first) < math.cos(0.1), least, np.inf)
    return min(map(flown, [first, turn[other.argmin()]]))


def linear_optimum(conjunction, time, target):
    """The least impulse at one time to the target's exact contour, with the plane and covariance held still."""
    miss, sigma, axes = referee.plane(conjunction)
    gains = axes @ np.linalg.inv(flow(conjunction.primary.state_m, np.array([time]))[1][0])[:3, 3:]
    to_burn, size = np.linalg.pinv(gains), sigma + conjunction.hbr_m / 4

    def cost(angle):
        ray = size * [math.cos(angle), math.sin(angle)]
        reach = brentq(lambda k: referee.disc_mass(k * ray, sigma, conjunction.hbr_m) - target, 0, 10)
        return np.linalg.norm(to_burn @ (reach * ray - miss))

    turn = np.radians(np.arange(0, 360, 5))
    costs = np.array([cost(angle) for angle in turn])
    dips = turn[(costs < np.roll(costs, 1)) & (costs < np.roll(costs, -1))]
    return min(minimize_scalar(cost, (dip - turn[1], dip, dip + turn[1])).fun for dip in dips)


def cheapest_single_burn(regions):
    """Over every time of the grid and 360 directions, the least size that lands outside every ellipse."""
    turn, tilt = np.meshgrid(np.radians(np.arange(0, 360, 3)), np.radians([-10, 0, 10]))
    directions = np.array([np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), np.sin(tilt)]).reshape(3, -1)
    inside = []
    for start, gains in regions:
        rays = gains @ directions
        a, b = (rays**2).sum(axis=1) + 1e-30, start @ rays
        half = np.sqrt(np.maximum(b * b - a * (start @ start - 1), 0))
        inside.append(((-b - half) / a, (-b + half) / a))
    size = np.zeros_like(inside[0][0])
    for _, (enters, leaves) in itertools.product(regions, inside):
        size = np.where((enters < size) & (size < leaves), leaves, size)
    return size.min()


def cone_program(rows, needs):
    """The least sum of impulses with `rows @ burns >= needs`, by Clarabel. `rows` is (conditions, times, 3)."""
    count, times, _ = rows.shape
    padded = np.concatenate([np.zeros((count, times, 1)), rows], axis=2).reshape(count, -1)
    matrix = sparse.vstack([sparse.csc_matrix(-padded), -sparse.identity(4 * times)], format="csc")
    cones = [clarabel.NonnegativeConeT(count)] + [clarabel.SecondOrderConeT(4)] * times
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
    costs, bounds = np.tile([1.0, 0, 0, 0], times), np.concatenate([-needs, np.zeros(4 * times)])
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((4 * times,) * 2), costs, matrix, bounds, cones, settings
    ).solve()
    if "Solved" not in str(solution.status):
        return math.inf, None
    return solution.obj_val, np.array(solution.x).reshape(times, 4)[:, 1:]


def sequential(regions, normals, hopeless=math.inf):
    """Cone programs on tangent lines that follow the solution, until the cost settles."""
    cost, burns = math.inf, None
    for _ in range(20):
        rows = np.array([normal @ region.gains for normal, region in zip(normals, regions, strict=True)])
        needs = np.array([1 - normal @ region.start for normal, region in zip(normals, regions, strict=True)])
        last, (cost, burns) = cost, cone_program(rows, needs)
        if burns is None or cost > last * (1 - 1e-4) or hopeless < cost < last < math.inf:
            break
        points = [start + np.einsum("kij,kj->i", gains, burns) for start, gains in regions]
        normals = [point / np.linalg.norm(point) for point in points]
    return cost, burns


def cheapest_over_sides(regions):
    """The best of every choice of passing sides."""
    sides = []
    for start, gains in regions:
        easiest = np.linalg.svd(gains.swapaxes(0, 1).reshape(2, -1), full_matrices=False)[0][:, 0]
        across = start - (start @ easiest) * easiest
        exits = [across + sign * math.sqrt(max(1 - across @ across, 0.01)) * easiest for sign in (1, -1)]
        sides.append([point / np.linalg.norm(point) for point in exits])
    best = math.inf
    for normals in itertools.product(*sides):
        best = min(best, sequential(regions, normals, hopeless=1.5 * best)[0])
    return best
