from dataclasses import replace

import pytest

from scenarios import event


@pytest.mark.parametrize(
    ("name", "number", "label"),
    [("ISS", "25544", "ISS (25544)"), ("29228", "29228", "29228"), ("", "7", "7"), ("", "", "an object")],
)
def test_a_label_says_each_thing_once(name, number, label):
    assert replace(event().primary, name=name, id=number).label == label
