import pytest


@pytest.fixture
def saved(tmp_path):
    """`saved(text_or_bytes)` is the path of a file with that content."""

    def save(content, name="input.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
