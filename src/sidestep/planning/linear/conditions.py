"""Linear conditions for the return, and the least effort that meets a given set of conditions."""

from collections.abc import Sequence

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.linear.cone import first_pool, solve_cone
from sidestep.planning.linear.grid import Allocation, Condition, Grid
from sidestep.planning.linear.model import sensitivity_of
from sidestep.planning.linear.primer import meet
from sidestep.planning.problem.actuator import TINY
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import ReturnConditions

_GAPS = (1e-5, 1e-5, 1e-8)  # Twice to settle where to burn, then finely enough to leave idle nodes empty.
_LATENESS_PRICE, _ISOLATION_PRICE = 3e-4, 1e-3  # Shares of the cost: above the gaps, yet too small to notice.
_NEIGHBOURS = np.exp(-(np.linspace(-2, 2, 13) ** 2))


def return_conditions(returns: ReturnConditions, needs_m: Array, leeway: float = 0.5) -> list[Condition]:
    """Require that burns change the return's measures by `needs_m`, to within a share `leeway` of tolerance."""
    found, sensitivity = [], sensitivity_of(returns)
    for measure, need_m, leeway_m in zip(returns.measures, needs_m.tolist(), leeway * returns.leeway_m, strict=True):
        for sign in (1, -1) if leeway_m else (1,):
            found.append(Condition(sensitivity, sign * measure, sign * need_m - leeway_m, exact=not leeway_m))
    return found


def problem_return_conditions(problem: Problem) -> list[Condition]:
    """Build the conditions for regaining the mission orbit, which must also undo the burns already executed."""
    if (returns := problem.returns) is None:
        return []
    return return_conditions(returns, -returns.residual(problem.displacement(returns, problem.earlier_burns)))


def meet_all(conditions: Sequence[Condition], grid: Grid) -> Allocation | None:
    """Find the least effort that meets all the conditions; None if they cannot be met.

    Many allocations often cost much the same, so small surcharges favour burning near TCA, and then beside other burns.
    """
    if len(conditions) == 1 and not conditions[0].exact:
        return meet(conditions[0], grid)
    gains, pool = grid.gains(conditions), first_pool(len(grid.times_s))
    needs, exact = np.array([each.need for each in conditions]), np.array([each.exact for each in conditions])
    lateness = _LATENESS_PRICE * np.abs(grid.times_s) / max(np.abs(grid.times_s).max(), 1.0)
    surcharge = lateness
    half = len(_NEIGHBOURS) // 2
    for gap in _GAPS:
        found = solve_cone(gains / (1 + surcharge), needs, exact, grid, pool, gap)
        if not found.feasible:
            return None
        efforts = found.efforts_m_s / (1 + surcharge)
        nearby_m_s = np.convolve(efforts, _NEIGHBOURS)[half:-half]
        surcharge = lateness + _ISOLATION_PRICE / (1 + 5 * nearby_m_s / max(nearby_m_s.max(), TINY))
    return Allocation(grid, tuple(conditions), found.multipliers, efforts, float(efforts.sum()))
