"""The opening fit's plots as one picture, for mail previews and other viewers with no scripts."""

import base64
import io
import re
import warnings

import numpy as np
import pyarrow as pa
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oatk_cli.core.arrays import Floats
from oatk_cli.phrases import printable
from oatk_cli.report.rows import numbers, texts
from oatk_cli.report.run import Run

SELECTED, OTHER, DARK = "#c2410c", "#9aa8b8", "#52657a"
MOST_EFFECTS, LONGEST_NAME, MOST_CHROMOSOMES = 15, 24, 30
RASTERISE_ABOVE = 300
STYLE = {
    "text.parse_math": False,  # a name such as $a_$ is not a formula
    "svg.fonttype": "none",  # the viewer's fonts cover more scripts than Matplotlib's
    "svg.hashsalt": "oatk",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
}


def still_figure(run: Run) -> str | None:
    """An SVG image in base64, or None when there is nothing to draw."""
    fit = run.opening_fit
    if fit is None or not len(run.rows_of(fit)):
        return None
    image = io.BytesIO()
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        rows = [run.rows_of(other) for other in run.fits if other.response == fit.response]
        figure = draw(
            run.table.take(run.rows_of(fit)),
            run.table.take(np.concatenate(rows)),
            fit.threshold,
            selected_only=run.selected_only,
        )
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(image, format="svg", dpi=130, metadata=no_metadata)
    return base64.b64encode(image.getvalue()).decode()


def draw(
    fit: pa.Table, response: pa.Table, threshold: float | None, *, selected_only: bool
) -> Figure:
    placed = response.filter((numbers(response, "pos") > 0) & (numbers(response, "p_value") >= 0))
    height = 2 if placed.num_rows else 1
    figure = Figure(figsize=(11, 3.3 * height))
    grid = figure.add_gridspec(
        height, 12, left=0.06, right=0.98, bottom=0.15 / height, top=1 - 0.1 / height, hspace=0.35
    )
    _ranks(figure.add_subplot(grid[0, :3]), fit, threshold)
    if not selected_only and (numbers(fit, "p_value") >= 0).any():
        _quantiles(figure.add_subplot(grid[0, 4:7]), fit)
    if (np.isfinite(numbers(fit, "effect")) & (numbers(fit, "selected") == 1)).any():
        _effects(figure.add_subplot(grid[0, 9:]), fit)
    if placed.num_rows:
        _manhattan(figure.add_subplot(grid[1, :]), placed)
    return figure


def _ranks(axes: Axes, fit: pa.Table, threshold: float | None) -> None:
    fit = _sorted(fit, -numbers(fit, "w"))
    _points(axes, np.arange(1.0, fit.num_rows + 1), numbers(fit, "w"), fit)
    if threshold is not None:
        axes.axhline(threshold, color=SELECTED, ls="--", lw=1, label=f"threshold {threshold:.4g}")
        axes.legend(frameon=False, loc="upper right")
    axes.locator_params("x", nbins=4, integer=True)
    axes.set(title="W in rank order", xlabel="Rank", ylabel="W")


def _quantiles(axes: Axes, fit: pa.Table) -> None:
    fit = _sorted(fit, numbers(fit, "p_value"))
    expected = -np.log10(np.arange(1, fit.num_rows + 1) / (fit.num_rows + 1))
    axes.plot([0, expected[0]], [0, expected[0]], color=DARK, lw=1)
    _p_values(axes, expected, fit)
    axes.set(title="QQ plot of p-values", xlabel="Expected -log10 p")


def _effects(axes: Axes, fit: pa.Table) -> None:
    fit = fit.filter(fit["selected"])
    top = _sorted(fit, -np.abs(numbers(fit, "effect"))).slice(0, MOST_EFFECTS)
    names = [printable(name) for name in texts(top, "variable")]
    axes.barh(range(len(names)), numbers(top, "effect"), height=0.6, color=SELECTED)
    labels = [n if len(n) <= LONGEST_NAME else n[: LONGEST_NAME - 1] + "…" for n in names]
    axes.set_yticks(range(len(names)), labels)
    axes.invert_yaxis()
    axes.set(title=f"Effects of {len(names)} of {fit.num_rows:,} selected", xlabel="Ridge effect")


def _manhattan(axes: Axes, placed: pa.Table) -> None:
    x, rows = numbers(placed, "pos").copy(), dict[str, list[int]]()
    for row, name in enumerate(texts(placed, "chrom")):
        rows.setdefault(name or "NA", []).append(row)
    names, middles, start, gap = sorted(rows, key=_natural), [], 0.0, 0.02 * np.ptp(x) + 1
    for name in names:
        x[rows[name]] += start - x[rows[name]].min()
        end = x[rows[name]].max()
        middles.append((start + end) / 2)
        start = end + gap
    _p_values(axes, x, placed)
    step = -(-len(names) // MOST_CHROMOSOMES)
    axes.set_xticks(middles[::step], [printable(name) for name in names[::step]])
    scope = ", all regions" if "region" in placed.column_names else ""
    axes.set(title=f"Manhattan plot{scope}", xlabel="Chromosome")


def _p_values(axes: Axes, x: Floats, table: pa.Table) -> None:
    p = numbers(table, "p_value")
    y = -np.log10(np.where(p > 0, p, np.nan))
    _points(axes, x, y, table)
    if (zero := p == 0).any():
        top = 1.1 * np.max(y[~zero], initial=1)
        axes.plot(x[zero], np.full(zero.sum(), top), "^", color=DARK, label="p = 0, off the scale")
        axes.legend(frameon=False)
    axes.set_ylabel("-log10 p")


def _points(axes: Axes, x: Floats, y: Floats, table: pa.Table) -> None:
    selected = numbers(table, "selected") == 1
    for which, colour in ((~selected, OTHER), (selected, SELECTED)):
        many = bool(which.sum() > RASTERISE_ABOVE)
        axes.plot(x[which], y[which], "o", ms=3.5, mew=0, color=colour, rasterized=many)


def _sorted(table: pa.Table, key: Floats) -> pa.Table:
    """The table sorted by a key, without the rows where that is missing."""
    order = np.argsort(key, kind="stable")
    return table.take(order[np.isfinite(key[order])])


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
