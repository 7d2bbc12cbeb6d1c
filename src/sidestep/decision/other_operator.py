"""The other object may manoeuvre too, and two dodges can undo each other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sidestep.decision.decision import Threat
from sidestep.decision.policy import Policy
from sidestep.model.advisory import caution, danger
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import from_tracking
from sidestep.model.errors import SidestepError
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import Plan
from sidestep.model.wording import pc_text
from sidestep.planning.plan import plan
from sidestep.risk.estimate import estimate_pc

_SIZES = np.linspace(-3, 3, 121)  # Their dodge, as multiples of their cheapest: either way, and up to a cautious size.


def may_manoeuvre(threat: Threat) -> bool:
    other = threat.message.secondary
    return bool(other.maneuverable or (other.maneuverable is None and not from_tracking(other)))


def coordination(threat: Threat, ours: Plan | None, policy: Policy) -> Iterator[str]:
    text = f"{threat.message.secondary.label} may manoeuvre too. Agree with its operator who moves"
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
    """The probability if they fly the cheapest impulse that they could plan alone; and the most for its multiples."""
    goal = ours.goal if isinstance(ours.goal, TargetPc) else TargetPc()
    theirs = plan(before.swapped(), goal=goal, earliest=ours.earliest, now=ours.earliest, dynamics="j2")
    moved_m = theirs.conjunctions[0].after.primary.state_m - before.secondary.state_m

    def pc(size: float) -> float:
        return estimate_pc(
            replace(after, secondary=replace(after.secondary, state_m=after.secondary.state_m + size * moved_m)), "2d"
        ).pc

    return pc(1.0), max(map(pc, _SIZES.tolist()))
