"""The typed request for a plan, and how it becomes a `Problem`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from sidestep.errors import InputError, argument, require_choice, require_positive
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.model.manoeuvres.goals import Goal, Limits, TargetPc, When
from sidestep.model.manoeuvres.plan import USUAL_SIGMA_RANGE, Burn, ReturnTo
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.times import Time
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S, EARTH_RADIUS_M
from sidestep.orbits.dynamics import Dynamics, DynamicsName
from sidestep.orbits.elements import perigee_radius_m, period_s
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.actuator import Actuator, ThrusterActuator, ThrustPause
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.return_conditions import ReturnConditions
from sidestep.planning.problem.sigma_range import SigmaRange, check_range
from sidestep.planning.problem.traffic import Traffic
from sidestep.planning.problem.window import eclipses, resolve_time, without
from sidestep.risk.estimate import check_method
from sidestep.risk.shared_drag import with_shared_drag
from sidestep.trajectory.burn_table import action_table, change_by, undone
from sidestep.trajectory.forces import forces_for

LONGEST_PLAN_S = 60 * DAY_S
ANY_RISK = TargetPc(1 - 1e-12)
"""A goal that always holds, for a conjunction that is only reported on."""
_CLEAR_OF_TCA_S = 10.0


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """Everything that a plan is asked for, except the conjunctions. Fields not described here are as in `plan`."""

    goal: Goal = field(default_factory=TargetPc)
    goals: Mapping[Conjunction, Goal] = field(default_factory=dict)
    """Goals that replace `goal` for single conjunctions."""
    sigma_range: SigmaRange | None = None
    highest_pcs: Mapping[Conjunction, float | None] | None = None
    """If given, these Pc ceilings must hold over `sigma_range`, and the goals only for the sigmas as stated."""
    drag_error: str = "independent"
    """With "larger", the goal also holds with the drag error that both objects share; with "shared", only then."""
    spacecraft: Spacecraft | None = None
    by_drag: bool = False
    pc_method: str = "auto"
    dynamics: DynamicsName = "full"
    space_weather: SpaceWeather | None = None
    now: Time | None = None
    earliest: When | None = None
    latest: When | None = None
    limits: Limits = field(default_factory=Limits)
    last_burn_lead_s: float = 0.0
    """No burn falls within this time before the TCA of a conjunction that needs one."""
    return_to: ReturnTo = "none"
    return_by: When | None = None
    displaced_by: Sequence[Burn] = ()
    """Burns already executed, which the conjunctions' states include. A return undoes them too."""
    fixed_burns: Sequence[Burn] = ()
    """Burns that are executed whatever the plan. Each conjunction's state includes those before its TCA."""
    replaced: Sequence[Burn] = ()
    """Committed routine burns that the states include too. A joint plan takes their place."""
    errors_included: Mapping[Conjunction, Sequence[Burn]] = field(default_factory=dict)
    """Those of them whose execution errors a conjunction's covariance has."""
    pausing: Burn | None = None
    """One of the fixed burns. If it is given, the plan consists of pauses in that burn."""
    fewest_within: float = 0.0
    """The share of the cheapest plan's cost that may be paid for fewer firings."""
    catalog: Catalog | None = None
    traffic: Traffic | None = None
    ephemeris: Ephemeris | None = None
    clearance_m: float = 1000.0
    rescreen_hours: float = 72.0
    collocation: Collocation | None = None
    alternatives: bool = False
    warnings: Sequence[str] = ()
    """Warnings about the inputs, which the plan passes on."""

    def __post_init__(self) -> None:
        require_choice("the dynamics", self.dynamics, get_args(DynamicsName))
        require_choice("the return", self.return_to, get_args(ReturnTo))
        check_method(self.pc_method)
        require_positive("the time from the last burn to TCA", self.last_burn_lead_s, or_zero=True)
        if self.return_by is not None and self.return_to == "none":
            fix = f"Add {argument('return_to', 'orbit')} or {argument('return_to', 'slot')}"
            raise InputError("a return deadline is given, but no return", fix=fix)
        if self.sigma_range is not None:
            check_range(self.sigma_range)
            if not isinstance(self.goal, TargetPc):
                raise InputError(f"{argument('sigma_range')} is for a goal of probability, and the goal is {self.goal}")
        if self.by_drag and not (self.spacecraft and self.spacecraft.can_turn):
            fix = f"Give {argument('spacecraft')} a file with min_area_m2 or max_area_m2 under [drag]"
            raise InputError(f"{argument('by_drag')} needs a spacecraft that can change its area", fix=fix)
        if self.turns and not self.forces([]).realistic:
            fix = f"Use {argument('dynamics', 'full')}"
            raise InputError(f"{self.dynamics} dynamics have no air drag, which drag arcs need", fix=fix)

    @property
    def turns(self) -> bool:
        """Whether the plan is one of drag arcs."""
        craft = self.spacecraft
        return craft is not None and craft.can_turn and (self.by_drag or craft.thruster is None)

    @property
    def actuator(self) -> Actuator:
        craft = self.spacecraft
        if self.pausing:
            return ThrustPause.within(self.pausing, craft, self.limits)
        if craft and craft.drag and self.turns:
            return DragSurface.of(craft.drag, craft.mass_kg, self.limits)
        return ThrusterActuator.of(craft, self.limits)

    def forces(self, conjunctions: Sequence[Conjunction]) -> Dynamics:
        return forces_for(self.dynamics, self.spacecraft, (each.primary for each in conjunctions), self.space_weather)

    def posed(self, conjunctions: Sequence[Conjunction], epoch: Epoch, first_s: float) -> Problem:
        """Build a problem with the constraints, forces and actuator, but with no burn times and no return yet."""
        craft, forces = self.spacecraft, self.forces(conjunctions).at(epoch).coarse
        error = craft.drag.density_error if craft and craft.drag and self.turns else 0.0
        factors, own = self.sigma_range if self.highest_pcs is None else None, []
        for each in conjunctions:
            if not math.isfinite(period_s(each.primary.state_m)):
                raise InputError(f"{each.primary.label} is not in orbit around the Earth", source=each.file)
            goal, timing = self.goals.get(each, self.goal), (each.tca - epoch, first_s)
            included = tuple(burn.start - epoch for burn in self.errors_included.get(each, ()))
            own.append(Constraint(each, goal, self.pc_method, *timing, forces, factors, None, error, included))
        demands = [list(self._demands(each)) for each in own]
        constraints = (*(each[0] for each in demands), *(further for each in demands for further in each[1:]))
        others = self.displaced_by, self.fixed_burns, self.replaced
        flown, fixed, replaced = (action_table(each, epoch, craft) for each in others)
        problem = Problem(epoch, constraints, np.empty((0, 2)), self.actuator, self.spacecraft, forces)
        return replace(problem, displaced_by=flown, fixed_burns=fixed, replaced=replaced)

    def _demands(self, own: Constraint) -> Iterator[Constraint]:
        """Yield a message's constraint, its Pc ceiling over the sigma range, and both with shared drag error."""
        message, demands = own.conjunction, [own]
        if highest_pc := (self.highest_pcs or {}).get(message):
            factors = self.sigma_range or USUAL_SIGMA_RANGE
            demands.append(replace(own, goal=TargetPc(highest_pc), sigma_range=factors, backs=message))
        shared = self.drag_error != "independent" and isinstance(own.goal, TargetPc) and with_shared_drag(message)
        # The correlated probability is 2-D, so it replaces the usual one only where the 2-D model holds.
        alone = shared and self.drag_error == "shared" and own.modelled(own.before)
        yield from [replace(own, goal=ANY_RISK)] if alone else demands
        if shared:
            yield from (replace(each, conjunction=shared, pc_method="2d", backs=message) for each in demands)

    def problem(self, conjunctions: Sequence[Conjunction], earliest: Epoch, latest: Epoch) -> tuple[Problem, Array]:
        """Build the whole problem, timed from the last TCA. Also return its spans before no-burn times are cut out."""
        last, first_s = conjunctions[-1], earliest - conjunctions[-1].tca
        by_s = self.deadline_s(conjunctions, first_s)
        if by_s - first_s > LONGEST_PLAN_S:
            raise InputError(
                f"the plan would span {(by_s - first_s) / DAY_S:.0f} days; the limit is {LONGEST_PLAN_S / DAY_S:.0f}",
                source=last.file,
                fix=f"Narrow it with {argument('earliest')} or {argument('return_by')}, or plan each event alone",
            )
        problem = self.posed(conjunctions, last.tca, first_s)
        problem = replace(problem, constraints=tuple(map(problem.actuator.constraint_to_meet, problem.constraints)))
        if perigee_radius_m(last.primary.state_m) < 0.5 * EARTH_RADIUS_M:
            words = f"the orbit of {last.primary.label} passes deep inside the Earth"
            raise InputError(words, source=last.file, fix="Check the state's frame and units")
        ready_s = max(first_s + problem.actuator.slew_s, problem.free_from_s)
        spans_s = [[ready_s, latest - last.tca]]
        if self.return_to != "none":
            risk_ends_s = max(each.at_s + each.lasts_s for each in problem.constraints)
            spans_s.append([max(min(max(risk_ends_s, _CLEAR_OF_TCA_S), by_s / 2), ready_s), by_s])
            problem = self.returning(problem, last, first_s, *spans_s[-1])
        open_s = np.array([span for span in spans_s if span[0] <= span[1]]).reshape(-1, 2)
        return self.within(problem, open_s, conjunctions), open_s

    def deadline_s(self, conjunctions: Sequence[Conjunction], first_s: float) -> float:
        """Return the seconds from the last TCA to the return's deadline: by default a day, or two revolutions."""
        last = conjunctions[-1]
        if self.return_to == "none":
            return 0.0
        if self.return_by is None:
            return max(DAY_S, 2 * period_s(last.primary.state_m)) + max(first_s, 0.0)
        by = resolve_time(self.return_by, conjunctions, "the return deadline")
        if by <= last.tca:
            fix = f"Try {argument('return_by', 'TCA+1d')}"
            raise InputError(f"the return deadline, {by}, is not after TCA, {last.tca}", fix=fix)
        return by - last.tca

    def returning(self, problem: Problem, last: Conjunction, first_s: float, from_s: float, by_s: float) -> Problem:
        """Add a return between `from_s` and `by_s`, to the orbit that results from the routine burns alone."""
        forces, flight = problem.forces, (problem.actuator.exhaust_m_s, problem.forces)
        routine = problem.fixed_burns + problem.replaced
        state_m = undone(problem.displaced_by + routine, last.primary.state_m, 0.0, *flight)
        state_m = forces.coast(state_m, 0.0, by_s) + change_by(routine, state_m, 0.0, by_s, *flight)[0]
        in_plane = not problem.actuator.basis[:, 2].any()
        returns = ReturnConditions(self.return_to, state_m, by_s, first_s, forces, in_plane, self.turns)
        return replace(problem, returns=returns, return_from_s=from_s)

    def within(
        self, problem: Problem, spans_s: Array, conjunctions: Sequence[Conjunction], state_m: Array | None = None
    ) -> Problem:
        """Set the problem's burn times to `spans_s`, less the blocked times and any span too short for a firing.

        Eclipses are those of the orbit through `state_m` at the problem's epoch, by default the last conjunction's.
        """
        epoch, gap_s = problem.epoch, problem.actuator.gap_s
        blocked_s = [(on_s - gap_s, off_s + gap_s) for on_s, off_s in problem.fixed_burns.spans_s.tolist()]
        if self.pausing:
            blocked_s = [(-math.inf, self.pausing.start - epoch), (self.pausing.end - epoch, math.inf)]
        for off, on in self.limits.no_burn:
            off_s, on_s = (resolve_time(each, conjunctions, "a no-burn time") - epoch for each in (off, on))
            if on_s <= off_s:
                raise InputError(f"the no-burn window from {off} to {on} does not end after it starts")
            blocked_s.append((off_s, on_s))
        turn_s = problem.actuator.slew_s
        for each in self.spacecraft.no_burn if self.spacecraft else ():
            blocked_s.append((each.start - epoch - turn_s * self.turns, each.stop - epoch + turn_s))
        if self.last_burn_lead_s and problem.constraints:
            tcas_s = {0.0, *(each.at_s for each in problem.constraints if not each.before.met)}
            blocked_s += [(tca_s - self.last_burn_lead_s, tca_s) for tca_s in tcas_s]
        spans_s = without(spans_s, np.array(blocked_s))
        lighting = problem.actuator.lighting
        if (self.limits.no_eclipse or lighting != "any") and len(spans_s):
            state_m = conjunctions[-1].primary.state_m if state_m is None else state_m
            dark_s = eclipses(state_m, spans_s, epoch, problem.forces)
            lit_s = without(spans_s, dark_s)
            spans_s = lit_s if self.limits.no_eclipse or lighting == "sunlight" else spans_s
            spans_s = without(spans_s, lit_s) if lighting == "shadow" else spans_s
        return replace(problem, spans_s=problem.actuator.usable(spans_s))
