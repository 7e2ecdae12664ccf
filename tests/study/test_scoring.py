import numpy as np
import pytest
from scipy.stats import sem

from oatk_cli.study.simulate.fits import Findings
from oatk_cli.study.simulate.scenario import DesignSpec, SignalSpec
from oatk_cli.study.simulate.scoring import Score, Tally, estimate
from oatk_cli.study.simulate.verdict import verdict_lines

DESIGN = DesignSpec("power-decay", 100, 20, 0.4)
VALUES = np.random.default_rng(0).random(12)


def outcome(selected, true_selected, signals=4, method="basic"):
    counts = np.array(selected), np.array(true_selected)
    return Score(DESIGN, SignalSpec(signals, 4.0), method, np.arange(len(selected)), *counts)


def with_fdr(false_sets, of, signals=4):
    """Each data set has one selection, which is false in `false_sets` of them."""
    return outcome([1] * of, [0] * false_sets + [1] * (of - false_sets), signals)


def test_proportions_by_hand():
    row = outcome([0, 4, 2], [0, 3, 2]).summary_row()
    assert [row["fdr"], row["power"], row["mean_selected"]] == pytest.approx([1 / 12, 5 / 12, 2])


def test_groups_by_hand():
    """Signals 1 and 2 share a group, two overlapping regions find 5, and none finds 9."""
    findings = Findings({(0, 1, 2, 3), (5, 6), (4, 5, 6), (7, 8)}, {"groups"})
    tallies = np.array([Tally.of(findings, {1, 2, 5, 9})], float)
    row = Score.of(DESIGN, SignalSpec(4, 4.0), "groups", np.arange(1), tallies).summary_row()
    assert [row["fdr"], row["power"], row["resolution"]] == [1 / 4, 2 / 4, (1 / 4 + 1 / 2) / 4]


@pytest.mark.parametrize("matrix", [np.arange(12), np.zeros(12, int)])
def test_independent_replicates_have_the_usual_standard_error(matrix):
    found = estimate(VALUES, matrix)
    assert (found.se, found.df) == (pytest.approx(sem(VALUES)), 11)


def test_replicates_that_share_an_x_count_as_one():
    found = estimate(VALUES, np.arange(12) // 3)
    assert (found.se, found.df) == (pytest.approx(sem(VALUES.reshape(4, 3).mean(axis=1))), 3)


def test_one_replicate_has_no_standard_error():
    assert estimate(VALUES[:1], np.zeros(1, int)).se is None


@pytest.mark.parametrize(
    ("false_sets", "of", "words", "wants_more"),
    [
        (80, 1000, "held the target: FDR 0.080 (standard error 0.009). Power 0.23.", False),
        (110, 1000, "held the target only within simulation error", True),
        (130, 1000, "did NOT hold the target", False),
        (2, 25, "cannot be judged yet", True),
    ],
)
def test_verdicts(false_sets, of, words, wants_more):
    lines = verdict_lines([with_fdr(false_sets, of)], 0.1)
    assert lines[1].startswith(f"  basic {words}")
    assert ("More --replicates" in lines[-1]) == wants_more


def test_the_worst_setting_decides_and_is_named():
    (_, line) = verdict_lines([with_fdr(50, 1000), with_fdr(200, 1000, signals=1)], 0.1)
    assert "did NOT hold the target in 1 of 2 settings: at worst FDR 0.200" in line
    assert "with 1 signal." in line


def test_one_setting_of_many_is_allowed_more_chance():
    unlucky, others = with_fdr(123, 1000), [with_fdr(90, 1000, k) for k in range(5, 14)]
    assert "NOT" in verdict_lines([unlucky], 0.1)[1]
    assert "only within simulation error in 1 of 10" in verdict_lines([unlucky, *others], 0.1)[1]


def test_a_few_replicates_get_no_verdict():
    (line,) = verdict_lines([with_fdr(0, 19)], 0.1)
    assert line.startswith("Too few replicates")
