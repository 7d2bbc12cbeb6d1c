"""A satellite's ledger: its manoeuvres, the states that they pass through, and when two are the same burn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from sidestep.errors import InputError
from sidestep.model.manoeuvres.burn import Burn, Purpose, firings, overlap, until
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

State = Literal["offered", "recommended", "committed", "flown", "cancelled", "unknown"]
"""An offered manoeuvre belongs to an option that nobody chose. An unknown one may or may not have been flown."""
Basis = Literal["assumed", "reported", "measured"]
"""Why a manoeuvre counts as flown: its time has passed, the operator said so, or orbit data showed it."""

NEXT_STATES: Mapping[State, tuple[State, ...]] = {
    "offered": ("recommended", "committed", "flown", "cancelled"),
    "recommended": ("offered", "committed", "flown", "cancelled", "unknown"),
    "committed": ("flown", "cancelled", "unknown"),
    "unknown": ("flown", "cancelled"),
    "flown": ("cancelled",),
    "cancelled": ("committed", "flown"),
}
"""The changes of state that are allowed."""
_ONCE_DUE: Mapping[State, State] = {"committed": "flown", "recommended": "unknown"}

_FORGOTTEN_S = 14 * DAY_S  # By then drag and station-keeping have made the displaced orbit the mission's own.
# A burn measured within this share and this delta-v of its plan leaves less error than the return's own tolerance.
_AS_PLANNED, _AS_PLANNED_M_S = 0.05, 5e-4


@dataclass(frozen=True, kw_only=True)
class Manoeuvre:
    """One ignition or drag arc in the ledger. A steered ignition consists of several burns without a gap."""

    planned: tuple[Burn, ...]
    state: State
    measured: tuple[Burn, ...] = ()
    basis: Basis = "assumed"
    satellite: str = ""
    plan: str = ""
    """The name that the manoeuvres of one plan share."""
    number: int = 1
    """Its place in that plan."""
    made: Epoch | None = None
    """When that plan was made."""
    mass_before_kg: float | None = None
    propellant_kg: float | None = None
    replaces: tuple[Burn, ...] | None = None
    """None unless it is of a joint plan. That plan's first has the routine burns that the plan takes the place of."""
    locked: bool = False
    """True for a coming burn that counts as flown, because no pass is left in which to withdraw it."""

    @property
    def id(self) -> str:
        """The name by which operators refer to the manoeuvre. No change of state or measurement alters it."""
        return f"{self.plan}-{self.number}"

    @property
    def burns(self) -> tuple[Burn, ...]:
        """The measured burns if there are any, and otherwise the planned ones."""
        return self.measured or self.planned

    @property
    def start(self) -> Epoch:
        return self.burns[0].start

    @property
    def end(self) -> Epoch:
        return self.burns[-1].end

    @property
    def purpose(self) -> Purpose:
        return self.planned[0].purpose

    @property
    def routine(self) -> bool:
        """Whether it is routine, so that avoidance plans around it. `for_station` tells who planned it."""
        return self.purpose == "station-keeping"

    @property
    def for_station(self) -> bool:
        """Whether Sidestep planned it, as part of a station's plan. Such a manoeuvre needs no return."""
        return self.planned[0].for_station

    @property
    def sidesteps_own(self) -> bool:
        return self.for_station or not self.routine

    @property
    def joint(self) -> bool:
        """Whether it belongs to a joint plan."""
        return self.replaces is not None

    @property
    def announced(self) -> bool:
        """False for a burn that is known only from orbit data."""
        return not self.planned[0].measured

    @property
    def delta_v_m_s(self) -> float:
        return sum(burn.delta_v_m_s for burn in self.burns)

    @property
    def planned_m_s(self) -> float:
        return sum(burn.delta_v_m_s for burn in self.planned)

    @property
    def spent_m_s(self) -> float:
        """The delta-v that costs propellant: a weak burn uses as much as was planned, and a pause uses none."""
        return 0.0 if self.purpose == "pause" else max(self.planned_m_s, self.delta_v_m_s)

    @property
    def real(self) -> bool:
        """Whether the manoeuvre is part of the satellite's trajectory: flown, or committed."""
        return self.state in ("flown", "committed")

    @property
    def replaceable(self) -> bool:
        """Whether committing a new avoidance plan cancels the manoeuvre. Routine burns stay."""
        return self.state == "committed" and not self.routine

    @property
    def changeable(self) -> bool:
        """Whether it is a routine burn that a joint plan may shift, resize or drop."""
        return self.state == "committed" and self.routine and (self.for_station or self.planned[0].movable)

    def planned_before(self, time: Epoch) -> bool:
        """Tell whether the manoeuvre may have been planned before a time. The operator may enter a burn late."""
        return not (self.sidesteps_own or self.joint) or self.made is None or self.made < time

    def at(self, now: Epoch) -> Manoeuvre:
        """Return the manoeuvre as of `now`. Once it is due, committed counts as flown and recommended as unknown."""
        return self.changed(_ONCE_DUE[self.state]) if self.state in _ONCE_DUE and self.start <= now else self

    def changed(self, state: State) -> Manoeuvre:
        """Return the manoeuvre in another state. Raises `InputError` unless `NEXT_STATES` allows the change."""
        if state != self.state and state not in NEXT_STATES[self.state]:
            raise InputError(
                f"manoeuvre {self.id}, at {self.start.iso(0)}, is {self.state}, so it cannot become {state}",
                fix=f"It can only become {' or '.join(NEXT_STATES[self.state])}",
            )
        return replace(self, state=state)

    def flown(self, basis: Basis, measured: Iterable[Burn] = ()) -> Manoeuvre:
        """Return the manoeuvre as flown: as `measured`, or else as planned."""
        found = tuple(replace(b, purpose=self.purpose, measured=True, for_station=self.for_station) for b in measured)
        return replace(self.changed("flown"), basis=basis, measured=found)

    def ended(self, time: Epoch) -> Manoeuvre:
        """Return the manoeuvre as flown until a time within it, and switched off then."""
        share = (time - self.start) / (self.end - self.start)
        cut = replace(self.flown("reported"), planned=until(self.planned, time))
        return replace(cut, propellant_kg=self.propellant_kg and share * self.propellant_kg)


