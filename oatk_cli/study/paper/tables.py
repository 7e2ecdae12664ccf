"""The figures that the paper's claims are judged by, as Markdown tables."""

from collections.abc import Iterable, Sequence

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.study.plots import Panels
from oatk_cli.study.scoring import Estimate, Outcome, estimate


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def comparison_table(panels: Panels, along: str) -> str:
    """Means over each curve, with standard errors. The first method of a panel is its baseline."""
    rows = []
    for title, outcomes in panels.items():
        baseline = [o for o in outcomes if o.method == outcomes[0].method]
        for method in dict.fromkeys(outcome.method for outcome in outcomes):
            curve = [outcome for outcome in outcomes if outcome.method == method]
            worst, matrix = max(curve, key=lambda outcome: outcome.fdr.mean), curve[0].matrix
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


def power_gap(curve: Sequence[Outcome], baseline: Sequence[Outcome]) -> tuple[Estimate, int]:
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
    """Extremes grow with the number of data sets, so they are over those that all methods saw."""
    rows = []
    for title, outcomes in panels.items():
        shared = min(len(outcome.matrix) for outcome in outcomes)
        for outcome in outcomes:
            fdp, tdp = outcome.fdp, _tdp(outcome)
            spreads = (fdp.std(ddof=1), tdp.std(ddof=1), np.quantile(fdp, 0.75))
            figures = (*spreads, fdp[:shared].max(), tdp[:shared].min())
            rows.append([title, outcome.method, *(f"{figure:.3f}" for figure in figures)])
    header = ["Design", "Method", "SD of FDP", "SD of TDP", "Upper quartile of FDP"]
    return markdown([*header, "Highest FDP", "Lowest TDP"], rows)


def _tdp(outcome: Outcome) -> Floats:
    assert outcome.tdp is not None  # every experiment has signals
    return outcome.tdp


def _shown(value: Estimate, sign: str = "") -> str:
    return f"{value.mean:{sign}.3f}" + ("" if value.se is None else f" ({value.se:.3f})")
