"""`--missing-response impute`: filling in responses, so that all of them share one design."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.limits import is_constant
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.phrases import count, some, spread

if TYPE_CHECKING:
    from oatk_cli.data.dataset import Dataset

# With fewer of its samples, a response's rare variants rest on very few known values.
LEAST_KNOWN_SHARE = 0.5


def impute_responses(dataset: "Dataset") -> "Dataset":
    """The dataset with every response known on each row that has any."""
    is_known = ~np.isnan(dataset.responses)
    used = dataset.has_covariates & is_known.any(axis=1)
    gaps = (~is_known[used]).sum(axis=0)
    if not gaps.any():
        return dataset
    basis = make_nuisance(used, dataset.covariates.matrix).basis
    responses = dataset.responses.copy(order="K")
    for k in np.flatnonzero(gaps):
        responses[used, k] = impute(responses[used, k], is_known[used, k], basis)
    note = (
        f"Imputed the missing values of {count(int((gaps > 0).sum()), 'response')} by the "
        f"covariates' fit: {spread(gaps[gaps > 0].tolist())} of {count(int(used.sum()), 'row')}."
    )
    is_sparse = gaps > (1 - LEAST_KNOWN_SHARE) * used.sum()
    sparse = [dataset.response_names[k] for k in np.flatnonzero(is_sparse)]
    warning = (
        f"over half the values of {some(sparse)} are imputed, which costs power and blurs "
        "effects. Fit such a response with its missing values dropped."
    )
    return replace(
        dataset,
        responses=responses,
        notes=[*dataset.notes, note],
        warnings=[*dataset.warnings, *[warning] * bool(sparse)],
    )


def impute(y: Floats, is_known: Bools, basis: Floats) -> Floats:
    """y with the covariates' fit where it is missing. A response that cannot be fitted stays.

    The residuals are divided by the share of values known. That changes no test, and keeps the
    imputed rows from shrinking the effects.
    """
    known = y[is_known]
    if len(known) <= basis.shape[1] + 1 or is_constant(known.min(), known.max()):
        return y
    centre = known.mean()
    fitted: Floats = centre + basis @ np.linalg.lstsq(basis[is_known], known - centre, 1e-9)[0]
    fitted[is_known] += (known - fitted[is_known]) / is_known.mean()
    return fitted
