"""Decide what a satellite should do about its coming conjunctions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sidestep.decision import reasons
from sidestep.decision.decision import LEAST_NOTICE_S, Decision, Option, Threat, Verdict
from sidestep.decision.keeping import station_request
from sidestep.decision.options import OptionPlanner
from sidestep.decision.policy import Policy, with_policy_radius
from sidestep.decision.ranking import Ranking, rank
from sidestep.decision.threats import threat_of
from sidestep.decision.timetable import starts, with_deadline
from sidestep.decision.who_moves import coordination, may_manoeuvre
from sidestep.errors import InputError, argument
from sidestep.estimation.own_orbit import OwnOrbit
from sidestep.model.advisory import advisory, caution, danger, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import seen_from
from sidestep.model.conjunctions.sizes import Sizes
from sidestep.model.manoeuvres.changes import lacking
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.objects.catalog import Catalog
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.times import Time, epoch_or_now
from sidestep.model.wording import duration_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.events import event_hypotheses, orbit_of, replay_time
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.joint.routine import routine_for
from sidestep.planning.problem.traffic import Traffic, with_own_trajectory

_LONGEST_LEAD_S = 7 * DAY_S
_MOST_RESCREENINGS = 6
_MUCH_SAFER = 2.0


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
    threats, warnings = [], list(orbit.warnings if orbit else ())
    events = event_hypotheses(sized, primary, ledger, propagator, policy.believe, orbit)
    for event in events:
        if (last := max((each.message for each in event.hypotheses), key=lambda each: each.tca)).tca <= now:
            text = f"{last.file or last.secondary.label} is left out: its TCA, {last.tca}, is past."
            warnings.append(note("past-event", text))
        else:
            threats.append(threat := threat_of(event, ledger, policy, pc_method, now, spacecraft))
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
        replay=replay,
    )
    lead = _lead(threats)
    traffic = ephemerides if isinstance(ephemerides, Traffic) else Traffic.of(ephemerides, ours, spacecraft, hbr_m)
    if lead and lead.level != "act" and (ledger.pending or ledger.displaced_by(now)):  # The burns already suffice.
        decision = replace(decision, verdict="watch", decide_by=lead.decide_by)
    elif lead:
        planner = OptionPlanner(
            threats=threats,
            aimed=[one for one in threats if one is lead or one.level == "act" or not one.message.from_element_sets],
            policy=policy,
            propagator=propagator,
            pc_method=pc_method,
            now=now,
            ledger=ledger,
            catalog=catalog,
            ephemeris=ephemeris,
            traffic=with_own_trajectory(traffic, orbit, ledger, spacecraft, catalog),
        )
        try:
            station = station_request(orbit, spacecraft, policy, now)
            planner.routine = routine_for(ledger, threats[-1].conjunction, now, station)
        except InputError as error:
            warnings.append(danger("no-station-plan", f"The options leave its station aside, because {error.problem}."))
        decision = _with_options(decision, planner, lead)
        warnings += planner.warnings
    first = [
        text
        for each in threats
        if each.level == "act" and may_manoeuvre(each) and each.message.secondary.identity not in ledger.fleet
        for text in _labelled(coordination(each, decision.plan, policy), each, len(events))
    ]
    warnings = [*first, *warnings, *_burn_warnings(decision, warnings, screened=catalog is not None)]
    return replace(decision, reasons=tuple(reasons.explain(decision, lead)), warnings=tuple(dict.fromkeys(warnings)))


def _labelled(warnings: Iterable[str], threat: Threat, events: int) -> list[str]:
    """Put the other object's name before each warning, if the decision covers several events."""
    return [advisory(text).about(threat.message.secondary.label) if events > 1 else text for text in warnings]


def _burn_warnings(decision: Decision, given: Sequence[str], *, screened: bool) -> Iterator[str]:
    if decision.plan is None:
        attempt = decision.vain_effort.warnings if decision.vain_effort else ()
        yield from (text for text in attempt if advisory(text).code in ("other-object", "default-space-weather"))
        avoiding = [burn for burn in decision.committed if burn.purpose == "avoid" and not burn.for_station]
        if avoiding and all(
            each.level == "clear" and each.trusted and each.base_pc < decision.policy.watch_pc
            for each in decision.threats
        ):
            text = f"These events no longer need the burn committed for {avoiding[0].start.iso(0)}"
            yield note("burn-not-needed", f"{text}, so it could be cancelled.")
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
    """Return the event that sets the timetable: the earliest to act on, or else the earliest to watch."""
    open_ = [each for each in threats if each.verdict != "no_action"]
    return min(open_, key=lambda each: (each.level != "act") * (1 + each.conjunction.from_element_sets), default=None)


