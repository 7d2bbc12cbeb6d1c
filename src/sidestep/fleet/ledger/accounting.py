"""What the stored manoeuvres mean at one time: the ledger that decisions use, and the propellant that is left."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median_high, median_low
from typing import TYPE_CHECKING

from sidestep.model.manoeuvres.ledger import Ledger, Manoeuvre, SentTrajectory
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.time import Epoch

if TYPE_CHECKING:
    from sidestep.model.manoeuvres.spacecraft import Spacecraft

RECALL_S = 45 * DAY_S
"""No message about a coming event lacks an older burn, or quotes an older trajectory."""
_LATEST_BURNS, _MEASURABLE_M_S, _NOTICEABLE = 6, 2e-3, 0.02


def current(manoeuvres: Iterable[Manoeuvre], now: Epoch) -> list[Manoeuvre]:
    """Return the manoeuvres in their states as of `now`, without those that were only recommended later."""
    return [each.at(now) for each in manoeuvres if each.state != "recommended" or (each.made or now) <= now]


def ledger_of(manoeuvres: Iterable[Manoeuvre], trajectories: Iterable[SentTrajectory], now: Epoch) -> Ledger:
    """Make a satellite's ledger from its `current` manoeuvres and its ephemerides, leaving out the oldest."""
    return Ledger(
        manoeuvres=tuple(each for each in manoeuvres if each.start > now - RECALL_S),
        trajectories=tuple(each for each in trajectories if each.made > now - RECALL_S),
    )


def usual_performance(manoeuvres: Sequence[Manoeuvre], given: float) -> float:
    """Estimate the share of the commanded delta-v that the thruster delivers, from its latest measured burns.

    The `given` share counts as one of them, and breaks a tie, so that a single weak burn changes nothing.
    """
    measured = (each for each in manoeuvres if each.state == "flown" and each.measured and each.announced)
    shares = (each.delta_v_m_s / each.planned_m_s for each in measured if each.planned_m_s >= _MEASURABLE_M_S)
    latest = [given, *[each for each in shares if 0.5 < each < 1.5][-_LATEST_BURNS:]]
    share = min(median_low(latest), median_high(latest), key=lambda each: abs(each - given))
    return given if abs(share - given) < _NOTICEABLE else round(share, 3)


def as_it_stands(
    craft: Spacecraft, manoeuvres: Sequence[Manoeuvre], gauge: tuple[float, float] | None = None
) -> Spacecraft:
    """Subtract from the spacecraft the propellant that was burnt, and set aside that of the operator's coming burns.

    The thruster gets the performance that its measured burns show.
    Each manoeuvre starts from the mass in its own plan, so one that the spacecraft file already reflects is not
    subtracted twice. A `gauge` (a time and the propellant then) overrules the file and every earlier manoeuvre.
    """
    dry_kg = craft.mass_kg - (craft.propellant_kg or 0.0)
    mass_kg = dry_kg + gauge[1] if gauge and craft.propellant_kg is not None else craft.mass_kg if gauge else math.inf
    start_kg, aside_kg = mass_kg if gauge else craft.mass_kg, 0.0
    for each in (each for each in manoeuvres if gauge is None or each.start.tai_s > gauge[0]):
        used_kg = each.propellant_kg
        if used_kg is None:
            used_kg = craft.propellant_for_kg(each.spent_m_s)
        if each.state == "flown":
            mass_kg = min(mass_kg, start_kg if gauge else each.mass_before_kg or start_kg) - used_kg
        elif each.state == "committed" and not each.sidesteps_own:
            aside_kg += used_kg
    used_kg, full_kg = max(start_kg - mass_kg, 0.0), gauge[1] if gauge else craft.propellant_kg
    left_kg = full_kg and max(full_kg - used_kg - aside_kg, 0.0)
    craft = craft.delivering(usual_performance(manoeuvres, craft.performance))
    return replace(craft, mass_kg=start_kg - min(used_kg, full_kg or used_kg), propellant_kg=left_kg)
