"""From a study's t statistics and a matrix of LD to X'X and X'y, with y'y = 1."""

import numpy as np
from scipy.linalg import lapack

from oatk_cli.core.arrays import Floats
from oatk_cli.core.panel import Panel

# Variants that are copies in B samples may differ in the study, by about this much over B.
PANEL_RIDGE = 2.0
# An error below this share of the noise is ignored, so that finely rounded LD is taken as exact.
NEGLIGIBLE_LEAK = 0.05
# Below this, an eigenvalue's sign is lost in double precision.
ROUNDING_ERROR = 1e-11


def as_cross(t: Floats, dimensions: int) -> Floats:
    """Each variant's correlation with y, from its least-squares t. `dimensions` is n - q."""
    cross: Floats = t / np.hypot(t, (dimensions - 1) ** 0.5)
    return cross


def as_scale(t: Floats, standard_error: Floats, dimensions: int) -> Floats:
    """The column norms that turn correlations into effects in the standard errors' units."""
    scale: Floats = 1 / (standard_error * np.hypot(t, (dimensions - 1) ** 0.5))
    return scale


def score_as_t(z: Floats, n: float) -> Floats:
    """The t of a score statistic z = r sqrt(n - 1), or NaN if no correlation gives that z."""
    t: Floats = z * np.sqrt((n - 2) / np.where(z * z < n - 1, n - 1 - z * z, np.nan))
    return t


def made_semidefinite(ld: Floats) -> tuple[Floats, float]:
    """The correlations without their negative eigenvalues, and the total size of those over p."""
    if not lapack.dpotrf(ld + ROUNDING_ERROR * np.eye(len(ld)), overwrite_a=True)[1]:
        return ld, 0.0
    values, vectors = np.linalg.eigh(ld)
    lost = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    ld = ld + lost @ lost.T
    root = np.sqrt(ld.diagonal())
    return ld / np.outer(root, root), float(np.square(lost).sum()) / len(ld)


def describe_panel(dimensions: int, samples: int | None, defect: float) -> Panel:
    """The error of LD from so many other samples, or from the study's own if that is None.

    `defect` is what `made_semidefinite` had to add, which misleads a test as sampling error does.
    """
    if samples is None:
        leak = defect * dimensions
        return Panel(leak=leak) if leak > NEGLIGIBLE_LEAK else Panel()
    return Panel(samples, (1 / samples + defect) * dimensions + 1)


def with_ridge(ld: Floats, panel: Panel) -> Floats:
    """The correlations shrunk a little, as a small panel has copies that the study has not."""
    shrunk = ld * (1 - PANEL_RIDGE / panel.samples)
    np.fill_diagonal(shrunk, 1.0)
    return shrunk
