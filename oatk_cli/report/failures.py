"""Why a fit failed, and what to do about it."""

from collections.abc import Sequence

from oatk_cli.core import errors
from oatk_cli.core.design import SINGULAR_RATIO
from oatk_cli.core.passes.correlated import FEWEST_DIMENSIONS
from oatk_cli.options import in_python, option
from oatk_cli.phrases import count, some
from oatk_cli.pipeline.settings import gamma_too_small


def explain_failure(
    error: errors.FitError, names: Sequence[str], n_rows: int, regions: str | None = None
) -> str:
    """The message for a failed fit on a table with these column names and this many rows.

    `regions` is how to advise the use of regions, where the command has them.
    """
    match error:
        case errors.PerfectFitError(column=column):
            return (
                f"the variables fit it perfectly, above all {names[column]!r}, so there is no "
                f"noise to test against. Use {option('exclude')} on any column made from the "
                "response."
            )
        case errors.OutOfRangeError(column=column):
            return f"the values of {names[column]!r} are too large or small. Rescale it."
        case errors.NotDiscreteError(column=column, values=values, most=most):
            return (
                f"dmc needs discrete variables, of at most {most} values each, and "
                f"{names[column]!r} has {values:,}. Drop dmc from {option('methods')}."
            )
        case errors.TooFewRowsError():
            return _too_few_rows(error, n_rows - error.n, regions)
        case errors.ConstantResponseError(value=value, n=n):
            return (
                f"it is constant ({value:g} in all {n} rows used). "
                f"Choose another with {option('response')}."
            )
        case errors.NotBinaryError(values=values):
            return (
                f"{option('family', 'binomial')} needs two values, and it has {len(values):,} "
                f"({some([f'{value:g}' for value in values[:5]])}). Recode it, with any that mean "
                "missing as NA."
            )
        case errors.TooManyCopiesError(copies=copies, df=df):
            return (
                f"{option('knockoffs', copies)} needs as many residual degrees of freedom, and "
                f"there are {df}. Use {option('knockoffs', df)} or fewer."
            )
        case errors.GammaTooSmallError(gamma=gamma, copies=copies):
            return gamma_too_small(gamma, copies)
        case errors.NothingToTestError():
            return (
                "no variable is left to test: each is constant, rare or explained by the "
                "covariates."
            )
        case errors.NearlySingularError():
            return (
                "the variables are together too near to dependent for accurate results (condition "
                f"number of X above {SINGULAR_RATIO**-0.5:.0e}). "
                f"Use {option('prune')}, or {option('exclude')} some."
            )
        case errors.LassoStalledError():
            return (
                f"the lasso did not settle. Try {option('prune', 0.9)}, or "
                f"{option('statistic', 'ridge')}."
            )
    return str(error)


def _too_few_rows(error: errors.TooFewRowsError, dropped: int, regions: str | None) -> str:
    n, p, q = error.n, error.p, error.q
    after = f" (after dropping {dropped})" if dropped else ""
    covariates = f" and {count(q - 1, 'covariate column')}" if q > 1 else ""
    fewer = [regions] if regions and not in_python.get() else []
    fewer += [option("prune"), option("min_count")]
    methods = f"{option('screen', 'lasso')} or {option('screen', 'split')}"
    if n - q >= FEWEST_DIMENSIONS:
        methods = f"{option('method', 'groups')}, {methods}"
    return (
        f"too few rows: n = {n}{after} for p = {p} variables{covariates}; "
        f"at least {p + q + 1} are needed.\n"
        f"Use {methods}, or fewer variables: {', '.join(fewer)} or {option('include')}."
    )
