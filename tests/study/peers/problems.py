"""Small fits for the tests of the comparison methods."""

import numpy as np

from oatk_cli.core.design import design_from_array
from oatk_cli.core.fit import fit_array
from oatk_cli.study.designs import draw_design
from oatk_cli.study.options import make_study_options
from oatk_cli.study.scenario import DesignSpec, make_scenario
from oatk_cli.study.simulation import Simulation


def planted_fit(n, p, design="power-decay", rho=0.5, covariates=0, seed=0, amplitude=5.0):
    """The first quarter of the variables matter."""
    rng = np.random.default_rng(seed)
    x = draw_design(rng, DesignSpec(design, n, p, rho))
    nuisance = rng.standard_normal((n, covariates)) + x[:, :covariates]
    built = design_from_array(x, nuisance)
    signal = built.matrix()[:, : p // 4] @ rng.choice([-amplitude, amplitude], p // 4)
    return fit_array(built, signal + nuisance.sum(axis=1) + rng.standard_normal(n), "gcv")[0]


def plain_lasso(x, y, penalty):
    """scikit-learn from a cold start, on the whole matrix, to high accuracy."""
    from sklearn.linear_model import Lasso

    model = Lasso(penalty / len(y), fit_intercept=False, tol=1e-12, max_iter=1_000_000)
    return model.fit(x, y).coef_


def simulated(methods, options=None, **scenario):
    """The outcomes of `oatk simulate`, at alpha 0.1 and offset 1 unless the options differ."""
    study_options = make_study_options(methods, **options or {})
    return Simulation(make_scenario(**scenario), study_options).outcomes()
