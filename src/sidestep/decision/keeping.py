"""Station-keeping under a policy: which burns may still change, and which events they must not endanger."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sidestep.decision.policy import Policy
from sidestep.estimation.own_orbit import OwnOrbit
from sidestep.model.advisory import caution
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.ledger import Ledger, among, burns_of
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station_plan import StationPlan
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.hypotheses.events import event_hypotheses
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.station.planner import plan_station
from sidestep.planning.station.request import StationRequest
from sidestep.risk.estimate import estimate_pc
from sidestep.trajectory.mean_elements import MeanElements

HORIZON_DAYS = 14.0
_NO_WORSE = 1.05  # The factor by which burns may raise a probability that is above the target already.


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

    def plan(self, days: float = HORIZON_DAYS, offered: Sequence[Burn] = ()) -> StationPlan:
        """Plan the coming days. Burns `offered` earlier, in place of the committed ones, stay if they serve."""
        assert self.orbit.estimate
        ready, open_ = self.now + self.policy.preparation_s, self._open
        usable = offered and offered[0].start >= ready and self._hazard(offered) is None
        real = burns_of(each for each in self.ledger.manoeuvres if each.real)
        request = StationRequest(
            estimate=self.orbit.estimate,
            spacecraft=self.spacecraft,
            now=self.now,
            earliest=max([ready, *(each.end for each in self.ledger.pending)]),
            stop=self.now + days * DAY_S,
            firm_until=self.now + self.policy.keep_lead_s,
            fixed=[
                *(each for each in real if each not in open_),
                *(each for each in self.seen if not among(each, real)),
            ],
            standing=offered if usable else open_,
            reserve_propellant_kg=self.policy.reserve_propellant_kg,
            no_eclipse=self.policy.no_eclipse,
            hazard=self._hazard,
        )
        plan = plan_station(request, self.satellite, self.past)
        kept = (each for each in self.ledger.manoeuvres if each.state == "committed" and each.sidesteps_own)
        unjudged = {each.secondary.label: None for each in self.messages if each.hbr_m is None}
        text = f"The burns are not checked against {', '.join(unjudged)}, whose messages give no hard-body radius."
        return replace(
            plan,
            kept=tuple(each for each in burns_of(kept) if each not in open_),
            committed=open_,
            warnings=(*plan.warnings, *[caution("events-not-weighed", text)] * bool(unjudged and plan.actions)),
        )

    @cached_property
    def _open(self) -> tuple[Burn, ...]:
        """The committed station-keeping burns that there is still time to withdraw."""
        committed = (each for each in self.ledger.manoeuvres if each.state == "committed" and each.for_station)
        return burns_of(each for each in committed if each.start >= self.now + self.policy.preparation_s)

    @cached_property
    def _propagator(self) -> Propagator:
        assert self.orbit.estimate
        return Propagator(self.spacecraft, "full", self.orbit.estimate.forces.weather)

    @cached_property
    def _limits(self) -> list[tuple[Conjunction, float]]:
        """Each version of each event, with the highest probability that station-keeping may leave it at."""
        if not (messages := [each for each in self.messages if each.hbr_m]):
            return []
        events = event_hypotheses(messages, None, self.ledger, self._propagator, self.policy.believe, self.orbit)
        versions = (each.flown for event in events for each in event.hypotheses if each.flown.tca > self.now)
        return [(each, max(self.policy.target_pc, _NO_WORSE * self._pc(each))) for each in versions]

    def _pc(self, conjunction: Conjunction) -> float:
        return estimate_pc(conjunction).to_act_on(self.policy.drag_error)

    def _hazard(self, burns: Sequence[Burn]) -> Epoch | None:
        """Return the first TCA that these burns, in place of the committed ones, make too risky."""
        for event, most_pc in self._limits:
            included, wanted = (tuple(burn for burn in each if burn.start < event.tca) for each in (self._open, burns))
            if included != wanted and self._pc(self._propagator.exchanging(event, included, wanted)) > most_pc:
                return event.tca
        return None
