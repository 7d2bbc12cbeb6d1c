import pytest

from served import Served


@pytest.fixture
def workspace(tmp_path):
    """`workspace(policy)` makes a workspace. Its server is stopped after the test, and may log no token or fault."""
    made = []

    def make(policy=""):
        made.append(Served(tmp_path / f"fleet{len(made)}", policy))
        return made[-1]

    yield make
    for each in made:
        each.kill()
        log = each.log.read_text() if each.log.exists() else ""
        assert not [text for text in ("Traceback", *each.tokens.values()) if text in log], log
