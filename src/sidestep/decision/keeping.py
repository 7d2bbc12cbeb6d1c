"""Station-keeping under a policy: which burns may still change, and what they must not endanger."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sidestep.decision.policy import Policy
from sidestep.estimation.own_orbit import OwnOrbit
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.goals import Limits, TargetPc
from sidestep.model.manoeuvres.ledger import Ledger, among, burns_of
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.model.objects.catalog import Catalog
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.events import event_hypotheses
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.problem.sigma_range import worst_in_plane
from sidestep.planning.problem.traffic import Traffic
from sidestep.planning.station.planner import best_sequence, station_plan
from sidestep.planning.station.request import StationRequest
from sidestep.risk.estimate import estimate_pc
from sidestep.trajectory.mean_elements import MeanElements

HORIZON_DAYS = 14.0
_NO_WORSE = 1.05  # The factor by which burns may raise a probability that is above its limit already.


def station_request(
    orbit: OwnOrbit | None, craft: Spacecraft | None, policy: Policy, now: Epoch
) -> StationRequest | None:
    """Return the request for a station's plan, as yet without burns; None without a station and usable orbit data."""
    if not (craft and craft.station and orbit and orbit.estimate):
        return None
    return StationRequest(
        estimate=orbit.estimate,
        spacecraft=craft,
        now=now,
        earliest=now + policy.preparation_s,
        stop=now + HORIZON_DAYS * DAY_S,
        firm_until=now + policy.keep_lead_s,
        reserve_propellant_kg=policy.reserve_propellant_kg,
        no_eclipse=policy.no_eclipse,
    )


@dataclass(frozen=True, kw_only=True)
class StationKeeper:
    """Plans for one satellite. `messages` are about its coming events, and have their radii."""

    satellite: SpaceObject
    orbit: OwnOrbit
    past: MeanElements
    spacecraft: Spacecraft
    ledger: Ledger
    messages: Sequence[Conjunction]
    policy: Policy
    now: Epoch
    seen: Sequence[Burn] = ()
    """Burns in the orbit data that the ledger may lack. The thruster rests after them."""
    catalog: Catalog | None = None
    traffic: Traffic | None = None

    def plan(self, days: float = HORIZON_DAYS, offered: Sequence[Burn] = ()) -> StationPlan:
        """Plan the coming days. Burns `offered` earlier, in place of the committed ones, stay if they serve."""
        request, open_ = station_request(self.orbit, self.spacecraft, self.policy, self.now), self._open
        assert request
        usable = offered and offered[0].start >= request.earliest and self._hazard(offered) is None
        real = burns_of(each for each in self.ledger.manoeuvres if each.real)
        joint = [each for each in self.ledger.manoeuvres if each.state == "committed" and each.joint]
        request = replace(
            request,
            earliest=max([request.earliest, *(each.end for each in self.ledger.pending)]),
            stop=self.now + days * DAY_S,
            fixed=[
                *(each for each in real if each not in open_),
                *(each for each in self.seen if not among(each, real)),
            ],
            standing=offered if usable else open_,
            for_safety=bool(joint or self.spacecraft.required_station.min_separation_km),
            settled=any(each.made and each.made >= request.estimate.epoch for each in joint),
            hazard=self._hazard,
        )
        made, warnings = best_sequence(request), list[str]()
        if self.catalog is not None or self.traffic:
            from sidestep.planning.joint.screening import screened_sequence  # Screening is slow to import.

            made, warnings = screened_sequence(made, open_, self._plan_request(), self.satellite)
        plan = station_plan(made, self.satellite, self.past)
        kept = (each for each in self.ledger.manoeuvres if each.state == "committed" and each.sidesteps_own)
        unjudged = {each.secondary.label: None for each in self.messages if each.hbr_m is None}
        text = f"The burns are not checked against {', '.join(unjudged)}, whose messages give no hard-body radius."
        warnings += [caution("events-not-weighed", text)] * bool(unjudged and plan.actions)
        return replace(
            plan,
            kept=tuple(each for each in burns_of(kept) if each not in open_),
            committed=open_,
            warnings=(*plan.warnings, *warnings),
        )

    def _plan_request(self) -> PlanRequest:
        """Return the request for a change of the plan that keeps every known event under its limit."""
        return PlanRequest(
            goal=TargetPc(self.policy.target_pc),
            goals={event: TargetPc(min(most_pc, 0.5)) for event, most_pc, _ in self._limits},
            drag_error=self.policy.drag_error,
            limits=Limits(no_eclipse=self.policy.no_eclipse),
            catalog=self.catalog,
            traffic=self.traffic,
            **vars(self._propagator),
        )

    @cached_property
    def _open(self) -> tuple[Burn, ...]:
        """The committed station-keeping burns that there is still time to withdraw."""
        committed = (each for each in self.ledger.manoeuvres if each.changeable and each.for_station)
        return burns_of(each for each in committed if each.start >= self.now + self.policy.preparation_s)

    @cached_property
    def _propagator(self) -> Propagator:
        assert self.orbit.estimate
        return Propagator(self.spacecraft, "full", self.orbit.estimate.forces.weather)

    @cached_property
    def _limits(self) -> list[tuple[Conjunction, float, float]]:
        """Each version of each event, with the highest probability that station-keeping may leave it at.

        The second limit is for the worst sigmas in the policy's range.
        """
        if not (messages := [each for each in self.messages if each.hbr_m]):
            return []
        events = event_hypotheses(messages, None, self.ledger, self._propagator, self.policy.believe, self.orbit)
        versions = (each.flown for event in events for each in event.hypotheses if each.flown.tca > self.now)
        limits = self.policy.target_pc, self.policy.highest_pc
        found = ((each, self._pcs(each, each)) for each in versions)
        return [
            (each, max(limits[0], _NO_WORSE * pc), max(limits[1], _NO_WORSE * worst)) for each, (pc, worst) in found
        ]

    def _pcs(self, after: Conjunction, before: Conjunction) -> tuple[float, float]:
        worst = worst_in_plane(after, before, self.policy.sigma_range)[0]
        return estimate_pc(after).to_act_on(self.policy.drag_error), worst

    def _hazard(self, burns: Sequence[Burn]) -> Epoch | None:
        """Return the first TCA that these burns, in place of the committed ones, make too risky."""
        for event, *most_pcs in self._limits:
            included, wanted = (tuple(burn for burn in each if burn.start < event.tca) for each in (self._open, burns))
            if included != wanted:
                pcs = self._pcs(self._propagator.exchanging(event, included, wanted), event)
                if pcs[0] > most_pcs[0] or pcs[1] > most_pcs[1]:
                    return event.tca
        return None
