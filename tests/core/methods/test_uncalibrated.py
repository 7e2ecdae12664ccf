from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oatk_cli.core.errors import GammaTooSmallError, TooManyCopiesError, UsageError
from oatk_cli.core.filters import e_benjamini_hochberg
from oatk_cli.core.methods.multibit import copies_and_cut
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.report.failures import explain_failure
from tests import literal
from tests.core.problems import indices

P, ALPHA = 40, Fraction(1, 10)


@dataclass
class KnownDraws:
    """A statistic whose knockoffs are drawn beforehand, so that the twin sees the same ones."""

    size: np.ndarray
    draws: np.ndarray
    df: int = 100

    def independent_knockoffs(self, rng, count):
        return self.draws[:count]

    def orthogonal_knockoffs(self, rng, count):
        return self.draws[-count:]

    def literal_w(self, repeat):
        pairs = zip(self.size.tolist(), self.draws[repeat].tolist(), strict=True)
        return [literal.signed_max(*pair) for pair in pairs]


def cases():
    """From no signal to mostly signals."""
    rng = np.random.default_rng(1)
    for signals in range(30):
        size = np.abs(rng.standard_normal(P) + 3 * (np.arange(P) < signals))
        yield KnownDraws(size, np.abs(rng.standard_normal((30, P))))


def run(statistic, **options):
    return run_method(statistic, make_settings(alpha=float(ALPHA), **options), None)


@pytest.mark.parametrize("offset", [0, 1])
def test_basic_matches_the_twin(offset):
    for case in cases():
        result, w = run(case, method="basic", offset=offset), case.literal_w(0)
        cut = literal.threshold(w, ALPHA, offset)
        assert result.w.tolist() == w
        assert result.threshold == (None if cut == np.inf else cut)
        assert result.selected.tolist() == [value >= cut for value in w]
        assert_allclose(result.e_value, literal.basic_e_values(w, ALPHA))


@pytest.mark.parametrize(("offset", "votes_needed"), [(0, 5), (1, 3), (1, 10)])
def test_derandomized_matches_a_vote_among_basic_runs(offset, votes_needed):
    for case in list(cases())[::3]:
        result = run(
            case, method="derandomized", offset=offset, knockoffs=10, eta=votes_needed / 10
        )
        runs = [case.literal_w(repeat) for repeat in range(10)]
        votes = sum(np.array(w) >= literal.threshold(w, ALPHA, offset) for w in runs)
        assert_allclose(result.columns["frequency"], votes / 10)
        assert_array_equal(result.selected, votes >= votes_needed)
        assert_allclose(result.w, np.median(runs, axis=0))
        assert_allclose(
            result.e_value, np.mean([literal.basic_e_values(w, ALPHA) for w in runs], 0)
        )


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize(
    ("options", "copies", "gamma"),
    [
        ({}, 10, Fraction(1, 11)),
        ({"knockoffs": 1}, 1, Fraction(1, 2)),
        ({"knockoffs": 4}, 4, Fraction(1, 5)),
        ({"knockoffs": 20}, 20, Fraction(1, 21)),
        ({"knockoffs": 21}, 21, Fraction(2, 22)),
        ({"knockoffs": 9, "gamma": 0.39}, 9, Fraction(3, 10)),
    ],
)
def test_multibit_matches_seqstep(offset, options, copies, gamma):
    for case in cases():
        result, draws = run(case, offset=offset, **options), case.draws[-copies:].T
        p_values = [literal.multibit_p_value(*pair) for pair in zip(case.size, draws, strict=True)]
        largest = np.column_stack([case.size, draws]).max(axis=1)
        assert (result.knockoffs, result.gamma) == (copies, float(gamma))
        assert result.columns["multibit_p_value"].tolist() == [float(value) for value in p_values]
        assert_array_equal(result.w, np.where(np.array(p_values) <= gamma, largest, -largest))
        assert (
            indices(result.selected) == literal.seqstep(largest, p_values, gamma, ALPHA, offset)[0]
        )
        wins, losses = literal.seqstep(largest, p_values, gamma, ALPHA, 1)
        e_value = float(P * (1 - gamma) / gamma / (1 + losses))
        assert_allclose(result.e_value, [e_value * (j in wins) for j in range(P)])


@pytest.mark.parametrize("options", [{"method": "basic"}, {}, {"knockoffs": 3}, {"knockoffs": 20}])
def test_at_offset_1_e_bh_returns_the_selection(options):
    results = [run(case, **options) for case in cases()]
    assert any(result.selected.any() for result in results)
    for result in results:
        assert_array_equal(e_benjamini_hochberg(result.e_value, float(ALPHA)), result.selected)


@pytest.mark.parametrize(
    ("options", "floor"),
    [
        ({"method": "basic"}, 10),
        ({"method": "basic", "offset": 0}, 1),
        ({"knockoffs": 3}, 4),
        ({}, 1),
    ],
)
def test_the_floor_is_the_fewest_clear_signals_that_can_be_selected(options, floor):
    for signals, expected in [(floor, floor), (floor - 1, 0)]:
        clear = KnownDraws(np.where(np.arange(P) < signals, 9.0, 0.0), np.ones((10, P)))
        result = run(clear, **options)
        assert (result.floor, result.selected.sum()) == (floor, expected)


def test_copies_fit_within_the_degrees_of_freedom():
    assert copies_and_cut(0.1, None, None, df=4) == (4, 1)
    with pytest.raises(TooManyCopiesError):
        copies_and_cut(0.1, 5, None, df=4)


def test_a_gamma_below_the_least_p_value_is_refused():
    with pytest.raises(UsageError, match="below 1/11"):
        make_settings(gamma=0.09)
    with pytest.raises(GammaTooSmallError) as raised:
        copies_and_cut(0.1, None, 0.1, df=4)
    assert "below 1/5" in explain_failure(raised.value, [], 0)
