"""How many samples the study has, and whether LD's own count goes with that."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.summary.inputs import FEWEST_PANEL_SAMPLES, FEWEST_SAMPLES, SummaryInputs
from oatk_cli.options import option
from oatk_cli.phrases import count

# n differs much when more than this share of the variants are this far from the median.
UNEVEN_SHARE, UNEVEN_RATIO = 0.01, 1.25
# The study's own LD may be from this much more or fewer samples than the statistics.
IN_SAMPLE_SLACK = 0.05


@dataclass(frozen=True)
class Sizes:
    """The study's n, with a line on it and on LD's samples."""

    n: int
    note: str
    warnings: list[str]


def find_sizes(
    inputs: SummaryInputs, label: str, counts: Floats | None, ld_label: str, ld_samples: int | None
) -> Sizes:
    """The n that is given, or else from each variant's `counts`, or else from the study's LD."""
    counts = np.empty(0) if counts is None else counts[np.isfinite(counts) & (counts > 0)]
    n = inputs.n
    if n is None and len(counts):
        # A variant's own count leaves out its missing calls, which LD fills in.
        n = round(float(counts.max() if inputs.in_sample else np.median(counts)))
    if n is None and inputs.in_sample:
        n = ld_samples
    if n is None:
        raise UsageError(
            f"{label} does not say how many samples the study has. Give {option('n')}."
        )
    if n < FEWEST_SAMPLES:
        raise DataError(f"{label}: n = {n} is too few. If that is not n, give {option('n')}.")
    warnings = _uneven(label, counts)
    if inputs.n is not None and len(counts) and _differ(n, np.median(counts)):
        warnings.append(f"{option('n', n)} is used, but {label} has n = {np.median(counts):,.0f}.")
    if inputs.in_sample:
        warnings += _check_own_samples(n, ld_label, ld_samples or n)
        return Sizes(n, f"LD: {ld_label}, taken to be of the study's own samples.", warnings)
    assert ld_samples is not None
    if ld_samples < FEWEST_PANEL_SAMPLES:
        raise DataError(
            f"{ld_label}: {count(ld_samples, 'sample')} are too few to estimate LD from. "
            f"A reference panel needs at least {FEWEST_PANEL_SAMPLES}."
        )
    note = f"LD: {ld_label}, a reference panel of {ld_samples:,}. The tests allow for its error."
    return Sizes(n, note, warnings)


def _differ(n: int, counts: Floats | np.floating) -> np.ndarray:
    return np.asarray(np.maximum(counts / n, n / counts) > UNEVEN_RATIO)


def _uneven(label: str, counts: Floats) -> list[str]:
    if not len(counts) or counts.max() <= UNEVEN_RATIO * counts.min():
        return []
    median = round(float(np.median(counts)))
    if (far := int(_differ(max(median, 1), counts).sum())) <= UNEVEN_SHARE * len(counts):
        return []
    return [
        f"n differs much between the variants of {label}, from {counts.min():,.0f} to "
        f"{counts.max():,.0f}, as in a meta-analysis. {count(far, 'variant')} far from the median, "
        f"{median:,}, will not agree with LD, and the FDR can be above alpha. Leave them out."
    ]


def _check_own_samples(n: int, ld_label: str, ld_samples: int) -> list[str]:
    fact = f"the study has {n:,} samples, and {ld_label} has {ld_samples:,}"
    advice = (
        f"Take LD from just the study's, as with {option('keep')}, or drop {option('in_sample')}."
    )
    if abs(ld_samples / n - 1) > IN_SAMPLE_SLACK:
        raise DataError(f"{option('in_sample')} says that they are the same, but {fact}.\n{advice}")
    return [f"{fact}, so strong signals can give false groups. {advice}"] * (ld_samples != n)
