"""Each saddlepoint tail against enumeration or plain simulation, as normal scores."""

from itertools import product

import numpy as np
import pytest
from scipy.special import expit, ndtr, ndtri

from oatk_cli.core.saddlepoint import bernoulli_score, resampled_score, sign_flip_score

PATTERNS = np.array(list(product([0.0, 1.0], repeat=16)))


def literal_score(sums, chances, observed):
    """The two-sided score from the whole law of a sum with mean 0."""
    sums = np.sign(observed) * sums
    near = chances[sums >= abs(observed)].sum()
    far = chances[sums <= ndtri(near) * np.sqrt(chances @ sums**2)].sum()
    return -ndtri((near + min(near, far)) / 2)


@pytest.mark.parametrize("share", [0.4, 0.6, 0.8])
def test_sign_flips_match_enumeration(share):
    terms = np.random.default_rng(0).uniform(0.3, 1.5, 16) * (-1.0) ** np.arange(16)
    observed = share * np.abs(terms).sum()
    tail = np.mean((2 * PATTERNS - 1) @ terms >= observed)
    assert sign_flip_score(terms, -observed) == pytest.approx(-ndtri(tail), abs=0.05)


def test_no_sum_of_ten_signs_is_more_surprising_than_all_of_them_agreeing():
    assert sign_flip_score(np.ones(10), 10.0) == pytest.approx(-ndtri(2.0**-10), abs=0.3)
    assert sign_flip_score(np.ones(10), 11.0) == np.inf


@pytest.mark.parametrize("z", [-2.0, 2.0, 3.0, 4.5])
def test_sums_of_0_and_1_match_enumeration(z):
    rng = np.random.default_rng(0)
    weights, chances = rng.uniform(-0.5, 2, 16), expit(rng.normal(-1.5, 0.7, 16))
    observed = z * np.sqrt(weights**2 @ (chances * (1 - chances)))
    law = np.where(PATTERNS, chances, 1 - chances).prod(axis=1)
    expected = literal_score((PATTERNS - chances) @ weights, law, observed)
    assert bernoulli_score(weights, chances, observed) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("noise", ["gaussian", "skewed", "skewed left", "heavy"])
def test_resampled_sums_match_simulation(noise):
    rng, draws = np.random.default_rng(0), 200_000
    values = {
        "gaussian": rng.standard_normal(1000),
        "skewed": rng.exponential(size=1000),
        "skewed left": -rng.exponential(size=1000),
        "heavy": rng.laplace(size=1000),
    }[noise]
    weights = rng.uniform(-0.3, 1, 12)
    sums = rng.choice(values - values.mean(), (draws, 12)) @ weights
    for z in (-2.2, 2.2, -3.2 if noise == "skewed left" else 3.2):
        observed = z * sums.std()
        expected = literal_score(sums, np.full(draws, 1 / draws), observed)
        error = 1 / expected / (draws * ndtr(-expected)) ** 0.5
        found = resampled_score(weights, values, observed)
        assert found == pytest.approx(expected, abs=0.05 + 4 * error)


def test_pooling_many_terms_keeps_the_normal_tail_far_out():
    rng = np.random.default_rng(0)
    weights = rng.standard_normal(50_000) / 50_000**0.5
    values, z = rng.standard_normal(50_000), 6.0
    norm = np.linalg.norm(weights)
    assert resampled_score(weights, values, z * norm * values.std()) == pytest.approx(z, abs=0.02)
    assert sign_flip_score(weights, z * norm) == pytest.approx(z, abs=0.02)
    chances = rng.uniform(0.2, 0.8, 50_000)
    deviation = np.sqrt(weights**2 @ (chances * (1 - chances)))
    assert bernoulli_score(weights, chances, z * deviation) == pytest.approx(z, abs=0.02)
