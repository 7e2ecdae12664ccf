"""The tree of nested sets of correlated columns. It comes from X alone, once per design."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.columns import Columns, find_copies
from oatk_cli.core.correlations import NO_SET, Correlations
from oatk_cli.core.methods.groups.parts import (
    LARGEST_PART,
    R2_OFFSET,
    Part,
    Singles,
    closeness,
    cut_into_parts,
)
from oatk_cli.core.statuses import NO_COLUMN

# Two halves are joined while their mean r^2 is this far above what chance gives.
LEAST_MEAN_R2 = 0.01
# This share of a node's neighbours is chosen by partial correlation, under this ridge penalty.
PARTIAL_SHARE, PARTIAL_RIDGE = 0.7, 0.1
# The pairs whose effects may cancel: each column with its nearest others, down to this r^2.
PARTNERS, LEAST_PARTNER_R2 = 30, 0.25


@dataclass(frozen=True, eq=False)
class Node:
    """A set of columns that is tested as one."""

    members: Ints
    neighbours: Ints
    """The outside columns that its test is conditioned on."""
    children: tuple["Node", ...] = ()


@dataclass(frozen=True, eq=False)
class Tree:
    """The nodes of a design. Of identical columns it has only the first."""

    columns: Columns
    """The distinct columns, by whose numbers all else in this package goes."""
    originals: Ints
    """For each distinct column, its first column in the design."""
    distinct: Ints
    """For each column of the design, the distinct column that it equals."""
    copies: Ints
    """How many columns of the design each distinct column stands for."""
    sets: Ints
    top_nodes: list[Node]
    pairs: Ints
    """Strongly correlated columns, shape (2, pairs)."""
    pair_correlations: Floats


@once_per_object
def build_tree(design: Correlations, neighbours: int) -> Tree:
    """The design's tree, with at most this many neighbours to a node."""
    every = np.arange(design.columns.p)
    copy_of = find_copies(design.columns, every, design.sets)
    originals = every[copy_of == NO_COLUMN]
    distinct = np.searchsorted(originals, np.where(copy_of == NO_COLUMN, every, copy_of))
    columns = design.columns if len(originals) == len(every) else design.columns.take(originals)
    sets, most = design.sets[originals], min(neighbours, design.dimensions // 4)
    pairs: list[Ints] = [np.empty((2, 0), dtype=np.intp)]
    top_nodes, correlations = [], [np.empty(0)]
    for part in cut_into_parts(columns, sets):
        if len(part.members) > LARGEST_PART:  # one set, which is a leaf anyway
            top_nodes.append(Node(part.members, part.flank[:most]))
            continue
        local = np.concatenate([part.members, part.flank])
        gram = columns.gram(local)
        near = closeness(gram)
        merges = _merges(near, sets[part.members], LEAST_MEAN_R2 + 1 / design.dimensions)
        top_nodes += _nodes(part, sets, merges, _neighbours(gram, near, part, merges, most))
        found = _close_pairs(near, len(part.members))
        pairs.append(local[found])
        correlations.append(gram[found[0], found[1]])
    copies, every_pair = np.bincount(distinct), (np.hstack(pairs), np.hstack(correlations))
    return Tree(columns, originals, distinct, copies, sets, top_nodes, *every_pair)


def _merges(near: Singles, sets: Ints, least_r2: float) -> Ints:
    """The joins of average linkage on 1 - r^2, in order, shape (joins, 2). Sets join first."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    p = len(sets)
    if p == 1:
        return np.empty((0, 2), dtype=np.intp)
    distances = 2 + R2_OFFSET - squareform(near[:p, :p], checks=False).astype(np.float64)
    if (sets != NO_SET).any():
        distances[squareform((sets == sets[:, None]) & (sets != NO_SET), checks=False)] = 0
    joins = linkage(distances, "average")
    merges: Ints = joins[joins[:, 2] <= 2 - least_r2, :2].astype(np.intp)
    return merges


def _neighbours(gram: Floats, near: Singles, part: Part, merges: Ints, most: int) -> list[Ints]:
    """Each node's neighbours: first the single columns' and then the merges'."""
    local, p = np.concatenate([part.members, part.flank]), len(part.members)
    most = min(most, len(local) - 1)
    by_partial = int(PARTIAL_SHARE * most)
    first, first_known = _largest(_node_rows(_partial_closeness(gram), p, merges), by_partial)
    rows = _node_rows(near, p, merges)
    np.put_along_axis(rows, first, -1, axis=1)
    second, second_known = _largest(rows, most - by_partial)
    chosen, known = local[np.hstack([first, second])], np.hstack([first_known, second_known])
    return [row[is_outside] for row, is_outside in zip(chosen, known, strict=True)]


def _partial_closeness(gram: Floats) -> Singles:
    """The closeness of the partial correlations, given all other columns."""
    shifted = gram + PARTIAL_RIDGE * np.eye(len(gram))
    factor = lapack.dpotrf(shifted.T, overwrite_a=True)[0]
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    root = upper.diagonal() ** -0.5
    upper *= root
    upper *= root[:, None]
    half = closeness(upper)
    return np.maximum(half, half.T, order="C")


def _node_rows(near: Singles, p: int, merges: Ints) -> Singles:
    """For each node, every column's closeness to its nearest member, or -1 for a member."""
    rows = np.empty((p + len(merges), len(near)), dtype=np.float32)
    rows[:p] = near[:p]
    np.fill_diagonal(rows[:p], np.inf)
    for node, (left, right) in enumerate(merges.tolist(), start=p):
        np.maximum(rows[left], rows[right], out=rows[node])
    np.copyto(rows, -1, where=rows == np.inf)
    return rows


def _largest(rows: Singles, count: int) -> tuple[Ints, Bools]:
    """The places of each row's largest values, and whether each is above 0."""
    places = np.argpartition(rows, -max(count, 1))[:, rows.shape[1] - count :]
    return places, np.take_along_axis(rows, places, axis=1) > 0


def _nodes(part: Part, sets: Ints, merges: Ints, neighbours: list[Ints]) -> list[Node]:
    """The top nodes, with those below them."""
    tops = {i: Node(part.members[i : i + 1], neighbours[i]) for i in range(len(part.members))}
    for number, (a, b) in enumerate(merges.tolist(), start=len(part.members)):
        left, right = tops.pop(a), tops.pop(b)
        is_within_a_set = sets[left.members[0]] == sets[right.members[0]] != NO_SET
        members = np.concatenate([left.members, right.members])
        tops[number] = Node(members, neighbours[number], () if is_within_a_set else (left, right))
    return list(tops.values())


def _close_pairs(near: Singles, p: int) -> Ints:
    """Each of the first p columns with its nearest partners, once for a pair."""
    rows = _node_rows(near, p, np.empty((0, 2), dtype=np.intp))
    partners = _largest(rows, min(PARTNERS, len(near) - 1))[0]
    own, place = np.nonzero(np.take_along_axis(rows, partners, 1) > LEAST_PARTNER_R2 + R2_OFFSET)
    low, high = np.sort([own, partners[own, place]], axis=0)
    return np.stack(np.divmod(np.unique(low * len(near) + high), len(near)))
