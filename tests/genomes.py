"""Simulated genotypes in linkage, traits on them, and the score of a selection of groups."""

import numpy as np
import pandas as pd
from bed_reader import to_bed


def linked_calls(rng, n, p, keep=0.9):
    """Counts, n x p. A haplotype repeats its last allele with chance `keep`, one or per variant."""
    keep, calls = np.broadcast_to(keep, p), np.empty((p, n), dtype=np.int8)
    alleles = rng.random((2, n)) < 0.3
    for j in range(p):
        draws = rng.random((2, n), dtype=np.float32)
        alleles = np.where(draws < keep[j], alleles, draws < keep[j] + 0.3 * (1 - keep[j]))
        calls[j] = alleles.sum(axis=0)
    return calls.T


def sample_ids(n):
    return [f"s{i}" for i in range(n)]


def save_genome(path, calls, chromosomes=1, positions=None):
    """A fileset of variants v0, v1, ... `chromosomes` is a number of equal ones, or labels."""
    n, p = calls.shape
    if isinstance(chromosomes, int):
        chromosomes = 1 + np.arange(p) * chromosomes // p
    properties = {
        "iid": sample_ids(n),
        "sid": [f"v{j}" for j in range(p)],
        "chromosome": list(map(str, chromosomes)),
        "bp_position": 100 * np.arange(1, p + 1) if positions is None else positions,
        "allele_1": ["A"] * p,
        "allele_2": ["G"] * p,
    }
    to_bed(path, calls, properties)
    return path


def save_traits(path, y, ids=None):
    """Traits t0, t1, ... beside the samples' IDs."""
    frame = pd.DataFrame(np.reshape(y, (len(y), -1))).add_prefix("t")
    frame.insert(0, "IID", sample_ids(len(y)) if ids is None else ids)
    frame.to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def unit_norm(calls):
    """Centred columns of norm 1, with the mean for a missing call."""
    x = np.where(calls < 0, np.nan, calls.astype(float))
    x = np.nan_to_num(x - np.nanmean(x, axis=0))
    return x / np.maximum(np.linalg.norm(x, axis=0), 1e-9)


def plant(rng, calls, causes, amplitude, traits):
    """Traits with unit noise, n x traits, and the causal columns of each."""
    chosen = [rng.choice(calls.shape[1], causes, replace=False) for _ in range(traits)]
    signal = [unit_norm(calls[:, own]) @ rng.choice([-1, 1], causes) for own in chosen]
    return amplitude * np.column_stack(signal) + rng.standard_normal((len(calls), traits)), chosen


def score_groups(result, names, causes):
    """Each trait's false discovery proportion, true groups per cause, and number of groups."""
    scores = []
    for k, own in enumerate(causes):
        rows = result[(result.response == f"t{k}") & (result.selected == 1)]
        is_true = rows.variable.isin(np.asarray(names)[own]).groupby(rows.group).any()
        true, found = is_true.sum(), len(is_true)
        scores.append(((found - true) / max(found, 1), true / max(len(own), 1), found))
    return np.array(scores).T
