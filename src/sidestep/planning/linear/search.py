"""The entry to the linear model's search: by the primer vector for one conjunction, else by branch and bound."""

from collections.abc import Sequence

from sidestep.orbits.arrays import Array
from sidestep.planning.linear.conditions import meet_all
from sidestep.planning.linear.cone_search import cheapest_for_all
from sidestep.planning.linear.grid import Allocation, Condition, Grid
from sidestep.planning.linear.model import horizon, regions_of, sensitivity_of
from sidestep.planning.linear.primer import cheapest_exits
from sidestep.planning.problem.problem import Problem

_PRIMER_NODES, _CONE_NODES = 400, 100


def by_primer(problem: Problem) -> bool:
    return len(problem.constraints) == 1 and problem.returns is None


def grid_for(problem: Problem, spans_s: Array) -> Grid:
    nodes = _PRIMER_NODES if by_primer(problem) else _CONE_NODES
    return Grid.over(spans_s, problem.actuator, horizon(problem).knots_s, nodes)


def search(problem: Problem, spans_s: Array, within: float = 1.0, *, any_will_do: bool = False) -> list[Allocation]:
    """Find the linear model's optimum on these spans; an empty list if it exceeds the budget.

    For one conjunction, passing on the other side is listed second if it costs at most `within` times as much.
    """
    if not len(spans_s):
        return []
    grid = grid_for(problem, spans_s)
    if not by_primer(problem):
        found = [best] if (best := cheapest_for_all(problem, grid, any_will_do=any_will_do)) else []
    else:
        region = regions_of(problem).get(0)
        found = cheapest_exits(region, sensitivity_of(problem.constraints[0]), grid, within) if region else []
    return [each for each in found if 0 < each.cost_m_s <= problem.actuator.budget_m_s]


def resolve(problem: Problem, conditions: Sequence[Condition], spans_s: Array | None = None) -> Allocation | None:
    """Find the least effort that meets the given conditions on these spans, by default the problem's own."""
    spans_s = problem.spans_s if spans_s is None else spans_s
    return meet_all(conditions, grid_for(problem, spans_s)) if len(spans_s) else None
