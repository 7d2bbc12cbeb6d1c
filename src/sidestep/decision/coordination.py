"""Who moves when the other object belongs to another operator: the rules of the road, and what was agreed."""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.decision.decision import Coordination, Threat
from sidestep.decision.operators import CAPABILITIES, Capability, Operator
from sidestep.decision.policy import Policy
from sidestep.model.advisory import Advisory, caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.conjunctions.events import SAME_EVENT_S, from_tracking
from sidestep.model.manoeuvres.ledger import Agreement, Ledger, Mover
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import pc_text
from sidestep.orbits.time import Epoch

_DEAD = ("DEBRIS", "ROCKET BODY")


def may_manoeuvre(other: SpaceObject) -> bool:
    """Tell whether an object is marked as manoeuvrable, or is unmarked and has an operator's ephemeris."""
    return bool(other.maneuverable or (other.maneuverable is None and not from_tracking(other)))


def cannot_move(craft: Spacecraft | None, policy: Policy) -> bool:
    """Tell whether our satellite is only monitored: it has no means to move, or the policy says so."""
    return policy.capability == "nonmanoeuvrable" or bool(craft and not (craft.thruster or craft.can_turn))


def _our_class(craft: Spacecraft | None, policy: Policy) -> Capability:
    if cannot_move(craft, policy):
        return "nonmanoeuvrable"
    return policy.capability or ("minimal" if craft and not craft.thruster else "manoeuvrable")


def _their_class(other: SpaceObject, operator: Operator | None) -> Capability | None:
    """A message that marks the object as unable to move overrules the policy, since satellites die."""
    if other.maneuverable is False or other.object_type.upper() in _DEAD:
        return "nonmanoeuvrable"
    if operator and operator.capability:
        return operator.capability
    if other.maneuverable:
        return "automated" if other.name.upper().startswith("STARLINK") else "manoeuvrable"
    return None


def agreement_on(message: Conjunction, ledger: Ledger, policy: Policy) -> tuple[Agreement | None, str]:
    """Return who is to move, and on whose word: an assignment, or else the default for the other's operator."""
    other, tca_s = message.secondary, message.tca.tai_s
    for each in ledger.agreements:
        if each.other == other.identity and abs(each.tca_tai_s - tca_s) <= SAME_EVENT_S:
            return each, "assignment"
    _, operator = policy.operator_of(other.id, other.name)
    if operator is None or (operator.mover == "them" and _their_class(other, operator) == "nonmanoeuvrable"):
        return None, ""
    return Agreement(other.identity, tca_s, operator.mover), "policy"


def coordination_of(threat: Threat, ledger: Ledger, policy: Policy, craft: Spacecraft | None) -> Coordination | None:
    """Describe an event with another operator's satellite. Return None for any other event."""
    other = threat.message.secondary
    (name, operator), (agreement, source) = (
        policy.operator_of(other.id, other.name),
        agreement_on(threat.message, ledger, policy),
    )
    operated = may_manoeuvre(other) or other.object_type.upper() == "PAYLOAD" or operator or agreement
    if not operated or other.identity in ledger.fleet:
        return None
    ours, theirs = _our_class(craft, policy), _their_class(other, operator)
    dodging = threat.base_pc > max(threat.pc, policy.highest_pc) or any(
        b.start < threat.message.tca and b.purpose == "avoid" for b in ledger.locked
    )
    suggested, why = _by_the_rules(ours, theirs)
    return Coordination(
        operator=name,
        contact=operator.contact if operator else "",
        our_class=ours,
        their_class=theirs,
        may_move=may_manoeuvre(other),
        suggested=suggested,
        why=why,
        mover=agreement.mover if agreement else "open",
        source=source,
        until=agreement.until if agreement else None,
        dodging=dodging and threat.level != "act",
        ended=bool(agreement and agreement.mover == "them" and threat.level != "act" and dodging),
    )


