"""The entry to the joint planner: from conjunctions and routine burns to a checked `Plan`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sidestep.model.advisory import advisory, caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.changes import changes_between, changes_text, lacking
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import NEXT_TO_NOTHING_M_S, Joint, Outcome, Plan
from sidestep.orbits.time import Epoch
from sidestep.planning.checked_plan import blank_plan
from sidestep.planning.correction.evaluation import evaluate
from sidestep.planning.correction.force_errors import force_warnings
from sidestep.planning.correction.verify import reports_on
from sidestep.planning.joint.conditions import conditions_of
from sidestep.planning.joint.model import JointProblem
from sidestep.planning.joint.outcome import band_outcomes, band_warnings
from sidestep.planning.joint.routine import Routine
from sidestep.planning.joint.solver import Solution, solve_joint
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import PlanRequest
from sidestep.risk.estimate import final_estimate
from sidestep.risk.short_encounter.encounter import closest_approach
from sidestep.trajectory.burn_table import action_table

_NO_PLAN = "the routine burns, the engine and the time that is left"


class JointPlanner:
    """Poses and solves one request. Each conjunction's state includes the request's `replaced` burns."""

    def __init__(
        self,
        conjunctions: Sequence[Conjunction],
        request: PlanRequest,
        routine: Routine,
        earliest: Epoch,
        underperformance: float | None = None,
    ) -> None:
        """With an `underperformance`, each of the request's `highest_pcs` also holds for burns that are so weak."""
        self.request, self.routine, self.earliest, self.underperformance = request, routine, earliest, underperformance
        epoch = conjunctions[-1].tca if conjunctions else earliest
        first_s = min([earliest, *(each.start for each in (*routine.planned, *request.replaced))]) - epoch
        problem, stop_s = request.posed(conjunctions, epoch, first_s), routine.stop - epoch
        problem = replace(problem, constraints=tuple(map(problem.actuator.constraint_to_meet, problem.constraints)))
        ready_s, self._spare_m_s = max(earliest - epoch + problem.actuator.slew_s, problem.free_from_s), math.inf
        if made := routine.station:
            ready_s = max(ready_s, made.rested - epoch)
            actuator = made.request.actuator
            self._spare_m_s = max(actuator.budget_m_s - actuator.spent_m_s(made.actions), 0.0)
            state_m = made.orbit.state_at(epoch - made.orbit.epoch)
        else:
            problem = request.returning(problem, conjunctions[-1], first_s, stop_s, stop_s)
            state_m = conjunctions[-1].primary.state_m
        self.problem = request.within(problem, np.array([[ready_s, max(stop_s, ready_s)]]), conjunctions, state_m)
        self._conditions = cache(lambda: conditions_of(self.problem, routine))

    def solve(self, problem: Problem) -> Solution | None:
        """Solve the problem, which may have gained constraints."""
        highest = self.request.highest_pcs or {} if self.underperformance is not None else {}
        own = (each for each in problem.constraints if each.backs is None)
        ceilings = tuple(replace(each, goal=TargetPc(pc)) for each in own if (pc := highest.get(each.conjunction)))
        spare_m_s = min(self._spare_m_s, problem.actuator.budget_m_s)
        joint = JointProblem(
            problem, self._conditions, self.routine.planned, spare_m_s, ceilings, self.underperformance or 0.0
        )
        return solve_joint(joint, self.earliest)

    def labelled(self, burns: Sequence[Burn], needed_by: Epoch | None) -> tuple[Burn, ...]:
        """Give each burn its purpose. One that is added before an event is for avoidance, and the rest are routine."""
        added = [burn for each in changes_between(self.routine.planned, burns) if not each.old for burn in each.new]

        def label(burn: Burn) -> Burn:
            if burn.for_station or burn.movable:
                return burn
            if self.routine.station is None:
                return replace(burn, purpose="station-keeping", movable=True)
            dodging = burn in added and needed_by is not None and burn.start < needed_by
            return replace(burn, purpose="avoid" if dodging else "station-keeping", for_station=True)

        return tuple(map(label, burns))


def with_routine(request: PlanRequest, routine: Routine) -> PlanRequest:
    """Make the routine's committed burns the ones that a plan replaces. The plan then needs no return of its own."""
    return replace(
        request,
        replaced=routine.committed,
        fixed_burns=lacking(request.fixed_burns, routine.committed),
        return_to="slot" if request.return_to == "slot" else "orbit",
        return_by=None,
    )