def _with_options(decision: Decision, planner: OptionPlanner, lead: Threat) -> Decision:
    """Plan and rank the options, and settle the verdict, the deadline and the plan."""
    notice_s = lead.conjunction.tca - planner.now
    least_s = min(LEAST_NOTICE_S, notice_s / 2)
    first = max(planner.now + max(planner.policy.preparation_s, least_s), lead.conjunction.tca - _LONGEST_LEAD_S)
    decision = with_deadline(decision, planner, lead, first)
    decide_by = decision.decide_by
    options = planner.options(starts(lead.conjunction, first, decide_by and decide_by + planner.policy.preparation_s))
    shortened_s = max(min(planner.policy.preparation_s, notice_s) / 4, least_s)
    for start in (
        sorted({planner.now + shortened_s, planner.now + least_s}, reverse=True) if lead.level == "act" else ()
    ):
        if all(each.refusal for each in options) and first > start > lead.conjunction.tca - _LONGEST_LEAD_S:
            options += planner.options([start])[1:]
    ranking = rank(options, planner.policy)
    verdict: Verdict = "watch" if decide_by else "manoeuvre"
    if lead.level == "act" and (planner.catalog is not None or planner.traffic):
        ranking = _rescreened(planner, options)
    chosen = next(iter(ranking.options or ranking.refused))
    if not ranking.options and planner.ledger.pending:  # A committed best effort gives way only to a much better one.
        committed = next(each for each in ranking.refused if each.plan is None)
        if chosen.pc > committed.pc / _MUCH_SAFER:
            chosen = committed
            ranking = ranking._replace(refused=(committed, *(each for each in ranking.refused if each.plan)))
    if verdict == "manoeuvre" and ranking.options and chosen.plan is None:
        verdict = "no_action"
    plan = chosen.plan if verdict == "manoeuvre" else None
    planner.warnings += _notice_warnings(plan, planner) if plan and plan.changes else ()

    def settled(threat: Threat) -> Threat:
        shares_it = threat is lead or (threat.level == "act" and verdict == "manoeuvre" and not threat.holding_still)
        return replace(threat, verdict=verdict, decide_by=decide_by) if shares_it else threat

    return replace(
        decision,
        verdict=verdict,
        threats=tuple(map(settled, decision.threats)),
        plan=plan and replace(plan, replay=decision.replay),
        vain_effort=planner.vain_effort if verdict == "manoeuvre" and plan is None else None,
        acceptable=verdict != "manoeuvre" or bool(ranking.options),
        **ranking._asdict(),
    )


def _notice_warnings(plan: Plan, planner: OptionPlanner) -> Iterator[str]:
    returning = planner.policy.return_to != "none" and not planner.on_station
    if plan.pauses:
        text = "No burn fits beside the thrust that you have committed, so this plan pauses that thrust instead."
        yield caution("pauses-thrust", f"{text} The delta-v that is left out is not made up.")
    elif plan.status == "planned" and plan.actions and returning and not (plan.return_result or plan.joint):
        yield caution(
            "no-return", "No safe plan within the limits also returns to the mission orbit, so this one does not."
        )
    changed = (*plan.actions, *lacking(plan.withdrawn, planner.ledger.pending))
    if changed and min(map(plan.begins, changed)) < planner.now + planner.policy.preparation_s - 1e-3:
        text = "The first burn comes sooner than the policy's preparation time: no later one will do."
        yield caution("short-preparation", text)
    tcas = [each.conjunction.tca for each in planner.threats if each.level == "act"]
    leads_s = [tca - burn.end for tca in tcas for burn in plan.burns if burn.start < tca and burn.purpose == "avoid"]
    if leads_s and min(leads_s) < 3600 * planner.policy.last_burn_lead_h - 1.0:
        text = f"Only {duration_text(max(min(leads_s), 0))} is left after the last avoidance burn"
        yield caution("no-time-to-retry", f"{text} to see that it worked, and to try again.")


def _rescreened(planner: OptionPlanner, options: list[Option]) -> Ranking:
    """Re-screen the best option that is not screened yet and rank again, until every option on offer is screened."""
    screened: list[Option] = []
    for _ in range(_MOST_RESCREENINGS):
        ranking = rank(screened + options, planner.policy)
        offered = (each for each in ranking.options or ranking.refused[:1] if each.plan)
        if (leader := next((a for a in offered if not any(a.plan is b.plan for b in screened)), None)) is None:
            return ranking
        screened.append(planner.rescreened(leader))
        options = [each for each in options if each.plan is not leader.plan]
    return rank(screened + [each for each in options if each.plan is None], planner.policy)
