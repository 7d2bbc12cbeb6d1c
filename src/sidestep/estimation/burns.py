"""Burns as parameters of an orbit fit."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sidestep.model.manoeuvres.plan import Burn
from sidestep.orbits.arrays import Array, Vector3, vector3
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.linear import Linear

STEERING, TIMING, LENGTH, FIRING_PARTS = 3, 4, 5, 6
"""Indices of a burn's parameters, after its RTN delta-v: the factor on its steering, its middle, and its duration."""
_NUDGE_S = 1.0
_ROUND_OFF = 1e-9


@dataclass(frozen=True, kw_only=True)
class BurnGuess:
    """A firing that the data may include, with the prior sigmas of its delta-v, time and duration."""

    start: Epoch
    duration_s: float
    delta_v_rtn_m_s: Vector3
    sigma_m_s: Vector3
    sigma_s: float = 0.0
    """The sigma of its time. Zero holds the time fixed."""
    duration_sigma_s: float = 0.0
    parts: tuple[Burn, ...] = ()
    """The burns that make up a steered firing; otherwise empty."""
    sustained: bool = False
    """True for low thrust that goes on for revolutions, steadily or in arcs."""

    @classmethod
    def of(cls, firing: list[Burn], *, sigma_s: float = 0.0) -> Self:
        """Make the guess for a planned firing, which may have given nothing or twice as much, in any direction."""
        size, total = sum(each.delta_v_m_s for each in firing), np.sum([each.delta_v_rtn_m_s for each in firing], 0)
        return cls(
            start=firing[0].start,
            duration_s=firing[-1].end - firing[0].start if len(firing) > 1 else firing[0].duration_s,
            delta_v_rtn_m_s=vector3(total),
            sigma_m_s=(size, size, size),
            sigma_s=sigma_s,
            parts=tuple(firing) if len(firing) > 1 else (),
        )

    @property
    def middle(self) -> Epoch:
        return self.start + self.duration_s / 2


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedBurn:
    start: Epoch
    duration_s: float
    delta_v_rtn_m_s: Vector3
    covariance_m2_s2: Array
    """The 3x3 covariance of the delta-v, from the data's noise and the unmodelled forces."""
    sigma_s: float
    """The sigma of its time; zero where the time was held fixed."""
    size_m_s: float
    size_sigma_m_s: float
    """The sigma of `size_m_s`, which is the delta-v along the planned direction, or along its own if unplanned."""
    parts: tuple[Burn, ...]
    """The burns to propagate for this firing."""
    guess: int | None
    """The index of its guess; None if it was not planned."""
    sustained: bool = False

    @property
    def middle(self) -> Epoch:
        return self.start + self.duration_s / 2


@dataclass(frozen=True, eq=False)
class BurnParameters:
    """One firing in a fit: its guess, and the present `values` of its parameters. Times count from `epoch`."""

    guess: BurnGuess
    epoch: Epoch
    values: Array
    number: int | None

    @classmethod
    def guessed(cls, guess: BurnGuess, epoch: Epoch, number: int | None) -> Self:
        values = np.array([*guess.delta_v_rtn_m_s, 1.0, guess.middle - epoch, guess.duration_s])
        return cls(guess, epoch, values, number)

    @property
    def prior(self) -> tuple[Array, Array]:
        """Return the prior means and sigmas of the values."""
        guess = self.guess
        sigmas = [*guess.sigma_m_s, 1.0 if guess.parts else 0.0, guess.sigma_s, guess.duration_sigma_s]
        return self.guessed(guess, self.epoch, None).values, np.array(sigmas)

    def moved(self, change: Array, first_s: float, last_s: float) -> Self:
        """Apply a correction, limited so that the duration at most halves or doubles and the time stays in the data."""
        values = self.values + change
        values[LENGTH] = np.clip(values[LENGTH], self.values[LENGTH] / 2, 2 * self.values[LENGTH])
        if change[TIMING]:
            values[TIMING] = values[TIMING].clip(min(first_s, self.values[TIMING]), max(last_s, self.values[TIMING]))
        return replace(self, values=values)

    def _layout(self) -> tuple[Array, Array]:
        """Return the parts' edges as shares of the firing, and each part's delta-v less its even share."""
        guess = self.guess
        if not guess.parts or not guess.duration_s:
            return np.array([0.0, 1.0]), np.zeros((1, 3))
        edges = np.array([*((each.start - guess.start) / guess.duration_s for each in guess.parts), 1.0])
        even = np.outer(np.diff(edges), guess.delta_v_rtn_m_s)
        return edges, np.array([each.delta_v_rtn_m_s for each in guess.parts]) - even

    def table(self) -> Array:
        (edges, steering), values = self._layout(), self.values
        starts_s, shares = values[TIMING] + (edges[:-1] - 0.5) * values[LENGTH], np.diff(edges)
        delta_v = np.outer(shares, values[:STEERING]) + values[STEERING] * steering
        return np.column_stack([starts_s, shares * values[LENGTH], delta_v])

    def effects(self, linear: Linear) -> Array:
        """Return the derivatives (knots, 6, `FIRING_PARTS`) of the state by this firing's parameters."""
        (edges, steering), table = self._layout(), self.table()
        weights = np.concatenate([np.diff(edges)[:, None, None] * np.eye(3), steering[..., None]], axis=2)
        found = np.zeros((len(linear.times_s), 6, FIRING_PARTS))
        found[..., :TIMING] = linear.fired(table, weights)
        for part in (each for each in (TIMING, LENGTH) if self.prior[1][each]):
            nudge = (_NUDGE_S if part == TIMING else self.values[LENGTH] / 100) * np.eye(FIRING_PARTS)[part]
            both = np.vstack([replace(self, values=self.values + sign * nudge).table() for sign in (1, -1)])
            signed = np.vstack([table[:, 2:], -table[:, 2:]])[..., None] / (2 * nudge[part] or 1.0)
            found[..., part, None] = linear.fired(both, signed)
        return found

    @property
    def size_slope(self) -> Array:
        """The derivatives of the firing's size by its first parameters: along the plan, or else along itself."""
        edges, steering = self._layout()
        planned = self.guessed(self.guess, self.epoch, None).table()[:, 2:]
        aims = planned if planned.any() and self.number is not None else self.table()[:, 2:]
        sizes = np.linalg.norm(aims, axis=1, keepdims=True)
        aims = aims * (sizes > _ROUND_OFF * sizes.max()) / np.maximum(sizes, 1e-300)
        return np.append(np.diff(edges) @ aims, (aims * steering).sum())

    def fitted(self, covariance: Array) -> FittedBurn:
        table, slope = self.table(), self.size_slope
        return FittedBurn(
            start=self.epoch + table[0, 0],
            duration_s=float(self.values[LENGTH]),
            delta_v_rtn_m_s=vector3(self.values[:STEERING]),
            covariance_m2_s2=covariance[:STEERING, :STEERING],
            sigma_s=math.sqrt(covariance[TIMING, TIMING]),
            size_m_s=float(slope @ self.values[:TIMING]),
            size_sigma_m_s=math.sqrt(slope @ covariance[:TIMING, :TIMING] @ slope),
            parts=tuple(
                Burn(
                    start=self.epoch + row[0], duration_s=float(row[1]), delta_v_rtn_m_s=vector3(row[2:]), measured=True
                )
                for row in table
            ),
            guess=self.number,
            sustained=self.guess.sustained,
        )
