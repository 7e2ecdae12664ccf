"""What the check of the noise, the correction and whitening add to one fit."""

import warnings
from functools import partial

import numpy as np
from scipy.special import expit

import oatk_cli
from tests.benchmarks.harness import Figure, median_times, planted

N, P, RARE = 20_000, 1000, 50


def comparisons(n=N, p=P):
    """Each piece of work, the plain fit that it is held against, and its target."""
    rng, select = np.random.default_rng(1), oatk_cli.select
    x, y = planted(n, p, amplitude=6)
    plain = partial(select, x, y, robust="off")
    yield "`--robust auto`, Gaussian noise", partial(select, x, y), plain, 1.1

    rare = x.copy()
    rare[:, :RARE] = rng.binomial(2, 0.005, (n, RARE))
    skewed = rare[:, :RARE].sum(axis=1) * 12 / (0.01 * n) ** 0.5 + rng.lognormal(size=n)
    assert len(select(rare, skewed).fits[0].corrected) >= RARE
    work = f"`--robust auto`, {RARE} variables to correct"
    yield work, partial(select, rare, skewed), partial(select, rare, skewed, robust="off"), 2

    subject = rng.integers(n // 5, size=n)
    repeated = y + rng.standard_normal(n // 5)[subject]
    yield "`--subject`", partial(select, x, repeated, subject=subject), plain, 2
    yield "`--weights`", partial(select, x, y, weights=rng.uniform(0.8, 1.2, n)), plain, 2
    is_case = (rng.random(n) < expit(2 * y - 3)).astype(float)
    yield "`--family binomial`", partial(select, x, is_case, family="binomial"), plain, 2


def run():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oatk_cli.OatkWarning)
        for work, call, plain, target in comparisons():
            seconds, reference = median_times(call, plain)
            yield Figure(f"{work}, 20,000 x 1000", seconds, reference, "`--robust off`", target)
