"""CubeSats and their conjunctions; and two judges of their plans: satkit, and closed forms in even air."""

import math
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
from scipy.optimize import brentq

import referee
from forces_cases import forget, load_satkit_weather, satkit_flight, steady_weather
from scenarios import crossing
from sidestep.model.manoeuvres.spacecraft import Drag, Spacecraft
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.forces.atmosphere import weather_table

QUIET, ACTIVE = steady_weather(75.0, 4.0), steady_weather(200.0, 15.0)


def cubesat(thruster=None, **drag):
    """A 3U with panels."""
    areas = {"area_m2": 0.04, "min_area_m2": 0.012, "max_area_m2": 0.15}
    return Spacecraft(name="CUBE", mass_kg=4.0, thruster=thruster, drag=Drag(**areas | drag))


def low_orbit(height_km, inclination_deg=97.4, eccentricity=0.001, angles=(0.3, 1.0, 2.0)):
    radius_m = 6378137.0 + 1e3 * height_km
    return state_from_elements(Elements(radius_m, eccentricity, math.radians(inclination_deg), *angles))


def low_event(height_km=450, **geometry):
    return crossing(low_orbit(height_km), **geometry)


def assorted(number):
    """A message, a satellite, the weather and the notice: from 350 to 550 km, under a quiet and an active Sun."""
    rng, height_km, quiet = np.random.default_rng(number), 350 + 50 * (number // 2 % 5), number % 2
    state = low_orbit(height_km, rng.uniform(30, 100), rng.uniform(0, 0.003), rng.uniform(0, math.tau, 3))
    sigma_m = np.array([rng.uniform(10, 40), rng.uniform(100, 600), rng.uniform(10, 60)])
    miss_m = rng.normal(0, 0.6 * sigma_m[:2])
    message = crossing(state, angle_rad=rng.uniform(0.5, 2.6), miss_m=miss_m, sigma_m=sigma_m)
    limits = [{}, {"turn_s": 300.0}, {"turned_in": "sunlight"}, {"max_turned_s": 7200.0, "rest_s": 1800.0}]
    areas = {"max_area_m2": None} if number % 7 == 3 else {}
    notice_h = (24 + (height_km - 350) * (0.4 if quiet else 0.12)) * (1.5 if areas else 1)
    return message, cubesat(**limits[number // 10 % 4] | areas), QUIET if quiet else ACTIVE, f"TCA-{notice_h:.0f}h"


def satkit_displacements(plan, message, airs=(1.0,), degree=36):
    """What the plan's arcs change at a message's TCA, with the air's density multiplied by each of `airs`."""
    craft, forces, arcs = plan.spacecraft, replace(plan.full, degree=degree), plan.drag_arcs
    day, usual_m2 = int(message.tca.utc_s // 86400), craft.drag.area_m2
    load_satkit_weather(weather_table(forces.weather, day - 30, day + 30))

    def leg(state, start, stop, area_m2):
        ballistic = craft.drag.coefficient * area_m2 / craft.mass_kg
        return satkit_flight(replace(forces, ballistic_m2_kg=ballistic).at(start), state, [stop - start])[0]

    at_first, found = leg(message.primary.state_m, message.tca, arcs[0].start, usual_m2), []
    edges = [edge for arc in arcs for edge in ((arc.start, usual_m2), (arc.end, arc.area_m2))]
    for air in airs:
        turned, still, now = at_first, at_first, arcs[0].start
        for stop, area_m2 in [*edges, (message.tca, usual_m2)]:
            if (until := min(stop, message.tca)) - now > 1e-3:
                turned, still, now = (
                    leg(turned, now, until, air * area_m2),
                    leg(still, now, until, air * usual_m2),
                    until,
                )
        # In other air the undisturbed satellite is elsewhere too, which is the message's error and not the plan's.
        onto = referee.axes(message.primary.state_m).T @ referee.axes(still)
        found.append(np.kron(np.eye(2), onto) @ (turned - still))
    return found


def pc_with_error(message, moved, error=0.2):
    """The 2-D probability after a displacement that errs by a share of itself."""
    sigma = error * referee.axes(message.primary.state_m + moved) @ moved[:3]
    ours = replace(
        message.primary, covariance_rtn_m2=message.primary.covariance_rtn_m2[:3, :3] + np.outer(sigma, sigma)
    )
    return referee.pc(replace(message, primary=ours), moved)


EVEN_KG_M3, EVEN_RADIUS_M = 1e-12, 6378137.0 + 450e3
_EVEN_M_S = math.sqrt(referee.MU / EVEN_RADIUS_M * (1 + 1.5 * referee.J2 * (referee.RADIUS / EVEN_RADIUS_M) ** 2))
EVEN_STATE = np.array([EVEN_RADIUS_M, 0, 0, 0, _EVEN_M_S, 0])
"""Circular over the equator, so that the wind is steady too."""


@contextmanager
def even_air():
    """The same density everywhere."""

    def sampled(_weather, _epoch, _times_s, places):
        return np.tile([math.log(EVEN_KG_M3), 0.0], (len(places), 1))

    forget()
    with mock.patch("sidestep.orbits.forces.path.sample_density", sampled):
        yield
    forget()


def even_push_m_s2(craft, area_m2):
    wind_m_s = _EVEN_M_S - 7.292115e-5 * EVEN_RADIUS_M
    return 0.5 * EVEN_KG_M3 * wind_m_s**2 * craft.drag.coefficient * (area_m2 - craft.drag.area_m2) / craft.mass_kg


def shortest_single_arc_s(message, craft, notice_s, pc, starts=40):
    """In even air, by Hill's equations: the least of both areas and of starts that crowd towards the earliest."""
    rate = _EVEN_M_S / EVEN_RADIUS_M

    def since(time_s):
        rad = rate * time_s
        return np.array([-2 * (rad - math.sin(rad)), 1.5 * rad**2 - 4 * (1 - math.cos(rad))]) / rate**2

    def excess(length_s, lead_s, push):
        up_m, ahead_m = push * (since(lead_s) - since(lead_s - length_s))
        cos, sin = math.cos(ahead_m / EVEN_RADIUS_M), math.sin(ahead_m / EVEN_RADIUS_M)
        there = [(EVEN_RADIUS_M + up_m) * cos, (EVEN_RADIUS_M + up_m) * sin, 0, -_EVEN_M_S * sin, _EVEN_M_S * cos, 0]
        return math.log(max(pc_with_error(message, there - EVEN_STATE), 1e-300) / pc)

    best_s = notice_s
    for push in (even_push_m_s2(craft, area_m2) for area_m2 in craft.drag.area_range_m2):
        for lead_s in notice_s * (1 - np.linspace(0, 1, starts, endpoint=False) ** 2):
            if excess(longest_s := min(best_s, lead_s), lead_s, push) < 0:
                best_s = brentq(excess, 0.0, longest_s, args=(lead_s, push), xtol=0.1)
    return best_s
