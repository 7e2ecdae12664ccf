"""The figures that the paper's claims are judged by, as Markdown tables."""

from collections.abc import Iterable, Sequence

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.study.simulate.plots import Panels
from oatk_cli.study.simulate.scoring import Estimate, Score, estimate


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def comparison_table(panels: Panels, along: str) -> str:
    """Means over each curve, with standard errors. The first method of a panel is its baseline."""
    rows = []
    for title, scores in panels.items():
        baseline = [o for o in scores if o.method == scores[0].method]
        for method in dict.fromkeys(score.method for score in scores):
            curve = [score for score in scores if score.method == method]
            worst, matrix = max(curve, key=lambda score: score.fdr.mean), curve[0].matrix
            gap, leads = power_gap(curve, baseline)
            rows.append(
                [
                    title,
                    method,
                    len(matrix),
                    _shown(estimate(np.mean([o.fdp for o in curve], axis=0), matrix)),
                    f"{_shown(worst.fdr)} at {worst.setting[along]:g}",
                    _shown(estimate(np.mean([_tdp(o) for o in curve], axis=0), matrix)),
                    *(
                        ["", ""]
                        if curve == baseline
                        else [_shown(gap, "+"), f"{leads}/{len(curve)}"]
                    ),
                ]
            )
    header = ["Design", "Method", "Data sets", "FDR", f"Highest FDR, and its {along}", "Power"]
    return markdown([*header, "Minus the first method's", "Points above it"], rows)


def power_gap(curve: Sequence[Score], baseline: Sequence[Score]) -> tuple[Estimate, int]:
    """On the data sets that both saw: the mean gap in power, and at how many points it is > 0."""
    shared = min(len(curve[0].matrix), len(baseline[0].matrix))
    gaps = np.array(
        [
            (ours.true_selected[:shared] - theirs.true_selected[:shared]) / ours.signal.count
            for ours, theirs in zip(curve, baseline, strict=True)
        ]
    )
    leads = int((gaps.sum(axis=1) > 1e-9).sum())
    return estimate(gaps.mean(axis=0), curve[0].matrix[:shared]), leads


def spread_table(panels: Panels) -> str:
    """The spread of FDP and TDP. Extremes are over the data sets that all methods saw."""
    rows = []
    for title, scores in panels.items():
        shared = min(len(score.matrix) for score in scores)
        for score in scores:
            fdp, tdp = score.fdp, _tdp(score)
            spreads = (fdp.std(ddof=1), tdp.std(ddof=1), np.quantile(fdp, 0.75))
            figures = (*spreads, fdp[:shared].max(), tdp[:shared].min())
            rows.append([title, score.method, *(f"{figure:.3f}" for figure in figures)])
    header = ["Design", "Method", "SD of FDP", "SD of TDP", "Upper quartile of FDP"]
    return markdown([*header, "Highest FDP", "Lowest TDP"], rows)


def _tdp(score: Score) -> Floats:
    assert score.tdp is not None  # every experiment has signals
    return score.tdp


def _shown(value: Estimate, sign: str = "") -> str:
    return f"{value.mean:{sign}.3f}" + ("" if value.se is None else f" ({value.se:.3f})")
