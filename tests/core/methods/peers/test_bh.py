import numpy as np
import pytest
from scipy import stats

from oatk_cli.study.options import make_study_options
from tests.core.methods.peers.problems import selected_by


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.4])
def test_bh_is_scipys_on_the_t_tests_of_the_full_regression(alpha):
    rng = np.random.default_rng(0)
    x, covariates = rng.standard_normal((70, 40)), rng.standard_normal((70, 2))
    y = x[:, :15] @ rng.uniform(0, 1, (15, 20)) + covariates[:, :1] + rng.standard_normal((70, 20))
    full = np.column_stack([x, covariates, np.ones(70)])
    beta, rss = np.linalg.lstsq(full, y, rcond=None)[:2]
    t = beta / np.sqrt(np.outer(np.linalg.inv(full.T @ full).diagonal(), rss / 27))
    expected = stats.false_discovery_control(2 * stats.t.sf(np.abs(t[:40].T), 27), axis=1) <= alpha

    options = make_study_options("bh", alpha=alpha)
    found = selected_by(options, x, y, list(map(str, range(20))), covariates)
    assert expected.any()
    np.testing.assert_array_equal(found["bh"], expected)
