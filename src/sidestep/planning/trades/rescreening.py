"""Re-screening: an approach that the burns create or worsen becomes one more conjunction to plan for.

Element sets have no covariance, so the test is a distance. One screening reaches well beyond that distance, and
serves every later plan that stays within the difference of the path that was screened.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError, require_positive
from sidestep.model.advisory import caution, danger
from sidestep.model.conjunctions.approach import CO_MOVING_M_S, Approaches, ScreenedObject, Screening, Volume
from sidestep.model.conjunctions.events import SAME_EVENT_S
from sidestep.model.manoeuvres.goals import TargetMiss
from sidestep.model.manoeuvres.plan import Outcome, Plan, Rescreening
from sidestep.model.objects.catalog import Catalog
from sidestep.model.wording import distance_text
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.correction.verify import outcomes_of
from sidestep.planning.problem.constraint import Constraint
from sidestep.planning.problem.problem import Problem
from sidestep.planning.problem.request import LONGEST_PLAN_S
from sidestep.risk.short_encounter.encounter import closest_approach
from sidestep.screening.objects.states import catalog_states
from sidestep.screening.preliminary import to_conjunction
from sidestep.screening.screen import screen
from sidestep.trajectory.burn_table import action_table
from sidestep.trajectory.planned import displacement_of, screening_ephemeris
from sidestep.trajectory.trajectory import Trajectory

_STRAIGHT_S = 60.0  # A pass is taken as straight for this long either side of its TCA.
_SLOW_M_S = 500.0
_WORSE_M = 1.0
_MOST_ROUNDS = 8
_MOST_CLEARANCE_M = 100e3
_SPARE_REACH_M = 25e3
_CHECK_STEP_S = 300.0
_LEAST_MISS_M = 1e-3  # A goal must be above zero.
_REUSE_WITHIN_M = 0.9 * _SPARE_REACH_M  # The remainder allows for movement between two checks.


class Zone(NamedTuple):
    """The distance that re-screening keeps clear, and the span over which it does so."""

    start: Epoch
    stop: Epoch
    clearance_m: float


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The approaches to one plan's trajectory, less those that the plan's own messages describe."""

    screening: Screening
    approaches: Approaches
    undisturbed_m: Array
    """The states (n, 6) that the satellite would have at the approaches with no burns."""
    companions: tuple[str, ...]
    """Objects left out because they already stay within the clearance, where element sets are too coarse."""

    @classmethod
    def of(cls, plan: Plan, reference: Trajectory, catalog: Catalog, zone: Zone, reach_m: float) -> "Neighbours":
        path, hours = screening_ephemeris(plan, reference, zone.start, zone.stop), (zone.stop - zone.start) / 3600
        screening = screen(catalog, primaries=[path], start=zone.start, hours=hours, volume=Volume.sphere(reach_m))
        found = screening.approaches
        others = np.array([found.objects[k].id for k in found.pairs[:, 1]], dtype=str)
        slow = [found.objects[k] for k in np.unique(found.pairs[found.relative_speed_m_s < _SLOW_M_S, 1])]
        companions = _companions(slow, reference, catalog, zone) if slow else []
        known = np.isin(others, [each.id for each in companions])
        for message in (outcome.before for outcome in plan.given):
            known |= (others == message.secondary.id) & (np.abs(found.tai_s - message.tca.tai_s) < SAME_EVENT_S)
        found = found[~known]
        undisturbed_m = found.states_m[:, 0] - displacement_of(plan, found.tai_s)
        return cls(screening, found, undisturbed_m, tuple(each.label for each in companions))

    @property
    def straight(self) -> bool:
        """Whether every pass is fast enough to be followed in a straight line for many kilometres."""
        return bool((self.approaches.relative_speed_m_s > _SLOW_M_S).all())

    def _miss_m(self, displacements: Array | float) -> Array:
        relative = self.undisturbed_m + displacements - self.approaches.states_m[:, 1]
        position, velocity = relative[:, :3], relative[:, 3:]
        seconds = -(position * velocity).sum(axis=1) / np.maximum((velocity * velocity).sum(axis=1), 1e-30)
        nearest = position + np.clip(seconds, -_STRAIGHT_S, _STRAIGHT_S)[:, None] * velocity
        return np.asarray(np.linalg.norm(nearest, axis=1))

    def passes(self, displacements: Array, clearance_m: float) -> tuple[Array, Mask]:
        """Return the misses after (n, 6) displacements, and mark those that fall further within the clearance."""
        miss_m = self._miss_m(displacements)
        return miss_m, miss_m < np.minimum(clearance_m, self._miss_m(0.0)) - _WORSE_M


def _companions(
    slow: list[ScreenedObject], reference: Trajectory, catalog: Catalog, zone: Zone
) -> list[ScreenedObject]:
    """Select docked vehicles and close formations: objects that drift within the clearance even with no burns."""
    tai_s = np.arange(zone.start.tai_s, zone.stop.tai_s, _STRAIGHT_S)
    ours, together = reference.states(tai_s), []
    for other in slow:
        with suppress(InputError):  # An object that decays within the span is no companion.
            apart = np.linalg.norm((catalog_states(catalog, int(other.id), tai_s) - ours).reshape(-1, 2, 3), axis=2)
            if ((apart[:, 0] < zone.clearance_m) & (apart[:, 1] < CO_MOVING_M_S)).any():
                together.append(other)
    return together


