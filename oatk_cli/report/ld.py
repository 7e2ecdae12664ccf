"""The warnings that summary statistics and their LD do not agree."""

from oatk_cli.options import option
from oatk_cli.phrases import some
from oatk_cli.pipeline.diagnostics import LdFit

# With a panel of the study's ancestry, the misfit was 0.6 to 1, and few were set aside.
BAD_MISFIT, MANY_CONTRADICTIONS, FEWEST_CONTRADICTIONS = 1.25, 0.03, 5
# The standard deviation of one squared residual, with room for their dependence.
MISFIT_DEVIATIONS = 3 * 2


def ld_warnings(fit: LdFit, *, with_examples: bool) -> list[str]:
    """The warnings of one fit. In a batch they have no examples, so that fits can share a line."""
    warnings = []
    if fit.is_refuted:
        warnings.append(
            f"despite {option('in_sample')}, some statistics contradict LD, so it was treated as a "
            "reference panel's. Check the alleles, the samples and the covariates."
        )
    elif fit.doubtful:
        examples = f" ({some(fit.doubtful, 3)})" * with_examples
        warnings.append(
            f"some statistics have the opposite sign to what LD predicts{examples}. Either effects "
            "cancel there, or their alleles are flipped, which can give false discoveries."
        )
    many = max(MANY_CONTRADICTIONS * fit.variants, FEWEST_CONTRADICTIONS)
    if fit.misfit > BAD_MISFIT + MISFIT_DEVIATIONS / fit.variants**0.5 or fit.contradictions > many:
        figures = (
            f" ({fit.contradictions:,} of {fit.variants:,} contradict it, and the others miss "
            f"their predictions by {fit.misfit:.1f} times the variance expected)"
        )
        warnings.append(
            f"LD fits the statistics badly as a whole{figures * with_examples}, so the FDR can be "
            "far above alpha. Check that LD has the study's ancestry, and that the variants and "
            "alleles are the same. Relatives, or very many true effects, can also cause this."
        )
    return warnings
