"""The paper's explicit knockoff columns. Selection never forms them."""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import Design
from oatk_cli.core.errors import UsageError
from oatk_cli.core.passes.projection import DesignRows
from oatk_cli.core.settings import TOLERANCE


def knockoff_columns(
    design: Design, rows: DesignRows, s: Floats, copies: int, rng: np.random.Generator
) -> Floats:
    """Knockoffs of the design's columns, copies x n x p, orthogonal to the nuisance columns.

    Each has unit norm, its column's products with the other columns, and the product 1 - s_j
    with its own column and with its fellow copies.
    """
    if copies > design.df:
        raise UsageError(
            f"{copies} copies need as many residual degrees of freedom, and there are "
            f"{design.df}. Ask for fewer copies."
        )
    sigma_squared = design.sigma**2
    largest = sigma_squared * (copies + 1) / copies
    allowed = (s >= 0) & (s <= largest * (1 + TOLERANCE))
    if not allowed.all():
        j = int(np.argmin(allowed))
        raise UsageError(f"s[{j}] must be from 0 to {largest[j]:.6g}; got {s[j]:.6g}.")

    x = rows.matrix()
    fixed = x - x @ design.inverse_rows(0.0, np.arange(design.p)) * s
    spanned = np.linalg.qr(np.hstack([rows.nuisance.basis, x]))[0]
    noise = rng.standard_normal((copies, *x.shape))
    for _ in range(2):  # once leaves rounding error when little room is left
        noise -= spanned @ (spanned.T @ noise)
    frames, triangles = np.linalg.qr(noise.transpose(2, 1, 0))
    frames *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None, :]  # makes them uniform
    random = frames.transpose(2, 1, 0)

    # The square root of s I + s (1 - s / sigma^2) 1 1' scales the copies' mean and the rest apart.
    mean = random.mean(axis=0)
    along_mean = np.sqrt(np.maximum(s + copies * s * (1 - s / sigma_squared), 0.0))
    columns: Floats = fixed + along_mean * mean + np.sqrt(s) * (random - mean)
    return columns
