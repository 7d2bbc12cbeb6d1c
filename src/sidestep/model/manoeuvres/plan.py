"""A manoeuvre plan, and what it was checked to achieve."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.conjunctions.events import Sighting, events
from sidestep.model.manoeuvres.burn import (
    NO_GAP_S as NO_GAP_S,
    Burn as Burn,
    DragArc as DragArc,
    Purpose as Purpose,
    firings as firings,
)
from sidestep.model.manoeuvres.changes import Change, changes_between
from sidestep.model.manoeuvres.contacts import Uplink
from sidestep.model.manoeuvres.goals import Goal
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.result import Result
from sidestep.model.wording import duration_text, speed_text
from sidestep.orbits.arrays import Vector3
from sidestep.orbits.dynamics import Dynamics, DynamicsName
from sidestep.orbits.force_models import dynamics_named
from sidestep.orbits.time import Epoch

Status = Literal["planned", "not_needed", "infeasible"]
ReturnTo = Literal["none", "orbit", "slot"]

USUAL_SIGMA_RANGE = (0.5, 2.0)
"""The factors on the sigmas over which every plan states its worst probability."""
OTHER_AIR = 0.25
"""The share by which the atmosphere's density is lowered and raised, to test a plan of drag arcs."""
NEXT_TO_NOTHING_M_S = 1e-5


@dataclass(frozen=True, kw_only=True)
class Outcome(Result):
    """One conjunction before and after the burns.

    A probability is None only under a distance goal, for a message that cannot give one.
    """

    before: Conjunction
    after: Conjunction
    """The conjunction at the same TCA, with the primary displaced and any execution error added to its covariance."""
    pc_before: float | None
    """For a joint plan, this and `miss_before_m` count the routine burns that it withdraws, which `before` lacks."""
    pc_after: float | None
    pc_method: str | None
    """The method behind `pc_after`."""
    trusted: bool
    """False where the message or the method cannot support `pc_after`, or there is none."""
    miss_before_m: float
    miss_after_m: float
    displacement_rtn_m: Vector3
    """The primary's position at TCA, relative to where it would have been."""
    goal_met: bool
    from_rescreening: bool = False
    worst_pc_after: float | None = None
    """The highest probability afterwards, with all the message's sigmas multiplied by one factor from 0.5 to 2."""


@dataclass(frozen=True, kw_only=True)
class Commitment:
    """The cost of the cheapest avoidance, without any return, if the first burn may not start before `time`."""

    time: Epoch
    delta_v_m_s: float | None
    """None where the goal is out of reach by then."""
    time_turned_s: float | None = None
    """The cost of a plan of drag arcs, whose delta-v is zero."""


@dataclass(frozen=True, kw_only=True)
class ReturnResult:
    """How well a plan's return burns restore the mission orbit, measured by nonlinear propagation."""

    to: ReturnTo
    by: Epoch
    position_error_m: float
    velocity_error_m_s: float
    time_away_s: float
    """The time from the start of the first burn to the end of the last."""
    tolerance_m: float = 10.0
    """The position error to expect under the real forces, if the burns are executed exactly."""


@dataclass(frozen=True, kw_only=True)
class FewerFirings:
    """The number of firings in a simpler plan that costs little more."""

    firings: int
    extra: float
    """The extra cost, as a share of this plan's delta-v or of its time turned."""


@dataclass(frozen=True, kw_only=True)
class ReturnOption:
    """An alternative two-burn return after the avoidance burns."""

    burns: tuple[Burn, ...]
    delta_v_m_s: float
    """The delta-v of the return alone."""
    flight_time_s: float
    time_away_s: float
    """The time from the start of the first avoidance burn to the end of the last return burn."""


@dataclass(frozen=True, kw_only=True)
class Rescreening:
    """What the manoeuvred trajectory was screened against, and what that found."""

    catalog: str
    objects: int
    start: Epoch
    stop: Epoch
    reference: str
    """The trajectory to which the burns' displacement was added, in words."""
    clearance_m: float
    """The burns may not bring an object nearer than this, or nearer than it was."""
    rounds: int
    """How many times the plan was solved."""
    remaining: tuple[Outcome, ...]
    """Approaches that the burns create or worsen and that no plan found could clear."""
    separation_m: float | None = None
    """The least distance from a neighbour that flies alongside, if there is one."""


