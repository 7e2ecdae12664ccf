"""Which methods held the target FDR, in plain words."""

from collections.abc import Sequence

from scipy.special import stdtrit

from oatk_cli.phrases import count
from oatk_cli.study.scoring import Outcome, describe_setting, varying_settings

CONFIDENCE = 0.95
FEWEST_REPLICATES = 20


def verdict_lines(outcomes: Sequence[Outcome], alpha: float) -> list[str]:
    if len(outcomes[0].matrix) < FEWEST_REPLICATES:
        return [
            f"Too few replicates to say which methods held the target: use {FEWEST_REPLICATES}+."
        ]
    names = varying_settings(outcomes)
    lines = [f"Against the target FDR of {alpha:g}:"]
    for method in dict.fromkeys(outcome.method for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.method == method]
        lines.append(f"  {method} {_judge(own, alpha, names)}{_power(own)}")
    if any(_bounds(outcome)[0] <= alpha < outcome.fdr.mean for outcome in outcomes):
        lines.append("More --replicates would narrow the simulation error.")
    return lines


def _judge(outcomes: list[Outcome], alpha: float, names: list[str]) -> str:
    exceeded = [outcome for outcome in outcomes if _bounds(outcome)[0] > alpha]
    worst = max(exceeded or outcomes, key=lambda outcome: outcome.fdr.mean)
    figure = f"FDR {worst.fdr.mean:.3f} (standard error {worst.fdr.se:.3f})"
    if len(outcomes) > 1:
        figure = f"at worst {figure}, with {describe_setting(worst.setting, names)}"
    if exceeded:
        where = f" in {len(exceeded)} of {count(len(outcomes), 'setting')}" * (len(outcomes) > 1)
        return f"did NOT hold the target{where}: {figure}."
    if worst.fdr.mean > alpha:
        return f"held the target only within simulation error: {figure}."
    return f"held the target: {figure}."


def _power(outcomes: list[Outcome]) -> str:
    """A method can hold the target by finding nothing."""
    powers = sorted({f"{power.mean:.2f}" for outcome in outcomes if (power := outcome.power)})
    return f" Power {' to '.join(dict.fromkeys([powers[0], powers[-1]]))}." if powers else ""


def _bounds(outcome: Outcome) -> tuple[float, float]:
    margin = float(stdtrit(outcome.fdr.df, (1 + CONFIDENCE) / 2)) * (outcome.fdr.se or 0)
    return outcome.fdr.mean - margin, outcome.fdr.mean + margin
