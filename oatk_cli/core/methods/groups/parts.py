"""Cutting more columns than one tree can hold into parts, without a p x p matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.columns import Columns
from oatk_cli.core.correlations import NO_SET

LARGEST_PART, LARGEST_FLANK = 2000, 400
LINKS_PER_COLUMN = 32
PANEL_CELLS = 1 << 23

# Added before rounding to single precision, so that an r^2 of 0 is not told apart by its noise.
R2_OFFSET = 2.0**-10

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Part:
    """The columns of one tree, and its flank: outside columns that may be their neighbours."""

    members: Ints
    flank: Ints


def closeness(correlations: Floats) -> Singles:
    """r^2 plus R2_OFFSET in single precision, so that rounding error breaks no tie."""
    squares = np.square(correlations)
    squares += R2_OFFSET
    return squares.astype(np.float32)


def cut_into_parts(columns: Columns, sets: Ints) -> list[Part]:
    """Parts that keep each set whole, and are cut where the correlations are weakest."""
    if columns.p <= LARGEST_PART:
        return [Part(np.arange(columns.p), np.arange(0))]
    others, strength = _strongest_links(columns)
    owners = np.repeat(np.arange(columns.p), LINKS_PER_COLUMN)
    part_of = _pack(_join_strongest_first(owners, others, strength, sets))
    crosses = part_of[owners] != part_of[others]
    order = np.argsort(-strength[crosses], kind="stable")
    ends = np.stack([owners[crosses][order], others[crosses][order]], axis=1)
    parts = []
    for number in range(part_of.max() + 1):
        outside = ends[:, ::-1][part_of[ends] == number]  # strongest first
        first_places = np.sort(np.unique(outside, return_index=True)[1])[:LARGEST_FLANK]
        parts.append(Part(np.flatnonzero(part_of == number), np.sort(outside[first_places])))
    return parts


def _strongest_links(columns: Columns) -> tuple[Ints, Singles]:
    """Each column's most correlated others, one column's after another's, and their closeness."""
    others, strengths, step = [], [], max(1, PANEL_CELLS // columns.p)
    for start in range(0, columns.p, step):
        some = np.arange(start, min(start + step, columns.p))
        panel = closeness(columns.rows(some))
        panel[np.arange(len(some)), some] = 0
        # Positive floats sort as their bits do. With its place added, no column ties with another.
        keys = np.multiply(panel.view(np.int32), columns.p, dtype=np.int64)
        keys += np.arange(columns.p)
        keys.partition(-LINKS_PER_COLUMN)
        others.append(np.sort(keys[:, -LINKS_PER_COLUMN:] % columns.p))
        strengths.append(np.take_along_axis(panel, others[-1], axis=1))
    return np.concatenate(others).ravel(), np.concatenate(strengths).ravel()


def _join_strongest_first(owners: Ints, others: Ints, strength: Singles, sets: Ints) -> list[Ints]:
    """The clusters of single linkage, in which no join may exceed the largest part."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    p = len(sets)
    clusters, first_of_set = DisjointSet(range(p)), dict[int, int]()
    for column in np.flatnonzero(sets != NO_SET).tolist():
        clusters.merge(column, first_of_set.setdefault(sets[column], column))
    ends = owners.astype(np.int32), others.astype(np.int32)
    links = minimum_spanning_tree(coo_array((2.0 - strength, ends), shape=(p, p))).tocoo()
    order = np.argsort(links.data, kind="stable")
    for a, b in zip(links.row[order].tolist(), links.col[order].tolist(), strict=True):
        if clusters.subset_size(a) + clusters.subset_size(b) <= LARGEST_PART:
            clusters.merge(a, b)
    return sorted((np.array(sorted(cluster)) for cluster in clusters.subsets()), key=np.min)


def _pack(clusters: list[Ints]) -> Ints:
    """Each column's part. A cluster goes into the first part with room for it."""
    part_of, sizes = np.empty(sum(map(len, clusters)), dtype=np.intp), list[int]()
    for cluster in clusters:
        roomy = (i for i, size in enumerate(sizes) if size + len(cluster) <= LARGEST_PART)
        if (number := next(roomy, len(sizes))) == len(sizes):
            sizes.append(0)
        part_of[cluster] = number
        sizes[number] += len(cluster)
    return part_of
