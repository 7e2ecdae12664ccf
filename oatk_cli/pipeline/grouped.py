"""Step 4 for groups: their names, and the results of fits that share a threshold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.correlations import Products
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.groups.evidence import GroupEvidence
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.statuses import Status, Statuses
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.pooling import NamedGroups, pool_of, shared_thresholds

NAMES_JOINED = 3


def with_groups(
    result: FitResult,
    dataset: Dataset,
    job: Job,
    statuses: Statuses,
    selection: Selection,
    uncorrected: Fit | Products | None = None,
) -> FitResult:
    """The result with its groups named, and kept if the fit is to share a threshold."""
    evidence = selection.evidence
    assert evidence is not None
    columns = job.variables[statuses.tested[evidence.member]]
    names = [_name(dataset, columns[own].tolist()) for own in _members_by_weight(evidence)]
    if isinstance(uncorrected, Products):  # a correction is of the tests, not the effects
        leads = np.isin(uncorrected.design.variables, evidence.lead_of)
        evidence = replace(evidence, lead_cross=uncorrected.cross[leads])
    odds = None
    if result.settings.is_binomial:
        odds = np.stack([result.columns["effect"], result.columns["effect_se"]])
    is_tested, is_own = statuses.status == Status.TESTED, job.block.is_own if job.block else None
    groups = NamedGroups(evidence, names, is_tested, odds, is_own)
    is_pooled = pool_of(result.settings.fdr_over, result.facts) is not None
    threshold = np.inf if selection.threshold is None else selection.threshold
    return replace(_at(result, groups, threshold), groups=groups if is_pooled else None)


def pool_results(results: Sequence[FitResult]) -> list[FitResult]:
    """The results of a whole run, selected again where they share a threshold."""
    pools = {each: pool_of(each.settings.fdr_over, each.facts) or "" for each in results}
    waiting = [(pool, each.groups.evidence) for each, pool in pools.items() if each.groups]
    thresholds = shared_thresholds(lambda: waiting, results[0].settings.alpha)
    return [
        _at(each, each.groups, thresholds[pool]) if each.groups else each
        for each, pool in pools.items()
    ]


def _at(result: FitResult, groups: NamedGroups, threshold: float) -> FitResult:
    facts, columns = groups.at(threshold, result.facts, result.columns["related_to"])
    return replace(result, facts=facts, columns=result.columns | columns, groups=None)


def _members_by_weight(evidence: GroupEvidence) -> list[Ints]:
    """Each group's entries in the evidence, heaviest first."""
    entries = [np.flatnonzero(evidence.group == group) for group in range(len(evidence.above))]
    return [
        own[np.argsort(-evidence.probability[own].astype(np.float32), kind="stable")]
        for own in entries
    ]


def _name(dataset: Dataset, members: list[int]) -> str:
    """The lead's name, or for a group with a set from a file, the names of all that it joins."""
    names = list(dict.fromkeys(dataset.sets.get(j, dataset.table.names[j]) for j in members))
    if not any(j in dataset.sets for j in members):
        return names[0]
    return "+".join(names[:NAMES_JOINED] + ["others"] * (len(names) > NAMES_JOINED))
