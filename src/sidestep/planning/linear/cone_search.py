"""The cheapest dodge of several conjunctions, with the return: branch and bound over cone programs."""

from dataclasses import replace

import numpy as np

from sidestep.orbits.arrays import Array, Mask
from sidestep.planning.linear.branch_and_bound import PROGRAM_GAP, RegionSearch, Row
from sidestep.planning.linear.conditions import meet_all, problem_return_conditions
from sidestep.planning.linear.cone import ConeSolution, first_pool, solve_cone
from sidestep.planning.linear.grid import Allocation, Condition, Grid
from sidestep.planning.linear.model import regions_of, sensitivity_of
from sidestep.planning.linear.primer import crossing_costs
from sidestep.planning.problem.problem import Problem


def cheapest_for_all(problem: Problem, grid: Grid, *, any_will_do: bool = False) -> Allocation | None:
    """Find the cheapest allocation that meets all constraints and the return; None if none is within the budget.

    With `any_will_do`, the search is brief and ends at the first solution.
    """
    search = _ConeSearch(problem, grid)
    planes, bound_m_s = search.run(any_will_do)
    if planes is None:
        return None
    conditions = list(search.returns)
    for index, normal in planes.items():
        region = search.regions[index]
        need = 1 - float(normal @ region.start)
        conditions.append(Condition(sensitivity_of(problem.constraints[index]), normal @ region.matrix, need, index))
    found = meet_all(conditions, grid) if conditions else None
    return found and replace(found, bound_m_s=bound_m_s)


class _ConeSearch(RegionSearch[ConeSolution]):
    def __init__(self, problem: Problem, grid: Grid) -> None:
        regions = regions_of(problem)
        gains = {
            index: grid.actuator.gains(sensitivity_of(problem.constraints[index]), region.matrix, grid.times_s)
            for index, region in regions.items()
        }
        super().__init__(regions, gains, problem.actuator.budget_m_s)
        self.grid, self.returns = grid, problem_return_conditions(problem)
        self.program = np.empty((len(self.returns), len(grid.actuator.basis), len(grid.times_s)))
        if self.returns:
            self.program[:] = grid.gains(self.returns)

    def solve(self, rows: list[Row], pool: Mask, cutoff_m_s: float) -> ConeSolution | None:
        needs = [each.need for each in self.returns]
        count, returns = len(needs) + len(rows), len(needs)
        if not count:
            return None
        self.programs += 1
        if len(self.program) < count:
            self.program = np.concatenate([self.program[:returns], np.empty((2 * count, *self.program.shape[1:]))])
        for place, (index, normal, sign) in enumerate(rows, returns):
            np.dot(sign * normal, self.flat_gains[index], out=self.program[place].reshape(-1))
            needs.append(sign * (1 - float(normal @ self.regions[index].start)))
        exact = np.zeros(count, dtype=np.bool_)
        exact[:returns] = [each.exact for each in self.returns]
        return solve_cone(self.program[:count], np.array(needs), exact, self.grid, pool, PROGRAM_GAP, cutoff_m_s)

    def point(self, index: int, found: ConeSolution) -> Array:
        return np.asarray(self.regions[index].start + self.flat_gains[index] @ found.reached.ravel())

    def first_pool(self) -> Mask:
        return first_pool(len(self.grid.times_s))

    def least_costs_m_s(self, index: int, normals: Array) -> Array:
        return crossing_costs(self.regions[index], self.gains[index], self.grid, normals)
