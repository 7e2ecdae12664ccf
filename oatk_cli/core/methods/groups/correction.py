"""The correction of z for groups, which have no least-squares fit of all the columns.

Each column is tested beside the stepwise model. Where its z must shrink, that much of its own
direction is taken out of y, so that its proxies shrink with it and the method runs unchanged.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.correlations import Products
from oatk_cli.core.methods.groups.nodes import fit_sparse
from oatk_cli.core.methods.groups.tree import build_tree
from oatk_cli.core.passes.correction import LEAST_Z, Tests, largest_z, leverages
from oatk_cli.core.passes.projection import ResponseRows

# Beside the stepwise model's own, this many of the largest z are looked at, or this share of all.
FEWEST_OTHERS, SHARE_OF_OTHERS = 500, 0.02
# No node passes until a member's product with the residual reaches the lasso's penalty.
SHARE_OF_PENALTY = 0.8
MOST_ROUNDS, SETTLED = 100, 1e-4


def correct_products(
    products: Products, neighbours: int, rows: ResponseRows, chances: Floats | None
) -> tuple[Products, Ints]:
    """X'y and y'y as they would be with the corrected z, and the variables whose z was cut."""
    design = products.design
    tree = build_tree(design, neighbours)
    fit = fit_sparse(tree, products.cross[tree.originals], products.squares, design.dimensions)
    gains = fit.stepwise.gains
    others = np.argsort(-(gains / fit.noise).astype(np.float32), kind="stable")
    others = others[: max(FEWEST_OTHERS, int(SHARE_OF_OTHERS * len(gains)))]
    others = others[
        gains[others] > max(LEAST_Z**2 * fit.noise, (SHARE_OF_PENALTY * fit.penalty) ** 2)
    ]
    k = len(fit.stepwise.chosen)
    columns = tree.originals[np.concatenate([fit.stepwise.chosen, others])]
    if not len(columns):
        return products, columns
    gram, cross = design.columns.gram(columns), products.cross[columns]

    inverse = np.linalg.inv(gram[:k, :k])
    to_u = np.eye(len(columns))
    to_u[:k] = np.hstack([inverse, -inverse @ gram[:k, k:]])
    to_u /= np.sqrt(np.einsum("ij,ij->j", to_u, gram @ to_u))
    coefficients = np.append(inverse @ cross[:k], np.zeros(len(others)))
    rss, z = products.squares - float(coefficients @ cross), cross @ to_u
    order = np.argsort(columns)
    is_fitted = np.arange(len(columns)) < k
    x, to_basis = rows.x.take(columns[order]), np.zeros((len(columns), k))
    to_basis[:k] = np.linalg.cholesky((inverse + inverse.T) / 2)
    find_leverages, df = partial(leverages, x, to_basis[order]), design.dimensions - k
    tests = Tests(z, to_u[order], coefficients[order], is_fitted, find_leverages, rss, df)
    limits = largest_z(tests, replace(rows, x=x), chances)

    overlaps = to_u.T @ gram @ to_u
    taken = _cuts(z, limits, overlaps, SETTLED * fit.noise**0.5)
    new = products.cross - design.columns.products(columns, to_u @ taken)
    # The noise stays as large as it was, unless what is left of y needs more room.
    explained = float(new[columns[:k]] @ inverse @ new[columns[:k]])
    moved = products.squares - 2 * float(taken @ z) + float(taken @ overlaps @ taken)
    corrected = replace(products, cross=new, squares=max(rss + explained, moved))
    return corrected, np.unique(design.variables[columns[limits < np.abs(z)]])


def _cuts(z: Floats, limits: Floats, overlaps: Floats, tolerance: float) -> Floats:
    """How much of each u to take out of y, so that no z is above its limit.

    A cut moves the z of correlated columns either way, so the cuts are made in rounds.
    """
    left, taken = z.copy(), np.zeros(len(z))
    for _ in range(MOST_ROUNDS):
        if not len(above := np.flatnonzero(np.abs(left) > limits + tolerance)):
            break
        for j in above.tolist():
            cut = left[j] - min(max(left[j], -limits[j]), limits[j])
            taken[j] += cut
            left -= cut * overlaps[j]
    return taken
