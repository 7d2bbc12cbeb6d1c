"""What the 3-D and Monte Carlo methods work on: two uncertain orbits, a hard body and a window of time."""

import math
from dataclasses import dataclass

import numpy as np

from sidestep.errors import InputError
from sidestep.model.conjunctions.conjunction import Conjunction
from sidestep.orbits.arrays import Array
from sidestep.risk.covariance import covariance_root, is_placeholder
from sidestep.risk.long_encounter.equinoctial import ORBIT_SHAPE, fill_orbit, shorter_period_s

MOST_WINDOW_PERIODS = 20
_SLOW_SHARE = 0.005  # Of the orbital speed: 37 m/s in low orbit, 15 m/s in geostationary orbit.


@dataclass(frozen=True, slots=True, eq=False)
class UncertainPair:
    """Two uncertain orbits, their combined radius and a window of time, in seconds after the message's TCA."""

    orbits: Array
    radius_m: float
    period_s: float
    """The shorter of the two orbital periods."""
    neighbours: bool
    """Whether the orbits are so alike that the objects stay close for a whole turn."""
    window_s: tuple[float, float]
    counts_overlap: bool
    """Whether objects that already overlap when the window opens count as colliding."""
    assumed_velocity: tuple[str, ...]
    """Which of "primary" and "secondary" have no usable velocity covariance."""
    warnings: tuple[str, ...]


def are_neighbours(conjunction: Conjunction) -> bool:
    """Tell whether the two objects share much the same orbit, so that their encounter lasts a whole revolution."""
    one, two = conjunction.primary.state_m.tolist()[3:], conjunction.secondary.state_m.tolist()[3:]
    return math.dist(one, two) < _SLOW_SHARE * max(math.hypot(*one), math.hypot(*two))


def uncertain_pair(conjunction: Conjunction, window_s: tuple[float, float] | None = None) -> UncertainPair | None:
    """Build a conjunction's `UncertainPair`. Return None if an orbit is not an ellipse or has a placeholder sigma."""
    orbits = np.empty((2, *ORBIT_SHAPE))
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    for k, (role, body) in enumerate(conjunction.by_role()):
        root = covariance_root(body, role)
        if is_placeholder(body) or not fill_orbit(body.state_m, root.factor, orbits[k]):
            return None
        assumed += (role,) * root.velocity_assumed
        warnings += root.warnings
    period_s = shorter_period_s(orbits)
    neighbours = are_neighbours(conjunction)
    # One orbit for neighbours. Less for crossing orbits, whose meeting at the other node is another event.
    half_s = period_s * (1 / 2 if neighbours else 3 / 8)
    window = (-half_s, half_s) if window_s is None else _checked(window_s, period_s)
    radius_m = float(conjunction.required_hbr_m())
    return UncertainPair(orbits, radius_m, period_s, neighbours, window, window_s is None, assumed, warnings)


def _checked(window_s: tuple[float, float], period_s: float) -> tuple[float, float]:
    start_s, end_s = map(float, window_s)
    if not start_s < end_s:
        raise InputError(f"the window from {start_s:g} s to {end_s:g} s is empty", fix="Make it end after it starts")
    most_s = MOST_WINDOW_PERIODS / 2 * period_s
    if max(-start_s, end_s) > most_s:
        problem = f"the window reaches more than {MOST_WINDOW_PERIODS // 2} orbits from TCA"
        raise InputError(problem, fix=f"Keep it within {most_s:.0f} s on either side")
    return start_s, end_s
