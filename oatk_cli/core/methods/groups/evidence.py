"""All that one fit contributes to the filter, at any threshold. It is small, and can be stored."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from oatk_cli.core.arrays import Bools, Floats, Ints

NO_NODE = NO_GROUP = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupEvidence:
    """The nodes that are tested at threshold 0, and the groups that some threshold selects.

    A node comes after its parent. At t, it *passes* if t <= `passes_to`, and it is *tested* if it
    is a top node or its parent passes.
    """

    noise: float
    """The estimate of the noise's variance."""
    parent: Ints
    gamma: Floats
    statistic: Floats
    p_value: Floats
    passes_to: Floats
    holds_head: Bools
    """Whether the node holds the member that heads its parent."""
    knots: Floats
    scores: Floats
    """The null tail of each node's statistic, as normal scores at the `knots` in t."""
    finest: Ints
    """For each variable, the last node that holds it."""

    above: Floats
    up_to: Floats
    """A group is selected when `above` < t <= `up_to`."""
    dropped: Floats
    """The weight that narrowing left out of each group."""
    is_own: Bools
    """False for a group whose lead is in a flank, and so is another block's to report."""
    group: Ints
    member: Ints
    probability: Floats
    lead_r2: Floats
    """These four have an entry for each member of each group, with its lead first."""

    lead_of: Ints
    """The variable of each column of the leads. The next three are for those columns."""
    lead_gram: Floats
    lead_cross: Floats
    lead_scale: Floats

    near: Ints
    near_lead: Ints
    near_r2: Floats
    """Pairs of a variable and a lead that it is correlated with, and their r^2."""

    def thresholds(self) -> Floats:
        """The values of t at which the selection is about to change."""
        return np.unique(self.passes_to[self.passes_to >= 0])

    def counts(self, t: Floats) -> tuple[Floats, Floats, Ints]:
        """At each t: the false groups expected, the offset, and the groups selected."""
        is_top, parent = self.parent == NO_NODE, np.maximum(self.parent, 0)
        passes = self.passes_to[:, None] >= t
        is_selected = passes & (self.children_pass_to()[:, None] < t)
        fails = ~passes & (is_top[:, None] | passes[parent])
        fails &= ~(self.holds_head[:, None] & is_selected[parent])
        curves = zip(self.knots, self.scores, strict=True)
        scores = [np.interp(t, x, y, left=-np.inf, right=np.inf) for x, y in curves]
        f = np.minimum(ndtr(-np.array(scores)), self.gamma[:, None])
        chosen = (self.above[:, None] < t) & (t <= self.up_to[:, None]) & self.is_own[:, None]
        expected = (f / (1 - f) * fails).sum(axis=0) + self.dropped @ chosen
        return expected, (f * is_selected).max(axis=0), chosen.sum(axis=0)

    def children_pass_to(self) -> Floats:
        return children_pass_to(self.parent, self.passes_to)

    def groups_at(self, t: float) -> Ints:
        """The selected group of each variable, or NO_GROUP."""
        kept = self._entries_at(t)
        groups = np.full(len(self.finest), NO_GROUP)
        groups[self.member[kept]] = self.group[kept]
        return groups

    def columns_at(self, t: float) -> dict[str, Floats]:
        """The result's numeric columns at this threshold, with an entry per variable."""
        tested, passing, top = (np.arange(len(self.parent)) for _ in range(3))
        for node in np.flatnonzero(self.parent != NO_NODE).tolist():
            parent = self.parent[node]
            top[node] = top[parent]
            tested[node] = node if self.passes_to[parent] >= t else tested[parent]
            passing[node] = node if self.passes_to[node] >= t else passing[parent]
        kept = self._entries_at(t)
        members = self.member[kept]
        _, first, which, sizes = np.unique(
            self.group[kept], return_index=True, return_inverse=True, return_counts=True
        )
        leads, shown = members[first], tested[self.finest]
        shown[members] = passing[self.finest[leads]][which]
        of_members = {
            "group_size": sizes[which],
            "lead": members == leads[which],
            "probability": self.probability[kept],
            "lead_r2": self.lead_r2[kept],
        }
        columns = {name: np.full(len(shown), np.nan) for name in of_members}
        columns["lead_r2"] = self.nearest_groups_at(t)[1]
        for name, values in of_members.items():
            columns[name][members] = values
        columns["effect"], columns["effect_se"] = self._effects_at(t)
        return columns | {
            "w": self.statistic[shown],
            "p_value": self.p_value[shown],
            "locus_p_value": self.p_value[top[self.finest]],
        }

    def nearest_groups_at(self, t: float) -> tuple[Ints, Floats]:
        """For each variable, the group whose lead it is most correlated with, and their r^2."""
        groups, leads = self._leads_at(t)
        group_of = np.full(len(self.finest), NO_GROUP)
        group_of[leads] = groups
        pairs = np.flatnonzero(group_of[self.near_lead] != NO_GROUP)
        pairs = pairs[np.argsort(-self.near_r2[pairs], kind="stable")]
        variables, first = np.unique(self.near[pairs], return_index=True)
        nearest, r2 = np.full(len(group_of), NO_GROUP), np.full(len(group_of), np.nan)
        nearest[variables] = group_of[self.near_lead[pairs[first]]]
        r2[variables] = self.near_r2[pairs[first]]
        return nearest, r2

    def _entries_at(self, t: float) -> Bools:
        return ((self.above < t) & (t <= self.up_to) & self.is_own)[self.group]

    def _leads_at(self, t: float) -> tuple[Ints, Ints]:
        """The groups selected, those in a flank too, and their leads."""
        groups = np.flatnonzero((self.above < t) & (t <= self.up_to))
        return groups, self.member[np.searchsorted(self.group, groups)]

    def _effects_at(self, t: float) -> Floats:
        """The leads' joint least-squares effects and their standard errors, 2 x variables."""
        groups, leads = self._leads_at(t)
        used = np.flatnonzero(np.isin(self.lead_of, leads))
        gram = self.lead_gram[np.ix_(used, used)]
        inverse = np.linalg.pinv(gram, 1e-9, hermitian=True)
        is_defined = (inverse @ gram).diagonal() > 1 - 1e-6  # not a level, nor a sum of others
        is_defined &= np.bincount(self.lead_of, minlength=1)[self.lead_of[used]] == 1
        is_defined &= np.isin(self.lead_of[used], leads[self.is_own[groups]])
        errors = np.sqrt(self.noise * np.abs(inverse.diagonal()))
        effects = np.stack([inverse @ self.lead_cross[used], errors]) / self.lead_scale[used]
        estimates = np.full((2, len(self.finest)), np.nan)
        estimates[:, self.lead_of[used[is_defined]]] = effects[:, is_defined]
        return estimates


def children_pass_to(parent: Ints, passes_to: Floats) -> Floats:
    """For each node, the largest t at which a child passes, or minus infinity."""
    largest = np.full(len(parent), -np.inf)
    np.maximum.at(largest, parent[parent != NO_NODE], passes_to[parent != NO_NODE])
    return largest
