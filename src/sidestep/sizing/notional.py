"""A made-up conjunction on a given orbit, so that the planner can answer design questions."""

import numpy as np

from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.errors import require_positive
from sidestep.orbits.frames import rtn_axes
from sidestep.orbits.time import Epoch
from sidestep.sizing.orbit import Orbit, longest_span_s

_TCA = "2030-01-01T00:00:00"  # Only eclipses depend on the date.


def notional_conjunction(
    orbit: Orbit, *, radial_miss_m: float = 0.0, sigma_m: float = 100.0, hbr_m: float = 10.0
) -> Conjunction:
    """An object that crosses the orbit at right angles, at its true anomaly and `radial_miss_m` above the satellite.

    `sigma_m` is the combined position error on every axis, of which each object has half the variance. Give
    `plan` its window relative to closest approach, as in `earliest="TCA-30min"`.
    """
    require_positive("the position sigma", sigma_m, or_zero=True)
    state_m, tca = orbit.state_m, Epoch.parse(_TCA)
    radial, transverse, normal = rtn_axes(state_m)
    crossing_m_s = state_m[3:] + (state_m[3:] @ transverse) * (normal - transverse)
    covariance_m2 = np.eye(3) * sigma_m**2 / 2
    other_m = np.concatenate([state_m[:3] + radial_miss_m * radial, crossing_m_s])
    return Conjunction(
        tca=tca,
        primary=SpaceObject(state_m=state_m, covariance_rtn_m2=covariance_m2, name="the satellite"),
        secondary=SpaceObject(state_m=other_m, covariance_rtn_m2=covariance_m2, name="a notional object"),
        hbr_m=hbr_m,
        hbr_source="assumed for a design study",
        created=tca - longest_span_s(orbit),
    )
