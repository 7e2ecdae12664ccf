"""Which methods held the target FDR, in plain words."""

from collections.abc import Sequence
from statistics import mean

from scipy.special import stdtrit

from oatk_cli.core.methods.table import AUTO
from oatk_cli.phrases import count
from oatk_cli.study.simulate.scoring import Estimate, Score, describe_setting, varying_settings

CONFIDENCE = 0.95
FEWEST_REPLICATES = 20
# No method is said to have held the target while its FDR may be this many times as high.
TOO_HIGH = 1.5

FAILED, UNDECIDED = "did NOT hold the target", "cannot be judged yet"
NEARLY_HELD, HELD = "held the target only within simulation error", "held the target"
WORST_FIRST = (FAILED, UNDECIDED, NEARLY_HELD, HELD)


def verdict_lines(scores: Sequence[Score], alpha: float) -> list[str]:
    if len(scores[0].matrix) < FEWEST_REPLICATES:
        return [
            f"Too few replicates to say which methods held the target: use {FEWEST_REPLICATES}+."
        ]
    names, lines, is_open = varying_settings(scores), [], False
    for method in dict.fromkeys(score.method for score in scores):
        own = [score for score in scores if score.method == method]
        verdicts = [_judge(score.fdr, alpha, len(own)) for score in own]
        verdict = min(verdicts, key=WORST_FIRST.index)
        alike = [score for score, v in zip(own, verdicts, strict=True) if v == verdict]
        worst = max(alike, key=lambda score: score.fdr.mean)
        figure, where = f"FDR {worst.fdr.mean:.3f} (standard error {worst.fdr.se:.3f})", ""
        if len(own) > 1:
            figure = f"at worst {figure}, with {describe_setting(worst.setting, names)}"
            where = f" in {len(alike)} of {count(len(own), 'setting')}" * (verdict != HELD)
        lines.append(f"  {method} {verdict}{where}: {figure}.{_power(own)}")
        is_open |= verdict in (UNDECIDED, NEARLY_HELD)
    advice = ["More --replicates would narrow the simulation error."] * is_open
    return [f"Against the target FDR of {alpha:g}:", *lines, *advice]


def _judge(fdr: Estimate, alpha: float, settings: int) -> str:
    def margin(intervals: int) -> float:
        return float(stdtrit(fdr.df, 1 - (1 - CONFIDENCE) / 2 / intervals)) * (fdr.se or 0)

    # Bonferroni: among many settings, a valid method would otherwise fail one by chance.
    if fdr.mean - margin(settings) > alpha:
        return FAILED
    if fdr.mean + margin(1) > TOO_HIGH * alpha:
        return UNDECIDED
    return NEARLY_HELD if fdr.mean > alpha else HELD


def _power(scores: list[Score]) -> str:
    """The range of a method's power, as it can hold the target by finding nothing."""
    if not (power := _range([score.power for score in scores])):
        return ""
    if any(score.has_groups for score in scores):
        return f" Power {power}, resolution {_range([score.resolution for score in scores])}."
    return f" Power {power}."


def _range(estimates: list[Estimate | None]) -> str:
    means = sorted(f"{each.mean:.2f}" for each in estimates if each)
    return " to ".join(dict.fromkeys(means[:1] + means[-1:]))


def method_lines(scores: Sequence[Score]) -> list[str]:
    """What the default chose, which methods were corrected, and how groups are counted."""
    lines = []
    if ran := dict.fromkeys(m for score in scores if score.method == AUTO for m in score.ran):
        lines.append(f"auto, the default of `oatk select`, ran {' or '.join(ran)}.")
    for method in dict.fromkeys(score.method for score in scores if score.corrected):
        shares: dict[str, list[float]] = {}
        for score in (each for each in scores if each.method == method):
            shares.setdefault(score.signal.noise, []).append(score.corrected)
        each = ", ".join(f"{mean(own):.1%} with {noise} noise" for noise, own in shares.items())
        lines.append(f"Data sets in which {method} corrected its tests: {each}.")
    if any(score.has_groups for score in scores):
        lines.append(
            "A group is one discovery, and is true if it holds a signal. Power is true groups per "
            "signal, and resolution counts each as 1/size."
        )
    return lines
