"""Planning the options of a decision: plans for several targets, start times and return deadlines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from sidestep.decision.decision import HypothesisRisk, Option, Threat
from sidestep.decision.evaluation import OptionEvaluator
from sidestep.decision.policy import Policy
from sidestep.decision.threats import revolution_s
from sidestep.errors import SolverError
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn, firings
from sidestep.model.manoeuvres.changes import lacking
from sidestep.model.manoeuvres.contacts import Contacts, Pass
from sidestep.model.manoeuvres.goals import Limits, TargetPc
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.orbits.elements import period_s
from sidestep.orbits.time import Epoch
from sidestep.planning.joint.plan import leaving_station, plan_joint
from sidestep.planning.joint.routine import Routine
from sidestep.planning.plan import plan_for
from sidestep.planning.problem.request import ANY_RISK, PlanRequest
from sidestep.planning.problem.traffic import Traffic
from sidestep.planning.problem.uplink import with_uplink
from sidestep.trajectory.sampling import thrusts

_TARGET_SHARES = (1.0, 0.1, 0.01)
_QUICK_RETURNS_REV = (0.75, 1.5, 4.0)  # Return deadlines after the last TCA. The first feasible one is an option.
_MOST_PAUSED = 2  # Of the operator's burns before an event, the longest are tried for a pause.
_NO_WORSE = 1.5  # The factor that a lesser risk may grow by, so that it does not block every burn.
_HEADROOM = 0.85  # Plans aim at this share of the limit, so that a 1% error in the displacement does not break it.


class Recipe(NamedTuple):
    """The choices that distinguish one option's plan from another's."""

    target_pc: float
    earliest: Epoch
    return_by: Epoch | None = None
    returning: bool = True
    by_drag: bool = False
    rescreen: bool = False
    pausing: Burn | None = None
    joint: bool = False


def policy_limits(policy: Policy, spacecraft: Spacecraft | None) -> Limits:
    """Return the limits that the policy puts on every plan. The propellant reserve becomes a cap on delta-v."""
    caps = [] if policy.max_delta_v_m_s is None else [policy.max_delta_v_m_s]
    if spacecraft and spacecraft.propellant_kg is not None and policy.reserve_propellant_kg:
        caps.append(spacecraft.delta_v_for_m_s(max(spacecraft.propellant_kg - policy.reserve_propellant_kg, 0.0)))
    return Limits(no_eclipse=policy.no_eclipse, max_burns=policy.max_burns, max_delta_v_m_s=min(caps, default=None))


@dataclass(kw_only=True)
class OptionPlanner(OptionEvaluator):
    """Plans the options of one satellite. Plans must clear the `aimed` threats, and are checked against all."""

    aimed: Sequence[Threat]
    catalog: Catalog | None
    ephemeris: Ephemeris | None
    contacts: Contacts
    traffic: Traffic | None = None
    warnings: list[str] = field(default_factory=list)
    vain_effort: Plan | None = None
    _plans: dict[Recipe, Plan | None] = field(default_factory=dict)

    @property
    def drag_only(self) -> bool:
        return bool((craft := self.propagator.spacecraft) and craft.can_turn and not craft.thruster)

    @property
    def on_station(self) -> bool:
        return bool(self.routine and self.routine.station)

    def for_one(self, threat: Threat) -> Self:
        """Return a planner of plain dodges for one event, with no return."""
        policy = replace(self.policy, return_to="none", fewer_firings_share=0.0)
        return replace(self, threats=[threat], aimed=[threat], policy=policy, routine=None, warnings=[], _plans={})

    def without_no_burn(self) -> Self | None:
        """Return a planner that may burn in the calendar's no-burn times. None if none comes before the last event."""
        craft = self.propagator.spacecraft
        if not (craft and craft.calendar and craft.calendar.forbidding(self.now, self.threats[-1].conjunction.tca)):
            return None
        allowed = (each for each in craft.calendar.entries if each.kind == "contact" or each.start > self._last_act)
        free = replace(craft, calendar=replace(craft.calendar, entries=tuple(allowed)))
        return replace(self, propagator=replace(self.propagator, spacecraft=free), warnings=[], _plans={})

    @property
    def _last_act(self) -> Epoch:
        return max(each.conjunction.tca for each in self.threats if each.level == "act")

    def retry_passes(self, threat: Threat) -> list[Pass]:
        """Return the last pass in which to see a burn, and the last in which to send a second one."""
        again = self.contacts.last_pass(threat.conjunction.tca - revolution_s(threat.conjunction) / 2)
        seeing = again and self.contacts.last_pass(again.start - self.policy.preparation_s)
        return [each for each in (seeing, again) if each]

    def leaves_a_pass(self, plan: Plan) -> bool:
        """Tell whether each event to act on has a pass after the plan's last burn before it, in time to try again."""
        for threat in (each for each in self.aimed if each.level == "act" and not each.holding_still):
            ends = [each.end for each in plan.burns if each.start < threat.conjunction.tca and each.purpose != "return"]
            if (
                ends
                and self.contacts.limited
                and not any(each.start >= max(ends) - 1 for each in self.retry_passes(threat))
            ):
                return False
        return True

    def cheapest(self, earliest: Epoch) -> Plan | None:
        """Return the cheapest plan that reaches the policy's target from this time, if there is one."""
        plans = map(self._plan, self._means(earliest))
        found = next((each for each in plans if each and each.status != "infeasible"), None)
        moving = self._moving(Recipe(self.policy.target_pc, earliest))
        return min(filter(None, (found, moving)), key=lambda each: each.extra_delta_v_m_s, default=None)

    def _moving(self, recipe: Recipe) -> Plan | None:
        """Return the plan that changes the operator's movable burns, if it helps a satellite with no station."""
        found = self._plan(recipe._replace(joint=True)) if self.routine and not self.on_station else None
        return found if found and found.status == "planned" and lacking(found.withdrawn, self.ledger.pending) else None

    def options(self, starts: Sequence[Epoch]) -> list[Option]:
        """Return doing nothing and the plans from each start. If none is feasible, add a best effort from the first."""
        craft = self.propagator.spacecraft
        moving = (self._moving(Recipe(self.policy.target_pc, each)) for each in starts)
        options = _worth_offering([self.option(each) for each in moving if each])
        for means in self._means(starts[0]):
            plans = [found for start in starts for found in self._plans_from(means._replace(earliest=start), starts)]
            if craft and craft.thruster and craft.can_turn and not means.pausing:
                turned = None if means.joint else self._plan(means._replace(by_drag=True))
                plans += [turned] if turned and turned.status == "planned" else []
            own = _worth_offering([self.option(found) for found in plans if found.actions or found.withdrawn])
            options += own
            if any(not each.refusal for each in options) or any(each.status == "not_needed" for each in plans):
                break
        else:
            if not options and (effort := self._plan(Recipe(self.policy.target_pc, starts[0], returning=False))):
                self.vain_effort = None if effort.actions else effort
                options = [self.option(effort)] if effort.actions or self.ledger.pending else []
        return [self.option(None), *options]

    def _means(self, earliest: Epoch) -> Iterator[Recipe]:
        """Yield the ways to dodge, the best first: with the station or a return, without, or by pausing thrust."""
        recipe = Recipe(self.policy.target_pc, earliest)
        yield recipe._replace(joint=self.on_station)
        if self.on_station or self.policy.return_to != "none":
            yield recipe._replace(returning=False)
        tca = min((each.conjunction.tca for each in self.aimed if each.level == "act"), default=earliest)
        spans_s = {b: min(b.end, tca) - max(b.start, earliest) for b in thrusts(self.ledger.fixed_burns(self.now))}
        usable = (burn for burn, span_s in spans_s.items() if span_s > 0 and burn.delta_v_m_s)
        for burn in sorted(usable, key=lambda each: -spans_s[each])[:_MOST_PAUSED]:
            yield recipe._replace(returning=False, pausing=burn)

    def rescreened(self, option: Option) -> Option:
        """Plan the option again so that it also stays clear of the catalogue and of other satellites."""
        burns = option.plan and (option.plan.actions, option.plan.withdrawn)
        recipe = next(key for key, found in self._plans.items() if found and (found.actions, found.withdrawn) == burns)
        found = self._plan(recipe._replace(rescreen=True))
        return self.option(found) if found else replace(option, refusal="it could not be re-screened")

    def _plans_from(self, means: Recipe, starts: Sequence[Epoch]) -> Iterator[Plan]:
        """Yield the plans from one start. The first start also tries stricter targets, and the last a quick return."""
        acting, start = any(each.level == "act" for each in self.aimed), means.earliest
        for share in _TARGET_SHARES if acting and start == starts[0] else _TARGET_SHARES[:1]:
            recipe = means._replace(target_pc=float(f"{self.policy.target_pc * share:.12g}"))
            cheap = self._plan(recipe)
            if cheap is None or cheap.status == "infeasible":
                return
            yield cheap
            if cheap.joint and (cheap.combined_pc_after or 0.0) < self.policy.target_pc * _TARGET_SHARES[-1]:
                return
            last = self.aimed[-1].conjunction
            try_quicker = cheap.homecoming and not cheap.drag_arcs and share == 1 and start == starts[-1]
            for revolutions in _QUICK_RETURNS_REV if try_quicker else ():
                deadline = last.tca + revolutions * period_s(last.primary.state_m)
                if cheap.actions[-1].end <= deadline:
                    break
                quick = self._plan(recipe._replace(return_by=deadline))
                if quick and quick.status == "planned":
                    yield quick
                    break

    def _plan(self, recipe: Recipe) -> Plan | None:
        """Plan by a recipe, once. Leave out a lesser event that cannot be cleared, or it would block a risky one."""
        if recipe not in self._plans:
            ahead = [each for each in self.aimed if each.conjunction.tca > recipe.earliest]
            if any(each.level == "act" for each in ahead):
                ahead = [each for each in ahead if each.level == "act" or self._within_reach(each, recipe)]
            self._plans[recipe] = self._solve(ahead, recipe) if ahead else None
        return self._plans[recipe]

    def _within_reach(self, threat: Threat, recipe: Recipe) -> bool:
        safe = (self.worst_pc(each.hypothesis.base) <= self.policy.highest_pc for each in threat.risks)
        if threat.holding_still or (threat.base_pc <= recipe.target_pc and all(safe)):
            return True
        alone = self._solve([threat], recipe._replace(return_by=None, returning=False, rescreen=False))
        return alone is not None and alone.status != "infeasible"

    def _goal(self, threat: Threat, risk: HypothesisRisk, target_pc: float) -> TargetPc | None:
        """Return the target for one hypothesis. One that cannot call for a burn need only get no worse."""
        if not (threat.holding_still or risk.hypothesis.unlikely):
            return TargetPc(target_pc)
        low = risk.base_pc <= self.policy.highest_pc / 2
        return TargetPc(max(target_pc, _NO_WORSE * risk.base_pc)) if low else None

    def _cap(self, threat: Threat, risk: HypothesisRisk) -> float | None:
        """Return the highest probability allowed over the range of sigmas, for one hypothesis."""
        if threat.holding_still or risk.hypothesis.unlikely:
            return None
        highest, worst = self.policy.highest_pc, self.worst_pc(risk.hypothesis.base)
        return highest if worst <= highest and threat.level != "act" else _HEADROOM * highest

    def _solve(self, threats: Sequence[Threat], recipe: Recipe) -> Plan | None:
        """Plan for these events, leaving time to retry after the last avoidance burn if the target allows that."""
        risks = [(threat, each) for threat in threats for each in threat.risks]
        joint = self.routine if recipe.joint and not self._safe(risks, recipe.target_pc) else None
        pairs = {self.joint_starts[pair[1]] if joint else pair[1].hypothesis.base: pair for pair in risks}
        goals = {base: goal for base, pair in pairs.items() if (goal := self._goal(*pair, recipe.target_pc))}
        if not goals:
            return None
        policy, drag = self.policy, recipe.by_drag or self.drag_only
        request = PlanRequest(
            goal=TargetPc(recipe.target_pc),
            goals=goals,
            highest_pcs={base: self._cap(*pairs[base]) for base in goals},
            sigma_range=policy.sigma_range,
            drag_error=policy.drag_error,
            fewest_within=policy.fewer_arcs_share if drag else policy.fewer_firings_share,
            earliest=recipe.earliest,
            pc_method=self.pc_method,
            limits=policy_limits(policy, self.propagator.spacecraft),
            by_drag=recipe.by_drag,
            return_to=policy.return_to if recipe.returning and not self.on_station else "none",
            return_by=recipe.return_by,
            displaced_by=self.ledger.displaced_by(self.now),
            fixed_burns=self.ledger.fixed_burns(self.now),
            pausing=recipe.pausing,
            now=self.now,
            catalog=self.catalog if recipe.rescreen else None,
            traffic=self.traffic if recipe.rescreen else None,
            ephemeris=self.ephemeris if recipe.rescreen else None,
            **vars(self.propagator),
        )
        urgent = [each for each in threats if each.level == "act"] or threats
        notice_s = min(each.conjunction.tca for each in urgent) - recipe.earliest
        room_s, found = max(notice_s - revolution_s(threats[0].conjunction), notice_s / 2), None
        wanted_s, first = min(3600 * policy.last_burn_lead_h, room_s), min(urgent, key=lambda e: e.conjunction.tca)
        leads_s = [first.conjunction.tca - each.start for each in self.retry_passes(first) if not drag]
        leads_s = [max(each, wanted_s) for each in leads_s if notice_s - each >= revolution_s(first.conjunction) / 2]
        for lead_s in dict.fromkeys([*leads_s, wanted_s, 0.0]):
            try:
                found = self._planned(list(goals), replace(request, last_burn_lead_s=lead_s), recipe.earliest, joint)
            except SolverError as error:
                found, text = None, f"An option was left out because its planning failed: {error}"
                self.warnings.append(caution("option-failed", text))
            if found and found.status != "infeasible":
                break
        if found is None:
            return None
        found = replace(found, withdrawn=(*found.withdrawn, *self.ledger.pending), locked=self.ledger.locked)
        return with_uplink(found, self.contacts, self.now)

    def _planned(
        self, conjunctions: list[Conjunction], request: PlanRequest, earliest: Epoch, joint: Routine | None
    ) -> Plan:
        if joint:
            others = [each for each in self.joint_starts.values() if each not in conjunctions and each.tca > earliest]
            included = {start: each.hypothesis.errors_included for each, start in self.joint_starts.items()}
            posed = replace(
                request, goals={**request.goals, **dict.fromkeys(others, ANY_RISK)}, errors_included=included
            )
            return plan_joint([*conjunctions, *others], posed, joint, earliest, self.policy.underperformance)
        found = plan_for(sorted(conjunctions, key=lambda each: each.tca), request)
        return leaving_station(found, self.routine) if self.routine else found

    def _safe(self, risks: Sequence[tuple[Threat, HypothesisRisk]], target_pc: float) -> bool:
        """Tell whether every goal holds with the routine burns as they are committed."""
        for threat, each in risks:
            goal, cap = self._goal(threat, each, target_pc), self._cap(threat, each)
            if goal and (each.base_pc > goal.pc or (cap and self.worst_pc(each.hypothesis.base) > cap)):
                return False
        return True


def _worth_offering(options: Sequence[Option]) -> list[Option]:
    """Leave out a joint plan that leaves the band for longer than the first safe one, or adds burns for no saving."""
    first = next((each for each in options if each.plan and each.plan.joint and not each.refusal), None)
    if first is None:
        return list(options)

    def count(option: Option) -> int:
        return len(firings(option.plan.actions)) - len(option.plan.withdrawn) if option.plan else 0

    def worth(option: Option) -> bool:
        if not (option.plan and option.plan.joint) or option is first:
            return True
        longer = (option.time_away_s or 0.0) > (first.time_away_s or 0.0) and any(
            b.leaves for b in option.plan.joint.bands
        )
        return not longer and (count(option) <= count(first) or option.extra_delta_v_m_s < first.extra_delta_v_m_s)

    return list(filter(worth, options))
