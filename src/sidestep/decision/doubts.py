"""When a low probability does not clear an event, and when a doubtful one does."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

from sidestep.decision.policy import Policy
from sidestep.errors import SidestepError
from sidestep.model.advisory import Advisory, advisory, danger
from sidestep.model.conjunctions.conjunction import NOT_CALCULATED, Conjunction, SpaceObject
from sidestep.model.conjunctions.events import SCREENING_ORIGINATOR, Series
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plausibility import beyond_engine
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import pc_text
from sidestep.planning.hypotheses.hypothesis import EventHypotheses
from sidestep.risk.estimate import estimate_pc
from sidestep.risk.forecast import JUMP_SIGMAS, is_fitted, jump_sigmas
from sidestep.risk.quality import poorly_known
from sidestep.risk.short_encounter.sensitivity import with_scaled_errors
from sidestep.trajectory.stated import element_set_covariance, lacks_covariance

_SIGMA_FACTORS = (1.0, 3.0)


def open_questions(
    event: EventHypotheses, ledger: Ledger, policy: Policy, craft: Spacecraft | None
) -> Iterator[Advisory]:
    """Yield each reason why the event stays a watch, however low its probability is."""
    yield from (each for each in map(advisory, event.warnings) if each.code == "another-orbit")
    for message in dict.fromkeys(each.message for each in event.hypotheses):
        yield from _unconfirmed_jump(event, message, policy)
    for each in event.hypotheses:
        found = poorly_known(each.flown)
        if found and found.pc < policy.watch_pc and found.pc_max >= policy.target_pc:
            yield danger(found.warning.code, found.warning)
    tca = event.hypotheses[0].message.tca
    for own in (each for each in ledger.manoeuvres if each.real and each.routine and each.basis != "measured"):
        # A burn that was entered under another spacecraft file, or none, has had no such check.
        if event.burning and own.start < tca and (problem := beyond_engine(own.burns, craft)):
            yield danger("beyond-engine", f"The figures count on {own.id}, but {problem}. Check its units.")


def _unconfirmed_jump(event: EventHypotheses, message: Conjunction, policy: Policy) -> Iterator[Advisory]:
    """Warn if the event has left the act level by jumps, and no later message agrees with the one before it."""
    if message.originator == SCREENING_ORIGINATOR:  # A jump between the ephemerides that were given is meant.
        return
    kind = Series.of(message).kind
    series = [each for each in event.messages if Series.of(each).kind == kind and is_fitted(each) and each.hbr_m]
    for newer, older in pairwise(series[series.index(message) :: -1] if message in series else ()):
        before = event.hypotheses_on(older)
        pairs = product(before, event.hypotheses_on(newer))
        sigmas = min((jump_sigmas(old.flown, new.flown) for old, new in pairs), default=0.0)
        if sigmas <= JUMP_SIGMAS:
            return
        pc = max(estimate_pc(one).to_act_on(policy.drag_error) for each in before for one in {each.flown, each.base})
        if policy.level(pc) == "act":
            text = (
                f"The probability fell from {pc_text(pc)} by a jump of {sigmas:.1f} sigmas, as a storm or a manoeuvre"
            )
            yield danger("unconfirmed-jump", f"{text} can cause. Ask for another message: it must agree to clear this.")
            return


def negligible_anyway(conjunction: Conjunction, policy: Policy) -> bool:
    """Tell whether an untrusted probability stays under the watch threshold on pessimistic assumptions.

    An object without a measured covariance is taken to be known only as well as an element set. The 2-D and 3-D values
    must both be low, also with every sigma tripled.
    """

    def assumed(body: SpaceObject) -> SpaceObject:
        if not (lacks_covariance(body) or body.covariance_method in NOT_CALCULATED):
            return body
        return replace(body, covariance_rtn_m2=element_set_covariance(body.state_m), covariance_method="")

    rough = replace(conjunction, primary=assumed(conjunction.primary), secondary=assumed(conjunction.secondary))
    with suppress(SidestepError):
        estimates = (estimate_pc(with_scaled_errors(rough, factor), "3d") for factor in _SIGMA_FACTORS)
        low = (each.pc_3d is not None and max(each.pc_3d, each.pc_2d) < policy.watch_pc for each in estimates)
        return conjunction.consistent and all(low)
    return False
