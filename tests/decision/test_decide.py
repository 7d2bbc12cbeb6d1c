import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import referee
from fleet_cases import GREEN, HOUR, YELLOW, message, write
from scenarios import TCA, craft
from sidestep.decision.decide import decide
from sidestep.decision.policy import Mission, Policy, Weights
from sidestep.decision.ranking import rank
from sidestep.errors import InputError
from sidestep.formats.results.plan_file import read_plan
from sidestep.planning.plan import plan
from support import shared

NOW = TCA - 6 * HOUR
STAY = Policy(return_to="none")
AS_GIVEN = replace(STAY, sigma_range=(1, 1))


@pytest.fixture(scope="module")
def decided():
    policy = Policy(mission=Mission(delta_v_per_year_m_s=2.0, value_per_year=1e7, service_lost_away=0.5))
    return decide(message(), policy=policy, spacecraft=craft(propellant_kg=5.0), now=NOW, dynamics="j2")


def test_a_dangerous_event_within_the_commit_lead_gets_a_burn(decided):
    assert (decided.verdict, decided.acceptable) == ("manoeuvre", True)
    assert decided.plan.burns[0].start >= NOW + 1800
    assert referee.pc_after(decided.plan, message()) == pytest.approx(decided.implied_target_pc, rel=0.02)
    assert [each.labels for each in decided.refused] == [("do nothing",)]
    assert {label for each in decided.options for label in each.labels} == {"cheapest", "fastest", "safest"}
    assert "act threshold" in decided.reasons[1]


def test_an_option_s_figures_agree_with_independent_ones(decided):
    option, event = decided.options[0], message()
    burns = option.plan.burns
    weak = [replace(each, duration_s=0.9 * each.duration_s) for each in burns]
    assert option.pc_if_weak == pytest.approx(referee.pc_after(replace(option.plan, burns=weak), event), rel=0.02)
    assert option.pc_if_failed == pytest.approx(referee.pc(event), rel=1e-6)
    assert option.pc_expected == pytest.approx(0.99 * option.pc + 0.01 * option.pc_if_failed)
    assert option.propellant_kg == pytest.approx(sum(each.duration_s for each in burns) / (220 * 9.80665), rel=1e-6)
    assert option.propellant_left_kg == pytest.approx(5 - option.propellant_kg)
    assert option.time_away_s == pytest.approx(burns[-1].end - burns[0].start)
    assert option.lifetime_lost_days == pytest.approx(option.delta_v_m_s / 2 * 365.25)
    days = option.lifetime_lost_days + 0.5 * option.time_away_s / 86400
    assert option.cost_lost == pytest.approx(1e7 * days / 365.25)


def test_no_option_shown_is_dominated(decided):
    values = [np.array([each.pc, each.delta_v_m_s, each.time_away_s]) for each in decided.options]
    assert len(values) > 2
    assert not any((one <= 0.999 * other).all() for one, other in permutations(values, 2))


def test_the_winner_changes_where_the_decision_says(decided):
    given, level = (np.array(list(vars(each).values())) for each in (decided.policy.weights, decided.reversal.weights))
    scores = np.array([each.scores for each in decided.options])
    assert np.argmax(scores @ (given + 0.99 * (level - given))) == 0
    assert np.argmax(scores @ (given + 1.01 * (level - given))) == decided.reversal.rival


@pytest.mark.parametrize(("weights", "label"), [((1, 0, 0), "safest"), ((0, 1, 0), "cheapest"), ((0, 0, 1), "fastest")])
def test_no_weight_picks_an_unacceptable_option(decided, weights, label):
    weighted = Weights(**dict(zip(("probability", "propellant", "time"), weights, strict=True)))
    winner = rank([*decided.options, *decided.refused], Policy(weights=weighted)).options[0]
    assert label in winner.labels
    assert winner.pc < 1e-4


def test_an_option_that_a_weak_burn_would_make_unsafe_is_ruled_out():
    policy = replace(AS_GIVEN, highest_pc=5e-6, weights=Weights(probability=0))
    decision = decide(message(), policy=policy, now=NOW)
    assert any("weak burn" in each.refusal for each in decision.refused)
    assert decision.implied_target_pc == 3e-7


def test_before_the_commit_time_the_verdict_is_to_watch_at_a_stated_cost():
    decision = decide(message(), policy=AS_GIVEN, now=TCA - 40 * HOUR)
    assert (decision.verdict, decision.decide_by, decision.plan) == ("watch", TCA - 24 * HOUR, None)
    late, early = (plan(message(), earliest=f"TCA-{hours}h").delta_v_m_s for hours in (23.5, 39.5))
    assert decision.extra_delta_v_m_s == pytest.approx(late - early, rel=1e-3)
    assert "2024-02-29T12:00:00" in decision.reasons[0]


def test_a_weak_engine_must_commit_sooner():
    feeble = craft(thrust_n=1.5e-5, isp_s=1500.0)
    assert plan(message(), spacecraft=feeble, earliest="TCA-23.5h").status == "infeasible"
    decision = decide(message(), policy=STAY, spacecraft=feeble, now=TCA - 60 * HOUR)
    assert decision.verdict == "watch"
    assert plan(message(), spacecraft=feeble, earliest=decision.decide_by + 1800).status == "planned"


@pytest.mark.parametrize(
    ("miss_m", "hours", "verdict"), [(GREEN, 6, "no_action"), (YELLOW, 6, "watch"), (YELLOW, 1, "no_action")]
)
def test_events_below_the_act_threshold(miss_m, hours, verdict):
    decision = decide(message(miss_m=miss_m), policy=STAY, now=TCA - hours * HOUR)
    assert (decision.verdict, decision.plan) == (verdict, None)