@dataclass(frozen=True, kw_only=True)
class BandOutcome:
    """One quantity that a station holds, at each checkpoint: with a joint plan, and with the station's own plan."""

    name: str
    unit: Literal["km", "deg"]
    tolerance: float
    start: Epoch
    times_s: tuple[float, ...]
    """From `start`."""
    offsets: tuple[float, ...]
    own_offsets: tuple[float, ...]
    time_outside_s: float
    """How much longer it is outside its band than with the station's own plan."""
    leaves: Epoch | None
    """When the plan first takes it out of its band."""
    beyond: float
    """How far outside its band it then goes."""


@dataclass(frozen=True, kw_only=True)
class Joint:
    """What a plan for avoidance and station-keeping together changes in the satellite's routine burns."""

    summary: str
    """The changes, in a sentence."""
    extra_delta_v_m_s: float
    """What the plan adds to the routine burns' delta-v. Height that saves a later burn is not counted as a cost."""
    extra_time_turned_s: float = 0.0
    bands: tuple[BandOutcome, ...] = ()
    """Empty for a satellite without a station."""

    @property
    def time_outside_s(self) -> float:
        return max((each.time_outside_s for each in self.bands), default=0.0)

    @property
    def free(self) -> bool:
        return self.extra_delta_v_m_s < NEXT_TO_NOTHING_M_S and not self.extra_time_turned_s

    def __str__(self) -> str:
        turned = f"{duration_text(self.extra_time_turned_s)} turned" * bool(self.extra_time_turned_s)
        cost = "none" if self.free else turned or speed_text(self.extra_delta_v_m_s)
        outside = f", and {duration_text(self.time_outside_s)} more outside the band" * bool(self.time_outside_s)
        return f"{self.summary} Extra cost: {cost}{outside}."


