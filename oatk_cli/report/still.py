"""The opening fit's plots as one picture, for mail previews and other viewers with no scripts."""

import base64
import io
import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.phrases import printable
from oatk_cli.report.effects import RIDGE, Estimate, estimate_of
from oatk_cli.report.glossary import meaning_of_w
from oatk_cli.report.rows import numbers, p_column, texts
from oatk_cli.report.run import Run

SELECTED, OTHER, DARK = "#c2410c", "#9aa8b8", "#52657a"
R2_STEPS, R2_SHADES = (0.2, 0.4, 0.6, 0.8), ("#b9c3cf", "#5aa9d6", "#4cb58a", "#f2b632", "#e8491d")
LOCUS_MARGIN, LEAST_NEIGHBOURS, MOST_LABELS = 0.2, 30, 20
MOST_EFFECTS, LONGEST_NAME, MOST_CHROMOSOMES = 15, 24, 30
RASTERISE_ABOVE = 300
LEAD_LABEL: dict[str, Any] = {"ha": "center", "size": 7.5}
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
            estimate=estimate_of(run),
        )
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(image, format="svg", dpi=130, metadata=no_metadata)
    return base64.b64encode(image.getvalue()).decode()


def still_caption(run: Run) -> str:
    """What the picture shows."""
    first = meaning_of_w(run, run.opening_fit.method if run.opening_fit else None)
    if run.has_groups:
        first = (
            "P-values are of each variable alone. In the strongest group's locus, its members are "
            "ringed, and colour is r² with its lead: from grey, under 0.2, to red, from 0.8."
        )
    return (
        f"Selected variables are orange. {first} With no effects, the QQ plot would follow its "
        "line. Any lines through effects are 95% intervals, which do not allow for the selection."
    )


def draw(
    fit: pa.Table,
    response: pa.Table,
    threshold: float | None,
    *,
    selected_only: bool,
    estimate: Estimate = RIDGE,
) -> Figure:
    placed = response.filter((numbers(response, "pos") > 0) & (_p(response) >= 0))
    height = 2 if placed.num_rows else 1
    figure = Figure(figsize=(11, 3.3 * height))
    grid = figure.add_gridspec(
        height, 12, left=0.06, right=0.98, bottom=0.15 / height, top=1 - 0.1 / height, hspace=0.35
    )
    if "group" not in fit.column_names:
        _ranks(figure.add_subplot(grid[0, :3]), fit, threshold)
    elif (_is_lead(fit) & (_p(fit) >= 0)).any():
        _locus(figure.add_subplot(grid[0, :3]), fit.filter(_p(fit) >= 0))
    if not selected_only and (_p(fit) >= 0).any():
        _quantiles(figure.add_subplot(grid[0, 4:7]), fit)
    if (np.isfinite(numbers(fit, estimate.column)) & _is_lead(fit)).any():
        _effects(figure.add_subplot(grid[0, 9:]), fit, estimate)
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
    fit = _sorted(fit, _p(fit))
    expected = -np.log10(np.arange(1, fit.num_rows + 1) / (fit.num_rows + 1))
    axes.plot([0, expected[0]], [0, expected[0]], color=DARK, lw=1)
    _p_values(axes, expected, fit)
    axes.set(title="QQ plot of p-values", xlabel="Expected -log10 p")


def _effects(axes: Axes, fit: pa.Table, estimate: Estimate) -> None:
    fit = fit.filter(_is_lead(fit))
    top = _sorted(fit, -np.abs(numbers(fit, estimate.column))).slice(0, MOST_EFFECTS)
    places = np.arange(top.num_rows)
    axes.plot(numbers(top, estimate.column), places, "o", ms=5, color=SELECTED)
    axes.hlines(places, numbers(top, "ci_low"), numbers(top, "ci_high"), color=OTHER, zorder=1)
    axes.axvline(0, color=DARK, lw=1)
    axes.set_yticks(places, [_label(name) for name in texts(top, "variable")])
    axes.invert_yaxis()
    kind = "leads" if "group" in fit.column_names else "selected"
    axes.set(title=f"Effects of {top.num_rows} of {fit.num_rows:,} {kind}", xlabel=estimate.name)


