"""From a problem to the plan that the user gets: solved, flown once more, and given its status."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sidestep.model.advisory import advisory, caution
from sidestep.model.errors import SolverError
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.model.manoeuvres.plan import Burn, DragArc, Plan, ReturnResult, firings
from sidestep.model.wording import distance_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.planning.correction.best_effort import best_effort, binding_limit
from sidestep.planning.correction.doubts import force_warnings, return_doubt_m
from sidestep.planning.correction.evaluation import CheckedSchedule, evaluate
from sidestep.planning.correction.solver import solve
from sidestep.planning.correction.verify import reports_on
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import POSITION_TOLERANCE_M, VELOCITY_TOLERANCE_M_S
from sidestep.trajectory.burn_table import action_table

_TOO_LATE = "the start of the window: the objects are already too close before a burn can take effect"
_NO_BURN_M_S = 1e-8  # Below what any file holds.


def checked_plan(blank: Plan, problem: Problem, open_spans_s: Array, collocation: Collocation | None = None) -> Plan:
    """`blank`, filled in with the best burns for the problem and what they achieve."""
    if problem.safe_already and not _away(problem):
        return _Checked(problem, None).filling(blank, status="not_needed", lower_bound_m_s=0.0)
    if collocation:
        from sidestep.planning.collocation.solver import collocate, require_supported

        require_supported(problem)
    solution = solve(problem)
    checked = _Checked(problem, solution.trial if solution else None)
    if solution and checked.succeeds:
        if collocation:
            checked = _Checked(problem, collocate(problem, solution.trial, collocation))
            if not checked.succeeds:
                raise SolverError("The burns from collocation do not meet the goal in flight. Use --solver primer.")
            blank = replace(blank, solver="collocation")
        return checked.filling(blank, status="planned", lower_bound_m_s=solution.bound_m_s)
    if (checked.shortfall or not checked.burns) and not problem.safe_already:
        effort = _Checked(problem, best_effort(problem))
        checked = min(_Checked(problem, None), checked, effort, key=lambda each: each.shortfall)
    elif checked.shortfall:  # A return that brings danger is worse than none.
        checked = _Checked(problem, None)
    if checked.succeeds:  # The linear model was a hair too gloomy.
        return checked.filling(blank, status="planned")
    too_late = not checked.shortfall and not checked.result.met
    limit = _TOO_LATE if too_late else binding_limit(problem, open_spans_s)
    return checked.filling(blank, status="infeasible", binding_limit=limit)


def plan_if_sound(blank: Plan, problem: Problem, trial: CheckedSchedule) -> Plan | None:
    """None unless these firings meet every goal and limit."""
    checked = _Checked(problem, trial)
    return checked.filling(blank, status="planned") if checked.succeeds else None


def _away(problem: Problem) -> bool:
    """Whether burns already flown leave a return to plan."""
    if problem.returns is None or not len(problem.displaced_by):
        return bool(len(problem.earlier_burns))
    return not problem.returns.reached(problem.displacement(problem.returns, problem.earlier_burns))


def _with_return_named(burns: tuple[Burn, ...]) -> tuple[Burn, ...]:
    """The orbit can be restored before TCA, with the satellite still displaced along it. The last firing does that."""
    *earlier, last = firings(burns)
    return (*itertools.chain(*earlier), *(replace(burn, purpose="return") for burn in last)) if earlier else burns


class _Checked:
    """Burns flown once more, exactly as they are handed over."""

    def __init__(self, problem: Problem, trial: CheckedSchedule | None) -> None:
        total_m_s = trial.schedule.total_m_s if trial else 0.0
        affordable = total_m_s > _NO_BURN_M_S and problem.actuator.affords(total_m_s)
        self.burns = burns = problem.burns(trial.schedule.table()) if trial and affordable else ()
        self.problem, self.table = problem, (table := action_table(burns, problem.epoch, problem.spacecraft))
        self.result = result = evaluate(problem, table)
        self.shortfall = sum(max(-judgement.margin, 0.0) for judgement in result.judgements)
        returns, moved = problem.returns, result.return_displacement
        self.home = not (returns and burns) or (moved is not None and returns is not None and returns.reached(moved))

    @property
    def succeeds(self) -> bool:
        return bool(self.burns) and self.home and self.result.met

    def filling(self, blank: Plan, **verdict: Any) -> Plan:
        reports, homecoming = reports_on(self.problem, self.result), self._homecoming()
        warnings = list(blank.warnings)
        for outcome, own in reports:
            label = outcome.before.secondary.label
            warnings += [advisory(each).about(label) if len(reports) > 1 else each for each in own]
        burns = _with_return_named(self.burns) if homecoming and self.home else self.burns
        return replace(
            blank,
            burns=tuple(each for each in burns if not isinstance(each, DragArc)),
            drag_arcs=tuple(each for each in burns if isinstance(each, DragArc)),
            conjunctions=tuple(outcome for outcome, _ in reports),
            homecoming=homecoming,
            warnings=tuple(dict.fromkeys([*warnings, *self._cautions(homecoming)])),
            **verdict,
        )

    def _homecoming(self) -> ReturnResult | None:
        problem, moved = self.problem, self.result.return_displacement
        if (returns := problem.returns) is None or moved is None or not self.burns:
            return None
        position_m, velocity_m_s = returns.sizes(moved)
        table = problem.displaced_by + problem.earlier_burns + self.table
        return ReturnResult(
            to=returns.to,
            by=problem.epoch + returns.at_s,
            position_error_m=position_m,
            velocity_error_m_s=velocity_m_s,
            time_away_s=table.end_s - table.start_s,
            tolerance_m=max(position_m, POSITION_TOLERANCE_M) + return_doubt_m(problem, returns, table),
        )

    def _cautions(self, home: ReturnResult | None) -> Iterator[str]:
        if home and (home.position_error_m > POSITION_TOLERANCE_M or home.velocity_error_m_s > VELOCITY_TOLERANCE_M_S):
            errors = f"{distance_text(home.position_error_m)} and {speed_text(home.velocity_error_m_s)}"
            yield caution("inexact-return", f"The return ends {errors} from the {home.to}.")
        yield from force_warnings(self.problem, self.table, self.result)
