"""Who moves when both objects of a conjunction can manoeuvre. Two dodges can undo each other.

Between two satellites of our fleet, `choose_mover` picks one, and the other holds still. If the other object is
someone else's and nothing is agreed, we plan to move, and warn the operator to agree that with its owner.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.decision.coordination import cannot_move
from sidestep.decision.decision import Threat
from sidestep.decision.options import policy_limits
from sidestep.decision.policy import Policy
from sidestep.errors import SidestepError
from sidestep.model.advisory import caution, danger
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import pc_text
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.planning.plan import plan
from sidestep.risk.estimate import estimate_pc

_SIZES = np.linspace(-3, 3, 121)  # The other object's possible dodges, as multiples of its cheapest one.
_SAME_COST = 0.01  # The costs of mirror-image dodges differ by less, and round-off should not choose between them.
_REASONS = (
    "the other cannot move",
    "the other cannot reach the target",
    "it already has a burn for this time",
    "the other has no spacecraft file",
    "it needs less delta-v",
)


class Contender(NamedTuple):
    """One of two satellites of the fleet that meet."""

    message: Conjunction
    """With this satellite as the primary, and with a hard-body radius."""
    spacecraft: Spacecraft | None
    policy: Policy
    has_burn: bool
    """Whether its ledger has an avoidance burn between the first message and closest approach."""


def choose_mover(
    pair: tuple[Contender, Contender], now: Epoch, dynamics: DynamicsName, space_weather: SpaceWeather | None
) -> tuple[int, str]:
    """Return the index of the satellite that moves, and the reason. The first of `_REASONS` that applies decides."""
    ranks = []
    for each in pair:
        cost = _cost_rank(each, now, dynamics, space_weather)
        ranks.append(
            (
                cannot_move(each.spacecraft, each.policy),
                math.isinf(cost),
                not each.has_burn,
                each.spacecraft is None,
                cost,
            )
        )
    reasons = (text for text, first, second in zip(_REASONS, *ranks, strict=True) if first != second)
    return int(ranks[1] < ranks[0]), next(reasons, "nothing else tells them apart")


def _cost_rank(contender: Contender, now: Epoch, dynamics: DynamicsName, weather: SpaceWeather | None) -> float:
    """Return the cost of the satellite's dodge in logarithmic steps of `_SAME_COST`, or infinity if it has none."""
    message, craft, policy, _ = contender
    spent = craft.propellant_kg == 0 and not craft.can_turn if craft else message.primary.maneuverable is False
    if spent or cannot_move(craft, policy):
        return math.inf
    start = max(now, message.tca - 3600 * policy.commit_lead_h) + policy.preparation_s
    try:
        dodge = plan(
            message,
            goal=TargetPc(policy.target_pc),
            spacecraft=craft,
            limits=policy_limits(policy, craft),
            earliest=min(start, message.tca - (message.tca - now) / 2),
            now=now,
            dynamics=dynamics,
            space_weather=weather,
        )
    except SidestepError:
        return math.inf
    cost = max(dodge.delta_v_m_s or dodge.time_turned_s, 1e-9)
    return math.inf if dodge.status == "infeasible" else round(math.log(cost) / _SAME_COST)


def both_dodging_warning(threat: Threat, ours: Plan | None, policy: Policy) -> Iterator[str]:
    """Warn that the other operator may dodge too, and say whether that would be unsafe together with our plan."""
    text = f"{threat.message.secondary.label} may manoeuvre too. Agree with its operator who moves"
    text += threat.coordination.reach if threat.coordination else ""
    after = [each for each in ours.conjunctions if each.before.secondary is threat.message.secondary] if ours else []
    if not (ours and after):
        yield caution("other-may-move", f"{text}, and ask for their ephemeris.")
        return
    text += ", and send them the plan's ephemeris, with the times of its burns."
    try:
        cheapest, worst = _both_dodging(
            threat.conjunction, max(after, key=lambda each: each.pc_before or 0).after, ours
        )
    except SidestepError:
        yield danger("other-may-move", f"{text} What both dodging would do could not be found.")
        return
    word = "UNSAFE" if cheapest > policy.highest_pc else "safe"
    text += f" Both dodging is {word} if they fly their own cheapest burn ({pc_text(cheapest)})"
    if worst > policy.highest_pc >= cheapest:
        text += f", but UNSAFE if they dodge the other way (up to {pc_text(worst)})"
    yield (danger if worst > policy.highest_pc else caution)("other-may-move", f"{text}.")


def _both_dodging(before: Conjunction, after: Conjunction, ours: Plan) -> tuple[float, float]:
    """Return the probability if the other object also makes its cheapest dodge, and for its worst size of dodge."""
    goal = ours.goal if isinstance(ours.goal, TargetPc) else TargetPc()
    theirs = plan(before.swapped(), goal=goal, earliest=ours.earliest, now=ours.earliest, dynamics="j2")
    moved_m = theirs.conjunctions[0].after.primary.state_m - before.secondary.state_m

    def pc(size: float) -> float:
        return estimate_pc(
            replace(after, secondary=replace(after.secondary, state_m=after.secondary.state_m + size * moved_m)), "2d"
        ).pc

    return pc(1.0), max(map(pc, _SIZES.tolist()))
