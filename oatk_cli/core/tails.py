"""Tails of Student's t, and of one coordinate of a uniform point on a sphere."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, poch, stdtr, stdtrit

from oatk_cli.core.arrays import Floats

# Up to TABLE_END the log tail is a cubic Hermite spline. It agrees with `stdtr` to about 1e-12
# and is ten times faster, which decides the cost of a batch of responses.
TABLE_END = 8
NODES_PER_UNIT = 512


def t_tail(t: Floats, df: int) -> Floats:
    """P(T >= t), with full relative accuracy far into the tail."""
    size = np.abs(t)
    position = np.minimum(size, TABLE_END)
    position *= NODES_PER_UNIT
    node = position.astype(np.intp)
    position -= node
    cubic, quadratic, linear, constant = _log_tail_spline(df)
    tail: Floats = cubic.take(node)
    for coefficient in (quadratic, linear, constant):
        tail *= position
        tail += coefficient.take(node)
    np.exp(tail, out=tail)
    far = size > TABLE_END
    if far.any():
        tail[far] = stdtr(df, -size[far])
    return np.subtract(1, tail, out=tail, where=t < 0)


def sphere_tail(u: Floats, df: int) -> Floats:
    """P(U >= u) for one coordinate U of a uniform unit vector in df + 1 dimensions."""
    return t_tail(t_statistic(u, (1 - u) * (1 + u), df), df)


def sphere_quantile(tail: Floats, df: int) -> Floats:
    """The u with `sphere_tail(u, df) == tail`."""
    t = np.clip(-stdtrit(df, np.clip(tail, 1e-280, 1 - 1e-16)), -1e140, 1e140)
    quantile: Floats = t / np.sqrt(df + t * t)
    return quantile


def t_statistic(along: Floats, rest_squared: Floats | float, df: int) -> Floats:
    """`along / sqrt(rest_squared / df)`, infinite where nothing is left for the rest."""
    with np.errstate(divide="ignore"):
        t: Floats = along * df**0.5 / np.sqrt(np.maximum(rest_squared, 0.0) + 0.0)
    return t


@lru_cache(maxsize=32)
def _log_tail_spline(df: int) -> tuple[Floats, Floats, Floats, Floats]:
    t = np.arange(TABLE_END * NODES_PER_UNIT + 2) / NODES_PER_UNIT
    tail = stdtr(df, -t)
    peak = poch(df / 2, 0.5) / np.sqrt(df * np.pi)
    density = peak * np.exp(-(df + 1) / 2 * np.log1p(t * t / df))
    value, slope = np.log(tail), -density / tail / NODES_PER_UNIT
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return left + right - 2 * rise, 3 * rise - 2 * left - right, left, value[:-1]


def inflation(p_values: Floats) -> float:
    """Genomic control's lambda: the median chi-square over its value with no signal."""
    return float(chdtri(1, max(float(np.median(p_values)), 1e-300)) / chdtri(1, 0.5))
