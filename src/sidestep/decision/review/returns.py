"""Decides whether the satellite needs a return after its burns, and plans it with the measured thruster."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.decision.options import policy_limits
from sidestep.decision.policy import Policy
from sidestep.decision.review.drag_arcs import with_arcs
from sidestep.decision.review.executed import ExecutedBurns
from sidestep.decision.review.findings import Review
from sidestep.decision.review.risks import verified, with_others
from sidestep.errors import SidestepError
from sidestep.model.advisory import caution
from sidestep.model.manoeuvres.plan import Burn, Plan
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.planning.plan import plan_return
from sidestep.trajectory.burn_table import displacement, without_burns

_LEAST_USABLE = 0.2  # The least thruster performance with which a return is planned.


def with_return(found: Review, plan: Plan, executed: ExecutedBurns, share: float, policy: Policy) -> Review:
    """Add the offsets from orbit and slot, and a return if needed. `share` is the thruster's performance."""
    last, earlier = max(found.risks, key=lambda risk: risk.before.tca), with_arcs(plan.displaced_by)
    lacking = executed.after(last.before.primary.last_observation).burns()
    message, others, burns = with_others(plan, last.before, lacking, plan.fixed_burns)
    earliest = max(found.now + policy.preparation_s, message.tca + 60.0, *(burn.end for burn in burns))
    original_m = without_burns(message.primary.state_m, message.tca, earlier, plan.spacecraft, plan.forces.coarse)
    orbit_m, slot_m = _offsets_m(plan, original_m, message.tca, [*earlier, *burns], earliest)
    off_slot = found.return_to == "slot" and slot_m > policy.slot_tolerance_m
    needed = found.return_to != "none" and (orbit_m > policy.orbit_tolerance_m or off_slot)
    found = replace(found, orbit_offset_m=orbit_m, slot_offset_m=slot_m)
    if needed or plan.burns[0].purpose == "avoid":
        found = replace(found, come_back_needed=needed)
    if not needed:
        return found
    if share < _LEAST_USABLE:
        return _warned(found, caution("no-come-back", "The thruster delivered too little to plan a return with."))
    if craft := plan.spacecraft:
        to_come = (burn for burn in with_arcs(executed.uncovered) if burn.start >= found.now)
        to_come_m_s = sum(burn.delta_v_m_s for burn in to_come) / min(share, 1.0)
        craft = as_it_now_is(craft, (found.propellant_kg or 0.0) + craft.propellant_for_kg(to_come_m_s), share)
    try:
        back = plan_return(
            message,
            burns,
            return_to=found.return_to,
            earliest=earliest,
            spacecraft=craft,
            limits=policy_limits(policy, craft),
            dynamics=plan.dynamics,
            space_weather=plan.forces.weather,
            displaced_by=earlier,
            fixed_burns=others,
        )
    except SidestepError as error:
        return _warned(found, caution("no-come-back", f"The return could not be planned: {error}"))
    # With the conjunction as it now stands, this plan can be reviewed in its turn.
    outcomes = (verified(replace(plan, spacecraft=craft), last.after, back.actions, others),)
    back = replace(back, conjunctions=outcomes, goal=plan.goal, replay=plan.replay, displaced_by=(*earlier, *burns))
    unscreened = caution("not-screened", "The return has not been screened against other objects.")
    return _warned(replace(found, come_back=back), *back.warnings, unscreened)


def _warned(found: Review, *texts: str) -> Review:
    return replace(found, warnings=(*found.warnings, *texts))


def _offsets_m(plan: Plan, state_m: Array, epoch: Epoch, burns: Sequence[Burn], start: Epoch) -> tuple[float, float]:
    """Return the largest offset from the original orbit in one revolution, and from the slot within a day."""
    forces = plan.forces.coarse.at(epoch)
    revolution_s = period_s(state_m)
    times_s = start - epoch + np.append(np.linspace(0, revolution_s, 33), max(DAY_S, revolution_s))
    undisturbed = forces.coast(state_m, 0.0, times_s)
    moved = displacement(state_m, epoch, burns, times_s, plan.spacecraft, forces)
    # Measure the offset from the orbit at the undisturbed satellite's nearest point along the track.
    nearest_s, position_m = times_s.copy(), (undisturbed + moved)[:, :3]
    for _ in range(3):
        gap_m = position_m - undisturbed[:, :3]
        nearest_s += np.einsum("ni,ni->n", gap_m, undisturbed[:, 3:]) / (undisturbed[:, 3:] ** 2).sum(axis=1)
        undisturbed = forces.coast(state_m, 0.0, nearest_s)
    across_m = np.einsum("nij,nj->ni", rtn_axes(undisturbed), position_m - undisturbed[:, :3])
    return float(np.linalg.norm(across_m[:-1], axis=1).max()), float(np.linalg.norm(moved[:, :3], axis=1).max())


def as_it_now_is(spacecraft: Spacecraft, used_kg: float, performance: float) -> Spacecraft:
    """Return the spacecraft less the propellant used, with thrust and Isp both scaled by the performance."""
    thruster, left_kg = spacecraft.thruster, spacecraft.propellant_kg
    if thruster is None:
        return spacecraft
    quantum = thruster.impulse_quantum_n_s and thruster.impulse_quantum_n_s * performance
    thrust_n, isp_s = thruster.thrust_n * performance, thruster.isp_s * performance
    thruster = replace(thruster, thrust_n=thrust_n, isp_s=isp_s, impulse_quantum_n_s=quantum)
    left_kg = None if left_kg is None else max(left_kg - used_kg, 0.0)
    return replace(spacecraft, mass_kg=spacecraft.mass_kg - used_kg, propellant_kg=left_kg, thruster=thruster)
