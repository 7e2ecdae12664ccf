"""Step 4 across fits: one threshold for all the regions of a response, or for the whole run."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.methods.groups import selection_at
from oatk_cli.core.methods.groups.evidence import GroupEvidence
from oatk_cli.core.methods.groups.filter import Filter
from oatk_cli.results.fit_facts import FitFacts

# The filter's cost is fits times thresholds. Beyond this many, it tries ranks this far apart.
MOST_THRESHOLDS, RANK_RATIO = 256, 1.02


@dataclass(frozen=True, eq=False)
class NamedGroups:
    """A fit's groups at every threshold, with their names."""

    evidence: GroupEvidence
    names: list[str]
    is_tested: Bools
    """True for each of the fit's variables that the evidence covers."""
    odds: Floats | None = None
    """For a binomial response, each possible lead's log odds ratio and standard error, 2 x p."""
    is_own: Bools | None = None
    """In a genome's block, false for each variable of a flank."""

    def at(
        self, threshold: float, facts: FitFacts, related_to: Any
    ) -> tuple[FitFacts, dict[str, Any]]:
        """The facts and the result columns that depend on the threshold."""
        selection = selection_at(self.evidence, threshold)
        groups = np.full(len(self.is_tested), -1)
        groups[self.is_tested] = selection.groups
        names, related_to = np.array([*self.names, None], object), np.array(related_to, object)
        nearest = self.evidence.nearest_groups_at(threshold)[0]
        related_to[self.is_tested] = names[np.where(selection.selected, -1, nearest)]
        columns = {"selected": groups >= 0, "group": names[groups], "related_to": related_to}
        for name, values in (selection.columns | {"w": selection.w}).items():
            columns[name] = np.full(len(groups), np.nan)
            columns[name][self.is_tested] = values
        if self.odds is not None:
            columns["effect"], columns["effect_se"] = np.where(
                columns["lead"] == 1, self.odds, np.nan
            )
        facts = replace(
            facts,
            threshold=selection.threshold,
            selected=int(selection.selected.sum()),
            groups=len(np.unique(groups[groups >= 0])),
            why_empty=None if selection.selected.any() else facts.why_empty,
        )
        return facts, columns

    def without(self, is_taken: Bools) -> "NamedGroups":
        """These groups less any that holds one of the variables that another block has taken."""
        evidence = self.evidence
        overlapping = evidence.group[is_taken[self.is_tested][evidence.member]]
        is_own = evidence.is_own & ~np.isin(np.arange(len(self.names)), overlapping)
        return replace(self, evidence=replace(evidence, is_own=is_own))

    def to_bytes(self) -> bytes:
        """The stored form, which is part of the work directory's format."""
        stream, names = io.BytesIO(), json.dumps(self.names).encode()
        optional = {"odds": self.odds, "in_block": self.is_own}
        arrays: dict[str, Any] = {name: v for name, v in optional.items() if v is not None}
        np.savez(stream, names=names, is_tested=self.is_tested, **arrays, **vars(self.evidence))
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "NamedGroups":
        arrays = dict(np.load(io.BytesIO(stored)))
        names, is_tested = json.loads(arrays.pop("names").item()), arrays.pop("is_tested")
        odds, is_own = arrays.pop("odds", None), arrays.pop("in_block", None)
        return cls(GroupEvidence(**arrays), names, is_tested, odds, is_own)


def pool_of(fdr_over: str | None, facts: FitFacts) -> str | None:
    """The name of the pool whose threshold a fit shares, or None if it has its own."""
    if fdr_over == "run":
        return ""
    if fdr_over == "response" and facts.region is not None:
        return facts.response
    return repr((facts.response, facts.region)) if facts.blocks else None


def shared_thresholds(
    fits: Callable[[], Iterable[tuple[str, GroupEvidence]]], alpha: float
) -> dict[str, float]:
    """Each pool's threshold. `fits` gives each fit's pool and evidence, and is called twice."""
    candidates: dict[str, list[Floats]] = defaultdict(list)
    for pool, evidence in fits():
        candidates[pool].append(evidence.up_to)  # where a group is about to be lost
    filters = {pool: Filter([_thinned(thresholds)]) for pool, thresholds in candidates.items()}
    for pool, evidence in fits():
        filters[pool].add(evidence)
    return {pool: filter_.threshold(alpha) for pool, filter_ in filters.items()}


def _thinned(candidates: list[Floats]) -> Floats:
    """The thresholds to try: all of the largest, and fewer as they fall."""
    falling = np.unique(np.concatenate(candidates))[::-1]
    if len(falling) <= MOST_THRESHOLDS:
        return falling
    steps = int(np.log(len(falling)) / np.log(RANK_RATIO)) + 2
    return falling[np.unique(np.geomspace(1, len(falling), steps).round().astype(np.intp)) - 1]
