import pytest

from sidestep.decision.policy import Policy, Weights
from sidestep.errors import InputError
from sidestep.formats.settings.toml import read_policy


def policy_of(tmp_path, text):
    (path := tmp_path / "policy.toml").write_text(text)
    return read_policy(path)


def test_keys_left_out_keep_their_defaults(tmp_path):
    found = policy_of(tmp_path, "version = 1\nact_pc = 1e-5\n[weights]\ntime = 2\n")
    assert found == Policy(act_pc=1e-5, weights=Weights(time=2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "version 2"),
        ("act = 1e-4", "line 1: act is not a known key"),
        ("act_pc = 1e-6", r"target_pc \(3e-06\) is above act_pc"),
        ("watch_pc = 2", "below 1"),
        ("underperformance = 10", "Write 10% as 0.1"),
        ("commit_lead_h = 1e30", "at most 720"),
        ("[weights]\nprobability = 0\npropellant = 0\ntime = 0", "sum of the weights"),
        ("[weights]\ntime = -1", "weight of time"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=f"policy.toml.*{words}"):
        policy_of(tmp_path, text)


def test_levels():
    policy = Policy()
    assert [policy.level(pc) for pc in (9e-8, 1e-7, 9e-5, 1e-4)] == ["clear", "watch", "watch", "act"]
    assert policy.level(0.0, trusted=False) == policy.level(1e-2, preliminary=True) == "watch"
    assert Policy(highest_pc=1e-5).level(2e-5) == "act"
