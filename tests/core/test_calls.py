"""The first pass over genotype calls, against the pass over any numbers."""

import numpy as np
import pytest

from oatk_cli.core.passes.calls import moments_of_calls
from oatk_cli.core.passes.cuts import SIDE, find_cuts, linkage_across
from oatk_cli.core.passes.moments import gather_moments
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.rows import ArrayRows
from tests.genomes import linked_calls


@pytest.mark.parametrize("missing", [0, 0.01, 0.3])
@pytest.mark.parametrize("order", "CF")
def test_calls_give_the_moments_of_their_imputed_numbers(missing, order):
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 150, 21).copy(order)
    calls[rng.random(calls.shape) < missing] = -127
    calls[:, 3], calls[:, 4] = 1, -127 if missing else 0
    calls[7] = calls[120]
    fill = rng.uniform(0, 2, 21)
    masks = [np.ones(150, dtype=bool), rng.random(150) < 0.9, np.arange(150) < 40]
    nuisances = [make_nuisance(mask, rng.standard_normal((150, 2))) for mask in masks]
    y = [each.residualize(rng.standard_normal((each.n, 3))) for each in nuisances]
    rows = ArrayRows(np.where(calls < 0, fill, calls), imputed=calls < 0)

    fast = moments_of_calls(iter([calls[:64], calls[64:]]), fill, nuisances, y)
    for ours, theirs in zip(fast, gather_moments(rows, nuisances, y), strict=True):
        left = [sums.gram - sums.loadings.T @ sums.loadings for sums in (ours, theirs)]
        np.testing.assert_allclose(*left, atol=1e-9)
        for name in ("cross", "low", "high"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)
        np.testing.assert_allclose(ours.sketch[:, 7], ours.sketch[:, 120], atol=1e-12)
        assert not np.allclose(ours.sketch[:, 7], ours.sketch[:, 8])


def test_linkage_across_a_cut_is_the_sum_of_r2_between_its_sides():
    x = linked_calls(np.random.default_rng(0), 80, 2 * SIDE + 9).astype(float)
    r2 = np.corrcoef(x.T) ** 2
    literal = [r2[cut - SIDE : cut, cut : cut + SIDE].sum() for cut in range(SIDE, SIDE + 10)]
    np.testing.assert_allclose(linkage_across(x), literal)


def test_chromosomes_are_cut_where_linkage_breaks():
    keep = np.full(2900, 0.99)
    keep[[913, 1880]] = 0
    x = linked_calls(np.random.default_rng(0), 200, 2900, keep).astype(float)
    assert find_cuts(2900, lambda stretch: x[:, stretch]) == [0, 913, 1880, 2900]


@pytest.mark.parametrize("variants", [1, 1300, 1301, 1399, 1400, 2001, 2650])
def test_blocks_are_neither_short_nor_long(variants):
    x = np.ones((3, variants))
    sizes = np.diff(find_cuts(variants, lambda stretch: x[:, stretch]))
    assert sizes.sum() == variants and min(variants, 650) <= sizes.min() <= sizes.max() <= 1300