class Rescreener:
    def __init__(
        self, problem: Problem, catalog: Catalog, reference: Trajectory, clearance_m: float, hours: float
    ) -> None:
        require_positive("the clearance", clearance_m)
        require_positive("the hours to re-screen", hours)
        if clearance_m > _MOST_CLEARANCE_M or hours * 3600 > LONGEST_PLAN_S:
            limits = f"{distance_text(_MOST_CLEARANCE_M)} and {LONGEST_PLAN_S / 3600:,.0f} hours"
            raise InputError(f"re-screening takes a clearance and a span of at most {limits}")
        self.problem, self.catalog, self.clearance_m = problem, catalog, clearance_m
        self.reference = reference
        self.first_s = problem.constraints[0].first_s
        last_s = max(self.first_s + hours * 3600, DAY_S, problem.returns.at_s if problem.returns else 0.0)
        self.wanted = problem.epoch + self.first_s, problem.epoch + last_s
        self.start, self.stop = self.wanted[0], min(self.wanted[1], self.reference.stop)
        self.screened: tuple[Plan, Neighbours] | None = None

    def cleared(self, solve: Callable[[Problem], Plan]) -> Plan:
        """Solve, screen, and solve again until nothing is made worse, or no plan can do better."""
        problem, given = self.problem, sum(each.backs is None for each in self.problem.constraints)
        plan, rounds = solve(problem), 1
        while (new := self._worsened(plan)) and plan.status == "planned" and rounds < _MOST_ROUNDS:
            grown = replace(problem, constraints=(*problem.constraints, *new))
            attempt, rounds = solve(grown), rounds + 1
            if attempt.status != "planned":
                break
            added = tuple(replace(outcome, from_rescreening=True) for outcome in attempt.conjunctions[given:])
            problem, plan = grown, replace(attempt, conjunctions=(*attempt.conjunctions[:given], *added))
        left = replace(problem, constraints=tuple(new), returns=None)
        table = action_table(plan.actions, problem.epoch, plan.spacecraft)
        remaining = tuple(replace(outcome, from_rescreening=True) for outcome in outcomes_of(left, table))
        assert self.screened is not None
        screening = self.screened[1].screening
        summary = Rescreening(
            catalog=", ".join(self.catalog.files) or "the catalogue",
            objects=len(self.catalog),
            start=self.start,
            stop=self.stop,
            reference=self.reference.source,
            clearance_m=self.clearance_m,
            rounds=rounds,
            remaining=remaining,
        )
        warnings = (*plan.warnings, *self._cautions(plan, remaining), *self.reference.warnings, *screening.warnings)
        plan = replace(plan, rescreening=summary, warnings=tuple(dict.fromkeys(warnings)))
        if remaining and plan.status == "planned":
            limit = "the approaches that the burns create, which no plan found could clear"
            return replace(plan, status="infeasible", binding_limit=limit)
        return plan

    def _neighbours(self, plan: Plan) -> Neighbours:
        if self.screened is not None:
            earlier, neighbours = self.screened
            tai_s = np.arange(self.start.tai_s, self.stop.tai_s + _CHECK_STEP_S, _CHECK_STEP_S)
            apart_m = np.linalg.norm((displacement_of(plan, tai_s) - displacement_of(earlier, tai_s))[:, :3], axis=1)
            if apart_m.max() < _REUSE_WITHIN_M and neighbours.straight:
                return neighbours
        zone, reach_m = Zone(self.start, self.stop, self.clearance_m), self.clearance_m + _SPARE_REACH_M
        self.screened = plan, Neighbours.of(plan, self.reference, self.catalog, zone, reach_m)
        return self.screened[1]

    def _worsened(self, plan: Plan) -> list[Constraint]:
        """Return a constraint for each approach that the plan worsens, to restore its miss or reach the clearance."""
        neighbours = self._neighbours(plan)
        moved = displacement_of(plan, neighbours.approaches.tai_s)
        _, worsened = neighbours.passes(moved, self.clearance_m)
        constraints = []
        for row in np.flatnonzero(worsened).tolist():
            event = to_conjunction(neighbours.approaches[row])
            event = replace(event, primary=replace(event.primary, state_m=neighbours.undisturbed_m[row]))
            goal = TargetMiss(max(min(self.clearance_m, closest_approach(event)[1]), _LEAST_MISS_M))
            at_s = event.tca - self.problem.epoch
            constraints.append(Constraint(event, goal, "2d", at_s, self.first_s, self.problem.forces))
        return constraints

    def _cautions(self, plan: Plan, remaining: tuple[Outcome, ...]) -> Iterator[str]:
        for each in remaining:
            miss = f"{distance_text(each.miss_after_m)} at {each.before.tca}, from {distance_text(each.miss_before_m)}"
            yield danger("not-cleared", f"NOT CLEARED: the burns bring {each.before.secondary.label} to {miss}.")
        if remaining or any(outcome.from_rescreening for outcome in plan.conjunctions):
            yield caution(
                "preliminary",
                "Approaches found by re-screening come from element sets, which err by about a kilometre. Their "
                "probabilities rest on assumed covariances. Have the new trajectory screened by your provider.",
            )
        if self.screened and (companions := self.screened[1].companions):
            text = f"Not re-screened, as docked or in close formation already: {', '.join(companions)}."
            yield caution("companions", f"{text} If one flies free, check it with its operator's ephemeris.")
        if (self.start, self.stop) != self.wanted:
            text = f"The ephemeris is short, so only {self.start} to {self.stop} was re-screened."
            yield caution("short-ephemeris", text)
