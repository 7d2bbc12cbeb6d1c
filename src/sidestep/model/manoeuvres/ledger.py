"""A satellite's burns: flown, still to be flown, withdrawn or in doubt; and the trajectories that hold them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.plan import Burn

State = Literal["committed", "flown", "cancelled", "unknown", "recommended"]
"""A recommendation becomes unknown once its time has passed: it may have been flown without a word."""
Basis = Literal["assumed", "reported", "measured"]
"""How a flown firing is known: its time has passed, the operator said so, or a review found it."""

_FORGOTTEN_S = 14 * DAY_S  # By then drag and station-keeping have made the displaced orbit the mission's own.
_AS_PLANNED = 0.05  # A firing measured within this share of its plan leaves less than the return's own tolerance.


@dataclass(frozen=True, kw_only=True)
class Firing:
    """One line of the ledger."""

    burns: tuple[Burn, ...]
    """As measured, or else as planned."""
    planned: tuple[Burn, ...]
    state: State
    basis: Basis = "assumed"
    plan: str = ""
    """The name that the firings of one plan share."""
    made: Epoch | None = None
    """When that plan was made."""

    @property
    def start(self) -> Epoch:
        return self.burns[0].start

    @property
    def end(self) -> Epoch:
        return self.burns[-1].end

    @property
    def purpose(self) -> str:
        return self.burns[0].purpose

    @property
    def delta_v_m_s(self) -> float:
        return sum(burn.delta_v_m_s for burn in self.burns)

    @property
    def real(self) -> bool:
        """Whether it is part of the trajectory that will be flown."""
        return self.state in ("flown", "committed")

    @property
    def replaceable(self) -> bool:
        """Whether a new plan takes its place. The operator's own station-keeping stays."""
        return self.state == "committed" and self.purpose != "station-keeping"


@dataclass(frozen=True, kw_only=True)
class Trajectory:
    """A file that Sidestep wrote for a provider."""

    names: tuple[str, ...]
    """Under which a message may quote it, in lower case."""
    burns: tuple[Burn, ...]
    made: Epoch


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """As it stands at one time. Firings are in order."""

    firings: tuple[Firing, ...] = ()
    trajectories: tuple[Trajectory, ...] = ()
    fleet: Mapping[str, Ledger] = field(default_factory=dict)
    """The ledgers of our other satellites that this one meets, by their identity."""
    holding_still: tuple[tuple[str, float], ...] = ()
    """The identity and TCA of each event in which the other satellite is the one to move."""

    @classmethod
    def of(cls, burns: Ledger | Iterable[Burn], now: Epoch) -> Ledger:
        """From a caller's list: what has begun was flown, and the rest is committed."""
        from sidestep.model.manoeuvres.plan import firings

        if isinstance(burns, Ledger):
            return burns
        groups = map(tuple, firings(sorted(set(burns), key=lambda burn: burn.start)))
        return cls(
            firings=tuple(
                Firing(
                    burns=each, planned=each, state="flown" if each[0].start <= now else "committed", basis="reported"
                )
                for each in groups
            )
        )

    @property
    def pending(self) -> tuple[Burn, ...]:
        """The avoidance and return burns that are committed and have not begun."""
        return burns_of(each for each in self.firings if each.replaceable)

    @property
    def station_keeping(self) -> tuple[Burn, ...]:
        """The operator's own burns that are still to come."""
        return burns_of(each for each in self.firings if each.state == "committed" and not each.replaceable)

    def displaced_by(self, now: Epoch) -> tuple[Burn, ...]:
        """The avoidance and return burns flown since the satellite was last on its mission orbit."""
        away: list[Firing] = []
        for firing in (each for each in self.firings if each.state == "flown" and each.purpose != "station-keeping"):
            if away and firing.start - away[-1].end > _FORGOTTEN_S:
                away = []
            away.append(firing)
            own = [each for each in self.firings if each.plan == firing.plan]
            if firing.purpose == "return" and own[-1] is firing and all(map(_as_planned, own)):
                away = []
        return burns_of(away) if away and (self.pending or now - away[-1].end < _FORGOTTEN_S) else ()

    def trajectory(self, ephemeris_name: str) -> Trajectory | None:
        """Providers shorten names and change their endings, so it is enough that the message's contains one."""
        quoted = ephemeris_name.casefold()
        return next((each for each in self.trajectories if any(name in quoted for name in each.names)), None)


def burns_of(firings: Iterable[Firing], *, planned: bool = False) -> tuple[Burn, ...]:
    return tuple(burn for firing in firings for burn in (firing.planned if planned else firing.burns))


def by_plan(firings: Sequence[Firing]) -> list[list[Firing]]:
    """In the order of their first firings."""
    plans: dict[str, list[Firing]] = {}
    for firing in firings:
        plans.setdefault(firing.plan, []).append(firing)
    return list(plans.values())


def _as_planned(firing: Firing) -> bool:
    planned_m_s = sum(burn.delta_v_m_s for burn in firing.planned)
    found_m2, planned_m2 = (getattr(each[0], "area_m2", 0.0) for each in (firing.burns, firing.planned))
    pairs = (firing.delta_v_m_s, planned_m_s), (found_m2, planned_m2)
    return firing.state == "flown" and all(abs(found - planned) <= _AS_PLANNED * planned for found, planned in pairs)
