"""What a station-keeping plan is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.goals import Limits
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station import Station
from sidestep.orbits.elements import period_s
from sidestep.orbits.time import Epoch
from sidestep.planning.problem.actuator import Actuator, ThrusterActuator
from sidestep.planning.problem.drag_surface import DragSurface
from sidestep.planning.station.forecast import Errors
from sidestep.trajectory.covariance.uncertainty import Estimate
from sidestep.trajectory.covariance.unmodelled import density_error
from sidestep.trajectory.forces import DENSITY_ERROR

Hazard = Callable[[Sequence[Burn]], Epoch | None]
"""Gives the TCA of the first known event that further burns would endanger, if any."""

_UNSTATED_MAGNITUDE_ERROR = 0.03
_MOST_DENSITY_ERROR = 0.5
_PASSING, _MOST_PASSING = 0.8, 0.3  # Of fitted drag beyond the spacecraft file's; a greater excess is the file's error.


@dataclass(frozen=True, kw_only=True, eq=False)
class StationRequest:
    """One satellite's orbit, ledger and timetable."""

    estimate: Estimate
    spacecraft: Spacecraft
    now: Epoch
    earliest: Epoch
    stop: Epoch
    firm_until: Epoch
    """Until then, no later plan can change a burn."""
    fixed: Sequence[Burn] = ()
    """The flown and committed burns that stay whatever the plan."""
    standing: Sequence[Burn] = ()
    """Station-keeping burns that are committed or on offer. They stay while they serve."""
    for_safety: bool = False
    """True if the standing burns may also keep clear of something, so that a saving is no reason to replace them."""
    settled: bool = False
    """True if they are a joint plan's, which was made from these same orbit data. Then they stay in any case."""
    reserve_propellant_kg: float = 0.0
    no_eclipse: bool = False
    hazard: Hazard = lambda burns: None

    @property
    def station(self) -> Station:
        return self.spacecraft.required_station

    @cached_property
    def actuator(self) -> Actuator:
        craft = self.spacecraft
        if craft.thruster is None and craft.drag and craft.can_turn:
            return DragSurface.of(craft.drag, craft.mass_kg, Limits())
        if craft.propellant_kg:
            craft = replace(craft, propellant_kg=max(craft.propellant_kg - self.reserve_propellant_kg, 0.0))
        return ThrusterActuator.of(craft, Limits())

    @cached_property
    def errors(self) -> Errors:
        estimate, craft, weather = self.estimate, self.spacecraft, self.estimate.forces.weather
        seen = estimate.density_factor * density_error(weather, estimate.epoch, estimate.epoch)
        stated = craft.drag.density_error if craft.drag else DENSITY_ERROR
        density = min(max(stated, seen, density_error(weather, self.now, self.firm_until)), _MOST_DENSITY_ERROR)
        to_axis = 2 * np.array([1, 0, 0, 0, period_s(estimate.state_m) / math.tau, 0])
        usual = (craft.ballistic_m2_kg() or math.inf) / max(estimate.forces.ballistic_m2_kg, 1e-9)
        return Errors(
            passing=_PASSING * min(max(1 - usual, 0.0), _MOST_PASSING),
            density=max(density, stated),
            magnitude=craft.thruster.magnitude_error or _UNSTATED_MAGNITUDE_ERROR if craft.thruster else density,
            pointing_rad=math.radians(craft.thruster.pointing_error_deg) if craft.thruster else 0.0,
            axis_m=math.sqrt(max(to_axis @ estimate.covariance[:6, :6] @ to_axis, 0.0)),
            reaction_s=self.firm_until - min(estimate.epoch, self.now),
        )
