"""The policy file."""

import os

from sidestep.decision.policy import Policy
from sidestep.formats.settings import read_settings


def read_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy from TOML. Every key is optional, and an unknown key is an error."""
    return read_settings(path, Policy)
