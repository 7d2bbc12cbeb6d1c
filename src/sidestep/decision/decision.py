"""A decision about one satellite, and the options that were weighed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from sidestep.decision.policy import Level, Policy, Weights

if TYPE_CHECKING:
    from sidestep.model.conjunction import Conjunction
    from sidestep.model.plan import Plan
    from sidestep.orbits.time import Epoch

Verdict = Literal["no_action", "watch", "manoeuvre"]


@dataclass(frozen=True, kw_only=True)
class Threat:
    """One event of the satellite, and what the decision means for it."""

    conjunction: Conjunction
    pc: float
    pc_method: str
    trusted: bool
    level: Level
    verdict: Verdict = "no_action"
    decide_by: Epoch | None = None


@dataclass(frozen=True, kw_only=True)
class Option:
    """One course of action. Its probabilities are those of any collision, over all the satellite's events."""

    plan: Plan | None
    """None for doing nothing."""
    target_pc: float | None
    """None for doing nothing, and for a best effort that falls short of its target."""
    pc: float
    pc_if_failed: float
    pc_if_weak: float
    """If every burn lacks the policy's `underperformance`."""
    pc_expected: float
    """Over success and failure, by the policy's `failure_probability`."""
    delta_v_m_s: float
    propellant_kg: float | None
    propellant_left_kg: float | None
    time_away_s: float | None
    """From the first burn to the end of the return. None where no return is planned."""
    lifetime_lost_days: float | None
    cost_lost: float | None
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
class Decision:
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
    reversal: Reversal | None = None
    decide_by: Epoch | None = None
    extra_delta_v_m_s: float | None = None
    """What waiting until `decide_by` adds to the cheapest option."""
    plan: Plan | None = None
    """The burns to fly, where the verdict is to manoeuvre. Unless `acceptable`, they are the best effort."""
    acceptable: bool = True
    """False where a manoeuvre is called for and no option keeps the safety limits."""
    replay: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def implied_target_pc(self) -> float | None:
        """The target that makes plain planning aim where the winner does."""
        return self.options[0].target_pc if self.options else None

    @property
    def expires(self) -> Epoch:
        """When the passing of time alone makes it necessary to decide again."""
        times = [time for each in self.threats for time in (each.conjunction.tca, each.decide_by) if time]
        return min(times + [burn.start for burn in self.plan.burns] if self.plan else times)
