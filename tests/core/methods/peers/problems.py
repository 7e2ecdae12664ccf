"""Small fits for the tests of the comparison methods."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.fit import Fit
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.pipeline.model import model_variables
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.study.options import make_study_options
from oatk_cli.study.simulate.designs import draw_design
from oatk_cli.study.simulate.fits import selections
from oatk_cli.study.simulate.scenario import DesignSpec, make_scenario
from oatk_cli.study.simulate.simulation import Simulation
from tests.core.problems import design_of, fit_array


@dataclass(frozen=True, eq=False, kw_only=True)
class FitWithRows(Fit):
    x: np.ndarray
    y: np.ndarray
    nuisance: Nuisance


def planted_fit(n, p, design="power-decay", rho=0.5, covariates=0, seed=0, amplitude=5.0):
    """The first quarter of the variables matter."""
    rng = np.random.default_rng(seed)
    x = draw_design(rng, DesignSpec(design, n, p, rho))
    nuisance = rng.standard_normal((n, covariates)) + x[:, :covariates]
    built = design_of(x, nuisance)
    signal = built.rows.matrix()[:, : p // 4] @ rng.choice([-amplitude, amplitude], p // 4)
    return fit_with_rows(built, signal + nuisance.sum(axis=1) + rng.standard_normal(n))


def fit_with_rows(built, y):
    (fit,), rows = fit_array(built, y, "gcv"), built.rows
    projected = rows.nuisance.residualize(y[:, None])[:, 0]
    return FitWithRows(**vars(fit), x=rows.matrix(), y=projected, nuisance=rows.nuisance)


def selected_by(options, x, y, keys, covariates=None, seed=None):
    """Each method's selections, responses x variables."""
    problem = Problem.of_rows(ArrayRows(x), covariates).with_responses(y.reshape(len(y), -1), keys)
    settings = options.with_seed(options.shared.seed if seed is None else seed)
    modelled = model_variables(problem, settings)
    return dict(
        zip(options.methods, selections(modelled, problem, settings).swapaxes(0, 1), strict=True)
    )


def plain_lasso(x, y, penalty):
    """scikit-learn from a cold start, on the whole matrix, to high accuracy."""
    from sklearn.linear_model import Lasso

    model = Lasso(penalty / len(y), fit_intercept=False, tol=1e-12, max_iter=1_000_000)
    return model.fit(x, y).coef_


def simulated(methods, options=None, **scenario):
    """The outcomes of `oatk simulate`, at alpha 0.1 and offset 1 unless the options differ."""
    study_options = make_study_options(methods, **options or {})
    return Simulation(make_scenario(**scenario), study_options).scores()
