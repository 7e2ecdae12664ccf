"""Which methods held the target FDR, in plain words."""

from collections.abc import Sequence

from scipy.special import stdtrit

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
    powers = sorted({f"{power.mean:.2f}" for score in scores if (power := score.power)})
    return f" Power {' to '.join(dict.fromkeys([powers[0], powers[-1]]))}." if powers else ""
