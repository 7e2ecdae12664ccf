"""The tree of nested sets of correlated columns. It comes from X alone, once per design."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.columns import Columns, find_copies
from oatk_cli.core.correlations import NO_SET, Correlations
from oatk_cli.core.methods.groups.parts import (
    LARGEST_PART,
    R2_OFFSET,
    Part,
    closeness,
    cut_into_parts,
)
from oatk_cli.core.panel import Panel
from oatk_cli.core.statuses import NO_COLUMN

# Two halves are joined while their mean r^2 is this far above what chance gives.
LEAST_MEAN_R2 = 0.01
# This share of a node's neighbours is chosen by partial correlation, under this ridge penalty.
PARTIAL_SHARE, PARTIAL_RIDGE = 0.7, 0.1
# The pairs whose effects may cancel: each column with its nearest others, down to this r^2.
PARTNERS, LEAST_PARTNER_R2 = 30, 0.25

# A key is |r| in STEPS, times PLACES, plus the column's place. Keys are quick to sort and never
# tie, so neither rounding error nor the processor's way of sorting decides on a neighbour.
STEPS, PLACES = 1 << 18, 1 << 12
Keys = NDArray[np.int32]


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
    panel: Panel


@once_per_object
def build_tree(design: Correlations, neighbours: int) -> Tree:
    """The design's tree, with at most this many neighbours to a node."""
    every = np.arange(design.columns.p)
    copy_of = find_copies(design.columns, every, design.sets)
    originals = every[copy_of == NO_COLUMN]
    distinct = np.searchsorted(originals, np.where(copy_of == NO_COLUMN, every, copy_of))
    columns = design.columns if len(originals) == len(every) else design.columns.take(originals)
    dimensions = design.panel.at_most(design.dimensions)
    sets, most = design.sets[originals], min(neighbours, dimensions // 4)
    pairs: list[Ints] = [np.empty((2, 0), dtype=np.intp)]
    top_nodes, correlations = [], [np.empty(0)]
    for part in cut_into_parts(columns, sets):
        if len(part.members) > LARGEST_PART:  # one set, which is a leaf anyway
            top_nodes.append(Node(part.members, part.flank[:most]))
            continue
        local = np.concatenate([part.members, part.flank])
        gram, p = columns.gram(local), len(part.members)
        merges = _merges(gram, sets[part.members], LEAST_MEAN_R2 + 1 / dimensions)
        keys = _node_keys(_steps(gram), p, merges)
        found = _close_pairs(keys[:p])
        near = _neighbours(_node_keys(_partial_steps(gram), p, merges), keys, most)
        top_nodes += _nodes(part, sets, merges, [local[row[row >= 0]] for row in near])
        pairs.append(local[found])
        correlations.append(gram[found[0], found[1]])
    copies, every_pair = np.bincount(distinct), (np.hstack(pairs), np.hstack(correlations))
    return Tree(columns, originals, distinct, copies, sets, top_nodes, *every_pair, design.panel)


def _merges(gram: Floats, sets: Ints, least_r2: float) -> Ints:
    """The joins of average linkage on 1 - r^2, in order, shape (joins, 2). Sets join first."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    p = len(sets)
    if p == 1:
        return np.empty((0, 2), dtype=np.intp)
    distances = 2 + R2_OFFSET - closeness(squareform(gram[:p, :p], checks=False)).astype(float)
    if (sets != NO_SET).any():
        distances[squareform((sets == sets[:, None]) & (sets != NO_SET), checks=False)] = 0
    joins = linkage(distances, "average")
    merges: Ints = joins[joins[:, 2] <= 2 - least_r2, :2].astype(np.intp)
    return merges


def _neighbours(partial: Keys, marginal: Keys, most: int) -> Ints:
    """A row of places for each node, with -1 where it has fewer. Overwrites the keys."""
    most = min(most, marginal.shape[1] - 1)
    first = _largest(partial, int(PARTIAL_SHARE * most))
    node, rank = np.nonzero(first >= 0)
    marginal[node, first[node, rank] % PLACES] = -1
    keys = np.hstack([first, _largest(marginal, most - first.shape[1])])
    return np.where(keys >= 0, keys % PLACES, -1).astype(np.intp)


def _steps(correlations: Floats) -> Keys:
    """|r| as a whole number of steps."""
    size = np.abs(correlations)
    size *= STEPS
    return np.rint(size, out=size).astype(np.int32)


def _partial_steps(gram: Floats) -> Keys:
    """The same of the partial correlations, given all other columns."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += PARTIAL_RIDGE
    factor = lapack.dpotrf(shifted.T, overwrite_a=True)[0]
    lower = lapack.dpotri(factor, overwrite_c=True)[0].T
    root = lower.diagonal() ** -0.5
    lower *= root
    lower *= root[:, None]
    half = _steps(lower)
    return np.maximum(half, half.T, order="C")


def _node_keys(steps: Keys, p: int, merges: Ints) -> Keys:
    """Every column's key with the nearest member of each node, or -1 for a member.

    The nodes are the first p columns, and then the merges.
    """
    member = np.iinfo(np.int32).max
    keys = np.empty((p + len(merges), len(steps)), dtype=np.int32)
    np.multiply(steps[:p], PLACES, out=keys[:p])
    keys[:p] += np.arange(len(steps), dtype=np.int32)
    np.fill_diagonal(keys[:p], member)
    for node, (left, right) in enumerate(merges.tolist(), start=p):
        np.maximum(keys[left], keys[right], out=keys[node])
    np.copyto(keys, -1, where=keys == member)
    return keys


def _largest(keys: Keys, count: int) -> Keys:
    """Each row's largest keys, in order. Shuffles the rows."""
    keys.partition(-max(count, 1))
    return np.sort(keys[:, keys.shape[1] - count :])


def _nodes(part: Part, sets: Ints, merges: Ints, neighbours: list[Ints]) -> list[Node]:
    """The top nodes, with those below them."""
    tops = {i: Node(part.members[i : i + 1], neighbours[i]) for i in range(len(part.members))}
    for number, (a, b) in enumerate(merges.tolist(), start=len(part.members)):
        left, right = tops.pop(a), tops.pop(b)
        is_within_a_set = sets[left.members[0]] == sets[right.members[0]] != NO_SET
        members = np.concatenate([left.members, right.members])
        tops[number] = Node(members, neighbours[number], () if is_within_a_set else (left, right))
    return list(tops.values())


def _close_pairs(keys: Keys) -> Ints:
    """Each column that has a row of keys with its nearest partners, once for a pair."""
    width, least = keys.shape[1], (int(LEAST_PARTNER_R2**0.5 * STEPS) + 1) * PLACES
    partners = _largest(keys.copy(), min(PARTNERS, width - 1))
    own, rank = np.nonzero(partners >= least)
    low, high = np.sort([own, partners[own, rank] % PLACES], axis=0)
    return np.stack(np.divmod(np.unique(low * width + high), width))