def _by_the_rules(ours: Capability, theirs: Capability | None) -> tuple[Mover, str]:
    """Apply the Space Safety Coalition's rules of the road: the more capable satellite moves."""
    if theirs is None:
        return "open" if ours == "nonmanoeuvrable" else "us", "nothing says that theirs can move"
    if ours == theirs:
        return "open", "neither can move" if ours == "nonmanoeuvrable" else f"both are {CAPABILITIES[ours]}"
    order = list(CAPABILITIES)
    mover: Mover = "us" if order.index(ours) > order.index(theirs) else "them"
    return mover, f"ours is {CAPABILITIES[ours]} and theirs is {CAPABILITIES[theirs]}"


def with_last_chance(threat: Threat, last_chance: Epoch | None, now: Epoch) -> Threat:
    """End any agreement by our last chance to act. Until it ends, the event is watched."""
    assert threat.coordination
    found = replace(threat.coordination, last_chance=last_chance, too_late=last_chance is None)
    if found.mover != "them" or threat.level != "act":
        return replace(threat, coordination=found)
    until = last_chance and min(found.until or last_chance, last_chance)
    if until is None or until <= now:
        return replace(
            threat,
            coordination=replace(found, until=until or (found.until and min(found.until, now)), ended=True),
            decide_by=None,
            verdict="manoeuvre",
        )
    return replace(threat, coordination=replace(found, until=until, waiting=True), decide_by=until, verdict="watch")


def agreement_warnings(threat: Threat, policy: Policy, *, moving: bool, monitored: bool) -> Iterator[Advisory]:
    """Say what an agreement means for this decision. `moving` is True if its plan changes a burn before TCA."""
    found, label = threat.coordination, threat.message.secondary.label
    if found is None or found.mover == "open" or monitored:
        return
    if found.mover == "us":
        if threat.level == "act":
            yield note("we-move", f"We move, and {label} holds still. Send its operator our ephemeris{found.reach}.")
        return
    if threat.level == "act" and threat.verdict == "manoeuvre":
        by = f" by {found.until.iso(0)}" if found.until else ""
        text = f"{label} was to move{by}, we can wait no longer, and the risk stands."
        yield danger("agreement-ended", f"{text} Tell its operator that we move{found.reach}.")
    elif found.waiting and moving:
        text = f"This plan, for another event, also moves us where {label} is to avoid us."
        yield danger("trajectory-changes", f"{text} Send its operator the new ephemeris at once{found.reach}.")
    elif found.ended:
        text = f"{label} was to move, and a dodge of ours is committed. Two dodges can undo each other. Make sure"
        yield danger("both-moving", f"{text} that its operator holds still{found.reach}, and assign it to us.")
    own = [each.pc for each in threat.risks if not from_tracking(each.hypothesis.message.secondary)]
    if threat.level == "act" and own and policy.level(min(own)) != "act":
        text = f"An ephemeris of {label} gives {pc_text(min(own))}, but other messages do not show that burn yet."
        yield caution("their-burn-unseen", f"{text} Ask the provider for a new message.")


def monitoring_advice(threat: Threat, policy: Policy) -> str:
    """Say what a person can do for a satellite that cannot move. Empty if the event is not worth an alert."""
    jumped = any(getattr(each, "code", "") == "unconfirmed-jump" for each in threat.warnings)
    if threat.holding_still or not (jumped or policy.level(threat.pc) == "act"):
        return ""
    found, other = threat.coordination, threat.message.secondary
    if found and found.their_class != "nonmanoeuvrable":
        if found.mover == "them":
            return (
                f"The operator of {other.label} is to move. Send them our ephemeris, and ask for theirs{found.reach}."
            )
        return f"Tell the operator of {other.label} that we cannot move, and send them our ephemeris{found.reach}."
    return (
        "Send your provider your best orbit data, and ask for more tracking. If you can, download the satellite's "
        "data first, and turn its smallest side to the approach."
    )
