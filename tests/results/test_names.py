import io
import json
from pathlib import Path

import pandas as pd
import pytest

from oatk_cli.core.errors import DataError
from oatk_cli.results.lists import write_list
from tests.running import planted_frame, read_result, saved

NAMES = [
    "[bold]x",
    "<script>",
    "$a_$",
    "=1+1",
    "a\tb",
    'a"b',
    "a\nb",
    "a\x1b[31m",
    "a,b",
    "基因",
    "007",
]
FORMULAS = ["=1+1", "+1", "-1", "@x"]


def with_names(names):
    frame = planted_frame(p=len(names), signals=len(names))
    return saved(frame.set_axis(["y", *names], axis=1), "data.parquet")


def test_tables_keep_names_exact(oatk):
    for name in ("r.tsv", "r.csv", "r.parquet", "r.jsonl"):
        oatk("select", with_names(NAMES), "-o", name)
    assert read_result("r.tsv").variable.tolist() == NAMES
    assert read_result("r.csv", ",").variable.tolist() == [n.replace("=", "'=") for n in NAMES]
    assert pd.read_parquet("r.parquet").variable.tolist() == NAMES
    lines = Path("r.jsonl").read_text().splitlines()
    assert [json.loads(line)["variable"] for line in lines] == NAMES


def test_csv_neutralises_formulas_in_names_but_not_negative_numbers(oatk):
    frame = planted_frame(p=4).set_axis(["@y", *FORMULAS], axis=1).assign(twin=lambda f: f["=1+1"])
    frame["+1"] *= -1
    oatk("select", saved(frame, "data.parquet"), "-y", "@y", "-o", "r.csv")
    table = read_result("r.csv", ",")
    assert table.variable[:4].tolist() == ["'" + name for name in FORMULAS]
    assert (table.response[0], table.related_to[4]) == ("'@y", "'=1+1") and table.effect[1] < 0


@pytest.mark.parametrize("name", ["a\tb", "a\nb", "a\x1b[31m", "a b"])
def test_lists_refuse_a_name_that_they_cannot_carry(oatk, name):
    oatk("select", with_names([name, "b"]), "-o", "r.ids").fails(1, "cannot carry")
    assert not Path("r.ids").exists() and not Path("r.ids.json").exists()


def test_bed_and_score_need_what_only_genotype_files_have(oatk):
    oatk("select", with_names(["a"]), "--format", "bed").fails(2, "positions")
    oatk("select", with_names(["a"]), "--format", "score").fails(2, "alleles")


def variant(name, chrom="1", pos=5, allele="A"):
    return {"variable": name, "chrom": chrom, "pos": pos, "counted_allele": allele, "effect": 0.1}


def test_bed_is_sorted_zero_based_and_without_repeats():
    stream = io.BytesIO()
    rows = [variant("a", "2"), variant("b", "10", 100), variant("c", "10", 9), variant("a", "2")]
    write_list(stream, "bed", rows)
    assert stream.getvalue() == b"10\t8\t9\tc\n10\t99\t100\tb\n2\t4\t5\ta\n"


@pytest.mark.parametrize("rows", [[variant("a"), variant("a")], [variant("a", allele=None)]])
def test_score_refuses_repeats_and_unknown_alleles(rows):
    with pytest.raises(DataError, match="'a'"):
        write_list(io.BytesIO(), "score", rows)
