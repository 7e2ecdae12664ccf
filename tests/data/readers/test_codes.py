"""-9 and other numbers that stand for a missing value."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oatk_cli.data.readers.codes import CodeDetector
from tests.data.readers.helpers import column, read, read_content


@pytest.mark.parametrize("header", ["FID IID y site", "#FID\tIID\ty\tsite", "FID IID\ty\tsite"])
def test_minus_nine_is_missing_in_a_plink_table(tmp_path, header):
    body = "-9 a -9 1\n1 b 0 -9\n2 c -9.0 2\n3 d -9.5 2\n"
    body = body if header.count(" ") == 3 else body.replace(" ", "\t")
    table = read_content(tmp_path, f"{header}\n{body}")
    assert table.names == ["FID", "IID", "y", "site"]
    assert_array_equal(column(table, "y"), [np.nan, 0, np.nan, -9.5])
    assert table.text(0)[0] == "-9"
    assert table.text(3) == ["1", None, "2", "2"]
    assert "3 cells of -9" in table.notes[0]
    assert table.warnings == []


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([0, 1, 2, -9, 1], "-9"),
        ([170.5, -999, 160.25], "-999"),
        ([-12.5, -9, 3.25, -9, -8.5, -9], "-9"),
        (list(range(-12, 12)) * 3, None),
        ([-12.5, -9, 3.25, -7.5], None),
        ([*range(20, 80), 999, 999], "999"),
        ([*np.linspace(150, 190, 30).round(1), 9999], "9999"),
        (list(range(1000)), None),
        ([*range(400), 999], None),
        ([0, 1, 2] * 10 + [-1], "-1"),
        ([0, 1, 2] * 10 + [9] * 3, "9"),
        ([1, 2, 3, 4, 5] * 10 + [-1, -8], "-8"),
        ([*np.linspace(150, 190, 30).round(1), -1, -1], "-1"),
        ([*np.linspace(-2, 2, 30).round(2), 99, 99], "99"),
        ([*range(20, 80), 888, 888], "888"),
        ([*range(20, 80)] + [99] * 8, "99"),
        ([0, 1] * 20 + [-1] * 2, "-1"),
        ([0, 1, 2, 3, 4] * 20 + [-1] * 3, "-1"),
        ([0, *range(1, 12)] * 2 + [5, 6] * 20 + [-1] * 12, "-1"),
        ([-1] * 5 + [0] * 60 + [1] * 8, None),
        ([-1] * 2 + [0] * 10 + [1] * 24 + [2] * 24 + [3] * 10 + [4] * 2, None),
        ([-1, 0, 1] * 20, None),
        ([-1, 1] * 20, None),
        ([-1, 0, 1, 2] * 20, None),
        ([-2, -1, 1, 2] * 20, None),
        ([1, 3, 9, 1, 3] * 20, None),
        ([*range(1, 10)] * 10, None),
        ([*range(100), 99, 99], None),
        (np.log2(np.arange(60) // 2 + 0.5).round(3), None),
    ],
)
def test_elsewhere_a_likely_code_is_a_number_with_a_warning(tmp_path, suffix, values, code):
    path = tmp_path / f"data.{suffix}"
    getattr(pd.DataFrame({"y": 1.5, "x": values}), f"to_{suffix}")(path, index=False)
    table = read(path)
    assert_array_equal(column(table, "x"), values)
    assert len(table.warnings) == (code is not None)
    if code:
        assert "'x'" in table.warnings[0]
        assert f"--missing-code={code}" in table.warnings[0]
        declared = read(path, missing_codes=(code,))
        assert_array_equal(np.isnan(column(declared, "x")), np.equal(values, float(code)))
        assert not any(f"={code}." in warning for warning in declared.warnings)


def test_a_declared_code_does_not_hide_another(tmp_path):
    content = "x\n" + "".join(f"{x}\n" for x in [1, 2, 3, 4] * 10 + [88, 99] * 3)
    assert "=99." in read_content(tmp_path, content).warnings[0]
    assert "=88." in read_content(tmp_path, content, missing_codes=("99",)).warnings[0]
    assert read_content(tmp_path, content, missing_codes=("99", "88")).warnings == []


@pytest.mark.parametrize(("mean", "sd"), [(0, 2.5), (1, 1), (3, 1.5), (10, 4)])
def test_signed_scores_seldom_seem_to_hold_a_code(mean, sd):
    tables = np.random.default_rng(0).normal(mean, sd, (20, 60, 300)).round()
    detector = CodeDetector("scores", [f"q{at}" for at in range(300)], None)
    assert sum(bool(detector.warning(table, np.arange(300))) for table in tables) <= 3


def test_a_matrix_of_counts_has_no_likely_codes():
    rng = np.random.default_rng(0)
    means = np.exp(rng.uniform(-3, 3.5, 10_000))
    counts = rng.negative_binomial(1, 1 / (1 + means), (60, len(means))).astype(float)
    detector = CodeDetector("counts", [f"g{at}" for at in range(len(means))], None)
    assert (counts.max(axis=0) == 9).sum() > 100
    assert detector.warning(counts, np.arange(len(means))) is None
