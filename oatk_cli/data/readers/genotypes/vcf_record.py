"""A VCF record's genotypes, from its dosages, probabilities or calls."""

from math import comb
from typing import Any

import numpy as np

from oatk_cli.data.readers.genotypes.probabilities import expected_copies
from oatk_cli.data.readers.genotypes.spool import Genotypes

# In cyvcf2's allele numbers, beside -1 for a missing allele.
_ABSENT = -2
# Probabilities and dosages are often printed with two or three decimals.
_ROUNDING = 0.02
_MOST_COPIES = 64


class RecordError(Exception):
    """A record has no reading. The argument completes a sentence about it."""


def has_haploid_calls(record: Any) -> bool:
    return (alleles := _alleles(record)) is not None and bool(_is_haploid(alleles).any())


def read_record(record: Any, n_alts: int, *, may_be_haploid: bool) -> tuple[list[Genotypes], str]:
    """The copies of each alternative allele, and the field that gave them: DS, GP or GT."""
    dosages, field = None, "DS"
    if (stored := _numbers(record, "DS")) is not None and stored.shape[1] == n_alts:
        dosages = _checked_dosages(record, stored.T, may_be_haploid)
    elif n_alts and (probabilities := _numbers(record, "GP")) is not None:
        dosages, field = _from_probabilities(probabilities, n_alts + 1), "GP"
    if dosages is None:
        if (alleles := _alleles(record)) is not None:
            return _counts(alleles, n_alts), "GT"
        if stored is not None and not n_alts:
            return [np.zeros(len(stored), np.int8)], "DS"
        raise RecordError("has no genotypes: no GT, and no DS or GP for each allele")
    has_gaps = any(np.isnan(own.max()) for own in dosages)
    if has_gaps and (alleles := _alleles(record)) is not None:
        # plink2 leaves out a dosage that equals the call.
        for own, calls in zip(dosages, _counts(alleles, n_alts), strict=True):
            np.copyto(own, calls, where=np.isnan(own) & (calls >= 0))
    return dosages, field


def _alleles(record: Any) -> Genotypes | None:
    """The allele numbers of the calls, or None without GT. Shape (ploidy, samples)."""
    try:
        calls = record.genotype
    except Exception:  # cyvcf2 raises the base class
        return None
    return None if calls is None else calls.array().T[:-1]


def _is_haploid(alleles: Genotypes) -> Genotypes:
    """True for each sample with one allele. `.` alone counts only beside a known such call."""
    is_single = alleles[1] == _ABSENT if len(alleles) > 1 else np.ones(alleles.shape[1], bool)
    is_haploid: Genotypes = is_single & (alleles[0][is_single] >= 0).any()
    return is_haploid


def _counts(alleles: Genotypes, n_alts: int) -> list[Genotypes]:
    """The calls' copies of each alternative allele. A call that lacks an allele is missing."""
    if len(alleles) == 2 and n_alts == 1:  # nearly every record, so it has a faster way
        first, second = alleles.astype(np.int8, order="C")
        either = first | second
        if either.max() <= 1 and second.min() > _ABSENT:
            return [(first + second) | (either >> 7)]  # the shift is -1 if either is missing
    if (highest := alleles.max()) > n_alts:
        raise RecordError(f"calls allele {highest}, which its ALT does not list")
    alleles = np.ascontiguousarray(alleles)
    is_missing, is_haploid = (alleles == -1).any(axis=0) | (alleles[0] < 0), _is_haploid(alleles)
    counts = ((alleles == alt).sum(axis=0) << is_haploid for alt in range(1, max(n_alts, 1) + 1))
    return [np.where(is_missing, -1, own).astype(np.int8) for own in counts]


def _checked_dosages(record: Any, dosages: Genotypes, may_be_haploid: bool) -> list[Genotypes]:
    """Each allele's DS, with a haploid sample's doubled."""
    low, high = np.fmin.reduce(dosages, axis=None), np.fmax.reduce(dosages, axis=None)
    is_odd = low < 0 or high > 2 + _ROUNDING
    alleles = _alleles(record) if is_odd or may_be_haploid else None
    if is_odd:
        most = _MOST_COPIES if alleles is None else max(len(alleles), 2)
        if low < -_ROUNDING or high > most + _ROUNDING:
            wrong = low if low < -_ROUNDING else high
            raise RecordError(f"has the impossible dosage {wrong:g}. Write '.' for a missing one")
        dosages = np.maximum(dosages, 0)
    if alleles is not None and (is_haploid := _is_haploid(alleles)).any():
        # Most programs give a haploid sample at most 1, but some have doubled it already.
        is_doubled = (dosages[:, is_haploid] > 1 + _ROUNDING).any()
        dosages[:, is_haploid] *= 1 if is_doubled else 2
    return list(dosages)


def _from_probabilities(values: Genotypes, n_alleles: int) -> list[Genotypes] | None:
    """The dosages that GP implies, unless it is on the Phred scale or of the wrong length."""
    lengths, ploidy = np.isfinite(values).sum(axis=1), np.zeros(len(values), np.intp)
    for each in range(1, values.shape[1]):
        ploidy[lengths == comb(n_alleles + each - 1, each)] = each
    # Some programs write zeros for a missing sample.
    totals = np.nansum(values, axis=1)
    ploidy[totals == 0] = 0
    is_read = (ploidy > 0) & (np.abs(totals - 1) <= _ROUNDING)
    if not is_read.any() or (totals[~is_read] != 0).any():
        return None
    return expected_copies(values, ploidy, n_alleles)


def _numbers(record: Any, field: str) -> Genotypes | None:
    """A copy of a field as float32, whatever the header declares. Shape (samples, values)."""
    try:
        values: Genotypes | None = record.format(field)
    except KeyError:
        return None
    except Exception as error:  # cyvcf2 raises the base class
        raise RecordError(f"has a {field} whose type in the header is not known") from error
    if values is None:
        return None
    if values.dtype.kind == "f":  # htslib's NaN is the signalling kind, which spoils `fmin`
        has_gaps = np.isnan(values.max())
        return np.where(np.isnan(values), np.float32("nan"), values) if has_gaps else values.copy()
    if values.dtype.kind == "i":  # a missing one is the lowest integer
        return np.where(values < -(1 << 30), np.nan, values).astype(np.float32)
    cells = [text.split(",") for text in values.tolist()]
    numbers = np.full((len(cells), max(map(len, cells))), np.nan, np.float32)
    try:
        for row, own in zip(numbers, cells, strict=True):
            row[: len(own)] = [np.nan if cell in (".", "") else float(cell) for cell in own]
    except ValueError:
        raise RecordError(f"has a {field} that is not a number") from None
    return numbers