@dataclass(frozen=True, kw_only=True)
class Plan(Result, rows="actions"):
    """Burns to execute, and their checked result. With the status `infeasible` they are the best effort."""

    status: Status
    burns: tuple[Burn, ...]
    conjunctions: tuple[Outcome, ...]
    goal: Goal
    dynamics: DynamicsName
    earliest: Epoch
    latest: Epoch
    lower_bound_m_s: float | None = None
    """The least delta-v of the linearised problem; None where that model does not apply. Despite the name it is an
    estimate: a real plan can cost a few percent less."""
    spacecraft: Spacecraft | None = None
    solver: str = "primer"
    replay: bool = False
    """True where TCA is past, so that "now" was the message's creation date."""
    binding_limit: str | None = None
    """For an infeasible plan, the limit that prevents a solution, in words."""
    price_of_waiting: tuple[Commitment, ...] = ()
    latest_start: Epoch | None = None
    """The latest first ignition from which a checked plan still meets the goal, for a finite engine."""
    homecoming: ReturnResult | None = None
    return_options: tuple[ReturnOption, ...] = ()
    """Alternative two-burn returns, from cheapest to fastest."""
    rescreening: Rescreening | None = None
    warnings: tuple[str, ...] = ()
    drag_arcs: tuple[DragArc, ...] = ()
    pauses: tuple[Burn, ...] = ()
    """Spans in which the operator's own thrust is to be switched off. Each has the opposite of the delta-v left out."""
    height_lost_m: float | None = None
    """What the drag arcs take from the semi-major axis, beyond the usual decay. Negative where they save height."""
    least_time_turned_s: float | None = None
    """The least time turned in the linear model, an estimate. For drag arcs it replaces `lower_bound_m_s`."""
    pc_in_other_air: float | None = None
    """The highest probability after the drag arcs, if the density is 25% below or above its forecast."""
    sigma_range: tuple[float, float] | None = None
    """The factors on the sigmas within which the goal was asked to hold."""
    fewer_firings: FewerFirings | None = None
    displaced_by: tuple[Burn, ...] = ()
    """Burns already executed, which the conjunctions' states include. A return undoes them too."""
    fixed_burns: tuple[Burn, ...] = ()
    """Routine burns, which stay. Each conjunction's state includes those before its TCA."""
    kept: tuple[Burn, ...] = ()
    """Those of them that Sidestep planned for the station, and that have not begun. plan.json lists them too."""
    withdrawn: tuple[Burn, ...] = ()
    """The committed burns that this plan takes the place of. No conjunction's state includes them."""
    locked: tuple[Burn, ...] = ()
    """The committed avoidance and return burns that stay, because no pass is left in which to withdraw them."""
    uplink: Uplink | None = None
    """The last pass in which the plan can be sent up. None where commands go up at any time."""
    joint: Joint | None = None
    """Set if the plan also does the satellite's station-keeping, so that it needs no return."""
    full: Dynamics | None = None
    """The force model with the satellite's coefficients and the space weather; None under J2 or two-body dynamics."""

    @property
    def actions(self) -> tuple[Burn, ...]:
        """The plan's burns, drag arcs and pauses together, in order of time."""
        return tuple(sorted((*self.burns, *self.drag_arcs, *self.pauses), key=lambda each: each.start))

    @property
    def changes(self) -> list[Change]:
        """What the plan adds, alters and withdraws, against the ledger."""
        return changes_between(self.withdrawn, self.actions)

    @property
    def extra_delta_v_m_s(self) -> float:
        """What the plan costs beyond the routine burns that the satellite needs anyway."""
        return self.joint.extra_delta_v_m_s if self.joint else self.delta_v_m_s

    @property
    def made(self) -> Epoch:
        """The earliest time at which the plan can have been made: that of its newest message."""
        if not self.joint and all(each.purpose == "return" for each in self.actions):
            return self.earliest  # A return is planned long after its messages.
        return max(filter(None, (each.before.created for each in self.conjunctions)), default=self.earliest)

    @property
    def return_result(self) -> ReturnResult | None:
        """How well the plan returns to the mission orbit, if it has a return. `homecoming` is the same value."""
        return self.homecoming

    def begins(self, action: Burn) -> Epoch:
        """Return when the satellite must begin an action: for a drag arc, half a turn before its start."""
        drag = self.spacecraft.drag if self.spacecraft and isinstance(action, DragArc) else None
        return action.start - drag.turn_s / 2 if drag else action.start

    @property
    def time_turned_s(self) -> float:
        return math.fsum(arc.duration_s for arc in self.drag_arcs)

    @property
    def worst_pc_after(self) -> float | None:
        """The highest probability afterwards among the given conjunctions, with sigmas from 0.5 to 2 times as large."""
        chances = [outcome.worst_pc_after for outcome in self.given]
        return None if None in chances else max(filter(None, chances), default=0.0)

    @property
    def delta_v_m_s(self) -> float:
        return math.fsum(burn.delta_v_m_s for burn in self.burns)

    @property
    def forces(self) -> Dynamics:
        """The plan's force model, with times counted from the first conjunction's TCA."""
        named = dynamics_named(self.dynamics)
        return (self.full if self.full and named.realistic else named).at(self.conjunctions[0].before.tca)

    @property
    def propellant_kg(self) -> float | None:
        return self.spacecraft.propellant_for_kg(self.delta_v_m_s) if self.spacecraft else None

    @property
    def given(self) -> list[Outcome]:
        """The conjunctions that came as messages, without those that re-screening added."""
        return [outcome for outcome in self.conjunctions if not outcome.from_rescreening]

    @property
    def combined_pc_before(self) -> float | None:
        """The probability of any collision, taking the given events as independent and each at its riskiest message."""
        return self._combined(lambda outcome: outcome.pc_before)

    @property
    def combined_pc_after(self) -> float | None:
        return self._combined(lambda outcome: outcome.pc_after)

    def _combined(self, chance: Callable[[Outcome], float | None]) -> float | None:
        if None in map(chance, self.given):
            return None
        return any_of(max(chance(each) or 0.0 for each in event) for event in events(self.given, _sighting))


def _sighting(outcome: Outcome) -> Sighting:
    """Identify an outcome's event. A secondary with no identity is recognised by its state."""
    seen = Sighting.of(outcome.before)
    return seen if seen.pair else seen._replace(pair=(outcome.before.secondary.state_m.tobytes().hex(),))


def any_of(chances: Iterable[float]) -> float:
    """Return the probability that at least one of several independent collisions happens."""
    combined = 0.0
    for chance in chances:
        combined += chance * (1 - combined)
    return combined
