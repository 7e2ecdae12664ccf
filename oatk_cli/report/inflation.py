"""The warning that a genome's statistics are inflated, where relatedness is not modelled."""

from dataclasses import replace

from oatk_cli.options import option
from oatk_cli.results.fit_facts import FitFacts

# With no inflation, lambda has a standard error of about 2.3 over the root of the independent
# tests, of which linkage may leave only one variant in ten.
HARMLESS, STANDARD_ERRORS, VARIANTS_PER_TEST = 1.1, 3 * 2.3, 10


def with_inflation_warning(fit: FitFacts, *, has_rows: bool = True) -> FitFacts:
    """The fit's facts, with a warning if its marginal statistics are too large all over."""
    if fit.inflation is None or not fit.p or fit.region or fit.variance_share is not None:
        return fit
    if fit.inflation <= HARMLESS + STANDARD_ERRORS * (VARIANTS_PER_TEST / fit.p) ** 0.5:
        return fit
    remedy = f"Model them with {option('kinship')}, or principal components as covariates."
    warning = (
        f"the marginal statistics are inflated (genomic control's lambda is {fit.inflation:.1f}). "
        "If relatives or ancestry are the cause, and not many small effects, the FDR can be far "
        f"above alpha. {remedy if has_rows else 'The study must have adjusted for them.'}"
    )
    return replace(fit, warnings=[*fit.warnings, warning])
