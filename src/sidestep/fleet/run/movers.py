"""Where two satellites of the fleet meet, one moves and the other holds still."""

import math
from collections.abc import Iterator, Sequence

from sidestep.fleet.run.books import Books
from sidestep.fleet.run.cases import Case
from sidestep.fleet.store.events import digest
from sidestep.model.errors import SidestepError

_REASONS = (
    "the other cannot reach the target",
    "it already has a burn for this time",
    "the other has no spacecraft file",
    "it needs less delta-v",
    "nothing else tells them apart",
)
_SAME_COST = 0.01  # Mirror images differ by less, and the choice should not turn on round-off.


def with_movers(cases: Sequence[Case], books: Books) -> Iterator[Case]:
    """Each case from the side that moves; and for two of ours, also from the side that holds still."""
    for case in cases:
        sides = sorted((case, case.mirrored()), key=lambda each: each.satellite)
        if case.past or not case.usable or not all(books.setup.is_ours(each.satellite, each.name) for each in sides):
            yield case
            continue
        means = [(books.spacecraft(each), books.policy(each), books.telling(each.satellite)) for each in sides]
        inputs = digest(case.current.key, books.setup.assessment_settings, means)
        if books.store.mover(inputs) is None:
            first, second = (_standing(each, books) for each in sides)
            reason = next((text for text, a, b in zip(_REASONS, first, second, strict=False) if a != b), _REASONS[-1])
            books.store.add_mover(inputs, sides[second < first].satellite, reason)
            books.store.commit()
        satellite, reason = books.store.mover(inputs)
        yield from (each._replace(holding_still=each.satellite != satellite, why_mover=reason) for each in sides)


def _standing(case: Case, books: Books) -> tuple[bool, bool, bool, float]:
    """Less is better, in the order of `_REASONS`."""
    from sidestep.decision.options import policy_limits
    from sidestep.fleet.store import messages
    from sidestep.model.manoeuvres.goals import TargetPc
    from sidestep.planning.plan import plan

    setup, craft, policy = books.setup, books.spacecraft(case), books.policy(case)
    message = setup.sized(messages.load(books.store, case.usable[-1], case.satellite))
    limits, cost = policy_limits(policy, craft), math.inf
    start = max(setup.now, message.tca - 3600 * policy.commit_lead_h) + policy.preparation_s
    if (craft is None and message.primary.maneuverable is False) or (
        craft and not craft.can_turn and (craft.propellant_kg == 0 or not craft.thruster)
    ):
        return True, True, True, cost
    try:
        earliest = min(start, message.tca - (message.tca - setup.now) / 2)
        made = plan(
            message,
            goal=TargetPc(policy.target_pc),
            spacecraft=craft,
            limits=limits,
            earliest=earliest,
            now=setup.now,
            dynamics=setup.dynamics,
            space_weather=setup.space_weather,
        )
        if made.status != "infeasible":
            cost = round(math.log(max(made.delta_v_m_s or made.time_turned_s, 1e-9)) / _SAME_COST)
    except SidestepError:
        pass
    span_s = case.event.messages[0].issued_tai_s, case.current.tca_tai_s
    rows = (row for row in books.rows[case.satellite] if row.purpose == "avoid" and row.state != "cancelled")
    return math.isinf(cost), not any(span_s[0] < row.start_tai_s < span_s[1] for row in rows), craft is None, cost