def leaving_station(plan: Plan, routine: Routine) -> Plan:
    """Add to a plain dodge the warnings on what it does to the station, whose plan waits until it is over."""
    if not (routine.station and plan.actions):
        return plan
    kept = (each for each in routine.planned if each in routine.committed)
    text = "No safe plan was found that also keeps the station. Station-keeping resumes after this one."
    bands = band_outcomes(routine, (*kept, *plan.actions), max(plan.actions[-1].end, plan.latest), resuming=True)
    return replace(plan, warnings=(*band_warnings(bands), caution("dodge-alone", text), *plan.warnings))


def plan_joint(
    conjunctions: Sequence[Conjunction],
    request: PlanRequest,
    routine: Routine,
    earliest: Epoch,
    underperformance: float | None = None,
) -> Plan:
    """Plan the events and the routine burns together. The plan is infeasible, and empty, if none is safe."""
    ordered = sorted(conjunctions, key=lambda each: each.tca)
    request = with_routine(request, routine)
    planner = JointPlanner(ordered, request, routine, earliest, underperformance)
    blank = replace(blank_plan(request, ordered, earliest, ordered[-1].tca), warnings=tuple(request.warnings))

    def solved(problem: Problem) -> Plan:
        if (solution := planner.solve(problem)) is None:
            return replace(blank, status="infeasible", binding_limit=_NO_PLAN)
        return _as_plan(planner, problem, solution, blank)

    if request.catalog is None and request.traffic is None:
        return solved(planner.problem)
    from sidestep.planning.trades.rescreening import rescreened  # Screening is slow to import.

    return rescreened(planner.problem, request, blank, solved)


def _as_plan(planner: JointPlanner, problem: Problem, solution: Solution, blank: Plan) -> Plan:
    routine, result, last = planner.routine, solution.trial.result, problem.epoch
    burns = planner.labelled(solution.trial.burns, last)
    new, withdrawn = lacking(burns, routine.committed), lacking(routine.committed, burns)
    staying, reports = lacking(routine.committed, withdrawn), reports_on(problem, result)
    warnings = [*blank.warnings, *force_warnings(problem, action_table(new, last, problem.spacecraft), result)]
    for outcome, own in reports:
        warnings += [advisory(each).about(outcome.before.secondary.label) if len(reports) > 1 else each for each in own]
    bands = band_outcomes(routine, burns, last) if routine.station else ()
    extra = problem.actuator.price(last, solution.extra_m_s if solution.extra_m_s >= NEXT_TO_NOTHING_M_S else 0.0)
    return replace(
        blank,
        status="planned" if new or withdrawn else "not_needed",
        burns=tuple(each for each in new if not isinstance(each, DragArc)),
        drag_arcs=tuple(each for each in new if isinstance(each, DragArc)),
        conjunctions=_outcomes([outcome for outcome, _ in reports], problem, routine.committed, staying),
        earliest=min([blank.earliest, *(each.start for each in (*new, *withdrawn))]),
        fixed_burns=tuple(sorted((*blank.fixed_burns, *staying), key=lambda each: each.start)),
        kept=tuple(each for each in staying if each.for_station),
        withdrawn=withdrawn,
        joint=Joint(
            summary=changes_text(changes_between(routine.planned, burns), routine.planned),
            extra_delta_v_m_s=extra.delta_v_m_s or 0.0,
            extra_time_turned_s=extra.time_turned_s or 0.0,
            bands=bands,
        ),
        solver="joint",
        warnings=tuple(dict.fromkeys([*band_warnings(bands), *warnings])),
    )


def _outcomes(
    outcomes: Sequence[Outcome], problem: Problem, committed: Sequence[Burn], staying: Sequence[Burn]
) -> tuple[Outcome, ...]:
    """Restate the outcomes as any plan has them: from states that lack the plan's burns and those that it withdraws."""
    if not committed:
        return tuple(outcomes)
    own = replace(problem, constraints=tuple(each for each in problem.constraints if each.backs is None), returns=None)
    ledger, bare = (
        evaluate(own, action_table(each, own.epoch, own.spacecraft)).judgements for each in (committed, staying)
    )
    return tuple(
        replace(
            outcome,
            before=without.after,
            pc_before=None
            if outcome.pc_before is None
            else final_estimate(now.after, each.pc_method, found=now.estimate).pc,
            miss_before_m=closest_approach(now.after)[1],
        )
        for outcome, each, now, without in zip(outcomes, own.constraints, ledger, bare, strict=True)
    )
