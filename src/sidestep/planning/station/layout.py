"""Where a manoeuvre's firings go: slots of time that keep the actuator's limits, to be filled with effort."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.orbits.arrays import Array
from sidestep.planning.problem.actuator import ROUNDING, Actuator
from sidestep.planning.station.response import ElementResponse, Firings

_NEVER_S = 1e8
_OFF_RESONANCE = 0.03  # Arcs that move this share of a revolution each time do not add up to an eccentricity.
_MOST_SLOTS, _MOST_BARRED, _SPANS_AVERAGED = 5000, 30, 30


class Slots(NamedTuple):
    """Spans (n, 2) of time that lie the actuator's gap apart."""

    spans_s: Array
    signs: Array
    """The direction of each along the manoeuvre's axis."""
    centred: bool
    """Whether a firing lies in the middle of its slot, and not at its start."""

    def of_sign(self, sign: int) -> "Slots":
        return Slots(self.spans_s[self.signs == sign], np.ones((self.signs == sign).sum()), self.centred)


@dataclass(frozen=True, eq=False)
class Layout:
    """Lays slots within the spans (n, 2) in which the actuator may be used."""

    actuator: Actuator
    response: ElementResponse
    allowed_s: Array

    @property
    def _longest_s(self) -> float:
        return float(self.actuator.most_effort_m_s / self.actuator.acceleration_m_s2)

    @property
    def _shortest_s(self) -> float:
        return self.actuator.least_effort_m_s / self.actuator.acceleration_m_s2

    def mean_acceleration_m_s2(self, start_s: float) -> float:
        """Return the effort a second that the limits allow, over the first spans after a time."""
        spans_s = self.allowed_s[self.allowed_s[:, 1] > start_s][:_SPANS_AVERAGED]
        if not len(spans_s):
            return 0.0
        duty = 1 / (1 + self.actuator.gap_s / self._longest_s)
        return float(self.actuator.acceleration_m_s2 * min(duty, np.diff(spans_s).sum() / np.ptp(spans_s)))

    def open_phase_rad(self, start_s: float, phase_rad: float, *, pair: bool) -> float:
        """Return the nearest place in the orbit that is not in a barred shadow, nor its opposite for a `pair`."""
        turns_rad = math.tau * np.ceil((self.response.phase_rad(start_s) - phase_rad) / math.tau + 0.25)
        for shift_rad in np.radians([0, 20, -20, 40, -40, 65, -65, 90, -90]).tolist():
            places_rad = phase_rad + shift_rad + turns_rad + np.array([0, math.pi * pair])
            times_s = np.array([self.response.time_s(each) for each in places_rad])[:, None]
            if ((self.allowed_s[:, 0] < times_s) & (times_s < self.allowed_s[:, 1])).any(axis=1).all():
                return float(phase_rad + shift_rad)
        return phase_rad

    def packed(self, start_s: float, effort_m_s: float) -> Slots:
        """Lay slots for an effort as closely as the limits allow."""
        pitch = (self._longest_s + self.actuator.gap_s) / self.response.period_s
        near = math.isfinite(pitch) and round(pitch) > 0 and abs(pitch - round(pitch)) < _OFF_RESONANCE
        gap_s = self.actuator.gap_s + ((round(pitch) + _OFF_RESONANCE - pitch) * self.response.period_s if near else 0)
        needed_s = max(effort_m_s / self.actuator.acceleration_m_s2, self._shortest_s)

        def spans(free_s: float) -> Iterator[tuple[float, float, int]]:
            for first_s, last_s in self.allowed_s[self.allowed_s[:, 1] > free_s].tolist():
                while last_s - (begin_s := max(first_s, free_s)) > self._shortest_s * (1 - ROUNDING):
                    end_s = min(last_s, begin_s + min(self._longest_s, needed_s))
                    yield begin_s, end_s, 1
                    free_s = end_s + gap_s

        return self._enough(spans(start_s), effort_m_s, centred=False)

    def phased(
        self, start_s: float, effort_m_s: float, phase_rad: float, width_rad: float, signs: Sequence[int]
    ) -> Slots:
        """Lay slots for an effort around one place in the orbit, with the sign 1, and around its opposite, with -1.

        Successive slots take the `signs` in turn, where a sign of zero is whichever place comes first.
        """
        response, allowed_s = self.response, self.allowed_s
        widest_s = min(width_rad / math.tau * response.period_s, 2 * effort_m_s / self.actuator.acceleration_m_s2)
        half_s = min(max(widest_s, self._shortest_s), self._longest_s) / 2

        def spans(free_s: float) -> Iterator[tuple[float, float, int]]:
            free_s = max(free_s, allowed_s[allowed_s[:, 1] > free_s, 0].min(initial=free_s + _NEVER_S))
            barred, first, count = 0, math.ceil((response.phase_rad(free_s + half_s) - phase_rad) / math.pi), 0
            for half_turns in range(first, first + 2 * _MOST_SLOTS):
                sign, centre_s = 1 - 2 * (half_turns % 2), response.time_s(phase_rad + math.pi * half_turns)
                if signs[count % len(signs)] == -sign or centre_s - half_s < free_s:
                    continue
                row = np.searchsorted(allowed_s[:, 1], centre_s)
                if row == len(allowed_s) or (barred := barred + 1) > _MOST_BARRED:
                    return
                begin_s, end_s = max(allowed_s[row, 0], centre_s - half_s), min(allowed_s[row, 1], centre_s + half_s)
                if begin_s < centre_s and end_s - begin_s >= self._shortest_s * (1 - ROUNDING):
                    yield begin_s, end_s, sign
                    free_s, count, barred = end_s + self.actuator.gap_s, count + 1, 0

        return self._enough(spans(start_s), effort_m_s, centred=True, least=len(signs))

    def _enough(
        self, spans: Iterator[tuple[float, float, int]], effort_m_s: float, *, centred: bool, least: int = 1
    ) -> Slots:
        taken, left_s = [], effort_m_s / self.actuator.acceleration_m_s2
        for span in spans:
            taken.append(span)
            left_s -= span[1] - span[0]
            if (left_s <= ROUNDING and len(taken) >= least) or len(taken) == _MOST_SLOTS:
                break
        rows = np.reshape(taken, (-1, 3))
        return Slots(rows[:, :2], rows[:, 2], centred)

    def filled(self, slots: Slots, effort_m_s: float, direction: Array) -> Firings:
        """Share a signed effort among as few of the first slots as hold it, in lengths that the actuator allows."""
        actuator, quantum = self.actuator, self.actuator.quantum_m_s
        caps = np.minimum(actuator.capacity_m_s(np.diff(slots.spans_s)[:, 0]), actuator.most_effort_m_s)
        caps = np.floor(caps / quantum + ROUNDING) * quantum if quantum else caps
        count = min(int(np.searchsorted(np.cumsum(caps), abs(effort_m_s))) + 1, len(caps)) if effort_m_s else 0
        efforts = caps[:count] * abs(effort_m_s) / max(caps[:count].sum(), abs(effort_m_s), ROUNDING)
        efforts = np.round(efforts / quantum) * quantum if quantum else efforts
        efforts, (begins_s, ends_s) = np.maximum(efforts, actuator.least_effort_m_s), slots.spans_s[:count].T
        durations_s = efforts / actuator.acceleration_m_s2
        starts_s = (begins_s + ends_s - durations_s) / 2 if slots.centred else begins_s
        return Firings(starts_s, durations_s, np.outer(np.sign(effort_m_s) * slots.signs[:count] * efforts, direction))


def merged(one: Firings, other: Firings) -> Firings:
    order = np.argsort(np.append(one.starts_s, other.starts_s))
    return Firings._make(np.concatenate(pair)[order] for pair in zip(one, other, strict=True))
