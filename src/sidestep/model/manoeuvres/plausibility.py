"""Checks that an operator's burn is one that an engine can deliver. They catch wrong units and damaged files."""

import math
from collections.abc import Sequence

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.manoeuvres.spacecraft import Spacecraft
from sidestep.model.wording import duration_text, speed_text
from sidestep.orbits.constants import G0_M_S2

UNITS_FIX = "Check the units: an OPM gives delta-v in km/s. If they are right, check that the file is whole"
_ISP_S = (0.5, 10_000.0)  # Every engine lies well within these, and a slip of a thousand takes most beyond them.
_MOST_M_S2 = 50.0
_THRUST_FACTOR = 2.0  # A blowdown system's thrust falls by about this factor over its life.
_IMPULSE_M_S, _IMPULSE_S = 1.0, 600.0  # A burn that exceeds both of these cannot be meant as an impulse.


def _named(firing: Sequence[Burn]) -> str:
    return f"the burn of {speed_text(sum(each.delta_v_m_s for each in firing))} at {firing[0].start.iso(0)}"


def contradiction(burn: Burn, mass_kg: float | None, used_kg: float | None) -> str:
    """Say why a burn's delta-v cannot go with its own duration and change of mass. Empty if it can."""
    if burn.duration_s and burn.delta_v_m_s > _MOST_M_S2 * burn.duration_s:
        return f"{_named([burn])} takes only {duration_text(burn.duration_s)}, which no satellite's engine can do"
    if used_kg and not burn.delta_v_m_s:
        return f"the burn at {burn.start.iso(0)} uses {used_kg:g} kg of propellant, but gives no delta-v"
    if mass_kg and used_kg:
        isp_s = burn.delta_v_m_s / -math.log1p(-used_kg / mass_kg) / G0_M_S2 if used_kg < mass_kg else 0.0
        if not _ISP_S[0] <= isp_s <= _ISP_S[1]:
            using = f"uses {used_kg:g} kg of {mass_kg:g} kg"
            return f"{_named([burn])} {using}: that is a specific impulse of {isp_s:,.3g} s, which no engine has"
    return ""


def beyond_engine(firing: Sequence[Burn], craft: Spacecraft | None) -> str:
    """Say why the spacecraft's engine cannot deliver a firing. Empty if it can, or if no engine is described."""
    if craft is None or craft.thruster is None:
        return ""
    size_m_s, given_s = sum(each.delta_v_m_s for each in firing), sum(each.duration_s for each in firing)
    needed_s = craft.propellant_for_kg(size_m_s) * craft.exhaust_speed_m_s / craft.thruster.thrust_n
    as_impulse = given_s <= 1.0  # Some programs write an impulse as a burn of one second.
    if (size_m_s > _IMPULSE_M_S and needed_s > _IMPULSE_S) if as_impulse else needed_s > _THRUST_FACTOR * given_s:
        engine = f"an engine of {craft.thruster.thrust_n:g} N on {craft.mass_kg:g} kg"
        stated = duration_text(given_s) if given_s else "no time"
        return f"{_named(firing)} is given {stated}, but {engine} needs {duration_text(needed_s)} for it"
    return ""
