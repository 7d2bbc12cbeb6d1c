"""Refuse a station that cannot be meant or cannot be held, and name the nearest one that can."""

import math
from collections.abc import Sequence
from fractions import Fraction

from sidestep.errors import InputError
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.manoeuvres.station import Station
from sidestep.model.wording import distance_text, mass_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M
from sidestep.orbits.elements import elements_from_state
from sidestep.planning.problem.actuator import MOST_DELTA_V_M_S, Actuator
from sidestep.planning.station.bands import Altitude, GroundTrack, Longitude, Slot, revolutions_a_day
from sidestep.planning.station.control import Control
from sidestep.planning.station.response import NORMAL, TRANSVERSE
from sidestep.trajectory.mean_elements import MeanElements, is_geosynchronous

_HIGHEST_LOW_M = 2500e3
_MOST_ECCENTRICITY, _LEAST_SINE = 0.05, 0.01
_MOST_TRANSFER_M_S = {TRANSVERSE: 120.0, NORMAL: 30.0}
_MOST_RELOCATION_DEG, _ALIKE_DEG = 10.0, 0.012
_OTHER_REPEAT_M = 5e3, 25e3  # A repeat's height is a mistake if it is nearer to the next repeat's, within these bounds.
_SCATTERS = 1.6  # A tolerance must be so many times the scatter, to leave room for a manoeuvre.
_THRUST_TO_SPARE = 1.25
_LEAST_ALONG = 0.1


def require_suitable(station: Station, craft: Spacecraft, actuator: Actuator, state_m: Array) -> None:
    """Refuse a kind of station that does not suit the orbit or the actuator."""
    orbit, geo = elements_from_state(state_m), station.kind == "geostationary"
    height = f"this orbit is {distance_text(orbit.semi_major_axis_m - EARTH_RADIUS_M)} high"
    if geo and not (is_geosynchronous(state_m) and orbit.inclination_rad < math.radians(20)):
        fix = 'Check the orbit data. For a low orbit, choose the kind "altitude", "ground-track" or "slot"'
        tilt = f"inclined by {math.degrees(orbit.inclination_rad):.1f} degrees"
        raise InputError(f"the station is a geostationary box, but {height} and {tilt}", fix=fix)
    if not geo and not 0 < orbit.semi_major_axis_m < EARTH_RADIUS_M + _HIGHEST_LOW_M:
        fix = 'Choose the kind "geostationary"' if is_geosynchronous(state_m) else ""
        low = f"is for orbits below {distance_text(_HIGHEST_LOW_M)}"
        raise InputError(f'a station of the kind "{station.kind}" {low}, but {height}', fix=fix)
    if orbit.eccentricity > _MOST_ECCENTRICITY:
        raise InputError(
            f"station-keeping needs an eccentricity under {_MOST_ECCENTRICITY}, not {orbit.eccentricity:.3f}"
        )
    if not geo and math.sin(orbit.inclination_rad) < _LEAST_SINE:
        raise InputError("a low station is measured at the ascending nodes, which an equatorial orbit lacks")
    if craft.thruster is None and not (station.kind == "slot" and craft.can_turn):
        fix = "Add [thruster]. Drag alone can hold only a slot, with min_area_m2 or max_area_m2 under [drag]"
        raise InputError("the spacecraft has no means to hold this station", fix=fix)
    if abs(actuator.basis[:, TRANSVERSE]).max() < _LEAST_ALONG:
        raise InputError("station-keeping needs thrust along the track, which the thruster's directions rule out")
    if len(actuator.basis) < 3 and (station.inclination_deg or station.latitude_tolerance_deg):
        keys = "latitude_tolerance_deg" if geo else "the inclination"
        fix = f'Give the thruster directions = "free", or leave out {keys}'
        raise InputError("holding the inclination needs thrust across the orbit", fix=fix)


