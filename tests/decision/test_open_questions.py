"""What keeps a low probability from clearing an event, what does not, and the ranking's steadiness."""

from dataclasses import replace

import numpy as np
import pytest

import sidestep
from fleet_cases import GREEN, HOUR, RED, message
from scenarios import TCA, craft, crossing, esa_conjunctions
from sidestep import Policy, Weights
from sidestep.decision.ranking import rank
from sidestep.decision.scoring import absolute_scores

NOW = TCA - 10 * HOUR
FAR = (1500.0, 60.0)


def decided(*messages, **choices):
    return sidestep.decide(messages, **{"dynamics": "j2", "now": NOW, "policy": Policy(return_to="none")} | choices)


def codes(found):
    return [each.code for each in found.warnings]


def series(*misses_m):
    return [message(hours_before=11 + 8 * k, miss_m=each) for k, each in enumerate(reversed(misses_m))]


@pytest.mark.parametrize(
    ("misses_m", "verdict"),
    [
        ((RED, FAR), "watch"),
        ((RED, FAR, (-1500.0, 60.0)), "watch"),
        ((RED, FAR, (1510.0, 60.0)), "no_action"),
        ((GREEN, FAR), "no_action"),
    ],
)
def test_a_jump_out_of_danger_stays_a_watch_until_a_second_message_agrees(misses_m, verdict):
    decision = decided(*series(*misses_m))
    assert (decision.verdict, "unconfirmed-jump" in codes(decision)) == (verdict, verdict == "watch")
    assert decided(*series(*misses_m), now=TCA - 600).verdict == verdict


def with_sigmas(event, sigmas_m, **changes):
    covariance = np.diag(np.square([*sigmas_m, 0.0, 0.0, 0.0]))
    return replace(event, secondary=replace(event.secondary, covariance_rtn_m2=covariance, **changes))


def test_an_object_too_poorly_known_to_judge_is_said_to_be_so():
    event = with_sigmas(message(miss_m=(20.0, 15.0)), (20e3, 300e3, 1e3))
    decision = decided(event)
    assert (decision.verdict, decision.plan) == ("watch", None)
    assert "too poorly known to judge" in decision.reasons[0]
    assert "Ask the provider for more tracking" in decision.reasons[0]
    assert "poorly-known" in codes(sidestep.assess(event))


def geostationary(hours_before, miss_m):
    state = np.array([42164e3, 0, 0, 0, 3074.66, 0.0])
    event = crossing(state, TCA)
    other = np.array([state[0] + miss_m, 0, 0, 0, 3074.0, 8.0])
    secondary = replace(event.secondary, state_m=other, covariance_rtn_m2=np.diag([200.0, 2e3, 300.0]) ** 2)
    primary = replace(event.primary, id="1", covariance_rtn_m2=np.diag([50.0, 400.0, 60.0]) ** 2)
    return replace(event, primary=primary, secondary=secondary, created=TCA - hours_before * HOUR)


@pytest.mark.parametrize("doubt", ["a slow pass", "no covariance", "a default covariance"])
@pytest.mark.parametrize(("miss_m", "verdict"), [(25e3, "no_action"), (1.5e3, "watch")])
def test_a_doubt_raises_an_alert_only_where_it_could_matter(doubt, miss_m, verdict):
    changes = {"no covariance": {"covariance_rtn_m2": np.zeros((6, 6))}, "a slow pass": {}}
    own = changes.get(doubt, {"covariance_method": "DEFAULT"})
    events = [geostationary(11 + 4 * k, miss_m + 10 * k) for k in range(39)]
    events = [replace(each, primary=replace(each.primary, **own)) for each in events]
    found = sidestep.assess(events[0])
    assert (found.trusted, found.pc < 1e-10) == (False, True)
    assert decided(*events).verdict == verdict


def test_below_the_target_a_lower_probability_buys_little():
    scores = absolute_scores([[7.5e-10, 0.085, 8e4], [3.5e-9, 0.046, 8e4], [2.9e-6, 0.0455, 8e4]], 3e-6, 1e-4)
    assert np.argmax(scores @ [0.5, 0.4, 0.1]) == 1
    assert np.ptp(absolute_scores([[1e-6, 1, 0], [1.03e-6, 1, 0]], 3e-6, 1e-4)[:, 0]) < 1e-3


@pytest.mark.sweep(every=10)
@pytest.mark.parametrize("number", range(30))
def test_a_small_change_of_weight_changes_the_winner_only_in_a_tie(number):
    risky = [
        each for each in list(esa_conjunctions().values())[:400] if sidestep.assess(each, pc_method="2d").pc > 1e-4
    ]
    event = risky[number]
    decision = sidestep.decide(event, spacecraft=craft(), dynamics="j2", now=event.tca - 20 * HOUR)
    winner = decision.options[0]
    assert winner.delta_v_m_s < 1.4 * min(each.delta_v_m_s for each in decision.options if each.plan)
    for step in np.vstack([np.eye(3), -np.eye(3)]) / 100:
        weights = Weights(
            **dict(zip(("probability", "propellant", "time"), np.add(step, [0.5, 0.4, 0.1]), strict=True))
        )
        other = rank(decision.options, Policy(weights=weights)).options[0]
        (was,) = (each for each in decision.options if each.plan is other.plan)
        assert winner.total - was.total < 0.02


def test_the_published_rule_is_chosen_by_name():
    decision = decided(message(), policy=Policy(ranking="reiter-spencer", return_to="none"))
    assert [max(each.scores[k] for each in decision.options) for k in (0, 1)] == [5, 5]
    assert max(each.scores[1] for each in decided(message()).options) == 4
    with pytest.raises(sidestep.InputError, match="'best' is not one of absolute, reiter-spencer"):
        Policy(ranking="best")