def test_doing_nothing_can_win_only_within_the_highest_acceptable_risk():
    policy = replace(AS_GIVEN, highest_pc=1e-2, weights=Weights(probability=0))
    assert decide(message(), policy=policy, now=NOW).verdict == "no_action"


def test_element_sets_alone_do_not_call_for_a_burn():
    event = message(from_element_sets=True)
    assert decide(event, policy=STAY, now=NOW).verdict == "watch"
    assert decide(event, policy=replace(STAY, act_on_element_sets=True), now=NOW).verdict == "manoeuvre"


def test_a_figure_that_cannot_be_trusted_does_not_clear_an_event():
    event = message(miss_m=GREEN)
    event = replace(event, secondary=replace(event.secondary, covariance_rtn_m2=np.zeros((6, 6))))
    decision = decide(event, policy=STAY, now=TCA - HOUR)
    assert decision.verdict == "watch"
    assert decision.warnings


def test_a_message_that_contradicts_itself_does_not_clear_an_event():
    sound = message(miss_m=GREEN)
    assert decide(sound, policy=STAY, now=NOW).verdict == "no_action"
    assert decide(replace(sound, consistent=False), policy=STAY, now=NOW).verdict == "watch"
    assert not plan(replace(message(), consistent=False), now=NOW).conjunctions[0].trusted


def test_minutes_of_notice_override_the_preparation_time():
    decision = decide(message(), policy=STAY, spacecraft=craft(), now=TCA - 480)
    assert (decision.verdict, decision.acceptable) == ("manoeuvre", True)
    assert any("preparation time" in warning for warning in decision.warnings)


def test_the_reserve_is_kept_even_where_that_leaves_no_acceptable_option():
    policy = replace(STAY, reserve_propellant_kg=1.0)
    decision = decide(message(), policy=policy, spacecraft=craft(propellant_kg=1.0001), now=NOW)
    assert (decision.verdict, decision.acceptable, decision.options) == ("manoeuvre", False, ())
    assert decision.plan.propellant_kg <= 0.0001 * (1 + 1e-6)


def test_events_are_decided_together_and_one_out_of_reach_does_not_block_the_rest():
    events = [message(1, 901, tca=NOW + 1810, miss_m=YELLOW), message(), message(1, 902, tca=TCA + 2 * HOUR)]
    decision = decide(events, policy=STAY, spacecraft=craft(), now=NOW)
    assert [each.verdict for each in decision.threats] == ["no_action", "manoeuvre", "manoeuvre"]
    assert max(referee.pc_after(decision.plan, each) for each in events[1:]) < 3.06e-6
    assert len(decision.plan.conjunctions) == 3


def test_a_missing_radius_is_asked_for_or_assumed_aloud():
    event = message(miss_m=GREEN, hbr_m=None)
    with pytest.raises(InputError, match="hbr_m=10"):
        decide(event, now=NOW)
    assert "20 m is assumed" in decide(event, policy=Policy(assumed_hbr_m=20.0), now=NOW).warnings[0]


def test_the_command_replays_a_real_message(sidestep_cli, browse, tmp_path):
    path = shared("cara/cdm/000025994_conj_000037558_20210324_151047_20210323_154356.cdm")
    result = sidestep_cli("decide", path, "--out", tmp_path, "--json")
    (record,) = result.records
    assert (result.status, record["verdict"], record["replay"]) == (0, "manoeuvre", True)
    flown = read_plan(tmp_path / "plan.json")
    assert flown.delta_v_m_s == pytest.approx(sum(math.hypot(*each["delta_v_rtn_m_s"]) for each in record["burns"]))
    with browse(tmp_path / "decision.html") as page:
        assert page.inner_text(".answer") == record["reasons"][0]
        assert page.locator(".plot .point").count() == len(record["options"])


def test_the_command_exits_3_without_an_acceptable_option(sidestep_cli, tmp_path):
    (policy := tmp_path / "policy.toml").write_text('max_delta_v_m_s = 0.001\nreturn_to = "none"')
    result = sidestep_cli("decide", *write(tmp_path / "in", message()), "--policy", policy, "--now", NOW)
    assert result.status == 3
    assert "no option keeps the safety limits" in result.out


def test_two_satellites_are_pointed_to_run():
    with pytest.raises(InputError, match="sidestep run"):
        decide([message(), message(2)], now=NOW)


def test_unidentified_objects_at_one_time_keep_their_own_outcomes():
    events = [message(miss_m=miss_m) for miss_m in (GREEN, (20.0, 60.0))]
    events = [replace(each, secondary=replace(each.secondary, id="", name="")) for each in events]
    made = decide(events, policy=STAY, now=NOW).plan
    assert sorted(each.pc_before for each in made.conjunctions) == pytest.approx(
        [referee.pc(each) for each in events], rel=0.05, abs=1e-20
    )


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_messages_made_at_once_the_riskier_counts_and_element_sets_never_outrank(order):
    assert decide([message(), message(miss_m=GREEN)][::order], policy=STAY, now=NOW).verdict == "manoeuvre"
    rough = message(miss_m=GREEN, hours_before=7, from_element_sets=True)
    assert decide([message(), rough][::order], policy=STAY, now=NOW).verdict == "manoeuvre"
    assert plan([message(), rough][::order], now=NOW).status == "planned"
