import numpy as np
import pytest

from sidestep.orbits.constants import MU_M3_S2
from sidestep.orbits.interpolation import interpolated

RADIUS_M = 6.9e6
RATE = np.sqrt(MU_M3_S2 / RADIUS_M**3)


def circle(times_s):
    cos, sin = np.cos(RATE * times_s), np.sin(RATE * times_s)
    return RADIUS_M * np.column_stack([cos, 0.6 * sin, 0.8 * sin, -RATE * sin, 0.6 * RATE * cos, 0.8 * RATE * cos])


@pytest.mark.parametrize(
    ("samples_s", "error_m"),
    [
        (np.arange(0, 6001, 60), 1e-3),
        (np.arange(0, 6001, 300), 0.1),
        (np.arange(0, 6001, 600), 10),
        ([0, 60], 0.5),
        ([0, 60, 120], 1e-3),
        ([0, 60, 120, 180, 180.001, 240, 300, 301, 302, 303, 360, 420, 480, 480.0001], 0.05),
    ],
)
def test_a_circular_orbit_is_recovered_between_samples(samples_s, error_m):
    samples_s = np.array(samples_s, dtype=float)
    rounded = np.round(circle(samples_s), 3 if len(samples_s) == 14 else 9)
    times_s = np.linspace(0, samples_s[-1], 997)
    errors = np.abs(interpolated(samples_s, rounded, 0.0, samples_s[-1], times_s) - circle(times_s))
    assert errors[:, :3].max() < error_m
    assert errors[:, 3:].max() < error_m / 10


def test_part_of_a_table_gives_the_same_states_as_the_whole():
    samples_s, times_s = np.arange(0.0, 3001, 60), np.linspace(1010, 1500, 50)
    whole, part = (interpolated(samples_s, circle(samples_s), *span, times_s) for span in ((0, 3e3), (1010, 1500)))
    np.testing.assert_allclose(part, whole, atol=1e-6, rtol=0)
