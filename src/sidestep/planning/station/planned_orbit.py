"""The satellite's orbit in the full forces, propagated as far as is needed while manoeuvres are added to it."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.changes import lacking
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.orbits.arrays import Array
from sidestep.orbits.elements import period_s
from sidestep.planning.problem.window import eclipses
from sidestep.trajectory.burn_table import burn_row, exhaust_of, without_overlaps
from sidestep.trajectory.covariance.uncertainty import Estimate
from sidestep.trajectory.mean_elements import MeanElements, mean_elements, sampling_step_s
from sidestep.trajectory.propagation import arc_table
from sidestep.trajectory.sampling import thrusts

_LEAD_REVOLUTIONS = 2.2  # Enough for one whole revolution between two nodes.
_DRAG_PHASES = 24


class PlannedOrbit:
    """States at even steps. Times are seconds from the estimate's epoch."""

    def __init__(self, estimate: Estimate, actions: Sequence[Burn], craft: Spacecraft) -> None:
        self.epoch, self.actions, self._forces, self._craft = estimate.epoch, list(actions), estimate.forces, craft
        self.period_s, self._step_s = period_s(estimate.state_m), sampling_step_s(estimate.state_m)
        self._lead = math.ceil(_LEAD_REVOLUTIONS * self.period_s / self._step_s)
        self._states = self._forces.coast(estimate.state_m, 0.0, self._times_s(0, self._lead + 1))

    def _times_s(self, first: int, after: int) -> Array:
        return np.asarray((np.arange(first, after) - self._lead) * self._step_s)

    def _row(self, time_s: float) -> int:
        """Return the row of the last state that is no later than a time, after propagating so far."""
        row, known = math.floor(time_s / self._step_s) + self._lead, len(self._states)
        if row >= known:
            times_s = self._times_s(known - 1, row + 1)
            rows = [burn_row(each, self.epoch, self._craft.performance) for each in thrusts(self.actions)]
            exhaust_m_s = exhaust_of(self._craft)
            burns = without_overlaps(np.reshape(rows, (-1, 5)), np.nextafter(times_s[0], math.inf), exhaust_m_s)
            arcs = arc_table(self.actions, self.epoch, self._forces, self._craft)
            later = self._forces.propagate(self._states[-1], times_s[0], times_s[1:], burns, exhaust_m_s, arcs)
            self._states = np.vstack([self._states, later])
        return row

    def add(self, actions: Sequence[Burn]) -> None:
        """Add burns or drag arcs. The states after their start are propagated again when they are next needed."""
        self._states = self._states[: self._row(actions[0].start - self.epoch) + 1]
        self.actions += actions

    def exchanging(self, old: Sequence[Burn], new: Sequence[Burn]) -> Self:
        """Return a copy with the `new` burns in place of the `old`. It shares the states up to the first change."""
        gone, come, other = lacking(old, new), lacking(new, old), copy(self)
        other.actions = [*lacking(self.actions, gone), *come]
        if first := min((each.start for each in (*gone, *come)), default=None):
            other._states = self._states[: self._row(first - self.epoch) + 1]
        return other

    def state_at(self, time_s: float) -> Array:
        """Return the state at a time, leaving out any thrust since the last step."""
        return self._forces.coarse.coast(*self._state_before(time_s), time_s)

    def mean_elements(self, first_s: float, last_s: float) -> MeanElements:
        """Measure the checkpoints from the last one before `first_s`, up to about `last_s`."""
        after, first = self._row(last_s) + 1, self._row(first_s) - self._lead
        mean = mean_elements(self.epoch.tai_s + self._times_s(first, after), self._states[first:after])
        return mean.where(slice(max(int(np.searchsorted(mean.tai_s, self.epoch.tai_s + first_s)) - 1, 0), None))

    def _state_before(self, time_s: float) -> tuple[Array, float]:
        row = self._row(time_s)
        return self._states[row], (row - self._lead) * self._step_s

    def drag_m_s2(self, start_s: float) -> Array:
        """Return the size of the drag at even steps through the revolution after a time."""
        state_m, at_s = self._state_before(start_s)
        times_s = start_s + self.period_s * np.arange(_DRAG_PHASES) / _DRAG_PHASES
        return np.asarray(np.linalg.norm(self._forces.coarse.drag_m_s2(state_m, at_s, times_s), axis=1))

    def eclipses_s(self, first_s: float, last_s: float) -> Array:
        """Return the spans (n, 2) in the Earth's shadow, if no burn follows `first_s`."""
        state_m, at_s = self._state_before(first_s)
        spans_s, epoch = np.array([[first_s, last_s]]) - at_s, self.epoch + at_s
        return at_s + eclipses(state_m, spans_s, epoch, self._forces.coarse.at(epoch))
