import numpy as np
import pytest

from oatk_cli.core.errors import UsageError
from oatk_cli.study.simulate.designs import draw_design, markov_chain
from oatk_cli.study.simulate.scenario import GAUSSIAN_DESIGNS, DesignSpec


class Identity:
    """In place of normal draws. A linear map of them then shows its own matrix."""

    def standard_normal(self, shape):
        return np.eye(*shape)


def covariance_in_paper(name, p, rho):
    lag = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    if name == "power-decay":
        return rho**lag
    constant = np.where(lag == 0, 1.0, rho)
    return constant if name == "constant-positive" else np.linalg.inv(constant)


@pytest.mark.parametrize("name", GAUSSIAN_DESIGNS)
@pytest.mark.parametrize("rho", [0.0, 0.4, 0.99])
@pytest.mark.parametrize("p", [1, 2, 300])
def test_a_gaussian_design_has_exactly_the_papers_covariance(name, rho, p):
    factor = draw_design(Identity(), DesignSpec(name, p, p, rho))
    np.testing.assert_allclose(factor.T @ factor, covariance_in_paper(name, p, rho), atol=1e-9)


def test_the_markov_chain_has_the_papers_transitions():
    n, stickiness = 60_000, np.array([0.0, 0.5, 0.2])
    x = markov_chain(np.random.default_rng(0), n, stickiness).astype(int)
    assert np.abs(np.bincount(x[:, 0]) / n - 1 / 3).max() < 4 * (2 / 9 / n) ** 0.5
    for j, gamma in enumerate(stickiness):
        stay = 1 / 3 + 2 / 3 * gamma
        expected = np.where(np.eye(3), stay, (1 - stay) / 2)
        # By the state before last too, on which the step must not depend.
        for earlier in range(3) if j else [None]:
            rows = x[x[:, j - 1] == earlier] if j else x
            counts = np.bincount(3 * rows[:, j] + rows[:, j + 1]).reshape(3, 3)
            totals = counts.sum(axis=1, keepdims=True)
            errors = np.sqrt(expected * (1 - expected) / totals)
            assert (np.abs(counts / totals - expected) < 4 * errors).all()


def test_stickiness_is_uniform_up_to_a_half():
    n, p = 4000, 400
    x = draw_design(np.random.default_rng(0), DesignSpec("markov", n, p))
    stickiness = np.sort(((x[:, 1:] == x[:, :-1]).mean(axis=0) - 1 / 3) * 1.5)
    # Kolmogorov's bound at level 0.001, and the noise of each estimate.
    allowed = 0.5 * 1.95 / p**0.5 + 4 * 1.5 * 0.5 / n**0.5
    assert np.abs(stickiness - np.linspace(0, 0.5, p - 1)).max() < allowed


def test_rare_variants_have_carriers_and_are_distinct():
    x = draw_design(np.random.default_rng(0), DesignSpec("rare-variants", 100, 60))
    assert set(np.unique(x)) <= {0, 1, 2} and x.any(axis=0).all() and x.mean() / 2 < 0.02
    assert np.unique(x > 0, axis=1).shape[1] == 60
    with pytest.raises(UsageError, match="too few samples"):
        draw_design(np.random.default_rng(0), DesignSpec("rare-variants", 2, 4))


def test_rare_and_common_variants_have_three_carriers_and_log_uniform_frequencies():
    few = draw_design(np.random.default_rng(0), DesignSpec("rare-and-common", 100, 60))
    assert np.count_nonzero(few, axis=0).min() == 3
    x = draw_design(np.random.default_rng(0), DesignSpec("rare-and-common", 3000, 300))
    below_the_middle = np.mean(x.mean(axis=0) / 2 < 0.03)
    assert (
        abs(below_the_middle - 0.5) < 4 * 0.5 / 300**0.5 and 0.2 < x.mean(axis=0).max() / 2 < 0.33
    )
