"""The routine burns that a joint plan starts from: the station's own plan, and the operator's movable burns."""

from dataclasses import dataclass, replace

from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.ledger import Ledger, burns_of
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import period_s
from sidestep.orbits.time import Epoch
from sidestep.planning.station.planner import best_sequence
from sidestep.planning.station.request import StationRequest
from sidestep.planning.station.sequence import ManoeuvreSequence

_MOVABLE_WITHIN_S = 4 * DAY_S  # An operator's burn that lies further beyond the last TCA is left where it is.


@dataclass(frozen=True, kw_only=True, eq=False)
class Routine:
    """What the satellite would fly until `stop` if there were no event."""

    planned: tuple[Burn, ...]
    committed: tuple[Burn, ...]
    """The routine burns that the ledger has, and that a joint plan takes the place of."""
    stop: Epoch
    station: ManoeuvreSequence | None = None
    """Without a station, a joint plan has to end on the orbit that `planned` gives."""


def horizon(last: Conjunction) -> Epoch:
    """Return how far a joint plan reaches at least: a day or two revolutions past the last TCA, as a return does."""
    return last.tca + max(DAY_S, 2 * period_s(last.primary.state_m))


def _movable(ledger: Ledger, last: Conjunction) -> tuple[Burn, ...]:
    return tuple(each for each in ledger.changeable(with_station=False) if each.start < last.tca + _MOVABLE_WITHIN_S)


def routine_for(ledger: Ledger, last: Conjunction, now: Epoch, station: StationRequest | None) -> Routine | None:
    """Return the station's own plan; or else the operator's movable burns, unless a dodge is still to be undone."""
    if station:
        return _station_routine(station, ledger, last)
    if not (burns := _movable(ledger, last)) or ledger.displaced_by(now):
        return None
    stop = max(horizon(last), burns[-1].end + period_s(last.primary.state_m))
    return Routine(planned=burns, committed=burns, stop=stop)


def _station_routine(request: StationRequest, ledger: Ledger, last: Conjunction) -> Routine:
    """Plan the station as if there were no event and no dodge. The ledger supplies the request's burns."""
    own = tuple(each for each in ledger.changeable() if each.for_station)
    committed = tuple(sorted((*own, *_movable(ledger, last)), key=lambda each: each.start))
    standing = tuple(each for each in own if each.start >= request.earliest)
    real = burns_of(each for each in ledger.manoeuvres if each.real and not each.replaceable)
    stop = max(horizon(last), request.firm_until, *(each.end for each in committed))
    fixed = [each for each in real if each not in standing]
    return routine_of(best_sequence(replace(request, stop=stop, fixed=fixed, standing=standing)), committed)


def routine_of(made: ManoeuvreSequence, committed: tuple[Burn, ...]) -> Routine:
    """Take a station's manoeuvres as the routine, with those of the `committed` burns that it treats as fixed."""
    staying = (each for each in committed if each in made.request.fixed)
    planned = tuple(sorted((*staying, *made.actions), key=lambda each: each.start))
    stop = max([made.request.stop, *(each.end for each in planned)])
    return Routine(planned=planned, committed=committed, stop=stop, station=made)
