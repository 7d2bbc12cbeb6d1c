"""Inputs that once crashed a reader under fuzzing or mutation."""

import pytest

from message_samples import SPACECRAFT
from sidestep.errors import InputError
from sidestep.formats.settings.spacecraft import read_spacecraft


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_spacecraft, f"version = 0x{'f' * 5000}\n{SPACECRAFT}", "not a plain number"),
        (read_spacecraft, SPACECRAFT + "max_burn_s = 9\nimpulse_quantum_n_s = 1e-320", "ordinary size"),
        (read_spacecraft, SPACECRAFT + "max_burn_s = '1e308'\nimpulse_quantum_n_s = 1e-3", "ordinary size"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else None,
)
def test_a_finding_is_now_a_message(saved, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))
