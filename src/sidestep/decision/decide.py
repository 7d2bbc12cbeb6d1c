"""Decide what a satellite should do about its coming conjunctions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sidestep.decision import reasons
from sidestep.decision.decision import LEAST_NOTICE_S, Decision, Option, Threat, Verdict
from sidestep.decision.options import Study
from sidestep.decision.policy import Policy, with_policy_radius
from sidestep.decision.ranking import Ranking, rank
from sidestep.decision.threats import threat_of
from sidestep.decision.timetable import starts, time_to_wait
from sidestep.decision.who_moves import coordination, may_manoeuvre
from sidestep.model.advisory import advisory, caution, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import seen_from
from sidestep.model.conjunctions.sizes import Sizes
from sidestep.model.errors import InputError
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
from sidestep.planning.hypotheses.events import event_hypotheses
from sidestep.planning.hypotheses.propagator import Propagator

_LONGEST_LEAD_S = 7 * DAY_S
_MOST_RESCREENINGS = 3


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
    burns: Iterable[Burn] | Ledger = (),
    now: Time | None = None,
) -> Decision:
    """No action, watch or manoeuvre, for all the conjunctions of one satellite together, with the options ranked.

    The newest message of each series on an event is judged, on the trajectory that will be flown: `burns` that have
    begun are taken as flown, and the others as committed. Where every TCA is past, the decision is a replay as of
    the newest message's creation. With a `catalog`, the plan to fly is re-screened, about `ephemeris` if one is given.
    """
    messages = [conjunctions] if isinstance(conjunctions, Conjunction) else list(conjunctions)
    if not messages:
        raise InputError("there is no conjunction to decide on")
    ours = seen_from(messages[0], primary).primary
    policy = (policy or Policy()).of(ours.id, ours.name)
    now, replay = _present(sorted(messages, key=lambda each: each.tca), epoch_or_now(now))
    ledger, propagator = Ledger.of(burns, now), Propagator(spacecraft, dynamics, space_weather)
    sized = [with_policy_radius(seen_from(message, primary), policy, hbr_m, sizes, spacecraft) for message in messages]
    threats, warnings = [], list[str]()
    events = event_hypotheses(sized, primary, ledger, propagator, policy.believe)
    for account in events:
        if (last := max((each.message for each in account.hypotheses), key=lambda each: each.tca)).tca <= now:
            text = f"{last.file or last.secondary.label} is left out: its TCA, {last.tca}, is past."
            warnings.append(note("past-event", text))
        else:
            threats.append(threat := threat_of(account, ledger, policy, pc_method, now))
            warnings += [
                advisory(text).about(last.secondary.label) if len(events) > 1 else text for text in threat.warnings
            ]
    if not threats:
        raise InputError("by the newest messages every TCA is past", fix="Give the time of the decision with --now")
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
    if lead and lead.level != "act" and (ledger.pending or ledger.displaced_by(now)):  # The burns have done their work.
        decision = replace(decision, verdict="watch", decide_by=lead.decide_by)
    elif lead:
        aimed = [
            each for each in threats if each is lead or each.level == "act" or not each.conjunction.from_element_sets
        ]
        study = Study(
            threats=threats,
            aimed=aimed,
            policy=policy,
            propagator=propagator,
            pc_method=pc_method,
            now=now,
            ledger=ledger,
        )
        decision = _weighed(decision, study, lead, catalog, ephemeris)
        warnings += study.warnings
    first = [
        advisory(text).about(each.message.secondary.label) if len(events) > 1 else text
        for each in threats
        if each.level == "act" and may_manoeuvre(each) and each.message.secondary.identity not in ledger.fleet
        for text in coordination(each, decision.plan, policy)
    ]
    warnings = [*first, *warnings, *_about_the_burns(decision, warnings, screened=catalog is not None)]
    return replace(decision, reasons=tuple(reasons.explain(decision, lead)), warnings=tuple(dict.fromkeys(warnings)))


def _about_the_burns(decision: Decision, told: Sequence[str], *, screened: bool) -> Iterator[str]:
    if decision.plan is None:
        attempt = decision.vain_effort.warnings if decision.vain_effort else ()
        yield from (text for text in attempt if advisory(text).code in ("other-object", "default-space-weather"))
        avoiding = [burn for burn in decision.committed if burn.purpose == "avoid"]
        if avoiding and all(each.trusted and each.base_pc < decision.policy.watch_pc for each in decision.threats):
            text = (
                f"These events no longer need the burn committed for {avoiding[0].start.iso(0)}, so it could be "
                "cancelled."
            )
            yield note("burn-not-needed", text)
        return
    known = {advisory(text).bare for text in told}
    yield from (text for text in decision.plan.warnings if advisory(text).bare not in known)
    if (ours := decision.threats[0].conjunction.primary).maneuverable is False and decision.plan.burns:
        yield caution("cannot-manoeuvre", f"The message says that {ours.label} cannot manoeuvre.")
    if not screened:
        text = "The manoeuvre has not been screened against other objects. Give a catalogue to do that."
        yield caution("not-screened", text)


def _present(conjunctions: Sequence[Conjunction], now: Epoch) -> tuple[Epoch, bool]:
    last = conjunctions[-1]
    if last.tca > now:
        return now, False
    created = max((each.created for each in conjunctions if each.created), default=last.tca)
    if created >= last.tca:
        raise InputError(
            "TCA is past, and the message has no creation date before it to replay from",
            source=last.file,
            fix="Give the time of the decision with --now",
        )
    return created, True


def _lead(threats: Sequence[Threat]) -> Threat | None:
    """The event that sets the timetable: the first to act on; else the first to watch, from precise data if any."""
    open_ = [each for each in threats if each.verdict != "no_action"]
    return min(open_, key=lambda each: (each.level != "act") * (1 + each.conjunction.from_element_sets), default=None)


def _weighed(
    decision: Decision, study: Study, lead: Threat, catalog: Catalog | None, ephemeris: Ephemeris | None
) -> Decision:
    notice_s = lead.conjunction.tca - study.now
    least_s = min(LEAST_NOTICE_S, notice_s / 2)
    first = max(study.now + max(study.policy.preparation_s, least_s), lead.conjunction.tca - _LONGEST_LEAD_S)
    wait = time_to_wait(study, lead, first)
    decide_by = wait.decide_by
    options = study.options(starts(lead.conjunction, first, decide_by and decide_by + study.policy.preparation_s))
    hurried_s = max(min(study.policy.preparation_s, notice_s) / 4, least_s)
    for start in sorted({study.now + hurried_s, study.now + least_s}, reverse=True) if lead.level == "act" else ():
        if all(each.refusal for each in options) and first > start > lead.conjunction.tca - _LONGEST_LEAD_S:
            options += study.options([start])[1:]
    ranking = rank(options, study.policy.weights)
    verdict: Verdict = "watch" if decide_by else "manoeuvre"
    if verdict == "manoeuvre" and catalog is not None:
        ranking = _rescreened(study, options, catalog, ephemeris)
    chosen = next(iter(ranking.options or ranking.refused))
    if verdict == "manoeuvre" and ranking.options and chosen.plan is None:
        verdict = "no_action"
    plan = chosen.plan if verdict == "manoeuvre" else None
    study.warnings += _hurried(plan, study) if plan and plan.actions else ()

    def settled(threat: Threat) -> Threat:
        shares_it = threat is lead or (threat.level == "act" and verdict == "manoeuvre" and not threat.holding_still)
        return replace(threat, verdict=verdict, decide_by=decide_by) if shares_it else threat

    return replace(
        decision,
        verdict=verdict,
        threats=tuple(map(settled, decision.threats)),
        **wait._asdict(),
        plan=plan and replace(plan, replay=decision.replay),
        vain_effort=study.vain_effort if verdict == "manoeuvre" and plan is None else None,
        acceptable=verdict != "manoeuvre" or bool(ranking.options),
        **ranking._asdict(),
    )


def _hurried(plan: Plan, study: Study) -> Iterator[str]:
    if plan.begins(plan.actions[0]) < study.now + study.policy.preparation_s - 1e-3:
        text = "The first burn comes sooner than the policy's preparation time: no later one will do."
        yield caution("short-preparation", text)
    tcas = [each.conjunction.tca for each in study.threats if each.level == "act"]
    leads_s = [tca - burn.end for tca in tcas for burn in plan.burns if burn.start < tca and burn.purpose == "avoid"]
    if leads_s and min(leads_s) < 3600 * study.policy.last_burn_lead_h - 1.0:
        text = (
            f"Only {duration_text(max(min(leads_s), 0))} is left after the last avoidance burn to see that it worked, "
            "and to try again."
        )
        yield caution("no-time-to-retry", text)


def _rescreened(study: Study, options: list[Option], catalog: Catalog, ephemeris: Ephemeris | None) -> Ranking:
    """Screening is slow, so only the leader is screened, until a screened option leads."""
    screened: list[Option] = []
    for _ in range(_MOST_RESCREENINGS):
        ranking = rank(screened + options, study.policy.weights)
        leader = next(iter(ranking.options or ranking.refused))
        if leader.plan is None or any(leader.plan is each.plan for each in screened):
            return ranking
        screened.append(study.rescreened(leader, catalog, ephemeris))
        options = [each for each in options if each.plan is not leader.plan]
    return rank(screened + [each for each in options if each.plan is None], study.policy.weights)