class Tolerance(NamedTuple):
    """How far two records of one burn may differ."""

    start_s: float
    delta_v_share: float | None
    """Of the vector. None accepts any size and direction."""


AS_WRITTEN = Tolerance(1.0, 0.01)
"""Two copies of one burn, of which an OPM may have rounded one."""
REMEASURED = Tolerance(180.0, 0.3)
"""Two measurements of one burn."""
SAME_TIME = Tolerance(900.0, None)
"""A planned burn and whatever was measured then. This is several times a fit's error in the time of a small burn."""
MISTIMED = Tolerance(7200.0, 0.3)
"""A planned burn and a similar one that was flown, or issued again, early or late."""


def same_burn(one: Sequence[Burn], other: Sequence[Burn], tolerance: Tolerance = AS_WRITTEN) -> bool:
    """Tell whether two records, each the burns of one ignition, describe the same burn."""
    if type(one[0]) is not type(other[0]) or abs(one[0].start - other[0].start) >= tolerance.start_s:
        return False
    ours, theirs = ([sum(burn.delta_v_rtn_m_s[axis] for burn in each) for axis in range(3)] for each in (one, other))
    return tolerance.delta_v_share is None or math.dist(ours, theirs) <= tolerance.delta_v_share * math.hypot(*ours)


def among(burn: Burn, others: Iterable[Burn]) -> bool:
    """Tell whether `others` has a copy of the burn."""
    return any(same_burn([each], [burn]) for each in others)


@dataclass(frozen=True, kw_only=True)
class SentTrajectory:
    """An ephemeris that Sidestep wrote for a provider, and the burns that it includes."""

    tag: str
    """What every name of its files contains, in lower case."""
    burns: tuple[Burn, ...]
    made: Epoch


Mover = Literal["us", "them", "open"]