def _locus(axes: Axes, fit: pa.Table) -> None:
    """The strongest group among its neighbours, by position or else by r^2 with its lead."""
    lead = fit.filter(_is_lead(fit))
    for column in ("marginal_p_value", "locus_p_value"):  # the first breaks ties within a locus
        lead = _sorted(lead, np.nan_to_num(numbers(lead, column)))
    name, group, chrom = (texts(lead, column)[0] for column in ("variable", "group", "chrom"))
    is_member = np.array(texts(fit, "group"), object) == group
    is_related = is_member | (np.array(texts(fit, "related_to"), object) == name)
    r2 = np.where(is_related, np.nan_to_num(numbers(fit, "lead_r2")), 0)
    x, shown, title = r2, is_related, "r² with the lead"
    if (centre := numbers(lead, "pos")[0] / 1e6) > 0:
        x, title = numbers(fit, "pos") / 1e6, f"Chromosome {printable(str(chrom))} (Mb)"
        shown = (np.array(texts(fit, "chrom"), object) == chrom) & (x > 0)
        nearest = x[shown][np.argsort(np.abs(x[shown] - centre))[:LEAST_NEIGHBOURS]]
        core = np.append(nearest, x[shown & is_related])
        shown &= np.abs(x - (core.min() + core.max()) / 2) <= (0.5 + LOCUS_MARGIN) * np.ptp(core)
    rows = np.flatnonzero(shown)
    rows = rows[np.argsort(r2[rows] + is_member[rows], kind="stable")]
    shades = np.array(R2_SHADES)[np.searchsorted(R2_STEPS, r2[rows], side="right")]
    rings = np.where(is_member[rows], "black", "none")
    y, many = _heights(fit.take(rows)), len(rows) > RASTERISE_ABOVE
    axes.scatter(x[rows], y, s=22, c=shades, edgecolors=list(rings), rasterized=many)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params("x", nbins=4)
    axes.set(title=f"Locus of {_label(name)}", xlabel=title, ylabel="-log10 p")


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
    is_shaded = np.zeros(len(x), dtype=bool)
    for name in names[1::2]:
        is_shaded[rows[name]] = True
    _p_values(axes, x, placed)
    is_shaded &= (numbers(placed, "selected") == 0) & (_p(placed) > 0)
    _dots(axes, x[is_shaded], _heights(placed)[is_shaded], DARK, layer=2.1)
    _label_leads(axes, x, placed)
    step = -(-len(names) // MOST_CHROMOSOMES)
    axes.set_xticks(middles[::step], [printable(name) for name in names[::step]])
    scope = ", all regions" if "region" in placed.column_names else ""
    axes.set(title=f"Manhattan plot{scope}", xlabel="Chromosome")


def _label_leads(axes: Axes, x: Floats, placed: pa.Table) -> None:
    """Name the highest leads whose labels have room."""
    y, leads, labelled = _heights(placed), np.flatnonzero(_is_lead(placed)), list[int]()
    width, height = 0.09 * np.ptp(x), 0.06 * y.max()
    for row in leads[np.argsort(-y[leads], kind="stable")].tolist():
        is_near = (np.abs(x[labelled] - x[row]) <= width) & (np.abs(y[labelled] - y[row]) <= height)
        if len(labelled) < MOST_LABELS and not is_near.any():
            labelled.append(row)
            name = _label(placed["variable"][row].as_py())
            axes.annotate(name, (x[row], y[row]), (0, 4), textcoords="offset points", **LEAD_LABEL)
    axes.margins(x=0.04, y=0.08)


def _p_values(axes: Axes, x: Floats, table: pa.Table) -> None:
    y, zero = _heights(table), _p(table) == 0
    _points(axes, x, np.where(zero, np.nan, y), table)
    if zero.any():
        axes.plot(x[zero], y[zero], "^", color=DARK, label="p = 0, off the scale")
        axes.legend(frameon=False)
    axes.set_ylabel("-log10 p")


def _heights(table: pa.Table) -> Floats:
    """Minus log10 of each p-value. One of 0 goes above all others."""
    p = _p(table)
    y = -np.log10(np.where(p > 0, p, 1))
    return np.where(p > 0, y, 1.1 * np.max(y, initial=1))


def _p(table: pa.Table) -> Floats:
    return numbers(table, p_column(table))


def _is_lead(table: pa.Table) -> Bools:
    """True for each group's lead, or where there are no groups, for each selected variable."""
    is_lead: Bools = numbers(table, "lead" if "lead" in table.column_names else "selected") == 1
    return is_lead


def _label(name: str) -> str:
    name = printable(name)
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def _points(axes: Axes, x: Floats, y: Floats, table: pa.Table) -> None:
    selected = numbers(table, "selected") == 1
    _dots(axes, x[~selected], y[~selected], OTHER, layer=2)
    _dots(axes, x[selected], y[selected], SELECTED, layer=2.2)


def _dots(axes: Axes, x: Floats, y: Floats, colour: str, layer: float) -> None:
    many = len(x) > RASTERISE_ABOVE
    axes.plot(x, y, "o", ms=3.5, mew=0, color=colour, rasterized=many, zorder=layer)


def _sorted(table: pa.Table, key: Floats) -> pa.Table:
    """The table sorted by a key, without the rows where that is missing."""
    order = np.argsort(key, kind="stable")
    return table.take(order[np.isfinite(key[order])])


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
