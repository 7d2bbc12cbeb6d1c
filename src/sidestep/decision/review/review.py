"""Review a manoeuvre from orbit data taken after it."""

from collections.abc import Sequence
from dataclasses import replace

from sidestep.decision.policy import Policy
from sidestep.decision.review.drag_arcs import with_arcs, with_drag_burns
from sidestep.decision.review.executed import ExecutedBurns, estimates_of, not_covered
from sidestep.decision.review.findings import Firing, Review, replaceable
from sidestep.decision.review.measure import measure
from sidestep.decision.review.measurement import Measured, size_m_s
from sidestep.decision.review.returns import as_it_now_is, with_return
from sidestep.decision.review.risks import risk_now
from sidestep.decision.review.sources import Orbit, caveat_of, one_orbit, tracked_until
from sidestep.decision.review.warnings import review_warnings
from sidestep.errors import InputError
from sidestep.model.advisory import has_code, note
from sidestep.model.manoeuvres.plan import Plan, ReturnTo
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.model.objects.ephemeris import Ephemeris
from sidestep.model.times import Time, epoch_or_now
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.trajectory.forces import forces_for

_OLD_DATA_S = 30 * DAY_S


def review(
    plan: Plan,
    orbit: Orbit | Sequence[Orbit],
    *,
    reference: Ephemeris | None = None,
    policy: Policy | None = None,
    return_to: ReturnTo | None = None,
    now: Time | None = None,
    dynamics: DynamicsName = "full",
    space_weather: SpaceWeather | None = None,
) -> Review:
    """Measure each firing of a plan, and give the risk now, the propellant used, and a return if one is needed.

    `orbit` is one or more ephemerides, a single state or a new message, from tracking after the burn. `reference` is a
    prediction without the burns. `return_to` defaults to the plan's return, and without one to the policy's.
    """
    policy = policy or Policy()
    if not (plan.actions and plan.conjunctions):
        raise InputError("the plan has no burns to review", fix="Give the plan that was flown")
    orbit = one_orbit(orbit, plan)
    known, warnings = tracked_until(orbit), [*orbit.warnings, *(reference.warnings if reference else ())]
    if now is None and (plan.replay or Epoch.now() - known > _OLD_DATA_S):
        now = known
        warnings.append(note("replay", f"This is a replay: the present is taken as {now}, the time of the orbit data."))
    now = epoch_or_now(now)
    made_in, plan = plan, _as_reviewed(plan, dynamics, space_weather)
    forces = [plan.forces, *([made_in.forces] if made_in.dynamics != dynamics and not made_in.forces.realistic else [])]
    measured = measure(plan, orbit, min(known, now), reference, forces)
    estimates = estimates_of(measured.parts)
    own = [(firing, each) for firing, each in estimates if firing.planned and firing.planned[0] in plan.burns]
    determined = all(firing.status != "undetermined" for firing, _ in own)
    performance, sigma = _performance(own)
    # Only firings that were flown say anything of the thruster.
    share = performance if determined and any(firing.measured for firing, _ in own) else 1.0
    later = not_covered(plan, estimates)
    others = [burn for each in later for burn in each.planned if not replaceable(burn, plan, now)]
    explained = all(part.explains for part in measured.parts)
    executed = ExecutedBurns(
        estimates=[(one, each) for one, each in estimates if not set(one.planned) & set(plan.displaced_by)],
        uncovered=[burn if burn in plan.fixed_burns else scaled([burn], share)[0] for burn in others],
        last=measured.last,
        caveat="" if explained else "the burns do not explain the orbit data",
    )
    # A weak burn is booked in full: the orbit does not tell less flow from a lower Isp.
    spent_m_s = sum(max(size_m_s(one.planned), size_m_s(one.measured)) for one, _ in own)
    spent_m_s += max(share, 1.0) * size_m_s(burn for burn in others if burn.start < now and burn in plan.burns)
    craft = plan.spacecraft
    used_kg = craft.propellant_for_kg(spent_m_s) if craft and made_in.burns else None
    partial = "the message may include only part of the burn" * has_code(measured.warnings, "partly-tracked")
    found = Review(
        plan=made_in,
        now=now,
        planned=tuple(burn for _, each in own for burn in each.planned),
        achieved=tuple(burn for _, each in own for burn in each.burns),
        performance=performance,
        performance_sigma=sigma,
        determined=determined,
        reference="; and against ".join(part.reference for part in measured.parts if part.reference) or "nothing",
        risks=tuple(risk_now(plan, each, orbit, executed, caveat_of(orbit) or partial, policy) for each in plan.given),
        propellant_kg=used_kg,
        propellant_left_kg=as_it_now_is(craft, used_kg or 0.0, 1.0).propellant_kg if craft else None,
        return_to=return_to or (plan.homecoming.to if plan.homecoming else policy.return_to),
        firings=tuple(sorted([*(firing for firing, _ in estimates), *later], key=lambda firing: firing.start)),
        from_tracking=not caveat_of(orbit),
        dynamics=dynamics,
        residuals=measured.residuals,
    )
    found = replace(found, warnings=(*warnings, *measured.warnings, *review_warnings(found, measured.parts)))
    if plan.burns[0].purpose == "avoid" or plan.displaced_by:
        found = with_return(found, plan, executed, share if made_in.burns else 1.0, policy)
    firings = (replace(one, planned=with_arcs(one.planned), measured=with_arcs(one.measured)) for one in found.firings)
    return replace(found, planned=with_arcs(found.planned), achieved=with_arcs(found.achieved), firings=tuple(firings))


def _as_reviewed(plan: Plan, dynamics: DynamicsName, weather: SpaceWeather | None) -> Plan:
    """Restate the plan in the review's forces, with drag arcs as burns and the operator's burns marked as such."""
    ours = (each.before.primary for each in plan.conjunctions)
    forces = forces_for(dynamics, plan.spacecraft, ours, weather or plan.forces.weather)
    fixed = tuple(replace(burn, purpose="station-keeping") for burn in plan.fixed_burns)
    full = forces if forces.realistic else None
    return with_drag_burns(replace(plan, dynamics=dynamics, full=full, fixed_burns=fixed))


def _performance(own: Sequence[tuple[Firing, Measured]]) -> tuple[float, float]:
    """Return achieved over planned delta-v, and its sigma, leaving out skipped firings unless all were skipped."""
    counted = [pair for pair in own if pair[0].status != "not_flown"] or own
    planned_m_s = sum(size_m_s(each.planned) for _, each in counted)
    achieved_m_s = sum(size_m_s(firing.measured) or each.size_m_s for firing, each in counted)
    return float(achieved_m_s / planned_m_s), sum(each.sigma_m_s for _, each in counted) / planned_m_s
