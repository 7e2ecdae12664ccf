from fractions import Fraction

import numpy as np
import pytest

from oatk_cli.core.filters import (
    RankedStatistics,
    benjamini_hochberg,
    e_benjamini_hochberg,
    signed_max,
)
from tests import literal
from tests.core.problems import indices


@pytest.mark.parametrize("level", ["1/10", "3/10", "1/3", "1", "2"])
@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("p", [1, 4, 40])
def test_thresholds_match_the_loop_with_ties_and_zeros(level, offset, p):
    rng = np.random.default_rng(p)
    signs = np.where(rng.random((60, p)) < rng.uniform(0, 0.5, (60, 1)), -1.0, 1.0)
    w = signs * rng.integers(0, 12, (60, p)) * 10.0 ** rng.integers(-300, 300, (60, 1))
    cuts, negatives = RankedStatistics(w).threshold(float(Fraction(level)), offset)
    assert cuts.tolist() == [literal.threshold(row.tolist(), Fraction(level), offset) for row in w]
    assert negatives.tolist() == (w <= -cuts[:, None]).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("level", "negatives", "fewest"),
    [(0.1, 0, 10), ((1 - 1 / 11) / (1 / 11) * 0.1, 0, 1), (0.29, 28, 100), (0.1 - 1e-7, 0, 11)],
)
def test_an_estimate_equal_to_the_level_passes_and_one_above_does_not(level, negatives, fewest):
    for positives, expected in [(fewest, 1.0), (fewest - 1, np.inf)]:
        w = np.array([0.0] + [1.0] * positives + [-1.0] * negatives)
        assert RankedStatistics(w).threshold(level, 1)[0] == [expected]


def test_a_tie_with_the_knockoff_goes_to_the_variable():
    assert signed_max(np.array([1.0, 2, 3]), np.full(3, 2.0)).tolist() == [-2, 2, 3]


@pytest.mark.parametrize("alpha", [Fraction(1, 10), Fraction(3, 10), Fraction(7, 100)])
def test_bh_and_e_bh_match_exact_arithmetic(alpha):
    rng = np.random.default_rng(1)
    for _ in range(200):
        p = int(rng.integers(1, 20))
        # Each value lies exactly on one of the cuts.
        p_values = [alpha * int(k) / p for k in rng.integers(1, 2 * p + 1, p)]
        fast = benjamini_hochberg(np.array(p_values, dtype=float), float(alpha))
        assert indices(fast) == literal.benjamini_hochberg(p_values, alpha)
        e_values = [1 / value if rng.random() < 0.9 else 0 for value in p_values]
        fast = e_benjamini_hochberg(np.array(e_values, dtype=float), float(alpha))
        assert indices(fast) == literal.e_benjamini_hochberg(e_values, alpha)
