"""Orbits under days of low thrust, propagated by satkit, and what becomes of a prediction from their fixes."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import satkit

import referee
import sidestep
import world
from forces_cases import TO_EME2000, load_satkit_weather
from sidestep.screening.objects.states import ephemeris_states
from world import HOUR, stamp

DAY = 24 * HOUR
BALLISTIC_M2_KG = 0.015
_STEP_S = 120.0


class Outcome(NamedTuple):
    error_m: np.ndarray
    sigma_m: np.ndarray
    """Both on RTN axes, a day after the fixes end."""
    codes: set


def flown(state, arcs, densities, stop_s):
    """States each `_STEP_S`. The thrust in each step is two impulses, and the density changes every six hours."""
    load_satkit_weather()
    settings = satkit.propsettings(abs_error=1e-9, rel_error=1e-9, gravity_degree=36, use_spaceweather=False)
    times_s, states = np.arange(0.0, stop_s + 1, _STEP_S), [state]
    for first_s, last_s in pairwise(times_s.tolist()):
        push = sum(a * max(min(last_s, off) - max(first_s, on), 0.0) for on, off, a in arcs) / 2
        body = satkit.satproperties(cdaoverm=BALLISTIC_M2_KG * densities[int(first_s // (6 * HOUR))], craoverm=0.01)
        span = map(satkit.time.from_string, (stamp(first_s), stamp(last_s)))
        state = np.append(state[:3], state[3:] + push * referee.axes(state)[1])
        state = (
            TO_EME2000 @ satkit.propagate(TO_EME2000.T @ state, *span, propsettings=settings, satproperties=body).state
        )
        states.append(state := np.append(state[:3], state[3:] + push * referee.axes(state)[1]))
    return times_s, np.array(states)


def case(seed):
    """Thrust of 1e-6 to 1e-4 m/s^2 at 450 to 800 km: steady for even seeds, and announced for seeds 2 and 3 of each 4.

    Its level is up to 5% off the plan, each arc varies by 1%, and the density wanders by 10%.
    """
    chance = np.random.default_rng([seed, 23])
    start, planned = world.orbit(chance, (450e3, 800e3)), 10 ** chance.uniform(-6, -4) * chance.choice([1, 1, 1, -1])
    period_s, known_s = referee.period(start), chance.choice([1, 2]) * DAY
    spans, level = [(0.0, 4 * DAY)], chance.uniform(0.95, 1.05)
    if seed % 2:
        first_s, length_s = chance.uniform(0, period_s), chance.uniform(0.2, 0.6) * period_s
        spans = [(on_s, on_s + length_s) for on_s in np.arange(first_s, 4 * DAY, period_s).tolist()]
    arcs = [(*span, planned * level * chance.normal(1, 0.01)) for span in spans]
    times_s, states = flown(start, arcs, np.exp(0.05 * np.cumsum(chance.normal(size=16))), known_s + DAY)
    epochs, seen = [sidestep.Epoch.parse(stamp(0)) + each for each in times_s.tolist()], times_s <= known_s
    noise = chance.normal(size=(seen.sum(), 6)) * np.repeat([2.0, 0.02], 3)
    fixes = replace(sidestep.Ephemeris.from_arrays(epochs[: seen.sum()], states[seen] + noise, id=1), fixes=True)
    burns = [
        sidestep.Burn(
            start=epochs[0] + on_s,
            duration_s=off_s - on_s,
            delta_v_rtn_m_s=(0.0, planned * (off_s - on_s), 0.0),
            purpose="station-keeping",
        )
        for on_s, off_s in spans * (seed % 4 >= 2)
    ]
    found = sidestep.predict(fixes, burns=burns, days=1, now=fixes.stop)
    ours = ephemeris_states(found.ephemeris, epochs[-1].tai_s)[0]
    return Outcome(
        curved_offset(ours, states[-1]), found.sigmas_rtn_m(epochs[-1]), {each.code for each in found.warnings}
    )


def curved_offset(state, reference):
    """Radially, along the track and across it, where the distance along the track follows the orbit's curve."""
    axes, radius = referee.axes(reference), np.linalg.norm(reference[:3])
    x, y, z = axes @ state[:3]
    return np.array([math.hypot(x, y) - radius, radius * math.atan2(y, x), z])
