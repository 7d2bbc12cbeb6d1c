"""What a course of action costs and leaves, over all of a satellite's events, and the safety limits that it breaks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sidestep.decision.decision import Judged, Option, Threat
from sidestep.decision.doubt import pc_to_act_on, worst_pc
from sidestep.decision.policy import Policy
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plan import OTHER_AIR, Burn, Outcome, Plan, any_of
from sidestep.model.manoeuvres.scaling import in_thinner_air, scaled
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import pc_text
from sidestep.orbits.constants import DAY_S
from sidestep.planning.correction.verify import verify
from sidestep.planning.hypotheses.propagator import Propagator

_ROUND_OFF = 1e-6  # Between the planner's search for the worst factor and this one.
_YEAR_S = 365.25 * DAY_S


@dataclass(kw_only=True)
class Pricing:
    threats: Sequence[Threat]
    policy: Policy
    propagator: Propagator
    pc_method: str
    ledger: Ledger
    _worst: dict[Conjunction, float] = field(default_factory=dict)

    @property
    def spacecraft(self) -> Spacecraft | None:
        return self.propagator.spacecraft

    def worst_before(self, judged: Judged) -> float:
        base = judged.reading.base
        if base not in self._worst:
            self._worst[base] = worst_pc(base, base, self.policy, self.pc_method)
        return self._worst[base]

    def _flown(self, judged: Sequence[Judged], burns: Sequence[Burn]) -> tuple[Outcome, ...]:
        conjunctions, goal = [each.reading.base for each in judged], TargetPc(self.policy.target_pc)
        return verify(
            conjunctions,
            burns,
            goal=goal,
            pc_method=self.pc_method,
            fixed_burns=self.ledger.station_keeping,
            **vars(self.propagator),
        )

    @property
    def _readings(self) -> list[Judged]:
        return [each for threat in self.threats for each in threat.readings]

    def _any(self, chances: Sequence[float]) -> float:
        return any_of(self._of_each_event(chances))

    def _of_each_event(self, chances: Sequence[float]) -> list[float]:
        """From a figure for each reading, the worst that counts."""
        pcs, worst = iter(chances), []
        for threat in self.threats:
            own = [(next(pcs), each.reading.unlikely and not threat.doubts_only) for each in threat.readings]
            worst += [] if threat.holding_still else [max(pc for pc, left_out in own if not left_out)]
        return worst

    def priced(self, found: Plan | None) -> Option:
        policy, craft = self.policy, self.spacecraft
        before = [each.base_pc for each in self._readings]
        after = weak = [each.pc for each in self._readings]
        if found:
            found = self._with_every_threat(found)
            after = [pc_to_act_on(outcome, policy) for outcome in found.conjunctions[: len(before)]]
            weakened = scaled(found.burns, 1 - policy.underperformance)
            weakened += in_thinner_air(found.drag_arcs, OTHER_AIR, craft.drag) if craft and craft.drag else []
            weak = [pc_to_act_on(outcome, policy) for outcome in self._flown(self._readings, weakened)]
        ends = [each.after for each in found.conjunctions] if found else [each.reading.flown for each in self._readings]
        worst = [
            self.worst_before(each)
            if end is each.reading.base
            else worst_pc(end, each.reading.base, policy, self.pc_method)
            for each, end in zip(self._readings, ends, strict=False)
        ]
        delta_v_m_s = found.delta_v_m_s if found else sum(burn.delta_v_m_s for burn in self.ledger.pending)
        used_kg = craft.propellant_for_kg(delta_v_m_s) if craft else None
        away_s = 0.0 if found is None else found.homecoming.time_away_s if found.homecoming else None
        lifetime_s, cost = self._losses(delta_v_m_s, away_s or 0.0)
        goal = found.goal if found and found.status == "planned" else None
        tank_kg = craft.propellant_kg if craft else None
        option = Option(
            plan=found,
            target_pc=goal.pc if isinstance(goal, TargetPc) else None,
            pc=self._any(after),
            pc_if_failed=self._any(before),
            pc_if_weak=self._any(weak),
            pc_expected=self._any(after) + policy.failure_probability * (self._any(before) - self._any(after)),
            delta_v_m_s=delta_v_m_s,
            propellant_kg=used_kg,
            propellant_left_kg=None if tank_kg is None else tank_kg - (used_kg or 0),
            time_away_s=away_s,
            lifetime_lost_days=lifetime_s and lifetime_s / DAY_S,
            cost_lost=cost,
            time_turned_s=found.time_turned_s if found else 0.0,
            worst_pc=max(self._of_each_event(worst), default=None),
        )
        return replace(option, refusal=next(self._refusals(option, after, weak, worst), ""))

    def _with_every_threat(self, found: Plan) -> Plan:
        """With an outcome for each reading in turn, aimed at or not, and then for what re-screening added."""
        known = {each.before: each for each in found.conjunctions}
        outcomes = [known.get(each.reading.base) or self._flown([each], found.actions)[0] for each in self._readings]
        added = [each for each in found.conjunctions if each.from_rescreening]
        return replace(found, conjunctions=(*outcomes, *added))

    def _losses(self, delta_v_m_s: float, away_s: float) -> tuple[float | None, float | None]:
        """Seconds of lifetime; and the worth of those and of the service lost while away."""
        mission = self.policy.mission
        if mission.delta_v_per_year_m_s is None:
            return None, None
        lifetime_s = delta_v_m_s / mission.delta_v_per_year_m_s * _YEAR_S
        lost_years = (lifetime_s + mission.service_lost_away * away_s) / _YEAR_S
        return lifetime_s, mission.value_per_year and mission.value_per_year * lost_years

    def _refusals(
        self, option: Option, after: Sequence[float], weak: Sequence[float], worst: Sequence[float]
    ) -> Iterator[str]:
        """The safety limits that an option breaks. Those on delta-v and propellant bind the planner itself."""
        highest, (low, high) = self.policy.highest_pc, self.policy.sigma_range
        acting = any(each.level == "act" for each in self.threats)
        scaling = f"with sigmas {low:g} to {high:g} times as large it could leave"
        weakly = f"{'thin air' if option.time_turned_s else 'a weak burn'} would leave"
        for words, chances in (("it leaves", after), (weakly, weak), (scaling, worst)):
            pairs = ((threat, each) for threat in self.threats for each in threat.readings)
            for (threat, each), pc in zip(pairs, chances, strict=True):
                # A high figure that does not call for a burn counts only against burns that double it.
                counts = not (threat.holding_still or each.reading.unlikely)
                if chances is worst and not counts:
                    continue
                calls = counts and (threat.level == "act" or (chances is worst and option.plan is None and not acting))
                given = self.worst_before(each) if chances is worst else max(each.pc, each.base_pc)
                if pc > highest * (1 + _ROUND_OFF) and (calls or given <= highest or pc > 2 * given):
                    yield f"{words} {pc_text(pc)}, above the highest acceptable risk of {pc_text(highest)}"
        if option.plan and option.plan.rescreening and option.plan.rescreening.remaining:
            yield f"it endangers a pass of {option.plan.rescreening.remaining[0].before.secondary.label}"
