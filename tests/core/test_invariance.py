"""Changes to the data that must change no selection, through the public function."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oatk_cli
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.methods.table import OATK_METHODS
from tests import literal
from tests.core.problems import make_problem

N, P = 150, 40
SOME = np.arange(P) % 3 == 0
ORDER = np.random.default_rng(0).permutation(N)

CHANGES = {
    "scale columns down": lambda x, y: (x * np.where(SOME, 1e-12, 1), y),
    "scale columns up": lambda x, y: (x * np.where(SOME, 1e12, 1), y),
    "scale columns both ways": lambda x, y: (x * np.where(SOME, 1e12, 1e-12), y),
    "shift columns": lambda x, y: (x + 1e9 * SOME, y),
    "negate columns": lambda x, y: (x * np.where(SOME, -1, 1), y),
    "scale y down": lambda x, y: (x, y * 1e-12),
    "scale y up": lambda x, y: (x, y * 1e12),
    "shift y": lambda x, y: (x, y + 1e9),
    "negate y": lambda x, y: (x, -y),
    "reorder rows": lambda x, y: (x[ORDER], y[ORDER]),
}


def data(seed):
    problem = make_problem(seed, n=N, p=P, covariates=0, signals=20, amplitude=5)
    return problem.raw_x, problem.raw_y


def select(x, y, method, seed):
    options = {"mc_samples": 60} if method == "calibrated" else {}
    return oatk_cli.select(x, y, alpha=0.2, method=method, seed=seed, **options)


@cache
def plain(method, seed):
    return select(*data(seed), method, seed)


@pytest.mark.parametrize("method", OATK_METHODS)
@pytest.mark.parametrize("change", CHANGES)
def test_the_selection_is_unchanged(method, change):
    for seed in range(3):
        before, after = plain(method, seed), select(*CHANGES[change](*data(seed)), method, seed)
        assert_array_equal(after.selected, before.selected)
        assert_array_equal(np.sign(after.w), np.sign(before.w))
        assert_allclose(after.e_value, before.e_value)
        assert_allclose(after.p_value, before.p_value, rtol=1e-4)  # 1e9 + x keeps 7 digits of x
    assert any(0 < plain(method, seed).selected.sum() < P for seed in range(3))


@pytest.mark.parametrize("method", [name for name in OATK_METHODS if name != "groups"])
@pytest.mark.parametrize("share", [0.5 * DEPENDENCE_LINE, 2 * DEPENDENCE_LINE])
def test_a_near_copy_on_either_side_of_the_dependence_line(method, share):
    x, y = data(0)
    z = literal.nuisance(N)
    left = literal.random_frame(np.random.default_rng(1), np.hstack([z, x]), 1)[:, 0]
    with_copy = np.column_stack([x, literal.standardize(x, z)[:, -1] + share**0.5 * left])
    result = select(with_copy, y, method, 0)
    if share < DEPENDENCE_LINE:
        assert list(result.status) == ["tested"] * P + ["collinear"]
        assert_array_equal(result.selected, [*plain(method, 0).selected, False])
    else:
        assert list(result.status) == ["tested"] * (P + 1)
        accurate = np.linalg.lstsq(np.hstack([with_copy, z]), y, rcond=None)[0][:-1]
        assert_allclose(result.ols_effect, accurate, rtol=1e-4)
        reordered = select(with_copy[ORDER], y[ORDER], method, 0)
        assert_array_equal(reordered.selected, result.selected)
