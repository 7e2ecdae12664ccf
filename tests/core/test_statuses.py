import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oatk_cli.core import statuses as statuses_module
from oatk_cli.core.errors import NothingToTestError, OutOfRangeError, TooFewRowsError
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.passes import wide
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.rarity import find_rare
from oatk_cli.core.passes.rows import ArrayRows, Block
from oatk_cli.core.statuses import NO_COLUMN, Status, Statuses
from tests import literal
from tests.core.problems import design_of, fit_array

N = 60
ALL_ROWS = np.ones(N, dtype=bool)


@pytest.fixture(autouse=True, params=[3, statuses_module.CHUNK])
def any_chunk_size(request, monkeypatch):
    monkeypatch.setattr(statuses_module, "CHUNK", request.param)


def noise(p, seed=0):
    return np.random.default_rng(seed).standard_normal((N, p))


def orthonormal(p, seed=0):
    return literal.random_frame(np.random.default_rng(seed), np.ones((N, 1)), p)


def set_aside(statuses):
    columns = np.flatnonzero(statuses.status).tolist()
    return {j: (statuses.status[j], statuses.related[j]) for j in columns}


def test_each_kind_of_untestable_column_names_its_stand_in():
    x, covariates = noise(12), noise(3, seed=1)
    covariates[:, 0] = 1
    x[:, 1] = np.where(x[:, 1] > 0, 0.3, 0.1 + 0.2)
    x[:, 3] = 5 - 1e6 * x[:, 0]
    x[:, 4:7] = np.eye(3)[np.arange(N) % 3]
    x[:, 7] = covariates[:, 1] - 4 * covariates[:, 2]
    x[:, 9] = x[:, 2] + 3 * x[:, 8] + covariates[:, 1]
    x[:, 10] = 1e200
    design = design_of(x, covariates)
    weightier_dummy = 4 + literal.residual(x[:, 4:6], covariates).std(axis=0).argmax()
    assert set_aside(design.statuses) == {
        1: (Status.CONSTANT, NO_COLUMN),
        3: (Status.COLLINEAR, 0),
        6: (Status.COLLINEAR, weightier_dummy),
        7: (Status.COLLINEAR, 12 + 2),
        9: (Status.COLLINEAR, 8),
        10: (Status.CONSTANT, NO_COLUMN),
    }
    kept = literal.standardize(x[:, design.statuses.tested], covariates)
    assert_allclose(design.design.gram, kept.T @ kept, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_columns_kept_are_those_that_raise_the_rank(seed):
    rng = np.random.default_rng(seed)
    mixing = rng.integers(-2, 3, (15, 30)) * (rng.random((15, 30)) < 0.2)
    x, covariates = noise(15, seed) @ mixing, noise(15, seed)[:, :2]
    expected = literal.independent_columns(x, literal.nuisance(N, covariates))
    assert design_of(x, covariates).statuses.tested.tolist() == expected


@pytest.mark.parametrize("ratio", [1e-2, 1e-3, 1e-4])
def test_a_small_difference_of_large_columns_is_found(ratio):
    for seed in range(10):
        start, duration, other = (noise(3, seed) * [1, ratio, 1]).T
        design = design_of(np.column_stack([start, start + duration, duration, other]))
        assert design.statuses.tested.tolist() == [0, 1, 3]


def test_a_chain_of_near_dependencies_does_not_add_up_to_a_singular_design():
    a, b, c, other = orthonormal(4).T
    design = design_of(np.column_stack([a, a + 1e-4 * b, b + 3e-3 * c, other]))
    assert design.statuses.tested.tolist() == [0, 1, 3]


@pytest.mark.parametrize("explained_by", ["one", "two", "covariate", "both"])
@pytest.mark.parametrize("share", [0.9 * DEPENDENCE_LINE, 1.1 * DEPENDENCE_LINE])
def test_both_sides_of_the_dependence_line(explained_by, share):
    a, b, covariate, left, other = orthonormal(5).T
    part = {"one": a, "two": a + b, "covariate": covariate, "both": a + covariate}[explained_by]
    x = np.column_stack([a, b, part / np.linalg.norm(part) + share**0.5 * left, other])
    design = design_of(x, covariate[:, None])
    tested = design.statuses.tested.tolist()
    assert tested == ([0, 1, 2, 3] if share > DEPENDENCE_LINE else [0, 1, 3])
    y = noise(1, seed=2)[:, 0] + 5 * left
    accurate = np.linalg.lstsq(np.column_stack([x[:, tested], covariate]), y, rcond=None)[0][:-1]
    ols = fit_array(design, y)[0].ols / design.design.scale
    assert_allclose(ols, accurate, atol=1e-5 * np.abs(accurate).max())


@pytest.mark.parametrize("cut", [0.2, 0.5, 0.8])
def test_pruning_matches_the_loop(cut):
    x = noise(25).cumsum(axis=1)
    slow = literal.prune(literal.standardize(x, literal.nuisance(N)), cut)
    assert slow
    assert set_aside(design_of(x, prune=cut).statuses) == {
        j: (Status.PRUNED, slow[j]) for j in slow
    }


def test_rows_are_counted_after_duplicates_go():
    x = noise(N - 1)
    assert design_of(np.hstack([x[:, 1:], x[:, 1:]])).design.df == 1
    with pytest.raises(TooFewRowsError) as raised:
        design_of(x)
    assert (raised.value.n, raised.value.p) == (60, 59)


def test_hopeless_columns_are_errors():
    with pytest.raises(NothingToTestError):
        design_of(np.ones((N, 2)))
    for scale in (1e-200, 1e200):
        with pytest.raises(OutOfRangeError) as raised:
            design_of(noise(2) * [1, scale])
        assert raised.value.column == 1


class ImputedRows(ArrayRows):
    def blocks(self):
        for block in super().blocks():
            yield Block(block.start, np.nan_to_num(block.values, nan=0.5), block.values)


@pytest.mark.parametrize("min_count", [1, 3, 10, 100])
def test_rare_columns_match_a_count_of_observed_values(min_count):
    rng = np.random.default_rng(min_count)
    x = rng.binomial(2, rng.beta(0.4, 0.4, 200), (N, 200)).astype(float)
    x[:, :50].sort(axis=0)  # the first rows then mislead about the mode
    x[rng.random(x.shape) < rng.random(200) ** 3] = np.nan
    x[:, -1], mask = np.nan, rng.random(N) < 0.8
    rare = find_rare(ImputedRows(x, 7), make_nuisance(mask), min_count)
    assert rare.tolist() == [literal.is_rare(column, min_count) for column in x[mask].T]


@pytest.mark.parametrize("prune", [None, 0.6])
def test_the_wide_path_agrees_with_the_gram_path(prune):
    x, covariates, mask = noise(20).cumsum(axis=1), noise(2, seed=1), np.arange(N) % 9 != 0
    x[:, 2] = np.where(mask, 4.0, 5.0)
    x[:, 5], x[:, 11] = -1e-9 * x[:, 1], 1e9 + x[:, 1] + covariates[:, 0]
    x[:, 8] = 2 * covariates[:, 1]
    options = {"rare": np.arange(20) == 13, "prune": prune}
    design = design_of(x, covariates, mask=mask, **options)
    loaded = wide.standardize(ArrayRows(x, 7), design.rows.nuisance, **options)
    assert set_aside(loaded.statuses) == set_aside(design.statuses)
    assert set_aside(loaded.statuses).keys() >= {2, 5, 8, 11, 13}
    assert_allclose(loaded.matrix, design.rows.matrix(), atol=1e-12)
    assert_allclose(loaded.rows.projection.scale, design.design.scale)


def test_the_wide_path_finds_duplicates_up_to_the_dependence_line():
    a, left, other = orthonormal(3).T
    near = [
        a,
        -a + (0.9 * DEPENDENCE_LINE) ** 0.5 * left,
        a + (1.1 * DEPENDENCE_LINE) ** 0.5 * other,
    ]
    x = np.column_stack([*near, noise(200, 1), -noise(200, 1)])
    expected = {1: (Status.COLLINEAR, 0)} | {j + 200: (Status.COLLINEAR, j) for j in range(3, 203)}
    assert set_aside(wide.standardize(ArrayRows(x), make_nuisance(ALL_ROWS)).statuses) == expected


def test_later_statuses_map_back_to_all_columns():
    statuses, later = Statuses.all_tested(6), Statuses.all_tested(4)
    later = later.updated(np.array([1, 2, 3]), Status.COLLINEAR, np.array([0, 4 + 1, NO_COLUMN]))
    statuses = statuses.refined(np.array([1, 3, 4, 5]), later)
    assert_array_equal(statuses.related, [NO_COLUMN] * 3 + [1, 6 + 1, NO_COLUMN])
    assert statuses.tested.tolist() == [0, 1, 2]
