"""From the nodes that pass to the groups that are reported."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.correlations import NO_SET
from oatk_cli.core.methods.groups.nodes import SparseFit
from oatk_cli.core.methods.groups.stepwise import gains_of
from oatk_cli.core.methods.groups.tree import Node
from oatk_cli.core.statuses import first_largest

# A signal of the stepwise model is strong when its squared z-score is this far above 2 log p.
STRONG_MARGIN = 8
# It must also keep this squared z-score beside the lasso's columns, other than its proxies.
LEAST_Z2_BESIDE_LASSO, PROXY_R2 = 8, 0.5
# Narrowing weighs a chance of losing the cause at LOSS / alpha times a chance of pinning it down
# to one variable. It leaves out at most MOST_DROPPED * alpha of the weight.
LOSS, MOST_DROPPED = 0.3, 0.9
LEAST_R2_WITH_LEAD = 0.3
# Missed causes distort the z-scores. Their squares are divided by this power of their inflation,
# less what chance often gives.
TEMPERING, CHANCE_INFLATION = 4, 0.1


@dataclass(frozen=True, eq=False)
class Group:
    """Distinct columns that are selected together when `above` < t <= `up_to`."""

    members: Ints
    weights: Floats
    """Of each member with its copies."""
    dropped: float
    above: float
    up_to: float


def find_groups(
    fit: SparseFit, nodes: list[Node], passes_to: Floats, children_to: Floats, alpha: float
) -> list[Group]:
    """The groups of the strong signals, and then of the passing nodes that hold none of those."""
    inflation = max(fit.stepwise.inflation(fit.noise) - CHANCE_INFLATION, 1)
    noise = fit.noise * inflation**TEMPERING
    groups: list[Group] = []
    for new in _strong_groups(fit, noise, passes_to, alpha):
        overlapping = [old for old in groups if np.isin(new.members, old.members).any()]
        groups = [old for old in groups if old not in overlapping]
        groups.append(_joined([*overlapping, new]))
    is_taken = np.zeros(len(fit.cross), dtype=bool)
    for group in groups:
        is_taken[group.members] = True
    for i in np.flatnonzero(passes_to > children_to).tolist():
        if not is_taken[nodes[i].members].any():
            group = _node_group(fit, nodes[i].members, noise, alpha)
            groups.append(replace(group, above=children_to[i], up_to=passes_to[i]))
    return groups


def _strong_groups(
    fit: SparseFit, noise: float, passes_to: Floats, alpha: float
) -> Iterator[Group]:
    """For each strong signal in a passing top node, the members that could take its place."""
    model, tops = fit.stepwise, fit.tree.top_nodes  # which are the first nodes
    top_of = np.full(len(fit.cross), -1)  # a flank's nodes are left out
    for i, node in enumerate(tops):
        top_of[node.members] = i
    least = (2 * np.log(len(fit.cross)) + STRONG_MARGIN) * noise
    for place in np.argsort(model.chosen).tolist():
        top = top_of[model.chosen[place]]
        if model.z[place] ** 2 >= least and top >= 0 and passes_to[top] >= 0:
            members = tops[top].members
            z2 = model.gains_in_place[place, members] / noise
            group = _narrowed(fit, members, z2, alpha)
            if _stands_beside_lasso(fit, model.chosen[[place]], group):
                yield replace(group, up_to=passes_to[top])


def _stands_beside_lasso(fit: SparseFit, column: Ints, group: Group) -> bool:
    """Whether a chosen column is more than a tag for the sum of causes that the lasso holds."""
    active = np.setdiff1d(fit.lasso.active, group.members)
    others = active[np.square(fit.tree.columns.block(column, active)[0]) < PROXY_R2]
    given = np.setdiff1d(np.union1d(others, fit.stepwise.chosen), column)
    return bool(_gains(fit, given, column)[0] >= LEAST_Z2_BESIDE_LASSO * fit.noise)


def _gains(fit: SparseFit, given: Ints, members: Ints) -> Floats:
    """The fall in the residual sum of squares from adding each member to the given columns."""
    along = fit.span(given).of_columns_and_y(fit.tree.columns, fit.cross, members)
    w, h = along[:, :-1], along[:, -1]
    return gains_of(fit.cross[members] - h @ w, 1 - np.einsum("kj,kj->j", w, w))


def _node_group(fit: SparseFit, members: Ints, noise: float, alpha: float) -> Group:
    """A node's members, narrowed if all its active ones may stand for one signal."""
    columns, active = fit.tree.columns, fit.lasso.active
    is_inside = np.isin(active, members)
    z2 = _gains(fit, active[~is_inside], members) / noise
    with_lead = columns.block(members[[z2.argmax()]], active[is_inside])
    is_one_signal = (with_lead**2 >= LEAST_R2_WITH_LEAD).all()
    return _narrowed(fit, members, z2, alpha if is_one_signal else None)


def _narrowed(fit: SparseFit, members: Ints, z2: Floats, alpha: float | None) -> Group:
    """The heaviest members that are worth their place, and never part of a set. Without alpha, all.

    One more member costs a small group much of its resolution, and a large one next to nothing.
    """
    copies = fit.tree.copies[members]
    weights = np.exp((z2 - z2.max()) / 2) * copies
    weights /= weights.sum()
    kept = np.ones(len(members), dtype=bool)
    if alpha is not None:
        order = np.argsort(-z2)
        held, size = np.cumsum(weights[order]), np.cumsum(copies[order])
        worth = held * (LOSS / alpha + 1 / size) * (held >= 1 - MOST_DROPPED * alpha)
        last = order[first_largest(worth)]
        kept = z2 >= z2[last] * (1 - 1e-7)
        sets = fit.tree.sets[members]
        kept |= np.isin(sets, sets[kept & (sets != NO_SET)])
    return Group(members[kept], weights[kept], float(weights[~kept].sum()), -np.inf, np.inf)


def _joined(groups: list[Group]) -> Group:
    """One group for strong signals that cannot be told apart."""
    members, which = np.unique(np.concatenate([g.members for g in groups]), return_inverse=True)
    weights = np.bincount(which, np.concatenate([group.weights for group in groups]))
    dropped = min(group.dropped for group in groups)
    return replace(groups[0], members=members, weights=weights.astype(float), dropped=dropped)
