"""Curves of FDR and power, and box plots of FDP and TDP."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oatk_cli.core.methods.table import AUTO
from oatk_cli.phrases import printable
from oatk_cli.results.files import open_output
from oatk_cli.study.simulate.scoring import Score, describe_setting, varying_settings

Panels = dict[str, list[Score]]
"""The scores of each panel, by its title. A panel plots false discoveries above true ones."""

AXES_BY_PREFERENCE = ("amplitude", "rho", "signals", "n", "p", "noise", "design")
PANELS_IN_A_ROW = 4
# fmt: off
METHOD_COLOURS = {
    "basic": "#0072b2", "derandomized": "#56b4e9", "multi-bit": "#009e73", "calibrated": "#882255",
    "exact": "#332288", "bh": "#555555", "bc": "#e69f00", "gm": "#d55e00", "dmc": "#cc79a7",
    "groups": "#999933", "auto": "#aa4499",
}
# fmt: on
SPARE_COLOURS = ("#009e73", "#e69f00", "#882255", "#d55e00", "#332288", "#cc79a7", "#999933")
MARKERS = "osD^vP*Xh"
STYLE = {
    "text.parse_math": False,  # a file name such as $a_$ is not a formula
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def choose_axis(scores: Sequence[Score]) -> str:
    """The setting to draw curves along: one that varies, and that every score has."""
    varying = varying_settings(scores)
    complete = [
        n for n in varying if n == "amplitude" or all(o.setting[n] is not None for o in scores)
    ]
    return next((name for name in AXES_BY_PREFERENCE if name in complete), "signals")


def group_panels(scores: Sequence[Score], along: str | None = None) -> Panels:
    names = [name for name in varying_settings(scores) if name != along]
    panels: Panels = {}
    for score in scores:
        title = describe_setting(score.setting, names) or score.design.name
        panels.setdefault(title, []).append(score)
    return panels


def save_curves(path: str, panels: Panels, along: str, alpha: float) -> None:
    """Draw FDR and power along one setting, with bars of one standard error each way."""
    with _figure(path, panels, alpha, ("FDR", "Power")) as (figure, pairs):
        looks, legend = _looks(panels), dict[str, Any]()
        for pair, scores in zip(pairs, panels.values(), strict=True):
            for method, (colour, marker) in looks.items():
                own = [score for score in scores if score.method == method]
                curves = [(pair[0], "fdr"), (pair[1], "power")]
                curves += [(pair[1], "resolution")] * any(score.has_groups for score in own)
                for axes, measure in curves:
                    if points := _points(own, along, measure):
                        x, y, error = zip(*points, strict=True)
                        is_main = measure != "resolution"
                        line = "" if isinstance(x[0], str) else "-" if is_main else ":"
                        legend[method if is_main else f"{method}, resolution"] = axes.errorbar(
                            x,
                            y,
                            error,
                            fmt=marker + line,
                            color=colour,
                            ms=6 if method == AUTO else 3.5,  # it often lies under another
                            zorder=1.5 if method == AUTO else 2,
                            lw=1.1,
                            mfc=colour if is_main else "white",
                        )
            pair[1].set_xlabel(along)
        figure.legend(
            list(legend.values()),
            list(legend),
            loc="outside lower center",
            ncols=min(len(legend), 1 + 2 * len(panels)),
            frameon=False,
        )


def save_boxes(path: str, panels: Panels, alpha: float) -> None:
    """Draw box plots of FDP and TDP, with one setting in each panel."""
    with _figure(path, panels, alpha, ("FDP", "TDP")) as (_, pairs):
        looks = _looks(panels)
        for pair, scores in zip(pairs, panels.values(), strict=True):
            for place, score in enumerate(scores):
                for axes, values in zip(pair, (score.fdp, score.tdp), strict=True):
                    if values is not None:
                        axes.boxplot(
                            values,
                            positions=[place],
                            widths=0.6,
                            patch_artist=True,
                            manage_ticks=False,
                            boxprops={"facecolor": looks[score.method][0], "alpha": 0.7},
                            medianprops={"color": "black"},
                            flierprops={"markersize": 2},
                        )
            methods = [score.method for score in scores]
            pair[1].set_xticks(range(len(methods)), methods, rotation=30, ha="right")


def _points(scores: list[Score], along: str, measure: str) -> list[tuple[float, float, float]]:
    rows = [score.summary_row() for score in scores]
    return sorted(
        (row[along] or 0, row[measure], row[f"{measure}_se"] or 0)
        for row in rows
        if row[measure] is not None
    )


def _looks(panels: Panels) -> dict[str, tuple[str, str]]:
    methods = dict.fromkeys(o.method for scores in panels.values() for o in scores)
    return {
        method: (
            METHOD_COLOURS.get(method, SPARE_COLOURS[i % len(SPARE_COLOURS)]),
            MARKERS[i % len(MARKERS)],
        )
        for i, method in enumerate(methods)
    }


@contextmanager
def _figure(
    path: str, panels: Panels, alpha: float, labels: tuple[str, str]
) -> Iterator[tuple[Figure, list[tuple[Axes, Axes]]]]:
    rows = -(-len(panels) // PANELS_IN_A_ROW)
    columns = -(-len(panels) // rows)
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(1.6 + 2.4 * columns, 0.4 + 3.8 * rows), layout="constrained")
        grid, pairs = figure.add_gridspec(2 * rows, columns), list[tuple[Axes, Axes]]()
        for i, title in enumerate(panels):
            row, column = divmod(i, columns)
            top = figure.add_subplot(grid[2 * row, column], sharey=pairs[0][0] if i else None)
            bottom = figure.add_subplot(grid[2 * row + 1, column], sharex=top, ylim=(-0.03, 1.03))
            top.set_title(printable(title), wrap=True)
            top.axhline(alpha, color="black", ls="--", lw=0.8)
            top.tick_params(labelbottom=False)
            if column == 0:
                top.set_ylabel(labels[0])
                bottom.set_ylabel(labels[1])
            pairs.append((top, bottom))
        yield figure, pairs
        highest = np.max([top.dataLim.y1 for top, _ in pairs])
        pairs[0][0].set_ylim(-0.03 * highest, max(1.08 * highest, 1.5 * alpha))
        with open_output(path) as stream:
            figure.savefig(stream, format=PurePath(path).suffix[1:].lower(), dpi=100)
