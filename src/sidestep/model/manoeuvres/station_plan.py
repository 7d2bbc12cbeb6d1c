"""A station-keeping plan, and the offsets that it was checked to give."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.manoeuvres.burn import Burn, DragArc
from sidestep.model.manoeuvres.contacts import Uplink
from sidestep.model.manoeuvres.ledger import among
from sidestep.model.manoeuvres.plan import Status
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station import Station
from sidestep.model.result import Result
from sidestep.orbits.arrays import Array
from sidestep.orbits.time import Epoch


@dataclass(frozen=True, kw_only=True, eq=False)
class OffsetHistory:
    """One quantity that a station holds, as an offset at each checkpoint: first measured, and then predicted."""

    name: str
    unit: Literal["km", "deg"]
    tolerance: float
    tai_s: Array
    offsets: Array
    measured: int
    """How many of the checkpoints come from orbit data."""
    arrives: Epoch | None = None
    """When it enters its band, if it is outside. Beyond the plan's horizon this is an estimate."""
    leaves: Epoch | None = None
    """When it is first predicted to leave its band, in spite of the plan."""
    beyond: float = 0.0
    """How far outside its band it then goes."""

    @property
    def offset(self) -> float:
        """The latest offset that the orbit data show. East, high or ahead is positive."""
        return float(self.offsets[self.measured - 1])

    @property
    def inside(self) -> bool:
        return abs(self.offset) <= self.tolerance

    def measured_outside(self) -> list[tuple[Epoch, Epoch]]:
        """List the spans in which the orbit data show it outside its band, each from the last checkpoint inside."""
        beyond = np.abs(self.offsets[: self.measured]) > self.tolerance
        edges = np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2)
        return [(Epoch(float(self.tai_s[max(a - 1, 0)])), Epoch(float(self.tai_s[b - 1]))) for a, b in edges]


@dataclass(frozen=True, kw_only=True, eq=False)
class StationPlan(Result, rows="actions"):
    """The burns that hold a station until `stop`, or that go there, checked in the full forces."""

    status: Status
    """"infeasible" if the band is left, or is not reached, in spite of the plan."""
    actions: tuple[Burn, ...]
    """The burns or drag arcs, in order of time. They include committed ones that still stand."""
    due: int
    """How many of them are to be committed now: those of the manoeuvres that start before `firm_until`."""
    satellite: SpaceObject
    """Its names, and its state at `epoch`."""
    epoch: Epoch
    """The end of the orbit data."""
    now: Epoch
    stop: Epoch
    spacecraft: Spacecraft
    """As it is now, with the ledger's burns deducted."""
    station: Station
    offset_km: float
    """At the last ascending node of the data, or in GEO at the last state. East, high or ahead is positive."""
    histories: tuple[OffsetHistory, ...]
    """The quantity that the station's kind holds, then the inclination if that is held too."""
    firm_until: Epoch
    """Manoeuvres that start later are a forecast, to be planned again from newer orbit data."""
    next_burn: Epoch | None
    """When the next burn begins. Beyond the plan's horizon this is an estimate."""
    delta_v_per_year_m_s: float
    """What holding the station takes, if the drag and other forces stay as they are now."""
    runs_out: Epoch | None = None
    """When the propellant reaches the policy's reserve, at that rate."""
    propellant_used_kg: float = 0.0
    """By the ledger's burns, since the spacecraft file's figure."""
    ledger_burns: tuple[Burn, ...] = ()
    """The flown and committed burns in the span of the histories, other than `actions`."""
    kept: tuple[Burn, ...] = ()
    """Sidestep's other burns that have not begun: dodges, returns, and those too near to withdraw."""
    committed: tuple[Burn, ...] = ()
    """The committed station-keeping burns that could still be withdrawn."""
    uplink: Uplink | None = None
    """The last pass in which the first change can be sent up. None where commands go up at any time."""
    offer_next: Epoch | None = None
    """When the first of the later manoeuvres is due to be committed."""
    binding_limit: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def burns(self) -> tuple[Burn, ...]:
        return tuple(each for each in self.actions if not isinstance(each, DragArc))

    @property
    def drag_arcs(self) -> tuple[DragArc, ...]:
        return tuple(each for each in self.actions if isinstance(each, DragArc))

    @property
    def delta_v_m_s(self) -> float:
        return math.fsum(each.delta_v_m_s for each in self.actions)

    @property
    def propellant_kg(self) -> float:
        return self.spacecraft.propellant_for_kg(self.delta_v_m_s)

    @property
    def propellant_left_kg(self) -> float | None:
        """What is on board before the plan, less that set aside for the operator's own coming burns."""
        return self.spacecraft.propellant_kg

    @property
    def withdrawn(self) -> tuple[Burn, ...]:
        """The committed burns that this plan replaces."""
        return tuple(each for each in self.committed if not among(each, self.actions))

    @property
    def inside(self) -> bool:
        return all(each.inside for each in self.histories)

    @property
    def arrives(self) -> Epoch | None:
        """When the satellite is on station, if it is not now and will get there."""
        times = [each.arrives for each in self.histories if not each.inside]
        return max(filter(None, times)) if times and all(times) else None

    @property
    def leaves(self) -> Epoch | None:
        return min(filter(None, (each.leaves for each in self.histories)), default=None)
