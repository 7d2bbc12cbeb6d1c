"""Choose one manoeuvre: as late as its band allows, and of the size that holds the band for longest.

In the linear model every offset rises or falls with the effort. So the best effort is where the edge that is crossed
first changes sides, which bisection finds.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import DAY_S
from sidestep.planning.station.control import Control, Need
from sidestep.planning.station.eccentricity import EccentricityAim
from sidestep.planning.station.layout import merged
from sidestep.planning.station.response import NORMAL, Firings

_BISECTIONS, _RANGE = 14, 200.0  # Efforts are tried down to the greatest over `_RANGE` in even ratios.
_SPARE = 2.0  # Slots are laid for this many times a rough estimate of the effort.
_CLEAR_SHARE = 0.15  # A manoeuvre takes the offset this share of the room clear of the margin that called for it.
_LASTING_S = 1.2 * DAY_S  # The gravity field's scatter repeats within this time.
_BRIEF_S = DAY_S / 2  # A manoeuvre may take this long in order to place its burns well.
_RESERVE = 0.1  # A manoeuvre of days starts early by this share of its length, in case the thrust is weak.
_COMMON_SHARE = 0.5  # The share of a burn's error that the other burns of its manoeuvre have too.
_NODE_ARC_RAD, _WIDE_NODE_ARC_RAD = math.radians(60), math.radians(120)  # In GEO, half of the first.
_LEAST_NET_SHARE = 0.05
_OTHER_STARTS = (-1, -2, 1, -4, 2, -8)  # In revolutions.

Family = Callable[[float], Firings]
"""A manoeuvre's firings, for any signed effort."""


class Sized(NamedTuple):
    """A manoeuvre, and what it achieves in the linear model."""

    firings: Firings
    from_s: float
    """The time from which its slots were laid."""
    holds_until_s: float
    crossed: int
    """The edge whose margin is entered then."""
    arrives_s: float
    """When the offset is first inside its band."""


def unmeasured_share(firings: Firings, reaction_s: float) -> float:
    """Return the error of a manoeuvre in sigmas of one burn. No later plan can correct its last burns in time."""
    last = np.clip((firings.ends_s - firings.ends_s[-1] + reaction_s) / np.maximum(firings.durations_s, 1e-3), 0, 1)
    efforts = last * firings.efforts_m_s / firings.efforts_m_s.sum()
    return math.sqrt(_COMMON_SHARE**2 * efforts.sum() ** 2 + (1 - _COMMON_SHARE**2) * efforts @ efforts)


