"""How J2 changes the cost of an avoidance burn (after Gisa, Krishnan and Bharath, IJERT 9(10), 2020).

Both force models start from one state, and each displacement is measured from that model's own undisturbed path.
Measuring a path under J2 from a two-body one would mistake the drift of the whole orbit for an effect on the burn.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from sidestep.errors import InputError, require_positive
from sidestep.model.advisory import caution
from sidestep.model.manoeuvres.goals import KeepOutBox
from sidestep.model.result import Result
from sidestep.model.wording import duration_text, speed_text
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, G0_M_S2
from sidestep.orbits.dynamics import OBLATE, TWO_BODY, Dynamics
from sidestep.orbits.elements import elements_from_state
from sidestep.orbits.search import root
from sidestep.sizing.box import box_dodge
from sidestep.sizing.motion import after_burn, burn_along_velocity, propagated_offset
from sidestep.sizing.orbit import Orbit, checked_times_s, orbit_lost

REVOLUTIONS = (0.5, 1.0, 3.0)

_LEAST_BURN_M_S = 1e-5  # Below this, round-off hides the effect of J2.
_MATCHED = 1e-8  # Tolerance, as a share of the burn: a hundredth of the last digit shown.


@dataclass(frozen=True, kw_only=True)
class Match:
    """A two-body burn and a burn under J2 that have the same effect, by one criterion."""

    criterion: str
    two_body_delta_v_m_s: float
    j2_delta_v_m_s: float
    change: float
    """The burn under J2 over the two-body burn, less one."""
    two_body_final_mass_kg: float
    j2_final_mass_kg: float


@dataclass(frozen=True, kw_only=True)
class J2Effect(Result, rows="matches"):
    orbit: Orbit
    delta_v_m_s: float
    mass_kg: float
    isp_s: float
    matches: tuple[Match, ...]
    warnings: tuple[str, ...]


def mean_semi_major_axis_m(state_m: Array, j2: float) -> float:
    """Return the orbit-averaged semi-major axis, to first order in J2, from the energy less the mean potential."""
    axis_m, eccentricity, inclination, *_ = elements_from_state(state_m)
    radius_m = math.hypot(*state_m[:3])
    here = (3 * (state_m[2] / radius_m) ** 2 - 1) / radius_m**3
    average = (1.5 * math.sin(inclination) ** 2 - 1) / abs(axis_m**2 * (1 - eccentricity**2)) ** 1.5
    return float(1 / (1 / axis_m - j2 * EARTH_RADIUS_M**2 * (here - average)))


def _rise_m(state_m: Array, delta_v_m_s: float, forces: Dynamics) -> float:
    before_m = mean_semi_major_axis_m(state_m, forces.j2)
    return mean_semi_major_axis_m(after_burn(state_m, delta_v_m_s), forces.j2) - before_m


def _displacement_m(state_m: Array, time_s: float, delta_v_m_s: float, forces: Dynamics) -> float:
    return math.hypot(*propagated_offset(state_m, burn_along_velocity(state_m, 0.0, delta_v_m_s), time_s, forces)[0])


def _equivalent_m_s(effect: Callable[[float, Dynamics], float], delta_v_m_s: float) -> float | None:
    """Find the burn under J2 that has the two-body burn's `effect`; None if no burn within 20% has it."""
    target, ends = effect(delta_v_m_s, TWO_BODY), (0.8 * delta_v_m_s, 1.2 * delta_v_m_s)
    if not (effect(ends[0], OBLATE) - target) * (effect(ends[1], OBLATE) - target) < 0:
        return None
    return float(root(lambda burn: effect(burn, OBLATE) - target, *ends, _MATCHED * abs(delta_v_m_s)))


def j2_effect(
    orbit: Orbit,
    delta_v_m_s: float,
    *,
    revolutions: Sequence[float] = REVOLUTIONS,
    lead_s: float | None = None,
    box: KeepOutBox | None = None,
    mass_kg: float = 1000.0,
    isp_s: float = 300.0,
) -> J2Effect:
    """Find the burns under J2 that match a two-body burn along the velocity (against it, if negative).

    They match in the rise of the mean semi-major axis, and in the displacement after each number of `revolutions`. The
    orbit's true anomaly is that of the burn. With `lead_s`, the cheapest way out of a keep-out box is compared too, for
    a closest approach at that anomaly.
    """
    require_positive("the mass", mass_kg)
    require_positive("the specific impulse", isp_s)
    if not _LEAST_BURN_M_S <= abs(delta_v_m_s) < 1e5:
        raise InputError(f"the burn must be from {speed_text(_LEAST_BURN_M_S)} to 100 km/s, not {delta_v_m_s:g} m/s")
    if box is not None and lead_s is None:
        raise InputError("a keep-out box needs a lead time")
    state_m = orbit.state_m
    if fate := orbit_lost(after_burn(state_m, delta_v_m_s)):
        raise InputError(f"a burn of {speed_text(delta_v_m_s)} {fate}", fix="Study a smaller one")

    effects = {"same rise in mean semi-major axis": partial(_rise_m, state_m)}
    for count in revolutions:
        time_s = float(checked_times_s(orbit, "the time after the burn", count * orbit.period_s))
        effects[f"same displacement after {count:g} rev"] = partial(_displacement_m, state_m, time_s)
    pairs, warnings = {}, list[str]()
    for criterion, effect in effects.items():
        if (equivalent_m_s := _equivalent_m_s(effect, delta_v_m_s)) is None:
            text = f"No burn under J2 within 20% of this one was found to give the {criterion}."
            warnings.append(caution("no-match", text))
        else:
            pairs[criterion] = abs(delta_v_m_s), abs(equivalent_m_s)
    if lead_s is not None:
        plain, oblate = box_dodge(orbit, lead_s, box), box_dodge(orbit, lead_s, box, dynamics="j2")
        pairs[f"same keep-out box at {duration_text(lead_s)}"] = plain.delta_v_m_s, oblate.delta_v_m_s
        warnings += plain.warnings + oblate.warnings

    matches = (
        Match(
            criterion=criterion,
            two_body_delta_v_m_s=plain_m_s,
            j2_delta_v_m_s=oblate_m_s,
            change=oblate_m_s / plain_m_s - 1,
            two_body_final_mass_kg=mass_kg * math.exp(-plain_m_s / (isp_s * G0_M_S2)),
            j2_final_mass_kg=mass_kg * math.exp(-oblate_m_s / (isp_s * G0_M_S2)),
        )
        for criterion, (plain_m_s, oblate_m_s) in pairs.items()
    )
    return J2Effect(
        orbit=orbit,
        delta_v_m_s=float(delta_v_m_s),
        mass_kg=float(mass_kg),
        isp_s=float(isp_s),
        matches=tuple(matches),
        warnings=tuple(warnings),
    )
