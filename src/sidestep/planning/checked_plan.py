"""Solves a problem, checks the burns by a last propagation, and builds the `Plan` with its status."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sidestep.errors import SolverError
from sidestep.model.advisory import advisory, caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.model.manoeuvres.plan import Burn, DragArc, Plan, ReturnResult, Status, firings
from sidestep.model.wording import distance_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch
from sidestep.planning.correction.best_effort import best_effort, binding_limit
from sidestep.planning.correction.evaluation import CheckedSchedule, evaluate
from sidestep.planning.correction.force_errors import force_warnings, return_error_m
from sidestep.planning.correction.solver import solve
from sidestep.planning.correction.verify import reports_on
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.problem.return_conditions import POSITION_TOLERANCE_M, VELOCITY_TOLERANCE_M_S
from sidestep.trajectory.burn_table import action_table

_TOO_LATE = "the start of the window: the objects are already too close before a burn can take effect"
_NO_BURN_M_S = 1e-8  # A total delta-v below this is zero to the precision of any file.


def blank_plan(request: PlanRequest, conjunctions: Sequence[Conjunction], earliest: Epoch, latest: Epoch) -> Plan:
    """Return a plan with the request's settings, and as yet no burns or outcomes."""
    forces = request.forces(conjunctions)
    return Plan(
        status="not_needed",
        burns=(),
        conjunctions=(),
        goal=request.goal,
        dynamics=request.dynamics,
        earliest=earliest,
        latest=latest,
        spacecraft=request.spacecraft,
        sigma_range=request.sigma_range if request.highest_pcs is None else None,
        displaced_by=tuple(request.displaced_by),
        fixed_burns=tuple(request.fixed_burns),
        full=forces if forces.realistic else None,
    )


def checked_plan(blank: Plan, problem: Problem, open_spans_s: Array, collocation: Collocation | None = None) -> Plan:
    """Solve the problem, and return `blank` filled in with the best burns and what they achieve."""
    if problem.safe_already and not _away(problem):
        return CheckedBurns(problem, None).as_plan(blank, "not_needed", 0.0)
    if collocation:
        from sidestep.planning.collocation.solver import collocate, require_supported

        require_supported(problem)
    solution = solve(problem)
    checked = CheckedBurns(problem, solution.trial if solution else None)
    if solution and checked.succeeds:
        if collocation:
            checked = CheckedBurns(problem, collocate(problem, solution.trial, collocation))
            if not checked.succeeds:
                raise SolverError("The burns from collocation do not meet the goal. Use the primer solver.")
            blank = replace(blank, solver="collocation")
        return checked.as_plan(blank, "planned", solution.linear_optimum_m_s)
    if (checked.shortfall or not checked.burns) and not problem.safe_already:
        effort = CheckedBurns(problem, best_effort(problem))
        checked = min(CheckedBurns(problem, None), checked, effort, key=lambda each: each.shortfall)
    elif checked.shortfall:  # A return that makes a conjunction unsafe is worse than no return.
        checked = CheckedBurns(problem, None)
    if checked.succeeds:  # The linear model was slightly pessimistic.
        return checked.as_plan(blank, "planned")
    too_late = not checked.shortfall and not checked.result.met
    limit = _TOO_LATE if too_late else binding_limit(problem, open_spans_s)
    return checked.as_plan(blank, "infeasible", limit=limit)


def _away(problem: Problem) -> bool:
    """Tell whether burns already executed have left the satellite off the orbit that it must return to."""
    if problem.returns is None or not len(problem.displaced_by):
        return bool(len(problem.earlier_burns))
    return not problem.returns.reached(problem.displacement(problem.returns, problem.earlier_burns))


def _with_return_named(burns: tuple[Burn, ...]) -> tuple[Burn, ...]:
    """Label the last of several firings as the return: it may restore the orbit even before TCA."""
    *earlier, last = firings(burns)
    return (*itertools.chain(*earlier), *(replace(burn, purpose="return") for burn in last)) if earlier else burns


class CheckedBurns:
    """The burns exactly as the plan will list them, with the result of propagating them."""

    def __init__(self, problem: Problem, trial: CheckedSchedule | None) -> None:
        total_m_s = trial.schedule.total_m_s if trial else 0.0
        affordable = total_m_s > _NO_BURN_M_S and problem.actuator.affords(total_m_s)
        self.burns = burns = problem.burns(trial.schedule.table()) if trial and affordable else ()
        self.problem, self.table = problem, (table := action_table(burns, problem.epoch, problem.spacecraft))
        self.result = result = evaluate(problem, table)
        self.shortfall = sum(max(-judgement.margin, 0.0) for judgement in result.judgements)
        returns, moved = problem.returns, result.return_displacement
        self.returned = returns is None or moved is None or not burns or returns.reached(moved)

    @property
    def succeeds(self) -> bool:
        return bool(self.burns) and self.returned and self.result.met

    def as_plan(self, blank: Plan, status: Status, optimum_m_s: float | None = None, limit: str | None = None) -> Plan:
        """Fill in `blank` with these burns, their results and their warnings."""
        reports, back = reports_on(self.problem, self.result), self._return_result()
        warnings = list(blank.warnings)
        for outcome, own in reports:
            label = outcome.before.secondary.label
            warnings += [advisory(each).about(label) if len(reports) > 1 else each for each in own]
        burns = _with_return_named(self.burns) if back and self.returned else self.burns
        return replace(
            blank,
            burns=tuple(each for each in burns if not isinstance(each, DragArc) and each.purpose != "pause"),
            pauses=tuple(each for each in burns if each.purpose == "pause"),
            drag_arcs=tuple(each for each in burns if isinstance(each, DragArc)),
            conjunctions=tuple(outcome for outcome, _ in reports),
            homecoming=back,
            warnings=tuple(dict.fromkeys([*warnings, *self._cautions(back)])),
            status=status,
            lower_bound_m_s=optimum_m_s,
            binding_limit=limit,
        )

    def _return_result(self) -> ReturnResult | None:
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
            tolerance_m=max(position_m, POSITION_TOLERANCE_M) + return_error_m(problem, returns, table),
        )

    def _cautions(self, back: ReturnResult | None) -> Iterator[str]:
        if back and (back.position_error_m > POSITION_TOLERANCE_M or back.velocity_error_m_s > VELOCITY_TOLERANCE_M_S):
            errors = f"{distance_text(back.position_error_m)} and {speed_text(back.velocity_error_m_s)}"
            yield caution("inexact-return", f"The return ends {errors} from the {back.to}.")
        yield from force_warnings(self.problem, self.table, self.result)
