"""Totals and means under the last sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.data.readers.helpers import matrix, read, read_content, refusal
from tests.running import planted_frame

SAMPLES = planted_frame(n=40).round(3).rename("S{}".format).rename_axis("id")
STATISTICS = {"Mean": "mean", "AVG": "mean", "SD": "std", "N": "count", "Median": "median"}
STATISTICS |= {"Total": "sum", "": "sum", "Std. Dev.": "std", "Min": "min", "SEM": "sem"}


def with_summaries(labels, decimals=4):
    rows = [SAMPLES.agg(STATISTICS[label]).round(decimals) for label in labels]
    return pd.concat([SAMPLES, pd.DataFrame(rows, pd.Index(labels, name="id"))])


@pytest.mark.parametrize("decimals", [2, 12])
@pytest.mark.parametrize("labels", [*([label] for label in STATISTICS), ["N", "Mean", "SD", "Min"]])
def test_summaries_are_left_out(tmp_path, labels, decimals):
    table = read_content(tmp_path, with_summaries(labels, decimals).to_csv())
    assert_array_equal(matrix(table, 1), SAMPLES)
    (warning,) = table.warnings
    assert "left out line 42" in warning


def test_without_ids_in_a_workbook_and_beyond_memory(tmp_path):
    table = read_content(tmp_path, with_summaries(["Total"]).to_csv(index=False), memory=1000)
    assert not table.in_memory
    assert_array_equal(matrix(table), SAMPLES)
    with_summaries(["Mean", "SD"]).to_excel(tmp_path / "data.xlsx")
    assert_array_equal(matrix(read(tmp_path / "data.xlsx"), 1), SAMPLES)


def test_samples_may_be_called_max_or_sd(tmp_path):
    named = SAMPLES.rename({"S37": "N", "S38": "SD", "S39": "Max"})
    table = read_content(tmp_path, named.to_csv())
    assert (table.n_rows, table.warnings) == (40, [])


def test_a_sample_imputed_with_the_means_is_kept(tmp_path):
    table = read_content(tmp_path, with_summaries(["Mean"]).rename({"Mean": "S40"}).to_csv())
    assert (table.n_rows, table.warnings) == (41, [])


@pytest.mark.parametrize("values", [[0, 1], [0] * 30 + [1], [0, 1, 1, 2], [-1, 0, 1], [7.3, 7.4]])
def test_few_distinct_values_do_not_pass_for_summaries(tmp_path, values):
    rng = np.random.default_rng(0)
    for _ in range(15):
        frame = pd.DataFrame(rng.choice(values, (rng.integers(5, 40), rng.integers(2, 9))))
        table = read_content(tmp_path, frame.add_prefix("x").to_csv(index=False))
        assert (table.n_rows, table.warnings) == (len(frame), [])


def test_a_row_that_could_be_either_is_kept_with_a_warning(tmp_path):
    table = read_content(tmp_path, "id,y,x\nAnn,0,1\nBo,1,1\nCy,1,0\nDi,0,0\nMax,1,1\n")
    assert table.n_rows == 5 and "line 6 ('Max') is used as a sample" in table.warnings[0]


def test_a_stale_summary_or_a_sample_below_one_is_refused(tmp_path):
    stale = with_summaries(["Mean"])[3:].to_csv()
    assert "line 39 is labelled 'Mean'" in refusal(read_content, tmp_path, stale)
    late = pd.concat([with_summaries(["Mean"]), SAMPLES[:1].rename({"S0": "S40"})]).to_csv()
    assert "line 43 may be a sample" in refusal(read_content, tmp_path, late)
