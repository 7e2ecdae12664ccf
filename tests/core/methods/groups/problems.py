"""Small correlated problems, and the ways to run `groups` on them."""

import numpy as np

from oatk_cli.core.columns import DataColumns, GramColumns
from oatk_cli.core.correlations import NO_SET, Correlations, Products
from oatk_cli.core.methods.groups import select_groups
from oatk_cli.core.methods.groups.nodes import fit_sparse
from oatk_cli.core.methods.groups.tree import build_tree

NEIGHBOURS = 8


def unit_norm(x):
    x = x - x.mean(axis=0)
    return x / np.linalg.norm(x, axis=0)


def chains(rng, n, p, length=8):
    """Independent runs of columns, each correlated with the last by 0.6 to 0.99 in size."""
    x = rng.standard_normal((n, p))
    for j in range(p):
        if j % length:
            rho = rng.choice([0.6, 0.9, 0.99, -0.95])
            x[:, j] = rho * x[:, j - 1] + (1 - rho**2) ** 0.5 * x[:, j]
    return unit_norm(x)


def respond(rng, x, effects):
    """A centred response with unit noise. `effects` maps columns to coefficients."""
    y = x[:, list(effects)] @ np.array(list(effects.values())) + rng.standard_normal(len(x))
    return y - y.mean()


def design_of(x, sets=None, as_data=False):
    n, p = x.shape
    columns = DataColumns(x.T) if as_data else GramColumns(x.T @ x)
    sets = np.full(p, NO_SET) if sets is None else sets
    return Correlations(columns, n - 1, np.ones(p), np.arange(p), sets)


def fit_of(x, y, neighbours=NEIGHBOURS):
    """The sparse fit, for an X without copies."""
    return fit_sparse(build_tree(design_of(x), neighbours), y @ x, y @ y, len(x) - 1)


def select(x, y, alpha=0.1, **design):
    products = Products(design_of(x, **design), y @ x, y @ y)
    return select_groups(products, alpha=alpha, neighbours=NEIGHBOURS)


def members_of(groups):
    """The selected groups as sorted lists, from each column's group."""
    return sorted(np.flatnonzero(groups == g).tolist() for g in np.unique(groups[groups >= 0]))


def every_node(nodes):
    for node in nodes:
        yield node
        yield from every_node(node.children)
