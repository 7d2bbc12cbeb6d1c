"""The courses of action open to a satellite: plans across target, start and return."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sidestep.decision.decision import Judged, Option, Threat
from sidestep.decision.policy import Policy
from sidestep.decision.pricing import Pricing
from sidestep.decision.threats import revolution_s
from sidestep.model.advisory import caution
from sidestep.model.errors import SolverError
from sidestep.model.manoeuvres.goals import Limits, TargetPc
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.elements import period_s
from sidestep.orbits.time import Epoch
from sidestep.planning.plan import plan_for
from sidestep.planning.problem.request import PlanRequest

_TARGET_SHARES = (1.0, 0.1, 0.01)
_QUICK_RETURNS_REV = (0.75, 1.5, 4.0)  # After the last TCA. The first that the engine can meet is an option.
_NO_WORSE = 1.5  # The factor that a lesser risk may grow by, so that it does not block every burn.
_HEADROOM = 0.85  # So that a displacement that is 1% off, as real forces may make it, does not break the limit.


class Recipe(NamedTuple):
    target_pc: float
    earliest: Epoch
    return_by: Epoch | None = None
    returning: bool = True
    by_drag: bool = False


def policy_limits(policy: Policy, spacecraft: Spacecraft | None) -> Limits:
    """What the policy asks of every plan. The reserve of propellant becomes a cap on delta-v."""
    caps = [] if policy.max_delta_v_m_s is None else [policy.max_delta_v_m_s]
    if spacecraft and spacecraft.propellant_kg is not None and policy.reserve_propellant_kg:
        caps.append(spacecraft.delta_v_for_m_s(max(spacecraft.propellant_kg - policy.reserve_propellant_kg, 0.0)))
    return Limits(no_eclipse=policy.no_eclipse, max_burns=policy.max_burns, max_delta_v_m_s=min(caps, default=None))


@dataclass(kw_only=True)
class Study(Pricing):
    """Plans for one satellite. `aimed` are the threats that plans must clear; all of them are checked."""

    aimed: Sequence[Threat]
    now: Epoch
    warnings: list[str] = field(default_factory=list)
    vain_effort: Plan | None = None
    _plans: dict[Recipe, Plan | None] = field(default_factory=dict)

    @property
    def drag_only(self) -> bool:
        return bool(self.spacecraft and self.spacecraft.can_turn and not self.spacecraft.thruster)

    def cheapest(self, earliest: Epoch) -> Plan | None:
        """The cheapest plan that reaches the policy's target from this time, if there is one."""
        found = self._plan(Recipe(self.policy.target_pc, earliest))
        return found if found and found.status != "infeasible" else None

    def options(self, starts: Sequence[Epoch]) -> list[Option]:
        """Doing nothing, then each plan from each start. Where none works, the best effort from the first start."""
        plans = [found for start in starts for found in self._plans_from(start, starts)]
        if self.spacecraft and self.spacecraft.thruster and self.spacecraft.can_turn:
            turned = self._plan(Recipe(self.policy.target_pc, starts[0], by_drag=True))
            plans += [turned] if turned and turned.status == "planned" else []
        if not plans and (effort := self._plan(Recipe(self.policy.target_pc, starts[0], returning=False))):
            plans = [effort]
            self.vain_effort = None if effort.actions or effort.status != "infeasible" else effort
            if effort.status == "planned" and self.policy.return_to != "none":
                text = "No plan within the limits also returns to the mission orbit, so this one does not."
                self.warnings.append(caution("no-return", text))
        return [self.priced(None), *(self.priced(found) for found in plans if found.actions or self.ledger.pending)]

    def rescreened(self, option: Option, catalog: Catalog, ephemeris: Ephemeris | None) -> Option:
        """The option planned again, clear of every object in the catalogue."""
        burns = option.plan.actions if option.plan else ()
        recipe = next(recipe for recipe, found in self._plans.items() if found and found.actions == burns)
        found = self._solve(recipe, catalog=catalog, ephemeris=ephemeris)
        return self.priced(found) if found else replace(option, refusal="it could not be re-screened")

    def _plans_from(self, start: Epoch, starts: Sequence[Epoch]) -> Iterator[Plan]:
        """Stricter targets are tried from the first start, and only where a burn may really be called for. A quick
        return is tried from the last."""
        acting = any(each.level == "act" for each in self.aimed)
        for share in _TARGET_SHARES if acting and start == starts[0] else _TARGET_SHARES[:1]:
            recipe = Recipe(float(f"{self.policy.target_pc * share:.12g}"), start)
            cheap = self._plan(recipe)
            if cheap is None or cheap.status == "infeasible":
                return
            yield cheap
            last = self.aimed[-1].conjunction
            hurrying = cheap.homecoming and not cheap.drag_arcs and share == 1 and start == starts[-1]
            for revolutions in _QUICK_RETURNS_REV if hurrying else ():
                deadline = last.tca + revolutions * period_s(last.primary.state_m)
                if cheap.actions[-1].end <= deadline:
                    break
                quick = self._plan(recipe._replace(return_by=deadline))
                if quick and quick.status == "planned":
                    yield quick
                    break

    def _plan(self, recipe: Recipe) -> Plan | None:
        if recipe not in self._plans:
            self._plans[recipe] = self._solve(recipe)
        return self._plans[recipe]

    def _solve(self, recipe: Recipe, **rescreening: Any) -> Plan | None:
        """A lesser event that is out of reach even on its own must not stand in the way of a dangerous one."""
        ahead = [each for each in self.aimed if each.conjunction.tca > recipe.earliest]
        if any(each.level == "act" for each in ahead):
            ahead = [each for each in ahead if each.level == "act" or self._within_reach(each, recipe)]
        return self._planned(ahead, recipe, **rescreening) if ahead else None

    def _within_reach(self, threat: Threat, recipe: Recipe) -> bool:
        safe = (self.worst_before(each) <= self.policy.highest_pc for each in threat.readings)
        if threat.holding_still or (threat.base_pc <= recipe.target_pc and all(safe)):
            return True
        alone = self._planned([threat], recipe._replace(return_by=None, returning=False))
        return alone is not None and alone.status != "infeasible"

    def _goal(self, threat: Threat, judged: Judged, target_pc: float) -> TargetPc | None:
        """A reading that cannot call for a burn must only get no worse."""
        if not (threat.holding_still or judged.reading.unlikely):
            return TargetPc(target_pc)
        return (
            TargetPc(max(target_pc, _NO_WORSE * judged.base_pc))
            if judged.base_pc <= self.policy.highest_pc / 2
            else None
        )

    def _cap(self, threat: Threat, judged: Judged) -> float | None:
        """What a plan aims at over the range of sigmas. A lesser event within the limit need only stay so."""
        if threat.holding_still or judged.reading.unlikely:
            return None
        highest, worst = self.policy.highest_pc, self.worst_before(judged)
        return highest if worst <= highest and threat.level != "act" else _HEADROOM * highest

    def _planned(self, threats: Sequence[Threat], recipe: Recipe, **rescreening: Any) -> Plan | None:
        """With time to try again after the last avoidance burn, unless the target is then out of reach."""
        notice_s = (
            min(each.conjunction.tca for each in [t for t in threats if t.level == "act"] or threats) - recipe.earliest
        )
        lead_s = min(
            3600 * self.policy.last_burn_lead_h, max(notice_s - revolution_s(threats[0].conjunction), notice_s / 2)
        )
        found = self._planned_with(threats, recipe, last_burn_lead_s=lead_s, **rescreening)
        if lead_s and (found is None or found.status == "infeasible"):
            return self._planned_with(threats, recipe, **rescreening)
        return found

    def _planned_with(self, threats: Sequence[Threat], recipe: Recipe, **further: Any) -> Plan | None:
        policy = self.policy
        asked = [
            (each.reading.base, goal, self._cap(threat, each))
            for threat in threats
            for each in threat.readings
            if (goal := self._goal(threat, each, recipe.target_pc))
        ]
        if not asked:
            return None
        conjunctions, goals, caps = zip(*sorted(asked, key=lambda each: each[0].tca), strict=True)
        try:
            request = PlanRequest(
                goal=TargetPc(recipe.target_pc),
                goals=dict(zip(conjunctions, goals, strict=True)),
                highest_pcs=dict(zip(conjunctions, caps, strict=True)),
                sigma_range=policy.sigma_range,
                drag_error=policy.drag_error,
                fewest_within=policy.fewer_arcs_share
                if recipe.by_drag or self.drag_only
                else policy.fewer_firings_share,
                earliest=recipe.earliest,
                pc_method=self.pc_method,
                limits=policy_limits(policy, self.spacecraft),
                by_drag=recipe.by_drag,
                return_to=policy.return_to if recipe.returning else "none",
                return_by=recipe.return_by,
                displaced_by=self.ledger.displaced_by(self.now),
                fixed_burns=self.ledger.station_keeping,
                now=self.now,
                **vars(self.propagator),
                **further,
            )
            return plan_for(conjunctions, request)
        except SolverError as error:
            text = f"An option was left out because its planning failed: {error}"
            self.warnings.append(caution("option-failed", text))
            return None
