"""Whether the flown and committed burns end on the mission orbit, and a plan that mends it if they do not."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sidestep.decision.decision import LEAST_NOTICE_S
from sidestep.decision.options import policy_limits
from sidestep.decision.policy import Policy
from sidestep.decision.reasons import binding_limit_text, burns_text
from sidestep.errors import SolverError
from sidestep.model.advisory import caution, danger
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.contacts import NEVER, Contacts, uplink_warnings
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.ledger import Ledger
from sidestep.model.manoeuvres.plan import Plan, ReturnTo
from sidestep.model.objects.catalog import Catalog
from sidestep.model.wording import distance_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch
from sidestep.planning.checked_plan import blank_plan
from sidestep.planning.correction.verify import verify
from sidestep.planning.hypotheses.hypothesis import Hypothesis
from sidestep.planning.hypotheses.propagator import Propagator
from sidestep.planning.plan import plan_for
from sidestep.planning.problem.request import PlanRequest
from sidestep.planning.problem.traffic import Traffic
from sidestep.planning.problem.uplink import with_uplink
from sidestep.risk.estimate import estimate_pc
from sidestep.trajectory.burn_table import without_burns
from sidestep.trajectory.offsets import Offsets, offsets_after

_WINDOWS_S = (DAY_S, 3 * DAY_S, 10 * DAY_S)  # Longer ones are for a weak engine, or one that is busy.
_NO_WORSE = 1.05  # The factor by which a return may raise a probability that is above the watch threshold.


class ReturnFinding(NamedTuple):
    offsets: Offsets
    """Where the flown and committed burns end."""
    needed: bool
    summary: str
    plan: Plan | None = None
    """All that is to be flown in place of the committed burns."""
    due: Epoch | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ReturnPlanner:
    """Checks one satellite's ledger. `hypotheses` are on its coming events, or else on the latest that is past."""

    hypotheses: Sequence[Hypothesis]
    ledger: Ledger
    policy: Policy
    propagator: Propagator
    now: Epoch
    contacts: Contacts
    catalog: Catalog | None = None
    traffic: Traffic | None = None

    def finding(self) -> ReturnFinding:
        """Measure the offsets, and plan a return if they exceed the policy's tolerances."""
        offsets = self._offsets(self.ledger.pending)
        orbit, slot = map(distance_text, offsets)
        where = f"{orbit} from the mission orbit" + f" and {slot} from the slot" * (self._return_to == "slot")
        if self._within(offsets):
            return ReturnFinding(offsets, False, f"The burns end {where}, within the tolerance.")
        problem = f"The flown and committed burns end {where}."
        attempt = None
        for attempt in self._plans():
            if attempt.status != "infeasible" and self._within(self._offsets(attempt.actions)):
                attempt = with_uplink(attempt, self.contacts, self.now)
                due = min(map(attempt.begins, (*attempt.actions, *self.ledger.pending)))
                due = attempt.uplink.start if attempt.uplink else due
                summary = f"{'Return: ' * bool(attempt.actions)}{burns_text(attempt)}. {problem}"
                return ReturnFinding(
                    offsets, True, summary[0].upper() + summary[1:], attempt, due, self._warnings(attempt)
                )
        why = " No contact is known to send one in." if self._earliest == NEVER else binding_limit_text(attempt)
        return ReturnFinding(offsets, True, f"{problem} No return was found.{why}")

    @cached_property
    def _earliest(self) -> Epoch:
        """The first time for a burn that the next run can still offer."""
        return max(self.contacts.earliest_burn(self.now + self.policy.run_interval_s), self.now + LEAST_NOTICE_S)

    @cached_property
    def _return_to(self) -> ReturnTo:
        return "orbit" if self.policy.return_to == "none" else self.policy.return_to

    @cached_property
    def _displaced_by(self) -> tuple[Burn, ...]:
        return self.ledger.displaced_by(self.now)

    @cached_property
    def _last(self) -> Conjunction:
        return max(self.hypotheses, key=lambda each: (not each.unlikely, each.base.tca)).base

    def _offsets(self, actions: Sequence[Burn]) -> Offsets:
        burns = [each for each in (*self._displaced_by, *actions) if each.purpose != "pause"]
        last, craft, forces = self._last, self.propagator.spacecraft, self.propagator.forces(self._last)
        state_m = without_burns(last.primary.state_m, last.tca, self._displaced_by, craft, forces.coarse)
        return offsets_after(state_m, last.tca, burns, max([self.now, *(each.end for each in burns)]), craft, forces)

    def _within(self, offsets: Offsets) -> bool:
        on_slot = self._return_to != "slot" or offsets.slot_m <= self.policy.slot_tolerance_m
        return on_slot and offsets.orbit_m <= self.policy.orbit_tolerance_m

    def _pc(self, conjunction: Conjunction) -> float:
        return estimate_pc(conjunction).to_act_on(self.policy.drag_error)

    @cached_property
    def _coming(self) -> list[Hypothesis]:
        return [each for each in self.hypotheses if each.base.tca > self.now]

    @cached_property
    def _kept(self) -> tuple[Burn, ...]:
        """The committed burns that stay: the dodges, any that an event depends on, and any too near to withdraw."""
        pending, watch_pc = self.ledger.pending, self.policy.watch_pc
        times = [each.base.tca for each in self._coming if self._pc(each.base) > max(self._pc(each.flown), watch_pc)]
        times += [self.contacts.fixed_until(self.now)] * bool(self._displaced_by or self.contacts.limited)
        times += [each.end for each in pending if each.purpose != "return"]
        return tuple(each for each in pending if times and each.start <= max(times))

    def _plans(self) -> Iterator[Plan]:
        """Yield the committed burns that stay, first alone and then with a return in ever longer windows."""
        policy, away = self.policy, (*self._displaced_by, *(each for each in self._kept if each.purpose != "pause"))
        pauses = tuple(each for each in self._kept if each.purpose == "pause")
        request = PlanRequest(
            goal=TargetPc(policy.target_pc),
            drag_error=policy.drag_error,
            fewest_within=policy.fewer_firings_share,
            return_to=self._return_to,
            earliest=self.now,
            displaced_by=away,
            fixed_burns=(*self.ledger.fixed_burns(min(self.now, self._last.tca)), *pauses),
            now=self.now,
            catalog=self.catalog,
            traffic=self.traffic and replace(self.traffic, own=None),
            **vars(self.propagator),
        )
        yield self._with_kept(blank_plan(request, [self._last], self.now, self.now))
        # The return waits for every event that is still a risk, or would be without the dodge.
        coming = [self.propagator.adding(each.base, self._kept) for each in self._coming]
        undodged = [self.propagator.exchanging(each.base, self._displaced_by, ()) for each in self._coming]
        risky = [each.tca for each in (*coming, *undodged) if self._pc(each) >= policy.watch_pc]
        earliest = max([self._earliest, *(each.end for each in away), *(tca + LEAST_NOTICE_S for tca in risky)])
        later = sorted((each for each in coming if each.tca > earliest), key=lambda each: each.tca)
        goals = {each: TargetPc(max(policy.watch_pc, _NO_WORSE * self._pc(each))) for each in later}
        conjunctions = later or [self.propagator.adding(self._last, self._kept)]
        limits = policy_limits(policy, self.propagator.spacecraft)
        for window_s in _WINDOWS_S if away and earliest < NEVER else ():
            stop = earliest + window_s
            by = max(stop, conjunctions[-1].tca + LEAST_NOTICE_S)
            within = replace(limits, no_burn=((stop, by),) if stop < by else ())
            with suppress(SolverError):
                posed = replace(request, goals=goals, earliest=earliest, return_by=by, limits=within)
                yield self._with_kept(plan_for(conjunctions, posed))

    def _with_kept(self, found: Plan) -> Plan:
        """Put the committed burns that stay before a plan's own, and check them all together."""
        actions = (*self._kept, *(replace(each, purpose="return") for each in found.actions))
        bases = sorted([each.base for each in self._coming] or [self._last], key=lambda each: each.tca)
        fixed = self.ledger.fixed_burns(min(self.now, self._last.tca))
        outcomes = verify(bases, actions, goal=found.goal, fixed_burns=fixed, **vars(self.propagator))
        return replace(
            found,
            status="planned" if actions and found.status == "not_needed" else found.status,
            burns=tuple(each for each in actions if not isinstance(each, DragArc) and each.purpose != "pause"),
            drag_arcs=tuple(each for each in actions if isinstance(each, DragArc)),
            pauses=tuple(each for each in actions if each.purpose == "pause"),
            conjunctions=(*outcomes, *(each for each in found.conjunctions if each.from_rescreening)),
            earliest=min([found.earliest, *(each.start for each in actions)]),
            displaced_by=self._displaced_by,
            fixed_burns=fixed,
            withdrawn=self.ledger.pending,
        )

    def _warnings(self, plan: Plan) -> tuple[str, ...]:
        craft = plan.spacecraft
        found = list(uplink_warnings(plan.uplink, craft.calendar)) if plan.uplink and craft else []
        if plan.rescreening and plan.rescreening.remaining:
            label = plan.rescreening.remaining[0].before.secondary.label
            found.append(danger("endangers-pass", f"The return brings {label} nearer than the clearance."))
        if plan.actions and self.catalog is None:
            found.append(caution("not-screened", "The return has not been screened against other objects."))
        for each in (
            each for each in self.ledger.manoeuvres if each.state == "unknown" and each.end > self.now - DAY_S
        ):
            text = (
                f"This takes the burn recommended for {each.start.iso(0)} as not flown. If it was, do NOT act on this"
            )
            found.append(danger("unknown-burn", f"{text} before `sidestep burns flown {each.id}`."))
        return tuple(found)
