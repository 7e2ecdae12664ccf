"""What the summary, the warnings and the guarantee say of the noise."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.report.guarantee import guarantee_of_run
from oatk_cli.report.noise import noise_lines
from oatk_cli.report.summary import block_lines
from oatk_cli.results.fit_facts import FitFacts
from tests.running import planted_frame, saved

PROOF = "FDR at most 0.1 in finite samples"


def uneven_frame():
    """The noise of `y` grows with x1, and that of `y_even` is Gaussian."""
    frame = planted_frame(n=1500)
    noise = np.random.default_rng(1).standard_normal(len(frame))
    return frame.assign(y=frame.x1 * (1 + noise), y_even=frame.y)


def promise(method, *fits, **options):
    options = {"alpha": 0.1, "method": method, "prune": None} | options
    return guarantee_of_run(options, [FitFacts(response="y", **facts) for facts in fits])


@pytest.mark.parametrize("method", ["exact", "calibrated"])
def test_a_proof_is_claimed_only_where_it_holds(method):
    assert promise(method, {}, robust="auto").startswith(PROOF)
    weighted = promise(method, {}, weights="w")
    assert weighted.startswith(PROOF) and "weights as inverse variances" in weighted
    for text, cause in [
        (promise(method, {"corrected": ["x1"]}, robust="auto"), "tests corrected"),
        (promise(method, {"corrected": []}, robust="on"), "tests corrected"),
        (promise(method, {"corrected": []}, robust="on", family="binomial"), "logistic model"),
        (promise(method, {"variance_share": 0.0}), "estimated covariance"),
    ]:
        assert text.startswith("approximate") and cause in text and "at most" not in text
    some = promise(method, {}, {"corrected": ["x1"]}, {"error": "failed"}, robust="auto")
    assert some.startswith(PROOF) and "In 1 fit whose tests were corrected" in some


def test_bh_is_proven_only_on_the_plain_tests():
    assert "proven for uncorrelated" in promise("bh", {}, weights="w")
    assert "proven" not in promise("bh", {"corrected": []}, robust="on", family="binomial")
    assert "proven" not in promise("bh", {"variance_share": 0.3})
    assert "In 1 fit whose tests" in promise("bh", {}, {"corrected": ["x1"]}, robust="auto")


def test_pruning_and_a_split_keep_their_caveats_for_each_method_that_ran():
    fits = [{"method": "multi-bit"}, {"method": "exact", "corrected": []}]
    exact, multibit = promise("multi-bit", *fits, prune=0.5, screen="split").split(" For multi-bit")
    assert "proof of exact does not cover" in exact and "corrected" not in multibit
    assert all("--prune set aside" in t and "the screen missed" in t for t in (exact, multibit))


def test_the_summary_names_what_was_corrected(oatk):
    frame = uneven_frame()
    command = ["select", saved(frame), "--method", "exact", "--record", "r.json", "-y", "y"]
    off = oatk(*command, "--exclude", "y_even").stderr
    assert "--robust auto corrects" in off and PROOF in off and "Corrected" not in off
    batch = oatk(*command, "-y", "y_even", "--robust", "auto").stderr
    assert "Corrected the tests for the noise in 1 fit (y): the evidence for" in batch
    assert "(x1" in batch and "In 1 fit whose tests" in batch and "Warning" not in batch
    alone = oatk(*command, "--exclude", "y_even", "--robust", "auto").stderr
    record = json.loads(Path("r.json").read_text())
    assert record["guarantee"] in alone and PROOF not in alone
    result = oatk_cli.select(frame, "y", exclude="y_even", method="exact", robust="auto")
    assert result.corrected == record["fits"][0]["corrected"] and "x1" in result.corrected
    assert result.guarantee == record["guarantee"] and "Corrected the tests" in result.summary


@pytest.mark.parametrize(
    ("control", "case", "said"), [(1, 2, "the value 2"), ("well", "ill", "'ill'")]
)
def test_the_summary_says_which_value_is_a_case(oatk, control, case, said):
    frame = planted_frame(n=200)
    is_case = frame.y > 1
    frame["y"] = pd.Series([case if each else control for each in is_case])
    linear = oatk("select", saved(frame)).stderr
    assert "--family binomial fits" in linear and "assume Gaussian" not in linear
    assert "assume Gaussian noise" in oatk("select", "data.csv", "--robust", "off").stderr
    logistic = oatk("select", "data.csv", "--family", "binomial").stderr
    assert f"{said} counts as 1 ({is_case.sum()} of 200 samples)" in logistic
    assert "Warning" not in logistic and "Gaussian" not in logistic
    assert oatk_cli.select(frame, "y", family="binomial").case_value == case


def test_subjects_give_their_share_and_cost_the_proof_but_weights_do_not(oatk):
    frame, cage = planted_frame(n=300), np.arange(300) // 3
    frame["y"] += np.random.default_rng(1).standard_normal(100)[cage]
    saved(frame.assign(cage=cage + 1))
    command = ["select", "data.csv", "--method", "exact"]
    result = oatk_cli.select(frame, "y", method="exact", subject=cage)
    said = oatk(*command, "--subject", "cage").stderr
    assert f"due to subjects: {result.variance_share:.0%}." in said
    assert result.guarantee in said and PROOF not in said
    assert PROOF in oatk(*command, "--weights", "cage").stderr


def test_shares_blocks_and_inflation_are_ranges_in_a_batch():
    fits = [
        FitFacts(response="a", variance_share=0.6, blocks=12, inflation=1.004),
        FitFacts(response="b", variance_share=0.25, blocks=12, inflation=1.3),
    ]
    assert noise_lines(fits[:1], {"subject": "cage"})[0].endswith("subjects: 60%.")
    assert noise_lines(fits, {"kinship": "k.rel"})[0].endswith("kinship: 25% to 60%.")
    blocks, inflation = block_lines(fits)
    assert "12 blocks a fit" in blocks and "1.00 to 1.30" in inflation
