"""A decision about one satellite, and the options that were weighed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from sidestep.decision.policy import Level, Policy, Weights
from sidestep.model.result import Result

if TYPE_CHECKING:
    from sidestep.model.conjunctions.conjunction import Conjunction
    from sidestep.model.manoeuvres.plan import Burn, Plan
    from sidestep.orbits.time import Epoch
    from sidestep.planning.hypotheses.events import Hypothesis
    from sidestep.risk.forecast import Forecast

Verdict = Literal["no_action", "watch", "manoeuvre"]
LEAST_NOTICE_S = 60.0
"""No burn is recommended for sooner than this, and a recommendation is renewed when half of it is left."""


class Judged(NamedTuple):
    """One reading of an event, with its probabilities."""

    reading: Hypothesis
    pc: float
    base_pc: float
    """Without the committed burns that a new plan replaces."""


@dataclass(frozen=True, kw_only=True)
class Threat(Result):
    """One event of the satellite, and what the decision means for it. Its figures are of the worst reading."""

    conjunction: Conjunction
    """On the trajectory that will be flown."""
    message: Conjunction
    readings: tuple[Judged, ...]
    pc: float
    pc_method: str
    trusted: bool
    miss_m: float
    level: Level
    verdict: Verdict = "no_action"
    decide_by: Epoch | None = None
    holding_still: bool = False
    """True where the other object is ours too, and is the one to move."""
    quiet_from: Epoch | None = None
    """When its series will have been silent for too long."""
    pc_independent: float = 0.0
    pc_correlated: float | None = None
    """Without and with the drag error that both objects share. `pc` is the one that the policy acts on."""
    forecast: Forecast | None = None
    warnings: tuple[str, ...] = ()

    @property
    def chance_of_burn(self) -> float | None:
        """That the event will call for a burn at the commit time. None once that has passed."""
        return self.forecast.chance_of_burn if self.forecast else None

    @property
    def base_pc(self) -> float:
        return max(each.base_pc for each in self.readings if not each.reading.unlikely or self.doubts_only)

    @property
    def doubts_only(self) -> bool:
        return all(each.reading.unlikely for each in self.readings)


@dataclass(frozen=True, kw_only=True)
class Option(Result):
    """One course of action. Its probabilities are those of any collision, over all the satellite's events."""

    plan: Plan | None
    """None for doing nothing more than is committed. A plan without burns withdraws those."""
    target_pc: float | None
    """None for doing nothing, and for a best effort that falls short of its target."""
    pc: float
    pc_if_failed: float
    pc_if_weak: float
    """If every burn lacks the policy's `underperformance`; for drag arcs, if the air is 25% thinner."""
    pc_expected: float
    """Over success and failure, by the policy's `failure_probability`."""
    delta_v_m_s: float
    propellant_kg: float | None
    propellant_left_kg: float | None
    time_away_s: float | None
    """From the first burn to the end of the return. None where no return is planned."""
    lifetime_lost_days: float | None
    cost_lost: float | None
    worst_pc: float | None = None
    """Of any one event, over the policy's `sigma_range`."""
    time_turned_s: float = 0.0
    refusal: str = ""
    """The safety limit that rules it out, in words."""
    scores: tuple[float, float, float] | None = None
    """For probability, propellant and time, from 1 to 5."""
    total: float | None = None
    labels: tuple[str, ...] = ()
    """Whichever of "do nothing", "cheapest", "fastest" and "safest" apply."""


@dataclass(frozen=True, kw_only=True)
class Reversal:
    """The nearest weights at which another option draws level with the winner."""

    rival: int
    """Its place in `Decision.options`."""
    shift: float
    """The share of the total weight that has to move."""
    weights: Weights


@dataclass(frozen=True, kw_only=True)
class Decision(Result, rows="options"):
    """What to do about a satellite's coming events, as of `now`."""

    verdict: Verdict
    reasons: tuple[str, ...]
    now: Epoch
    policy: Policy
    threats: tuple[Threat, ...]
    options: tuple[Option, ...] = ()
    """Those within the safety limits that no other dominates, the winner first."""
    refused: tuple[Option, ...] = ()
    dominated: int = 0
    similar: int = 0
    """How many more are left out because they add nothing to the choice."""
    committed: tuple[Burn, ...] = ()
    """The avoidance and return burns that are committed and have not begun. Any plan replaces them."""
    reversal: Reversal | None = None
    decide_by: Epoch | None = None
    extra_delta_v_m_s: float | None = None
    """What waiting until `decide_by` adds to the cheapest option."""
    extra_time_turned_s: float | None = None
    """Likewise, where that is a plan of drag arcs."""
    delta_v_now_m_s: float | None = None
    expected_delta_v_m_s: float | None = None
    """The cheapest plan from now; and that at `decide_by`, on average over what tracking may bring."""
    plan: Plan | None = None
    """The burns to fly, where the verdict is to manoeuvre. Unless `acceptable`, they are the best effort."""
    vain_effort: Plan | None = None
    """The attempt that found nothing to fly, with the limit that stood in the way."""
    acceptable: bool = True
    """False where a manoeuvre is called for and no option keeps the safety limits."""
    replay: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def implied_target_pc(self) -> float | None:
        """The target that makes plain planning aim where the winner does."""
        return self.options[0].target_pc if self.options else None

    @property
    def due(self) -> Epoch | None:
        """When to decide; or, for a manoeuvre, when the first burn starts or a committed one has to be withdrawn."""
        times = map(self.plan.begins, (*self.plan.actions, *self.committed)) if self.plan else ()
        return self.decide_by or min(times, default=None)

    @property
    def expires(self) -> Epoch:
        """When the passing of time alone makes it necessary to decide again."""
        times = [
            time for each in self.threats for time in (each.conjunction.tca, each.decide_by, each.quiet_from) if time
        ]
        times += [
            each.decide_by - self.policy.run_interval_s + 1e-3
            for each in self.threats
            if each.decide_by and each.level == "act"
        ]
        if self.plan and self.plan.actions:
            times.append(self.plan.begins(self.plan.actions[0]) - LEAST_NOTICE_S / 2)
        return min((time for time in times if time > self.now), default=self.now)
