import math

import numpy as np
import pytest

from sidestep.decision.scoring import nearest_tie, not_dominated, scores, totals
from support import paper_values

PAPER = paper_values("reiter_spencer_2016")

# Separation (km), delta-v and minutes of the published options, then the two ends of the published ranges.
OPTIONS = {
    "20min": [(0.3, 0.199, 118.8), (0.1, 0.347, 50.83), (0.1, 0.199, 50.83), (1, 0.840, 118.8)],
    "30min": [(0.5, 0.201, 128.8), (0.1, 0.237, 58.17), (0.9, 0.395, 58.17), (0.1, 0.201, 58), (2, 0.768, 128.8)],
}


def printed_probability(separation_km):
    """The paper's first equation returns the square of the probability."""
    return (-math.expm1(-(10**2) / (2 * 5000**2)) * math.exp(-(separation_km**2) / (2 * 5**2))) ** 2


@pytest.mark.parametrize("table", PAPER["totals"], ids=lambda table: f"table {table['table']}")
def test_the_seven_score_tables(table):
    found = totals(table["scores"], table["weights"])
    assert found == pytest.approx(table["total"], abs=1e-9)
    assert found == pytest.approx(table["published"], abs=0.006)


@pytest.mark.parametrize(
    ("notice", "published"),
    [("20min", [(1.35, 5, 1), (1, 4.08, 5)]), ("30min", [(1.27, 5, 1), (1, 4.75, 4.99), (1.87, 3.64, 4.99)])],
)
def test_the_rule_gives_the_published_scores(notice, published):
    found = scores([(printed_probability(d), cost, time) for d, cost, time in OPTIONS[notice]])[:-2]
    assert found == pytest.approx(np.array(PAPER["minmax_scores"][notice]), abs=1e-6)
    assert found == pytest.approx(np.array(published), abs=0.025)


def test_alike_values_all_score_five():
    assert scores([[0, 0.3], [0, 0.1 + 0.2]]).tolist() == [[5, 5], [5, 5]]


def test_the_weight_at_which_the_twenty_minute_winner_changes():
    weight, ratio = PAPER["20min_crossover_propellant_weight_and_ratio"]
    tie = nearest_tie([(1.35, 5, 1), (1, 4.08, 5)], [0.5, 0.4, 0.1])
    assert (tie.rival, tie.shift) == (1, pytest.approx(0.4 - weight))
    assert tie.weights[1] / tie.weights[2] == pytest.approx(ratio)


@pytest.mark.parametrize("seed", range(20))
def test_no_weights_on_a_fine_grid_change_the_winner_sooner(seed):
    random = np.random.default_rng(seed)
    scored, weights = scores(random.random((6, 3))), random.dirichlet([1, 1, 1])
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    others = grid[(grid @ scored.T).argmax(axis=1) != (scored @ weights).argmax()]
    tie = nearest_tie(scored, weights)
    if len(others):
        assert -1e-12 <= np.abs(others - weights).sum(axis=1).min() / 2 - tie.shift < 0.02
    else:
        assert tie is None


def test_dominated_and_repeated_rows_are_dropped():
    assert not_dominated([[1, 3], [3, 1], [3, 3], [1, 3], [2, 2], [2, 3]]).tolist() == [1, 1, 0, 0, 1, 0]
