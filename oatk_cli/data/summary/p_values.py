"""A file's p-values: z where it has no standard errors, and a check on the scale of its effects."""

from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_mask
from oatk_cli.data.summary.text import NUMBER, TEXT, StatisticsText
from oatk_cli.options import option

P_VALUES = ("p", "minus_log10_p")
# Of the rows where z or its p-value is this notable, so many may differ by more than this ratio.
NOTABLE_Z, MOST_DIFFERING, FEW_DIFFERING, SIMILAR_Z = 2.0, 0.25, 4, 1.1


def size_from_p(file: StatisticsText, role: str, place: int) -> Floats:
    """|z| from two-sided p-values. Those too small for a float are taken from their text."""
    name, p = file.names[place], file.read({place: NUMBER})[place]
    log_p = _log(p, role)
    if role == "p" and (is_tiny := (p >= 0) & (p < 1e-300)).any():
        cells = file.read({place: TEXT})[place].filter(from_mask(is_tiny)).to_pylist()
        log_p[is_tiny] = list(map(_log_of_text, cells))
    if (is_bad := ~np.isnan(p) & ~((-np.inf < log_p) & (log_p <= 0))).any():
        row = int(is_bad.argmax())
        why = "has underflowed" if log_p[row] == -np.inf else "is no p-value"
        raise DataError(
            f"{file.locate(row)}: {name} is {p[row]:g}, which {why}, and there is no standard "
            "error to take z from.\nAdd a column of standard errors or of z."
        )
    return _size(log_p)


def _log_of_text(cell: str) -> float:
    try:
        return float(Decimal(cell.replace(",", ".")).ln())
    except InvalidOperation:
        return -np.inf


def against_p_values(
    file: StatisticsText,
    places: dict[str, int],
    columns: dict[str, Any],
    used: list[str],
    z: Floats,
) -> list[str]:
    """A warning if the p-values show that ratios stand for their logs, in effects or in errors."""
    role = next((role for role in P_VALUES if role in places), None)
    # Ratios are never negative, so the p-values of most files need not be read.
    if role is None or used[1:] != ["se"] or (columns[used[0]] < 0).any():
        return []
    p = file.read({places[role]: NUMBER})[places[role]]
    with np.errstate(all="ignore"):
        sizes = np.stack([np.abs(z), _size(_log(p, role))])
    is_notable = np.isfinite(sizes).all(axis=0) & (sizes.max(axis=0) > NOTABLE_Z)
    differs = is_notable & (sizes.max(axis=0) > SIMILAR_Z * sizes.min(axis=0))
    if differs.sum() <= max(MOST_DIFFERING * is_notable.sum(), FEW_DIFFERING):
        return []
    row = int(differs.argmax())
    effect, se, name = (file.names[places[each]] for each in (*used, role))
    advice = {
        "beta": f"If {effect} is an odds ratio, pass {option('column', f'odds_ratio={effect}')}.",
        "odds_ratio": f"{se} must be the error of the ratio's log. If it is not, cut that column.",
    }
    return [
        f"{file.locate(row)}: {effect} and {se} give |z| = {sizes[0, row]:.3g}, but {name} gives "
        f"{sizes[1, row]:.3g}, and {differs.sum() - 1:,} more rows disagree. {advice[used[0]]}"
    ]


def _log(p: Floats, role: str) -> Floats:
    logs: Floats = -np.log(10) * p if role == "minus_log10_p" else np.log(p)
    return logs


def _size(log_p: Floats) -> Floats:
    size: Floats = -ndtri_exp(log_p - np.log(2))
    return size
