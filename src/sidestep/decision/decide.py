"""Decide what a satellite should do about its coming conjunctions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sidestep.decision import reasons
from sidestep.decision.choice import with_options
from sidestep.decision.coordination import (
    agreement_warnings,
    cannot_move,
    coordination_of,
    may_manoeuvre,
    monitoring_advice,
    with_last_chance,
)
from sidestep.decision.decision import Decision, Threat, Verdict
from sidestep.decision.keeping import station_request
from sidestep.decision.options import OptionPlanner
from sidestep.decision.policy import Policy, with_policy_radius
from sidestep.decision.threats import threat_of
from sidestep.decision.timetable import last_chance
from sidestep.decision.who_moves import both_dodging_warning
from sidestep.errors import InputError, argument
from sidestep.estimation.own_orbit import OwnOrbit
from sidestep.model.advisory import advisory, caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import seen_from
from sidestep.model.conjunctions.sizes import Sizes
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.times import Time, epoch_or_now
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.events import event_hypotheses, orbit_of, replay_time
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.joint.routine import routine_for
from sidestep.planning.problem.traffic import Traffic, with_own_trajectory
from sidestep.planning.problem.uplink import contacts_for


def decide(
    conjunctions: Conjunction | Sequence[Conjunction],
    *,
    policy: Policy | None = None,
    spacecraft: Spacecraft | None = None,
    primary: str | int | None = None,
    hbr_m: float | None = None,
    pc_method: str = "auto",
    sizes: Sizes | None = None,
    dynamics: DynamicsName = "full",
    space_weather: SpaceWeather | None = None,
    catalog: Catalog | None = None,
    ephemeris: Ephemeris | None = None,
    ephemerides: Sequence[Ephemeris] | Traffic = (),
    burns: Iterable[Burn] | Ledger = (),
    orbit: Ephemeris | OwnOrbit | None = None,
    now: Time | None = None,
) -> Decision:
    """Decide between no action, watch and manoeuvre for all the conjunctions of one satellite, and rank the options.

    Each event is judged by the newest message of each series, with the `burns` applied: those that have begun count as
    executed, and the others as committed. If every TCA is past, the decision is replayed as of the newest message's
    creation. With a `catalog` or other satellites' `ephemerides`, the options for an event to act on are re-screened,
    about the `ephemeris` if one is given.

    With `orbit`, the primary comes from a fit to those orbit data, and the message's counts too unless they rule it
    out. If the spacecraft then has a station, each option also keeps that station.

    Deadlines and plans follow the spacecraft's ground stations and calendar. One that cannot move gets no plan.
    """
    messages = [conjunctions] if isinstance(conjunctions, Conjunction) else list(conjunctions)
    if not messages:
        raise InputError("there is no conjunction to decide on")
    ours = seen_from(messages[0], primary).primary
    policy = (policy or Policy()).of(ours.id, ours.name)
    data = orbit if isinstance(orbit, Ephemeris) else None
    now, replay = _present(sorted(messages, key=lambda each: each.tca), epoch_or_now(now), data)
    ledger, propagator = Ledger.of(burns, now), Propagator(spacecraft, dynamics, space_weather)
    sized = [with_policy_radius(seen_from(message, primary), policy, hbr_m, sizes, spacecraft) for message in messages]
    if not isinstance(orbit, OwnOrbit | None):
        orbit = orbit_of(orbit, sized[0], ledger, propagator, now, 3600 * policy.stale_orbit_h)
    contacts = contacts_for(sized, orbit, ledger, spacecraft, propagator.forces(sized[0]), now, policy.preparation_s)
    ledger = ledger.locked_until(contacts.fixed_until(now)) if contacts.limited else ledger
    threats, warnings = [], [*(orbit.warnings if orbit else ()), *contacts.warnings]
    events = event_hypotheses(sized, primary, ledger, propagator, policy.believe, orbit)
    for event in events:
        if (last := max((each.message for each in event.hypotheses), key=lambda each: each.tca)).tca <= now:
            text = f"{last.file or last.secondary.label} is left out: its TCA, {last.tca}, is past."
            warnings.append(note("past-event", text))
        else:
            threat = threat_of(event, ledger, policy, pc_method, now, spacecraft, contacts)
            threats.append(replace(threat, coordination=coordination_of(threat, ledger, policy, spacecraft)))
            warnings += _labelled(threat.warnings, threat, len(events))
    if not threats:
        raise InputError("by the newest messages every TCA is past", fix=_ask_for_now())
    decision = Decision(
        verdict="no_action",
        reasons=(),
        now=now,
        policy=policy,
        threats=tuple(threats),
        committed=ledger.pending,
        locked=ledger.locked,
        replay=replay,
    )
    if cannot_move(spacecraft, policy):
        decision, lead = _monitored(decision), None
    else:
        traffic = ephemerides if isinstance(ephemerides, Traffic) else Traffic.of(ephemerides, ours, spacecraft, hbr_m)
        planner = OptionPlanner(
            threats=threats,
            aimed=threats,
            policy=policy,
            propagator=propagator,
            pc_method=pc_method,
            now=now,
            ledger=ledger,
            catalog=catalog,
            ephemeris=ephemeris,
            contacts=contacts,
            traffic=traffic,
        )
        decision, lead = _planned(decision, planner, orbit)
        warnings += planner.warnings
    first = [text for each in decision.threats for text in _labelled(_on_who_moves(each, decision), each, len(events))]
    warnings = [
        *first,
        *warnings,
        *_burn_warnings(decision, warnings, screened=catalog is not None, limited=contacts.limited),
    ]
    return replace(decision, reasons=tuple(reasons.explain(decision, lead)), warnings=tuple(dict.fromkeys(warnings)))


def _monitored(decision: Decision) -> Decision:
    """Watch each event that is not clear. There is nothing to decide, and so no deadline."""

    def watched(threat: Threat) -> Threat:
        verdict: Verdict = "no_action" if threat.level == "clear" or threat.holding_still else "watch"
        return replace(threat, verdict=verdict, decide_by=None, advice=monitoring_advice(threat, decision.policy))

    threats = tuple(map(watched, decision.threats))
    verdict: Verdict = "watch" if any(each.verdict == "watch" for each in threats) else "no_action"
    return replace(decision, verdict=verdict, threats=threats, monitor_only=True)


def _planned(decision: Decision, planner: OptionPlanner, orbit: OwnOrbit | None) -> tuple[Decision, Threat | None]:
    """Settle the agreements, and plan if an event needs that. Also return the event that sets the timetable."""
    now, ledger, craft = planner.now, planner.ledger, planner.propagator.spacecraft
    threats = [
        with_last_chance(each, last_chance(planner, each, checked=_negotiable(each)), now)
        if each.coordination
        else each
        for each in decision.threats
    ]
    decision, lead = replace(decision, threats=tuple(threats)), _lead(threats)
    if lead is None:
        return decision, None
    if lead.level != "act" and (ledger.pending or ledger.displaced_by(now)):  # The burns already suffice.
        return replace(decision, verdict="watch", decide_by=lead.decide_by), lead
    # A plan for another event leaves those of other operators to them. A fallback covers them all.
    planner.threats = [
        replace(each, holding_still=True) if each.waiting and not lead.waiting else each for each in threats
    ]
    aimed = (one for one in planner.threats if one is lead or one.level == "act" or not one.message.from_element_sets)
    planner.aimed = list(aimed)
    planner.traffic = with_own_trajectory(planner.traffic, orbit, ledger, craft, planner.catalog)
    try:
        station = station_request(orbit, craft, planner.policy, now, planner.contacts)
        planner.routine = routine_for(ledger, threats[-1].conjunction, now, station)
    except InputError as error:
        text = f"The options leave its station aside, because {error.problem}."
        planner.warnings.append(danger("no-station-plan", text))
    return with_options(decision, planner, lead), lead


def _negotiable(threat: Threat) -> bool:
    """Tell whether an event calls for a burn that another operator could fly."""
    found, able = threat.coordination, may_manoeuvre(threat.message.secondary)
    return bool(found and threat.level == "act" and (able or found.operator or found.source))


def _on_who_moves(threat: Threat, decision: Decision) -> Iterator[str]:
    found, policy = threat.coordination, decision.policy
    moving = any(each.start < threat.message.tca for each in decision.plan.changes) if decision.plan else False
    yield from agreement_warnings(threat, policy, moving=moving, monitored=decision.monitor_only)
    undecided = found and (found.mover == "open" or (found.mover == "them" and threat.verdict == "manoeuvre"))
    if undecided and threat.level == "act" and may_manoeuvre(threat.message.secondary) and not decision.monitor_only:
        yield from both_dodging_warning(threat, decision.plan, policy)


def _labelled(warnings: Iterable[str], threat: Threat, events: int) -> list[str]:
    """Put the other object's name before each warning, if the decision covers several events."""
    return [advisory(text).about(threat.message.secondary.label) if events > 1 else text for text in warnings]