@dataclass(frozen=True, eq=False)
class Sizer:
    """Sizes the manoeuvres of one band."""

    control: Control
    eccentricity: EccentricityAim
    most_m_s: float = math.inf
    """The greatest effort of one manoeuvre."""

    @property
    def _period_s(self) -> float:
        return self.control.layout.response.period_s

    def best(self, need: Need, latest_s: float = math.inf) -> Sized | None:
        """Return the manoeuvre that meets a need, laid out from `latest_s` or earlier."""
        free_s = self.control.free_s
        if need.late:
            return self._from(free_s, need)
        length_s = abs(self._rough_m_s(need) * self.control.gain) / self.control.authority
        last_s, found = min(need.due_s - self._period_s, latest_s), dict[int, Sized | None]()

        def lasts_s(revolutions: int) -> float:
            if revolutions not in found:
                found[revolutions] = self._from(max(last_s - revolutions * self._period_s, free_s), need)
            return sized.holds_until_s if (sized := found[revolutions]) else -math.inf

        earlier = best = 0
        while last_s - earlier * self._period_s > max(free_s, last_s - 3 * (length_s + DAY_S)):
            earlier = max(2 * earlier, 1)
            if lasts_s(earlier) > lasts_s(best):
                best = earlier
            elif lasts_s(best) > need.due_s + _LASTING_S:
                break
        too_late = best // 2
        while best - too_late > max(1, best // 16):
            middle = (best + too_late) // 2
            best, too_late = (middle, too_late) if lasts_s(middle) >= lasts_s(best) else (best, middle)
        if lasts_s(best) <= need.due_s + self._period_s:
            return self._from(max(last_s - self._period_s - length_s, free_s), need._replace(late=True))
        if need.side * self.control.forecast.trend < 0 and need.entry_s < free_s:
            best = self._latest(found, best, need)
        if length_s > self.control.forecast.errors.reaction_s:
            lasts_s(best := best + math.ceil(_RESERVE * length_s / self._period_s))
        return found[best]

    def _latest(self, found: Mapping[int, Sized | None], best: int, need: Need) -> int:
        """Put off a burn against the natural drift, since newer data may show that it is not needed.

        That may cost as much as the drift itself does until a later plan can act.
        """
        forecast = self.control.forecast
        efforts = {k: each.firings.efforts_m_s.sum() for k, each in found.items() if each}
        most_m_s = efforts[best] + abs(forecast.trend / self.control.gain) * forecast.errors.reaction_s
        lasting = (k for k, each in found.items() if each and each.holds_until_s > need.due_s + _LASTING_S)
        return min((k for k in lasting if efforts[k] <= most_m_s), default=best)

    def alternatives(self, need: Need, best: Sized) -> Iterator[Sized]:
        """Yield the same manoeuvre some revolutions earlier or later, where that serves nearly as well."""
        for start_s in (best.from_s + each * self._period_s for each in _OTHER_STARTS):
            other = self._from(start_s, need) if start_s >= self.control.free_s else None
            if other and other.holds_until_s > (need.due_s + best.holds_until_s) / 2 - self._period_s:
                yield other

    def tilted(self, across: Sized) -> Sized:
        """Tilt a manoeuvre across the orbit, so that it also serves this band at almost no cost."""
        firings, control = across.firings, self.control
        efforts = firings.efforts_m_s

        def family(effort_m_s: float) -> Firings:
            pushes = firings.pushes_m_s + np.outer(effort_m_s * efforts / efforts.sum(), control.direction)
            return firings._replace(pushes_m_s=pushes * (efforts / np.linalg.norm(pushes, axis=1))[:, None])

        need = Need(firings.ends_s[-1], 1 if control.forecast.trend > 0 else -1)
        return across._replace(firings=self._sized(family, 0.1 * efforts.sum(), need, need.due_s, tilting=True).firings)

    def _from(self, start_s: float, need: Need) -> Sized | None:
        control, rough_m_s = self.control, self._rough_m_s(need)
        most_m_s = min(_SPARE * abs(rough_m_s), self.most_m_s)
        if control.forecast.band.axis == NORMAL:
            family = self._at_nodes(start_s, most_m_s, need)
        else:
            family = self._along_the_track(start_s, rough_m_s)
        if need.late and not control.layout.actuator.steady:
            found = self._judged(family(rough_m_s), need, start_s)
        else:
            found = self._sized(family, most_m_s, need, start_s)
        if (count := len(found.firings.starts_s)) > 1 and not (need.late or self.eccentricity.worth_propellant):
            # One burn fewer, of the greatest length, means fewer burns in the long run.
            fewer_m_s = (count - 1) * control.layout.actuator.most_effort_m_s * (1 - 1e-6)
            if fewer_m_s < found.firings.efforts_m_s.sum() and need.entry_s < control.free_s:
                fewer = self._sized(family, fewer_m_s, need, start_s)
                if len(fewer.firings.starts_s) < count and fewer.holds_until_s > need.due_s + _LASTING_S:
                    return fewer
        return found if count else None

    def _rough_m_s(self, need: Need) -> float:
        """Estimate the signed effort, to choose a layout by."""
        control, forecast, side = self.control, self.control.forecast, need.side
        distance_m = max(side * float(np.interp(need.due_s, forecast.times_s, forecast.offsets_m)), 0.0)
        if not forecast.band.drifts:
            return -side * (distance_m + 0.7 * forecast.room_m) / control.gain
        actuator, outwards_m_s = control.layout.actuator, max(side * control.rate_m_s(need.due_s), 0.0)
        gain = control.gain * (actuator.reverse if side * control.gain > 0 else 1.0)
        if need.late and not actuator.steady:  # Stop the drift, against whatever drag adds to it meanwhile.
            opposed = abs(gain) * actuator.acceleration_m_s2
            return -side * outwards_m_s / gain / max(1 - side * forecast.trend / opposed, _LEAST_NET_SHARE)
        across_m_s = math.sqrt(2.5 * max(side * forecast.trend, 0.0) * forecast.room_m)
        inwards_m_s = (distance_m + forecast.room_m) / control.travel_s(side)
        return -side * (outwards_m_s + max(across_m_s, inwards_m_s)) / gain

    def _at_nodes(self, start_s: float, most_m_s: float, need: Need) -> Family:
        """Lay arcs where the orbit crosses the plane that it is to turn to. They are wide only if they must be."""
        control, layout = self.control, self.control.layout
        width_rad = _NODE_ARC_RAD / (1 + self.eccentricity.worth_propellant)
        strength = layout.actuator.acceleration_m_s2 * abs(control.gain) * width_rad / math.pi
        if need.late or strength < 3 * abs(control.forecast.trend):
            width_rad = _WIDE_NODE_ARC_RAD
        slots = layout.phased(start_s, most_m_s, control.forecast.phase_rad, width_rad, (0,))
        return lambda effort_m_s: layout.filled(slots, effort_m_s, control.direction)

    def _along_the_track(self, start_s: float, rough_m_s: float) -> Family:
        """Lay burns where they also steer the eccentricity, unless a weak engine has no time for that."""
        layout, direction, most_m_s = self.control.layout, self.control.direction, _SPARE * abs(rough_m_s)
        phased = self._steering(start_s, rough_m_s) if layout.actuator.steady else None
        if phased and self.eccentricity.worth_propellant:
            return phased
        slots = layout.packed(start_s, most_m_s)
        quickest = layout.filled(slots, rough_m_s, direction)
        if phased and 0 < len((placed := phased(rough_m_s)).starts_s) <= len(quickest.starts_s) + 1:
            enough = placed.efforts_m_s.sum() > 0.9 * abs(rough_m_s)
            if enough and placed.ends_s[-1] - start_s < max(_BRIEF_S, 1.05 * (quickest.ends_s[-1] - start_s)):
                return phased
        return lambda effort_m_s: layout.filled(slots, effort_m_s, direction)

    def _steering(self, start_s: float, rough_m_s: float) -> Family:
        """Lay burns at one place in the orbit, or in pairs half a revolution apart if one place will not do."""
        control, layout, aim = self.control, self.control.layout, self.eccentricity
        change_m, raising = aim.change_m(start_s), math.copysign(1.0, control.per_effort_m)
        wanted_m_s, leeway_m_s = (each / abs(control.per_effort_m) for each in (abs(change_m), aim.leeway_m))
        opposing, most_m_s = aim.worth_propellant and not layout.actuator.one_way, _SPARE * abs(rough_m_s)
        if abs(rough_m_s) < wanted_m_s + leeway_m_s and (abs(rough_m_s) > wanted_m_s - leeway_m_s or not opposing):
            phase_rad = layout.open_phase_rad(start_s, cmath.phase(change_m * raising * rough_m_s), pair=False)
            slots = layout.phased(start_s, most_m_s, phase_rad, 0.9 * math.tau / (1 + 3 * opposing), (1,))
            return lambda effort_m_s: layout.filled(slots, effort_m_s, control.direction)
        phase_rad = layout.open_phase_rad(start_s, cmath.phase(change_m), pair=True)
        # Opposing burns shift the satellite between them, so the first is the one that pushes the way that is wanted.
        first = 1 if raising * rough_m_s > 0 else -1
        slots = layout.phased(
            start_s, most_m_s + opposing * wanted_m_s, phase_rad, 0.9 * math.pi / (1 + opposing), (first, -first)
        )

        def pair(effort_m_s: float) -> Firings:
            single = abs(effort_m_s) < wanted_m_s + leeway_m_s / 2
            single &= abs(effort_m_s) > wanted_m_s - leeway_m_s / 2 or not opposing
            apart_m_s = raising * (abs(effort_m_s) if single else wanted_m_s)
            halves = ((sign, (effort_m_s + sign * apart_m_s) / 2) for sign in (1, -1))
            least_m_s = layout.actuator.least_effort_m_s / 2
            return merged(
                *(
                    layout.filled(slots.of_sign(k), each * (abs(each) > least_m_s + 1e-12), control.direction)
                    for k, each in halves
                )
            )

        return pair

    def _sized(self, family: Family, most_m_s: float, need: Need, start_s: float, *, tilting: bool = False) -> Sized:
        ends = [0.0 if self.control.layout.actuator.one_way else -math.asinh(_RANGE), math.asinh(_RANGE)]
        found: dict[bool, tuple[float, Sized]] = {}
        for _ in range(_BISECTIONS):
            middle = sum(ends) / 2 + 1e-9
            sized = self._judged(family(most_m_s * math.sinh(middle) / _RANGE), need, start_s, tilting=tilting)
            too_high = bool(sized.crossed * self.control.gain > 0)
            ends[too_high], found[too_high] = middle, (-abs(middle), sized)
        return max(found.values(), key=lambda each: (each[1].holds_until_s, each[0]))[1]

    def _judged(self, firings: Firings, need: Need, start_s: float, *, tilting: bool = False) -> Sized:
        """Find in the linear model which margin the offset enters first after a manoeuvre, and when."""
        control, forecast, side = self.control, self.control.forecast, need.side
        times_s, errors, some = forecast.times_s, forecast.errors, len(firings.starts_s) > 0
        elements_m = control.layout.response.effect(control.layout.actuator, firings, times_s)
        change_m: Array = (elements_m * forecast.measures).sum(axis=1)
        offsets_m, end_s = forecast.offsets_m + change_m, firings.ends_s[-1] if some else start_s
        burn_m = errors.magnitude * np.abs(change_m) * (unmeasured_share(firings, errors.reaction_s) if some else 0.0)
        clear_m = _CLEAR_SHARE * forecast.room_m * np.clip((times_s - end_s) / (2 * errors.reaction_s), 0, 1)
        near = side * offsets_m > forecast.limits_m - forecast.margins_m(side) - clear_m
        far = -side * offsets_m > forecast.limits_m - forecast.aim_margins_m(start_s, burn_m)
        near &= times_s >= min(start_s, need.due_s)
        far &= times_s >= (firings.starts_s[0] if some else start_s)
        if need.late:
            near &= times_s > (max(start_s + control.travel_s(side), end_s) if forecast.band.drifts else end_s)
            far &= (times_s > end_s) | (not self.eccentricity.worth_propellant)
        if need.entry_s > control.free_s:  # Braking delays the entry.
            far &= times_s > max(need.entry_s, end_s) + DAY_S
        if not (tilting or (forecast.band.drifts and need.late)):
            far &= -side * change_m > 0  # What the manoeuvre does not cause is no reason to make it smaller.
        row = int(np.append(np.flatnonzero(near | far), -1)[0])
        crossed = -side if far[row] else side if near[row] else 1 if offsets_m[row] > 0 else -1
        inside = (side * offsets_m < forecast.band.tolerance_m) & (times_s > start_s)
        arrives_s = float(
            times_s[inside].min(initial=end_s + errors.reaction_s + control.travel_s(side) * forecast.band.drifts)
        )
        return Sized(firings, start_s, float(times_s[row]), crossed, arrives_s)
