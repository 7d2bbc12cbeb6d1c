"""The burn window: when a plan may use the actuator."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidestep.errors import InputError, argument
from sidestep.model.advisory import caution, note
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.model.manoeuvres.goals import When
from sidestep.model.times import Time, as_epoch, epoch_or_now
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.elements import period_s
from sidestep.orbits.sunlight import sun_clearance_rad
from sidestep.orbits.time import Epoch

_RELATIVE = re.compile(r"TCA(?:([+-])(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)(s|min|h|d|rev)s?)?", re.IGNORECASE | re.ASCII)
_UNITS_S = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}
_LONGEST_DEFAULT_LEAD_S = 14 * DAY_S
TIME_TO_COMMAND_S = 300.0  # The least time in which an operator can command a burn.
_FARTHEST_S = 36500 * DAY_S
_ECLIPSE_STEP_S = 20.0
_ECLIPSE_MARGIN_RAD = 1e-3  # Allows for errors in the Sun's direction, and a displacement of some kilometres.


class Window(NamedTuple):
    """The span in which avoidance burns may lie, with the conjunctions that are still ahead."""

    earliest: Epoch
    latest: Epoch
    conjunctions: list[Conjunction]
    replay: bool
    warnings: list[str]


def window_for(
    conjunctions: list[Conjunction],
    earliest: When | None,
    latest: When | None,
    stated_now: Time | None,
    known_from: Epoch | None,
) -> Window:
    """Resolve the burn window. By default it runs from now, or in a replay from the newest message, to the last TCA.

    A default window does not open before `known_from`, the start of the operator's ephemeris. If "now" comes from the
    clock, the window opens a little later, to leave time to read and command the plan.
    """
    last, now, warnings = conjunctions[-1], epoch_or_now(stated_now), list[str]()
    replay = last.tca <= now
    end = last.tca if latest is None else min(resolve_time(latest, conjunctions, "the latest burn time"), last.tca)
    if earliest is not None:
        start = resolve_time(earliest, conjunctions, "the earliest burn time")
        if start < now and not replay:
            text = f"The window opens in the past, at {start}: check that the first burn is still ahead."
            warnings.append(caution("window-in-past", text))
    else:
        created = max((each.created for each in conjunctions if each.created), default=None)
        if replay and (created is None or created >= last.tca):
            raise InputError(
                "TCA is past, and the message has no creation date before it to replay from",
                source=last.file,
                fix=f"Say when burns may start, for example {argument('earliest', 'TCA-12h')}",
            )
        start = created if replay and created else now
        for past in (each for each in conjunctions if each.tca <= start):
            text = f"{past.file or past.secondary.label} is left out: its TCA, {past.tca}, is past."
            warnings.append(note("past-event", text))
        conjunctions = [each for each in conjunctions if each.tca > start]
        if not replay and stated_now is None:
            start += min(TIME_TO_COMMAND_S, max(min(conjunctions[0].tca, end) - now, 0.0) / 2)
        if conjunctions[0].tca - start > _LONGEST_DEFAULT_LEAD_S:
            start = conjunctions[0].tca - _LONGEST_DEFAULT_LEAD_S
            text = f"TCA is far off, so the window opens 14 days before it. Use {argument('earliest')} to change that."
            warnings.append(note("window-shortened", text))
        if known_from and start < known_from < conjunctions[0].tca:
            start = known_from
            warnings.append(note("window-shortened", f"The window opens at {start}, where the ephemeris begins."))
    if start >= last.tca:
        raise InputError(f"the earliest burn time, {start}, is not before TCA, {last.tca}", source=last.file)
    if end < start:
        fix = f"Give an earlier {argument('earliest')} or a later {argument('latest')}"
        raise InputError(f"the latest burn time, {end}, is before the earliest, {start}", source=last.file, fix=fix)
    return Window(start, end, conjunctions, replay, warnings)


def resolve_time(when: When, conjunctions: Sequence[Conjunction], name: str) -> Epoch:
    """Convert a user's time to an epoch. `TCA-` counts from the first TCA; `TCA` and `TCA+` from the last."""
    if not isinstance(when, str):
        return as_epoch(when, name)
    match = _RELATIVE.fullmatch("".join(when.replace("\N{MINUS SIGN}", "-").split()))
    if match is None:
        try:
            return Epoch.parse(when)
        except ValueError as error:
            fix = "Give UTC in ISO 8601, or a time such as TCA-6h, TCA-30min, TCA+2d or TCA-2.5rev"
            raise InputError(f"{name}: {error}", fix=fix) from None
    sign, number, unit = match.groups()
    origin = conjunctions[0 if sign == "-" else -1]
    if sign is None:
        return origin.tca
    seconds = float(number) * _UNITS_S.get(unit.lower(), period_s(origin.primary.state_m))
    if not seconds < _FARTHEST_S:
        raise InputError(f"{name}: {when!r} is more than a century from TCA")
    return origin.tca + (-seconds if sign == "-" else seconds)


def without(spans_s: Array, blocked_s: Array) -> Array:
    """Subtract blocked spans of time from spans (n, 2)."""
    left = spans_s.tolist()
    for off_s, on_s in blocked_s.tolist():
        pieces = []
        for start_s, end_s in left:
            if end_s <= off_s or start_s >= on_s:
                pieces.append([start_s, end_s])
            else:
                pieces += [piece for piece in ([start_s, off_s], [on_s, end_s]) if piece[0] < piece[1]]
        left = pieces
    return np.array(left).reshape(-1, 2)


def eclipses(state_m: Array, spans_s: Array, epoch: Epoch, forces: Dynamics) -> Array:
    """Return the spans (n, 2) in which the undisturbed satellite is in the Earth's shadow, over those given."""
    times_s = np.arange(spans_s[0, 0] - _ECLIPSE_STEP_S, spans_s[-1, 1] + 2 * _ECLIPSE_STEP_S, _ECLIPSE_STEP_S)
    path_m = forces.coast(state_m, 0.0, times_s)[:, :3]
    clearance = sun_clearance_rad(path_m, epoch.tai_s + times_s) - _ECLIPSE_MARGIN_RAD
    clearance[[0, -1]] = 1.0  # Both ends lie outside the spans. Calling them sunlit closes every shadow.
    before = np.flatnonzero((clearance[:-1] < 0) != (clearance[1:] < 0))
    shares = clearance[before] / (clearance[before] - clearance[before + 1])
    return np.asarray(times_s[before] + shares * _ECLIPSE_STEP_S).reshape(-1, 2)