def _burn_warnings(decision: Decision, given: Sequence[str], *, screened: bool, limited: bool) -> Iterator[str]:
    if decision.plan is None:
        attempt = decision.vain_effort.warnings if decision.vain_effort else ()
        yield from (text for text in attempt if advisory(text).code in ("other-object", "default-space-weather"))
        avoiding = [burn for burn in decision.committed if burn.purpose == "avoid" and not burn.for_station]
        if avoiding and all(
            each.level == "clear" and each.trusted and each.base_pc < decision.policy.watch_pc
            for each in decision.threats
        ):
            text = f"These events no longer need the burn committed for {avoiding[0].start.iso(0)}"
            passes = " That needs a pass before it." * limited
            yield note("burn-not-needed", f"{text}, so it could be cancelled.{passes}")
        return
    known = {advisory(text).bare for text in given}
    yield from (text for text in decision.plan.warnings if advisory(text).bare not in known)
    if (ours := decision.threats[0].conjunction.primary).maneuverable is False and decision.plan.burns:
        yield caution("cannot-manoeuvre", f"The message says that {ours.label} cannot manoeuvre.")
    if not screened:
        what = "the catalogue" if decision.plan.rescreening else "other objects"
        text = f"The manoeuvre has not been screened against {what}. Give a catalogue to do that."
        yield caution("not-screened", text)


def _ask_for_now() -> str:
    return f"Give the time of the decision with {argument('now')}"


def _present(conjunctions: Sequence[Conjunction], now: Epoch, data: Ephemeris | None) -> tuple[Epoch, bool]:
    """Return the time of the decision, and whether it is a replay because every TCA is past."""
    last = conjunctions[-1]
    if last.tca > now:
        return now, False
    created = replay_time(conjunctions, data) or last.tca
    if created >= last.tca:
        problem = "TCA is past, and the message has no creation date before it to replay from"
        raise InputError(problem, source=last.file, fix=_ask_for_now())
    return created, True


def _lead(threats: Sequence[Threat]) -> Threat | None:
    """Return the event that sets the timetable: the earliest to act on now, or later, to wait for, or to watch."""

    def rank(each: Threat) -> tuple[bool, bool, bool, bool]:
        watched = each.level != "act"
        return watched, watched and each.conjunction.from_element_sets, each.waiting, each.verdict != "manoeuvre"

    return min((each for each in threats if each.verdict != "no_action"), key=rank, default=None)
