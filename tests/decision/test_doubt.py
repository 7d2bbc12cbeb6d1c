"""Decisions where the covariance, the radius or the next message is in doubt."""

import math
from dataclasses import replace

import pytest

import referee
from fleet_cases import GREEN, HOUR, message, write
from risk_cases import cara
from scaled_sigmas import after_the_winner, flat_pcs, risky
from scenarios import TCA, craft
from sidestep import InputError, Policy, assess, decide, read_policy
from sidestep.formats.results.decision_file import decision_record
from sidestep.model.manoeuvres.plan import firings

STAY = Policy(return_to="none")
NOW = TCA - 20 * HOUR


def codes(decision):
    return [each.code for each in decision.warnings]


@pytest.mark.parametrize("number", [0, 2, 9, 12])
def test_the_winner_for_a_real_message_holds_over_the_range_of_sigmas(number):
    decision, after = after_the_winner(*risky()[number])
    assert max(flat_pcs(after)) < 1e-4
    assert decision.options[0].worst_pc >= 0.95 * max(flat_pcs(after))


def test_without_the_range_a_plan_at_the_target_does_not_hold():
    weights = replace(STAY.weights, probability=0.0)
    for factors, holds in (((1, 1), False), ((0.5, 2), True)):
        plan = decide(
            message(), policy=replace(STAY, sigma_range=factors, weights=weights), now=NOW, dynamics="j2"
        ).plan
        ours = replace(message().primary, state_m=message().primary.state_m + referee.moved_by(plan, message()))
        assert (max(flat_pcs(replace(message(), primary=ours))) < 1e-4) == holds


@pytest.mark.parametrize("text", ["[2, 0.5]", "[0.5]", "[0, 2]", '"wide"'])
def test_a_bad_range_is_named(tmp_path, text):
    (path := tmp_path / "policy.toml").write_text(f"sigma_range = {text}")
    with pytest.raises(InputError, match="sigma_range"):
        read_policy(path)


def test_the_larger_probability_is_acted_on_unless_the_policy_names_one():
    found = (assess(each, pc_method="2d") for each, row in cara() if not float(row["viol_pc2d"]))
    given = max(
        (each for each in found if each.pc_correlated and each.pc > 1e-9), key=lambda each: each.pc_correlated / each.pc
    )
    assert given.pc_correlated > 1.1 * given.pc
    between = math.sqrt(given.pc * given.pc_correlated)
    policy = replace(STAY, act_pc=between, highest_pc=between, watch_pc=between / 100, target_pc=between / 30)
    now = given.conjunction.tca - 20 * HOUR
    made = {
        rule: decide(given.conjunction, policy=replace(policy, drag_error=rule), now=now)
        for rule in ("larger", "shared", "independent")
    }
    assert [each.verdict for each in made.values()] == ["manoeuvre", "manoeuvre", "watch"]
    assert assess(made["larger"].plan.conjunctions[0].after).pc_correlated < 1.01 * policy.target_pc


def test_a_watch_gives_the_chance_of_a_burn_and_it_clears_nothing():
    decision = decide(message(hours_before=90), policy=STAY, now=TCA - 89 * HOUR)
    chance = decision_record(decision)["conjunctions"][0]["chance_of_burn"]
    assert (decision.verdict, 0.2 < chance < 0.99) == ("watch", True)
    assert f"will be needed is {chance:.0%}" in decision.reasons[0]
    assert 0 < decision.expected_delta_v_m_s < decision.delta_v_now_m_s + decision.extra_delta_v_m_s
    assert decide(message(), policy=STAY, now=NOW).threats[0].chance_of_burn is None


def test_an_update_that_jumps_is_flagged():
    for miss_m, flagged in ((GREEN, True), ((30.0, 60.0), False)):
        series = [message(hours_before=30), message(hours_before=22, miss_m=miss_m)]
        assert ("jump" in codes(decide(series, policy=STAY, now=NOW))) == flagged


def test_a_poor_orbit_is_flagged_and_relaxes_nothing():
    sound = message()
    poor = replace(sound, secondary=replace(sound.secondary, fit=replace(sound.secondary.fit, weighted_rms=9.0)))
    decision = decide(poor, policy=STAY, now=NOW)
    assert (decision.verdict, "high-rms" in codes(decision)) == ("manoeuvre", True)


def test_sizes_and_the_spacecraft_give_the_radius(sidestep_cli, tmp_path):
    event = message(hbr_m=None)
    decision = decide(event, policy=STAY, sizes={900: 4.0}, spacecraft=replace(craft(), radius_m=3.0), now=NOW)
    assert decision.threats[0].pc == pytest.approx(referee.pc(replace(event, hbr_m=7.0)), rel=1e-6)
    write(tmp_path / "inbox", event)
    (sizes := tmp_path / "sizes.csv").write_text("number,radius_m\n1,3\n900,4\n")
    places = ("--store", tmp_path / "s.db", "--out", tmp_path / "site", "--sizes", sizes, "--json")
    assert sidestep_cli("run", tmp_path / "inbox", *places, "--now", NOW).records[0]["pc"] == pytest.approx(
        decision.threats[0].pc
    )


def test_the_last_avoidance_burn_leaves_time_to_try_again_or_says_that_it_does_not():
    events = [message(), message(1, 901, tca=TCA + 1.3 * HOUR, miss_m=(-20.0, -60.0))]
    plan = decide(events, policy=replace(STAY, last_burn_lead_h=8), now=NOW).plan
    assert max(burn.end for burn in plan.burns) <= TCA - 8 * HOUR + 1.3 * HOUR
    assert len(firings(plan.burns)) <= 2
    assert "no-time-to-retry" in codes(decide(message(), policy=STAY, now=TCA - 2 * HOUR))