class Agreement(NamedTuple):
    """Who is to move for one event with another operator's satellite."""

    other: str
    """That satellite's identity."""
    tca_tai_s: float
    mover: Mover
    until: Epoch | None = None
    """When we stop waiting for them. None for the last time at which we could still act."""


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """One satellite's manoeuvres as of one time, in order, and the ephemerides that were sent for it."""

    manoeuvres: tuple[Manoeuvre, ...] = ()
    trajectories: tuple[SentTrajectory, ...] = ()
    fleet: Mapping[str, Ledger] = field(default_factory=dict)
    """The ledgers of our other satellites that this one meets, by their identity."""
    holding_still: tuple[tuple[str, float], ...] = ()
    """The identity and TCA of each event in which the other satellite is the one to move."""
    agreements: tuple[Agreement, ...] = ()

    @classmethod
    def of(cls, burns: Ledger | Iterable[Burn], now: Epoch, made: Mapping[Burn, Epoch] | None = None) -> Ledger:
        """Make a ledger from a caller's list of burns. Those that have begun were flown, and the rest are committed.

        `made` gives the time at which a burn was planned, where that is known.
        """
        if isinstance(burns, Ledger):
            return replace(burns, manoeuvres=tuple(each.at(now) for each in burns.manoeuvres))
        given = sorted(set(burns), key=lambda burn: burn.start)
        kinds = ([each for each in given if (each.purpose == "pause") == pause] for pause in (False, True))
        groups = sorted((tuple(group) for kind in kinds for group in firings(kind)), key=lambda each: each[0].start)
        entries = (
            Manoeuvre(planned=each, state="committed", basis="reported", number=k, made=(made or {}).get(each[0]))
            for k, each in enumerate(groups, 1)
        )
        return cls(manoeuvres=tuple(each.at(now) for each in entries))

    @property
    def pending(self) -> tuple[Burn, ...]:
        """The burns of Sidestep's plans that are committed and have not begun."""
        return burns_of(each for each in self.manoeuvres if each.replaceable)

    @property
    def locked(self) -> tuple[Burn, ...]:
        return burns_of(each for each in self.manoeuvres if each.locked)

    def locked_until(self, time: Epoch) -> Ledger:
        """Return the ledger in which no plan replaces the avoidance and return burns that begin before a time."""
        locked = (
            replace(each.flown("reported"), locked=True) if each.replaceable and each.start < time else each
            for each in self.manoeuvres
        )
        return replace(self, manoeuvres=tuple(locked))

    def changeable(self, *, with_station: bool = True) -> tuple[Burn, ...]:
        """Return the routine burns that a joint plan may change. Sidestep's own need the station to be planned too."""
        pauses = [each for each in self.manoeuvres if each.real and each.purpose == "pause"]
        own = (each for each in self.manoeuvres if each.changeable and (with_station or not each.for_station))
        return burns_of(each for each in own if not any(overlap(each.burns, pause.burns) for pause in pauses))

    def fixed_burns(self, since: Epoch) -> tuple[Burn, ...]:
        """Return the routine burns that are not over at a time, and the pauses that have begun within them."""
        own = [each for each in self.manoeuvres if each.real and each.routine and each.end >= since]
        begun = (each for each in self.manoeuvres if each.state == "flown" and each.purpose == "pause")
        pauses = [each for each in begun if any(overlap(each.burns, thrust.burns) for thrust in own)]
        return burns_of(sorted(own + pauses, key=lambda each: each.start))

    def displaced_by(self, now: Epoch) -> tuple[Burn, ...]:
        """Return the avoidance and return burns flown since the satellite was last on its mission orbit."""
        away: list[Manoeuvre] = []
        dodges = (each for each in self.manoeuvres if each.purpose in ("avoid", "return") and not each.for_station)
        for flown in (each for each in dodges if each.state == "flown"):
            if away and flown.start - away[-1].end > _FORGOTTEN_S:
                away = []
            away.append(flown)
            plan = [each for each in self.manoeuvres if each.plan == flown.plan]
            finished = flown.purpose == "return" and plan[-1] is flown and flown.end <= now
            if finished and (all(map(_flown_as_planned, plan)) or now - flown.end > _FORGOTTEN_S):
                away = []
        return burns_of(away) if away and (self.pending or now - away[-1].end < _FORGOTTEN_S) else ()

    def trajectory(self, ephemeris_name: str) -> SentTrajectory | None:
        """Find the ephemeris that a message names. Providers shorten names, so only the tag has to appear."""
        return next((each for each in self.trajectories if each.tag in ephemeris_name.casefold()), None)


def burns_of(manoeuvres: Iterable[Manoeuvre], *, planned: bool = False) -> tuple[Burn, ...]:
    """List the manoeuvres' burns: as measured where they were, unless `planned` is set."""
    return tuple(burn for each in manoeuvres for burn in (each.planned if planned else each.burns))


def by_plan(manoeuvres: Iterable[Manoeuvre]) -> list[list[Manoeuvre]]:
    """Group manoeuvres by their plan, keeping their order."""
    plans: dict[str, list[Manoeuvre]] = {}
    for each in manoeuvres:
        plans.setdefault(each.plan, []).append(each)
    return list(plans.values())


def replaced_by(manoeuvres: Iterable[Manoeuvre]) -> tuple[Burn, ...]:
    """List the routine burns that these manoeuvres' joint plans take the place of."""
    return tuple(burn for each in manoeuvres for burn in each.replaces or ())


def instead(manoeuvres: Iterable[Manoeuvre], plans: Sequence[Manoeuvre]) -> list[Manoeuvre]:
    """Add the manoeuvres of `plans` to others, and leave out those that they replace, unless data show them."""
    gone = replaced_by(plans)
    kept = (each for each in manoeuvres if each.basis == "measured" or not among(each.planned[0], gone))
    return sorted([*kept, *plans], key=lambda each: each.start)


def _flown_as_planned(each: Manoeuvre) -> bool:
    found_m2, planned_m2 = (getattr(burns[0], "area_m2", 0.0) for burns in (each.burns, each.planned))
    pairs = (each.delta_v_m_s, each.planned_m_s), (found_m2, planned_m2)
    alike = all(abs(found - planned) <= _AS_PLANNED * planned for found, planned in pairs)
    return each.state == "flown" and alike and abs(each.delta_v_m_s - each.planned_m_s) <= _AS_PLANNED_M_S