def require_meant(control: Control, craft: Spacecraft, mean: MeanElements, state_m: Array) -> None:
    """Refuse a station that is so far away as to be a mistake, or that the propellant cannot reach."""
    band, response, actuator = control.forecast.band, control.layout.response, control.layout.actuator
    station, rise_m = craft.required_station, band.target_axis_m(response) - response.axis_m
    most_m_s = station.max_transfer_m_s or _MOST_TRANSFER_M_S[band.axis]
    far = f"lies {distance_text(abs(rise_m))} {'above' if rise_m > 0 else 'below'} this orbit"
    cost_m_s, unlikely = abs(rise_m) * response.rate_rad_s / 2, False
    if isinstance(band, Altitude):
        here = f"semi_major_axis_km = {response.axis_m / 1e3:.3f}"
    elif isinstance(band, Slot):
        here = f"nodal_period_s = {response.period_s:.3f}"
    elif isinstance(band, GroundTrack):
        repeat = _nearest_repeat(revolutions_a_day(response), band.days, response.axis_m)
        here = f"revolutions = {repeat.numerator} and days = {repeat.denominator}"
        unlikely = abs(rise_m) > min(
            max(response.axis_m / band.revolutions / 3, _OTHER_REPEAT_M[0]), _OTHER_REPEAT_M[1]
        )
    elif isinstance(band, Longitude):
        here, apart_deg = f"longitude_deg = {math.degrees(mean.longitude_rad[0]):.2f}", control.beyond_m / band.unit_m
        if unlikely := abs(apart_deg) > _MOST_RELOCATION_DEG:
            far = f"lies {abs(apart_deg):.1f} degrees {'west' if apart_deg > 0 else 'east'} of the satellite"
            cost_m_s += 2 * abs(control.beyond_m / control.travel_s(0) / control.gain)
    else:
        now_deg, geo = math.degrees(response.inclination_rad), station.kind == "geostationary"
        here = f"latitude_tolerance_deg = {_rounded_up(1.1 * now_deg)}" if geo else f"inclination_deg = {now_deg:.3f}"
        far = f"is {abs(control.beyond_m) / band.unit_m:.3g} degrees of inclination from this orbit"
        cost_m_s, j2000_deg = abs(control.beyond_m / control.gain), math.degrees(elements_from_state(state_m)[2])
        alike = abs(j2000_deg - (station.inclination_deg or math.inf)) < _ALIKE_DEG
        if unlikely := alike and abs(control.beyond_m) > 2 * _ALIKE_DEG * band.unit_m:
            here += " on the equator of date; the station's figure fits the equator of J2000"
    problem = f"the station {far}, and going there takes {speed_text(float(f'{cost_m_s:.3g}'))}"
    if cost_m_s > most_m_s or (unlikely and station.max_transfer_m_s is None):
        meant = f"If the transfer is meant, add max_transfer_m_s = {_rounded_up(1.2 * cost_m_s)} to [station]"
        raise InputError(problem, fix=f"The satellite is now at {here}" + f". {meant}" * (cost_m_s < MOST_DELTA_V_M_S))
    if control.beyond_m and craft.thruster and cost_m_s > actuator.most_delta_v_m_s:
        share, needed = actuator.most_delta_v_m_s / cost_m_s, mass_text(craft.propellant_for_kg(cost_m_s))
        fix = f"The satellite is now at {here}, and its propellant takes it {share:.0%} of the way"
        raise InputError(f"{problem}, or {needed} of propellant, which is more than it has to spare", fix=fix)


def _nearest_repeat(per_day: float, days: int, axis_m: float) -> Fraction:
    """Return the shortest repeat that lies within 300 m of the orbit's height, or else the nearest in `days`."""
    repeats = (Fraction(round(per_day * each), each) for each in (days, *range(1, 40)))
    near = (each for each in repeats if abs(each / per_day - 1) * axis_m / 1.5 < 300)
    return next(near, Fraction(round(per_day * days), days))


def require_holdable(controls: Sequence[Control], craft: Spacecraft) -> None:
    """Refuse a band that is narrower than the scatter or the least burn, or a thruster that is too weak."""
    needed = 0.0
    for control in controls:
        forecast, band, actuator = control.forecast, control.forecast.band, control.layout.actuator
        period_s, trend = control.layout.response.period_s, abs(forecast.trend)
        least_m = _SCATTERS * forecast.scatter_m + (trend * period_s**2 if band.drifts else trend * period_s)
        why = f"the offset scatters by {distance_text(forecast.scatter_m)} each way, whatever is done"
        step = abs(control.gain) * actuator.least_effort_m_s
        if band.drifts:  # Half of the step is the rate at which the offset then crosses the band, or goes out and back.
            step = min(step**2 / (8 * trend) if trend else math.inf, step / 2 * forecast.errors.reaction_s)
        if actuator.steady and (stepped_m := 1.1 * forecast.scatter_m + 0.65 * step) > least_m:
            least = speed_text(float(f"{actuator.least_effort_m_s:.3g}"))
            least_m, why = stepped_m, f"the least burn, of {least}, moves the offset by {distance_text(step)}"
        if band.tolerance_m < least_m:
            fix = f"The least that can be held is {band.key} = {_rounded_up(1.15 * least_m / band.unit_m)}"
            raise InputError(f"{band.key} is {band.tolerance:g}, but {why}", fix=fix)
        # An arc across the orbit is of use only near the nodes.
        needed += trend / control.authority * (2 if band.axis == NORMAL else 1) if control.authority else 0.0
    if craft.thruster and needed * _THRUST_TO_SPARE > 1:
        problem = f"holding the station takes {needed:.0%} of what the thruster can give within its limits"
        least_n = _rounded_up(1.1 * _THRUST_TO_SPARE * needed * craft.thruster.thrust_n)
        raise InputError(problem, fix=f"It needs thrust_n = {least_n}, or longer burns and shorter rests")


def _rounded_up(value: float) -> str:
    """Format a positive number, rounded up to two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(value / unit) * unit:g}"
