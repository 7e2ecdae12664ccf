"""Each kind of noise has the law that it is named for."""

import numpy as np
import pytest
from scipy import stats

from oatk_cli.core.passes.covariance import Kinship, Subjects, Weights
from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.study.simulate.noise import Samples
from oatk_cli.study.simulate.own_design import load_design, with_residuals
from oatk_cli.study.simulate.scenario import SignalSpec
from oatk_cli.study.simulate.signals import ResponseGenerator
from tests.running import planted_frame, saved

USED = np.array([1, 1, 0, 1, 1, 1, 1], dtype=bool)
CODES = np.array([7, 3, 5, 7, 7, 3, 9])
WEIGHTS = np.array([1, 2, 0, 4, 8, 1, 0.5])
RESIDUALS = np.array([-1, -2, -0.5, 9, -3, -2.5])
SAME = CODES[USED, None] == CODES[USED]
FACTORS = np.random.default_rng(0).standard_normal((7, 3))
KINSHIP = (FACTORS @ FACTORS.T)[np.ix_(USED, USED)]
VARIANCES = 1 / WEIGHTS[USED] / np.mean(1 / WEIGHTS[USED])
UNIT = RESIDUALS / np.mean(RESIDUALS**2) ** 0.5


def draws(noise, covariance=None, count=3000):
    generator = ResponseGenerator(np.eye(6), Samples(USED, covariance, RESIDUALS))
    rng, spec = np.random.default_rng(1), SignalSpec(0, 0.0, noise, variance_share=0.7)
    return np.array([generator.draw(rng, spec)[0] for _ in range(count)])


@pytest.mark.parametrize(
    ("noise", "covariance", "expected"),
    [
        ("gaussian", Subjects(CODES), np.eye(6)),
        ("weighted", Weights(WEIGHTS), np.diag(VARIANCES)),
        ("shared", Subjects(CODES), 0.3 * np.eye(6) + 0.7 * SAME),
        (
            "shared",
            Kinship(FACTORS @ FACTORS.T),
            0.3 * np.eye(6) + 0.7 * KINSHIP / KINSHIP.diagonal().mean(),
        ),
        ("flipped", None, np.diag(UNIT**2)),
        ("flipped", Subjects(CODES), np.outer(UNIT, UNIT) * SAME),
    ],
)
def test_the_covariance_of_the_rows(noise, covariance, expected):
    e = draws(noise, covariance)
    products = e[:, :, None] * e[:, None, :]
    assert (np.abs(products.mean(axis=0) - expected) < 4.5 * stats.sem(products) + 1e-9).all()


@pytest.mark.parametrize(("covariance", "spread"), [(None, 1), (Weights(WEIGHTS), VARIANCES**0.5)])
def test_permuting_keeps_the_standardized_values_and_moves_them(covariance, spread):
    e, values = draws("permuted", covariance, 100) / spread, RESIDUALS / spread
    np.testing.assert_allclose(np.sort(e), np.tile(np.sort(stats.zscore(values)), (100, 1)))
    assert set(e.argmax(axis=1)) == set(range(6))


def test_log_normal_noise_is_centred_and_of_unit_variance():
    generator = ResponseGenerator(np.arange(20_000.0)[:, None])
    e, _ = generator.draw(np.random.default_rng(0), SignalSpec(0, 0.0, "log-normal"))
    law = stats.lognorm(1)
    assert stats.kstest(e * law.std() + law.mean(), law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("p", [140, 300])
def test_the_residuals_are_the_noise_even_with_many_variables(p, tmp_path):
    """Least squares on 140 variables would give a correlation of about 0.55."""
    frame = planted_frame(n=200, p=p)
    noise = np.random.default_rng(3).exponential(size=200)
    frame["y"] = 2 * frame.x1 - 2 * frame.x2 + 5 * frame.x3 + noise
    inputs = Inputs(data=str(saved(frame, tmp_path / "d.parquet")), covariate=("x3",))
    dataset = load_dataset(inputs, 1 << 30)
    own = load_design(dataset, settings=[make_settings(method="groups")])
    assert np.corrcoef(with_residuals(own, dataset).samples.residuals, noise)[0, 1] > 0.9
