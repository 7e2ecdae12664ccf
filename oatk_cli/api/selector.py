"""`OatkSelector`: `select` as a scikit-learn feature selector."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from oatk_cli.api import OatkWarning, select
from oatk_cli.extras import require

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
except ImportError:
    # Without scikit-learn, `from oatk_cli import *` still works. Making a selector is the error.
    BaseEstimator = object

    class SelectorMixin:  # type: ignore[no-redef]
        def __new__(cls, *arguments: Any, **options: Any) -> Any:
            require("sklearn.feature_selection", "lasso", "OatkSelector")


class OatkSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn selector that keeps the features that `oatk_cli.select` selects.

    The parameters are those of `select`, with the same defaults. As everywhere in scikit-learn,
    rows are matched by position, and every column of X is a feature: none is taken for an ID.

    Attributes:
        result_: The `Result` of `select`, with W, p-values and e-values.
        support_: For each feature, whether it was selected.
        n_features_in_: The number of features seen by `fit`.
        feature_names_in_: Their names, if X had any.
    """

    def __init__(
        self,
        alpha: float = 0.1,
        method: str = "auto",
        *,
        seed: int = 0,
        offset: int | None = None,
        knockoffs: int | None = None,
        eta: float | None = None,
        gamma: float | None = None,
        mc_samples: int | None = None,
        base_alpha: float | None = None,
        lambda_: str | float | None = None,
        statistic: str | None = None,
        screen: str | None = None,
        neighbours: int | None = None,
        robust: str | None = None,
        family: str | None = None,
        categorical_variable: str | Sequence[str] | None = None,
        group_file: Any = None,
        missing: str | None = None,
        min_count: int | None = None,
        prune: float | None = None,
    ) -> None:
        self.alpha = alpha
        self.method = method
        self.seed = seed
        self.offset = offset
        self.knockoffs = knockoffs
        self.eta = eta
        self.gamma = gamma
        self.mc_samples = mc_samples
        self.base_alpha = base_alpha
        self.lambda_ = lambda_
        self.statistic = statistic
        self.screen = screen
        self.neighbours = neighbours
        self.robust = robust
        self.family = family
        self.categorical_variable = categorical_variable
        self.group_file = group_file
        self.missing = missing
        self.min_count = min_count
        self.prune = prune

    def fit(
        self,
        X: Any,
        y: Any,
        covariate: Any = None,
        *,
        weights: Any = None,
        subject: Any = None,
        kinship: Any = None,
    ) -> Self:
        """Select the features of X that matter for y.

        Args:
            X: Samples by features: an array, a DataFrame or a sparse matrix, which is made dense.
            y: One response. Rows where it is NaN are dropped.
            covariate: Adjusted for and never selected: an array, a DataFrame, or names of
                columns of X.
            weights: The inverse of each row's variance.
            subject: Labels that related rows share.
            kinship: A matrix of relatedness, with a row and a column for each row of X.
        """
        beside = {"covariate": covariate, "weights": weights, "subject": subject}
        _warn_if_reordered(X, y=y, kinship=kinship, **beside)
        x, response = self._validated(X, y)
        if hasattr(self, "feature_names_in_"):
            names = list(self.feature_names_in_)
            x = pd.DataFrame(x, columns=names, copy=False)
        else:
            names = [f"x{j + 1}" for j in range(self.n_features_in_)]
            if x.dtype.kind in "OU":
                x = pd.DataFrame(x, columns=names)
        # A named response is passed on with its name, which keys the random draws.
        is_named = hasattr(y, "name") or hasattr(y, "columns")
        self.result_ = select(
            x.infer_objects() if isinstance(x, pd.DataFrame) else x,
            _by_position(y) if is_named else response,
            **{name: _by_position(values) for name, values in beside.items()},
            kinship=kinship.to_numpy() if isinstance(kinship, pd.DataFrame) else kinship,
            include=names,  # so that none is taken for an ID
            **self.get_params(),
        )
        self.support_ = np.isin(names, self.result_.variable[self.result_.selected])
        return self

    def _validated(self, X: Any, y: Any) -> tuple[Any, Any]:
        """X and y as numbers, after scikit-learn's checks, which also note the features' names."""
        from sklearn.utils.validation import column_or_1d, validate_data

        x_rules = {
            "accept_sparse": "csr",
            "ensure_all_finite": "allow-nan" if self._allows_nan() else True,
            "ensure_min_samples": 2,
            "dtype": "numeric" if self.categorical_variable is None else None,
        }
        y_rules = {"ensure_2d": False, "ensure_all_finite": "allow-nan"}
        x, response = validate_data(self, X, y, validate_separately=(x_rules, y_rules))
        return x, column_or_1d(response, warn=True)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(self)
        return self.support_

    def _allows_nan(self) -> bool:
        return self.missing not in (None, "error")

    def __sklearn_is_fitted__(self) -> bool:
        # By default any attribute that ends in "_" is a sign of fitting, and `lambda_` is one.
        return hasattr(self, "support_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_nan()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _by_position(values: Any) -> Any:
    """The values without a pandas index, by which `select` would match their rows."""
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    return values.reset_index(drop=True) if is_pandas else values


def _warn_if_reordered(x: Any, **others: Any) -> None:
    """Warn where matching rows by position contradicts the pandas indexes."""
    for name, values in others.items():
        if not (isinstance(x, pd.DataFrame) and isinstance(values, pd.Series | pd.DataFrame)):
            continue
        if not x.index.equals(values.index) and x.index.isin(values.index).all():
            warnings.warn(
                f"X and {name} have their index in different orders, and OatkSelector matches "
                f"rows by position. To match them by index, pass {name}.loc[X.index].",
                OatkWarning,
                stacklevel=3,
            )
