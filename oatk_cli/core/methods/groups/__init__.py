"""Groups: nested sets of correlated variables, tested one at a time from coarse to fine.

A selected group claims that at least one of its members matters. The control of the FDR is
measured, not proved. docs/groups-method.md has the formulas.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.correlations import Correlations, Products
from oatk_cli.core.errors import FitError
from oatk_cli.core.methods.groups.evidence import NO_GROUP, NO_NODE, GroupEvidence, children_pass_to
from oatk_cli.core.methods.groups.filter import find_threshold
from oatk_cli.core.methods.groups.narrowing import Group, find_groups
from oatk_cli.core.methods.groups.nodes import SparseFit, fit_sparse
from oatk_cli.core.methods.groups.tree import Node, Tree, build_tree
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.statuses import first_largest

# Other variables are given their r^2 with a lead from this value up.
LEAST_R2_SHOWN = 0.1


def select_groups(
    products: Products,
    rng: np.random.Generator | None = None,
    *,
    alpha: float,
    neighbours: int,
    fdr_over: str = "response",
) -> Selection:
    """Select groups at this fit's own threshold. Draws nothing."""
    # Over a run, many fits share the offset, so a top node may take all of alpha.
    top_gamma = alpha if fdr_over == "run" else alpha / 2
    evidence = gather_evidence(products, alpha, neighbours, top_gamma)
    return selection_at(evidence, find_threshold([evidence], alpha))


def selection_at(evidence: GroupEvidence, threshold: float) -> Selection:
    """The fit's selection at a threshold, which may be shared with other fits."""
    columns, groups = evidence.columns_at(threshold), evidence.groups_at(threshold)
    return Selection(
        selected=groups != NO_GROUP,
        w=columns.pop("w"),
        e_value=np.full(len(groups), np.nan),
        threshold=threshold if np.isfinite(threshold) else None,
        columns=columns,
        groups=groups,
        evidence=evidence,
    )


def gather_evidence(
    products: Products, alpha: float, neighbours: int, top_gamma: float
) -> GroupEvidence:
    """Test the tree's nodes from the top down, and narrow those that pass."""
    design = products.design
    tree = build_tree(design, neighbours)
    is_own = np.ones(tree.columns.p, dtype=bool)
    if design.is_own is not None:
        is_own = np.bincount(tree.distinct, design.is_own) > 0
        tree = replace(tree, top_nodes=[top for top in tree.top_nodes if is_own[top.members].any()])
    try:
        fit = fit_sparse(tree, products.cross[tree.originals], products.squares, design.dimensions)
    except FitError as error:
        raise error.among(design.variables) from None
    nodes, tests = _test_downward(fit, top_gamma, alpha / 2)
    # A node within a flank counts as false, if at all, in another block: its tail is 0 here.
    tests["knots"][[not is_own[node.members].any() for node in nodes]] = -1.0
    passes_to = tests["passes_to"]
    groups = find_groups(fit, nodes, passes_to, children_pass_to(tests["parent"], passes_to), alpha)
    last_node = np.zeros(tree.columns.p, dtype=np.intp)
    for number, node in enumerate(nodes):
        last_node[node.members] = number
    finest = np.empty(design.p, dtype=np.intp)
    finest[design.variables] = last_node[tree.distinct]
    described = _describe(products, tree, groups)
    return GroupEvidence(noise=fit.noise, finest=finest, **tests, **described)


def _test_downward(
    fit: SparseFit, top_gamma: float, lower_gamma: float
) -> tuple[list[Node], dict[str, Any]]:
    """The nodes tested at threshold 0, a level at a time, and their fields of the evidence."""
    nodes: list[Node] = []
    levels = []
    waiting = [(node, NO_NODE, np.inf, False) for node in fit.tree.top_nodes]
    while waiting:
        level, parent, limit, holds_head = zip(*waiting, strict=True)
        nulls, gamma = fit.nulls(level), lower_gamma if nodes else top_gamma
        statistic, (p_value, knots, scores) = nulls.statistic, nulls.tails(gamma)
        passes = (statistic >= 0) & (p_value <= gamma)
        # Rounded, as a child often has its parent's statistic, and must then pass with it.
        passes_to = np.where(passes, np.minimum(statistic.astype(np.float32), limit), -np.inf)
        gammas = np.full(len(level), gamma)
        levels.append((parent, gammas, statistic, p_value, passes_to, holds_head, knots, scores))
        waiting = [
            (child, len(nodes) + i, passes_to[i], nulls.head[i] in child.members)
            for i in np.flatnonzero(passes).tolist()
            if fit.is_active[level[i].members].any()
            for child in level[i].children
        ]
        nodes += level
    names = (
        "parent",
        "gamma",
        "statistic",
        "p_value",
        "passes_to",
        "holds_head",
        "knots",
        "scores",
    )
    return nodes, dict(zip(names, map(np.concatenate, zip(*levels, strict=True)), strict=True))


def _describe(products: Products, tree: Tree, groups: list[Group]) -> dict[str, Any]:
    """The groups' fields of the evidence, in terms of variables."""
    design = products.design
    described = [_members(design, tree, group) for group in groups]
    nothing = (np.arange(0), np.empty(0), np.empty(0))
    member, probability, lead_r2 = map(np.concatenate, zip(nothing, *described, strict=True))
    lead_variables = [members[0] for members, _, _ in described]
    leads = np.flatnonzero(np.isin(design.variables, lead_variables))
    r2 = np.square(design.columns.rows(leads)).round(12)
    of_lead, near = np.nonzero(r2 >= LEAST_R2_SHOWN)
    return {
        **{n: np.array([getattr(g, n) for g in groups]) for n in ("above", "up_to", "dropped")},
        "is_own": _is_own(design)[np.array(lead_variables, dtype=np.intp)],
        "group": np.repeat(np.arange(len(groups)), [len(members) for members, _, _ in described]),
        "member": member,
        "probability": probability,
        "lead_r2": lead_r2,
        "lead_of": design.variables[leads],
        "lead_gram": design.columns.gram(leads),
        "lead_cross": products.cross[leads],
        "lead_scale": design.scale[leads],
        "near": design.variables[near],
        "near_lead": design.variables[leads[of_lead]],
        "near_r2": r2[of_lead, near],
    }


def _is_own(design: Correlations) -> Bools:
    """True for each variable outside the flanks."""
    return np.bincount(design.variables, design.is_own) > 0


def _members(design: Correlations, tree: Tree, group: Group) -> tuple[Ints, Any, Any]:
    """A group's variables with its lead first, their shares of its weight, and their r^2."""
    weights = np.full(tree.columns.p, -1.0)
    weights[group.members] = group.weights / tree.copies[group.members]
    columns = np.flatnonzero(weights[tree.distinct] >= 0)
    variables, which = np.unique(design.variables[columns], return_inverse=True)
    shares = np.bincount(which, weights[tree.distinct[columns]]).astype(float)
    lead = int(first_largest(shares))
    r2, with_lead = np.zeros(len(variables)), design.columns.block(columns[which == lead], columns)
    np.maximum.at(r2, which, np.square(with_lead).max(axis=0).round(12))
    order = np.argsort(np.arange(len(variables)) != lead, kind="stable")
    return variables[order], shares[order] / shares.sum(), r2[order]
