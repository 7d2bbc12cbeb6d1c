"""The result types of a review."""

from dataclasses import dataclass
from typing import Literal

from sidestep.decision.policy import Level
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.plan import Burn, Plan, ReturnTo
from sidestep.model.result import Result
from sidestep.orbits.arrays import Array, Mask
from sidestep.orbits.dynamics import DynamicsName
from sidestep.orbits.time import Epoch

FiringStatus = Literal["flown", "late", "early", "not_flown", "unplanned", "undetermined", "not_covered"]


def replaceable(burn: Burn, plan: Plan, now: Epoch) -> bool:
    """Tell whether this is a return burn that can still be withdrawn. A burn before TCA cannot be."""
    return burn.purpose == "return" and burn.start >= max([now, *(each.before.tca for each in plan.given)])


@dataclass(frozen=True, kw_only=True)
class Firing:
    """One ignition or drag arc, as planned and as the orbit data show it."""

    planned: tuple[Burn, ...]
    """Empty for a firing that was not planned."""
    status: FiringStatus
    measured: tuple[Burn, ...] = ()
    """Empty unless the data show that it was executed."""
    planned_m_s: float = 0.0
    measured_m_s: float = 0.0
    """For a drag arc, both are the delta-v that the change of drag gives."""
    sigma_m_s: float | None = None
    sigma_s: float | None = None
    """The sigma of its time. None where the data do not give the time, so the planned time is kept."""

    @property
    def start(self) -> Epoch:
        return (self.measured or self.planned)[0].start

    @property
    def delay_s(self) -> float | None:
        return self.start - self.planned[0].start if self.planned and self.sigma_s is not None else None

    @property
    def performance(self) -> float | None:
        """Return the measured delta-v over the planned, or None if either is missing."""
        return self.measured_m_s / self.planned_m_s if self.measured and self.planned else None


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of the orbit fit: observed less fitted positions."""

    tai_s: Array
    rtn_m: Array
    accepted: Mask
    """False for an outlier."""
    rms_m: float


@dataclass(frozen=True, kw_only=True)
class RiskNow(Result):
    """One of the plan's conjunctions after the burns. A probability is None where the message cannot give one."""

    before: Conjunction
    after: Conjunction
    pc_before: float | None
    pc_planned: float | None
    pc: float | None
    pc_high: float | None
    """The highest probability that the data allow, with each firing within two sigma of its estimate."""
    miss_m: float
    observed: bool
    """True where the orbit data give the state at TCA, false where it follows from the fitted burns."""
    level: Level | None
    """The policy's level for `pc_high`; never "clear" unless `trusted`."""
    trusted: bool = True
    doubt: str = ""
    """Why the probability cannot clear the event, in words."""


@dataclass(frozen=True, kw_only=True)
class Review(Result, rows="firings"):
    """The result of `review`: what the burns achieved, the risk that is left, and any return."""

    plan: Plan
    now: Epoch
    planned: tuple[Burn, ...]
    """The plan's burns that the orbit data cover."""
    achieved: tuple[Burn, ...]
    """The same burns, as fitted."""
    performance: float
    """Delta-v achieved over delta-v planned, for the firings that were executed; about zero if none was."""
    performance_sigma: float
    determined: bool
    """False where the data cannot tell a firing from the planned one, which everything else then assumes."""
    reference: str
    """The source of the undisturbed orbit, in words."""
    risks: tuple[RiskNow, ...]
    propellant_kg: float | None
    propellant_left_kg: float | None
    return_to: ReturnTo
    orbit_offset_m: float | None = None
    slot_offset_m: float | None = None
    come_back_needed: bool | None = None
    """Whether a return is needed. None where the plan was itself a return and no other is known to be needed."""
    come_back: Plan | None = None
    warnings: tuple[str, ...] = ()
    firings: tuple[Firing, ...] = ()
    """The result for each firing, in order of time."""
    from_tracking: bool = True
    """False where the data are a trial trajectory or too rough, so that nothing may be booked from them."""
    dynamics: DynamicsName = "j2"
    residuals: Residuals | None = None
    """None where no orbit fit lies behind the result."""

    @property
    def planned_delta_v_m_s(self) -> float:
        return sum(burn.delta_v_m_s for burn in self.planned)

    @property
    def delta_v_m_s(self) -> float:
        """Return the delta-v that the plan's own firings achieved."""
        skipped = [burn for each in self.firings if each.status == "not_flown" for burn in each.planned]
        return self.performance * sum(burn.delta_v_m_s for burn in self.planned if burn not in skipped)
