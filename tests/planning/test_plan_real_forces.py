"""Default plans, flown by satkit. benchmarks/plans_in_satkit.py flies all the cases."""

from dataclasses import replace

import pytest

from real_flight import BALLISTIC_M2_KG, default_plan, judged, made_up, observed_weather
from scenarios import ELECTRIC, craft
from sidestep.model.manoeuvres.collocation import Collocation
from sidestep.planning.plan import plan


def codes(made):
    return {warning.code for warning in made.warnings}


@pytest.mark.parametrize(
    "case", [("300", 24, "slot"), ("550", 6, "orbit"), ("gto-apogee", 168, "slot"), ("geo", 72, "orbit")], ids=str
)
def test_a_default_plan_ends_at_its_target_and_comes_home(case):
    made = default_plan(*case)
    pc, off_m = judged(made)
    assert (made.status, made.dynamics) == ("planned", "full")
    assert pc == pytest.approx(3e-6, rel=0.01)
    assert off_m < min(made.homecoming.tolerance_m, 4)


def test_the_stated_tolerance_covers_thicker_air():
    made = default_plan("300", 6, "slot")
    assert 10 < judged(made, ballistic_m2_kg=1.2 * BALLISTIC_M2_KG)[1] < made.homecoming.tolerance_m


def test_j2_alone_misses_the_target_in_thick_air():
    assert judged(default_plan("300", 24, "avoid", dynamics="j2"))[0] != pytest.approx(3e-6, rel=0.2)


def test_collocation_plans_in_the_real_forces_too():
    choices = {"spacecraft": craft(**ELECTRIC)}
    primer, made = (default_plan("300", 6, "avoid", collocation=each, **choices) for each in (None, Collocation()))
    assert (made.status, made.solver, made.dynamics) == ("planned", "collocation", "full")
    assert judged(made)[0] == pytest.approx(3e-6, rel=0.01)
    assert made.delta_v_m_s == pytest.approx(primer.delta_v_m_s, rel=0.01)


def test_what_is_assumed_of_drag_is_named_only_where_it_matters():
    low, high = made_up("300", 72, "avoid"), made_up("1400", 24, "avoid")
    unknown = replace(low, primary=replace(low.primary, cd_area_over_mass_m2_kg=None))
    doubts = {"default-space-weather", "default-drag", "drag-doubt"}
    assert codes(plan(unknown)) >= doubts
    assert not codes(plan(high)) & doubts
    assert not codes(default_plan("550", 24, "avoid")) & doubts


def test_the_probability_in_thinner_air_is_stated():
    message = made_up("300", 24, "avoid")
    made = plan(
        replace(message, primary=replace(message.primary, cd_area_over_mass_m2_kg=0.25)),
        space_weather=observed_weather(),
    )
    (warning,) = [each for each in made.warnings if each.code == "drag-doubt"]
    stated = float(warning.split("may be ")[1].split(". ")[0])
    assert stated == pytest.approx(judged(made, ballistic_m2_kg=0.2)[0], rel=0.05)
