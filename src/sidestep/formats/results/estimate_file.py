"""Converts an orbit estimate to the JSON values that the event store keeps, and back."""

from typing import Any

import msgspec
import numpy as np

from sidestep.orbits.force_models import dynamics_named
from sidestep.orbits.forces.weather import SpaceWeather
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.uncertainty import Estimate, ThrustLevel

_ARRAYS = ("state_m", "covariance", "biases_m_s2")


def estimate_record(estimate: Estimate) -> dict[str, Any]:
    return {
        "tai_s": estimate.epoch.tai_s,
        "coefficients_m2_kg": [estimate.forces.ballistic_m2_kg, estimate.forces.reflectivity_m2_kg],
        "white_m_s15": estimate.white_m_s15,
        "density_factor": estimate.density_factor,
        "thrust": msgspec.to_builtins(estimate.thrust),
        **{name: getattr(estimate, name).tolist() for name in _ARRAYS},
    }


def estimate_from_record(record: dict[str, Any], weather: SpaceWeather | None) -> Estimate:
    """Rebuild an estimate. `weather` must be that of its fit."""
    epoch, (ballistic, reflectivity) = Epoch(record["tai_s"]), record["coefficients_m2_kg"]
    return Estimate(
        epoch=epoch,
        forces=dynamics_named("full", ballistic, reflectivity, weather).at(epoch),
        white_m_s15=record["white_m_s15"],
        density_factor=record["density_factor"],
        thrust=msgspec.convert(record["thrust"], ThrustLevel | None),
        **{name: np.array(record[name]) for name in _ARRAYS},
    )
