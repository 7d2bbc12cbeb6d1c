"""Plan an avoidance manoeuvre."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.conjunction import Conjunction
from sidestep.model.goals import Goal, Limits, TargetPc, When
from sidestep.model.plan import Burn, Plan, ReturnTo, Status
from sidestep.model.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.propagation import Dynamics
from sidestep.orbits.time import Epoch
from sidestep.planning.best_effort import best_effort, binding_limit
from sidestep.planning.engine import Engine, slew_s
from sidestep.planning.flight import NO_BURNS, burn_table
from sidestep.planning.outcome import Checked, burns_of
from sidestep.planning.posing import Request, window_for
from sidestep.planning.problem import Problem
from sidestep.planning.selection import select
from sidestep.planning.solver import solve
from sidestep.planning.window import resolve_time

_DEFAULT_GOAL, _NO_LIMITS = TargetPc(), Limits()


def plan(
    conjunctions: Conjunction | Sequence[Conjunction],
    *,
    goal: Goal = _DEFAULT_GOAL,
    spacecraft: Spacecraft | None = None,
    earliest: When | None = None,
    latest: When | None = None,
    hbr_m: float | None = None,
    pc_method: str = "auto",
    dynamics: Dynamics = "j2",
    limits: Limits = _NO_LIMITS,
    return_to: ReturnTo = "none",
    return_by: When | None = None,
    primary: str | int | None = None,
    now: Epoch | None = None,
    alternatives: bool = False,
) -> Plan:
    """The cheapest burns that bring every conjunction of one satellite to the goal, checked in nonlinear flight."""
    request = Request(
        goal=goal,
        spacecraft=spacecraft,
        pc_method=pc_method,
        dynamics=dynamics,
        limits=limits,
        return_to=return_to,
        return_by=return_by,
    )
    messages = [conjunctions] if isinstance(conjunctions, Conjunction) else conjunctions
    chosen, warnings = select([message.with_radius(hbr_m) for message in messages], primary)
    window = window_for(chosen, earliest, latest, now or Epoch.now())
    problem, open_spans_s = request.pose(window.conjunctions, window.earliest, window.latest)
    blank = Plan(
        status="not_needed",
        burns=(),
        conjunctions=(),
        goal=goal,
        dynamics=dynamics,
        earliest=window.earliest,
        latest=window.latest,
        spacecraft=spacecraft,
        replay=window.replay,
        warnings=(*warnings, *window.warnings),
    )
    return _solved(blank, problem, open_spans_s)


def plan_return(
    conjunction: Conjunction,
    flown_burns: Sequence[Burn],
    *,
    return_to: ReturnTo,
    earliest: When,
    return_by: When | None = None,
    spacecraft: Spacecraft | None = None,
    limits: Limits = _NO_LIMITS,
    dynamics: Dynamics = "j2",
) -> Plan:
    """Only the way back, after burns already flown from the undisturbed orbit that `conjunction` describes.

    The spacecraft is as it is after those burns. The deadline defaults to a day after the earliest burn.
    """
    request = Request(
        goal=_DEFAULT_GOAL,
        spacecraft=spacecraft,
        pc_method="auto",
        dynamics=dynamics,
        limits=limits,
        return_to=return_to,
    )
    epoch, engine, earlier = conjunction.tca, Engine.of(spacecraft, limits), burn_table(flown_burns, conjunction.tca)
    free_s = (earlier[:, 0] + earlier[:, 1]).max(initial=-np.inf) + engine.gap_s
    first_s = max(resolve_time(earliest, [conjunction], "the earliest burn time") - epoch + slew_s(spacecraft), free_s)
    by_s = replace(request, return_by=return_by).deadline_s([conjunction]) + (0 if return_by else max(first_s, 0))
    open_spans_s = np.array([[first_s, by_s]] if first_s < by_s else []).reshape(-1, 2)
    homing = request.homing(conjunction, by_s, first_s, engine)
    problem = Problem(
        epoch=epoch,
        aims=(),
        spans_s=request.allowed(open_spans_s, [conjunction], engine),
        engine=engine,
        spacecraft=spacecraft,
        j2=homing.j2,
        homing=homing,
        return_from_s=first_s,
        earlier_burns=earlier,
    )
    blank = Plan(
        status="not_needed",
        burns=(),
        conjunctions=(),
        goal=_DEFAULT_GOAL,
        dynamics=dynamics,
        earliest=epoch + first_s,
        latest=epoch + by_s,
        spacecraft=spacecraft,
    )
    return _solved(blank, problem, open_spans_s)


def _solved(blank: Plan, problem: Problem, open_spans_s: Array) -> Plan:
    """`blank`, filled in with the best burns for the problem and what they achieve."""
    status: Status = "not_needed"
    burns: tuple[Burn, ...] = ()
    bound_m_s: float | None = 0.0
    limit = None
    if problem.fly(NO_BURNS).margin >= 0 and not len(problem.earlier_burns):
        checked = Checked(problem, burns)
    else:
        solution = solve(problem)
        affordable = solution and solution.trial.schedule.total_m_s <= problem.engine.budget_m_s * (1 + 1e-12)
        burns = burns_of(problem, solution.trial.schedule.table()) if solution and affordable else ()
        checked = Checked(problem, burns)
        if solution and burns and checked.safe and checked.home:
            status, bound_m_s = "planned", solution.bound_m_s
        else:
            status, bound_m_s = "infeasible", None
            if not (checked.safe and burns):
                burns = _nearest(problem, burns)
                checked = Checked(problem, burns)
            if burns and checked.safe and checked.home:  # The linear model was a hair too gloomy.
                status = "planned"
            else:
                limit = binding_limit(problem, open_spans_s)
    return replace(
        blank,
        status=status,
        burns=burns,
        conjunctions=tuple(checked.outcomes),
        lower_bound_m_s=bound_m_s,
        binding_limit=limit,
        homecoming=checked.homecoming,
        warnings=tuple(dict.fromkeys([*blank.warnings, *checked.warnings])),
    )


def _nearest(problem: Problem, failed: tuple[Burn, ...]) -> tuple[Burn, ...]:
    """The burns that come nearest to the goal, which may be none at all."""
    candidates = [(), failed]
    effort = best_effort(problem) if problem.aims else None
    if effort and effort.schedule.total_m_s <= problem.engine.budget_m_s * (1 + 1e-12):
        candidates.append(burns_of(problem, effort.schedule.table()))

    def shortfall(burns: tuple[Burn, ...]) -> float:
        return sum(max(-each.margin, 0.0) for each in problem.fly(burn_table(burns, problem.epoch)).judgements)

    return min(candidates, key=shortfall)
