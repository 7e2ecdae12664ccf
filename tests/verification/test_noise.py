"""The FDR and power where the noise breaks the model. The tuning saw none of these data sets."""

import warnings
import zlib

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from tests.verification.noise_cases import CASES

SEED, DESIGNS, ALPHA, SUBJECT_FDR = 2026, 30, 0.1, 0.115
LEAST_POWER = {
    "gaussian": 0.97,
    "t3": 0.9,
    "log-normal": 0.9,
    "growing": 0.9,
    "binomial": 0.77,
    "subjects": 0.9,
}
METHODS = pytest.mark.parametrize("method", ["auto", "groups"])


def data_sets(case, signals, responses):
    for design in range(DESIGNS):
        rng = np.random.default_rng([SEED, zlib.crc32(case.encode()), signals, design])
        yield design, CASES[case](rng, responses, signals)


@METHODS
@pytest.mark.parametrize("signals", [0, 1], ids=["null", "signals"])
@pytest.mark.parametrize("case", CASES)
def test_fdr_and_power(capsys, case, signals, method):
    # With signals, a data set's false share varies far less than the null's 0 or 1.
    responses, scores = 4 if signals and case not in LEAST_POWER else 10, []
    for seed, data in data_sets(case, signals, responses):
        result = data.select(method=method, seed=seed)
        corrected = np.mean([fit.corrected is not None for fit in result.fits])
        scores.append([*data.score(result), corrected])
    fdr, power, corrected = np.mean(scores, axis=0)
    fdr_se, power_se, _ = np.std(scores, axis=0, ddof=1) / DESIGNS**0.5
    with capsys.disabled():
        print(
            f"\n| {case} | {signals} | {method} | {DESIGNS * responses} data sets | FDR {fdr:.3f} "
            f"({fdr_se:.3f}) | power {power:.3f} ({power_se:.3f}) | corrected {corrected:.2f} |"
        )
    assert fdr <= (SUBJECT_FDR if "subject" in data.options else ALPHA) + 2 * fdr_se
    if signals and case in LEAST_POWER:
        assert power >= LEAST_POWER[case] - 2 * power_se
    elif signals:
        assert power > 0.1  # so that selecting nothing cannot pass


@pytest.mark.parametrize("case", CASES)
def test_what_happens_with_no_remedy(capsys, case):
    scores = []
    for seed, data in data_sets(case, 0, 10):
        data.options = {"covariate": data.options.get("covariate")}
        scores.append(data.score(data.select(robust="off", seed=seed))[0])
    fdr, error = np.mean(scores), np.std(scores, ddof=1) / DESIGNS**0.5
    with capsys.disabled():
        print(f"\n| {case} | 0 | no remedy | FDR {fdr:.3f} ({error:.3f}) |")
    if case in ("gaussian", "strong-common"):  # a balanced trait on common variants is harmless
        assert fdr <= ALPHA + 3 * error
    else:
        assert fdr > ALPHA + error


@METHODS
@pytest.mark.parametrize("signals", [0, 1], ids=["null", "signals"])
def test_gaussian_results_seldom_change(capsys, signals, method):
    responses, corrected, changed = 100 if method == "auto" else 10, 0, 0
    for seed, data in data_sets("gaussian", signals, responses):
        auto = data.select(method=method, seed=seed)
        if count := sum(fit.corrected is not None for fit in auto.fits):
            differs = auto.selected != data.select(method=method, seed=seed, robust="off").selected
            corrected += count
            changed += differs.reshape(responses, -1).any(axis=1).sum()
    total = DESIGNS * responses
    with capsys.disabled():
        print(f"\n{method}, {signals}: of {total}, {corrected} corrected, {changed} lists changed")
    assert changed <= corrected <= 0.03 * total


@METHODS
def test_on_the_hiv_data_the_correction_keeps_most_of_the_list(capsys, real_data, method):
    table = pd.read_csv(real_data / "hiv" / "fpv.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oatk_cli.OatkWarning)
        auto, off = (oatk_cli.select(table, "y", method=method, robust=r) for r in (None, "off"))
    carriers = table[list(auto.variable)].sum().to_numpy()
    kept, lost = auto.selected & off.selected, off.selected & ~auto.selected
    with capsys.disabled():
        print(
            f"\n{method}: {len(auto.fits[0].corrected)} corrected; {off.selected.sum()} selected "
            f"before, {auto.selected.sum()} after; {kept.sum()} kept, with a median of "
            f"{np.median(carriers[kept]):g} carriers; lost: "
            f"{dict(zip(auto.variable[lost], carriers[lost].tolist(), strict=True))}"
        )
    assert kept.sum() > 2 * lost.sum()
