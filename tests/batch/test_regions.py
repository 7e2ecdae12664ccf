import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.batch.batches import COHORT, GENOTYPES, read_record
from tests.running import SAMPLE, assert_same_result, saved

SEEDLESS = ["variable", "p_value", "effect", "ols_p_value", "status"]


def with_bed(oatk, text, *options, data=GENOTYPES):
    Path("r.bed").write_text(text)
    return oatk("select", *data, "--regions", "r.bed", *options)


def test_regions_are_half_open_may_overlap_and_ignore_chr(oatk):
    bed = "track name=x\n# note\nchr1\t10000\t50000\ta\n1 39999 60001\n\n9\t0\t9\tnothing\n"
    done = with_bed(oatk, bed)
    by_region = done.table.groupby("region").variable.agg(list).to_dict()
    assert by_region == {
        "a": ["snp2", "snp3", "snp4", "snp5"],
        "1:39999-60001": ["snp4", "snp5", "snp6"],
    }
    assert "Warning: skipped 1 empty region of r.bed: nothing" in done.stderr and done.code == 0
    alone = oatk("select", *GENOTYPES, "--include", "snp[2-5]").table
    assert_same_result(done.table[:4][SEEDLESS], alone[SEEDLESS])


def test_a_region_is_the_same_whichever_others_run(oatk):
    both = with_bed(oatk, "1 0 200000 a\n2 0 200000 b\n").table
    assert_same_result(both[both.region == "b"], with_bed(oatk, "2 0 200000 b\n").table)


def test_a_region_too_wide_is_a_failed_fit(oatk):
    traits = saved(pd.read_csv(GENOTYPES[2], sep="\t")[:30], "few.tsv")
    data = (*GENOTYPES[:2], traits)
    done = with_bed(oatk, "1 0 900000 wide\n2 0 50000 narrow\n", "--record", "r.json", data=data)
    assert done.code == 3 and set(done.table.region) == {"narrow"} and "'wide'" in done.stderr
    assert "too few rows" in read_record("r.json")["fits"][0]["error"]


def test_regions_pair_with_responses_of_their_name(oatk):
    traits = pd.read_csv(GENOTYPES[2], sep="\t")
    data = (*GENOTYPES[:2], saved(traits.assign(b=traits.trait, a=traits.trait), "genes.tsv"))
    bed = "1 0 200000 a\n2 0 200000 b\n2 200000 400000 c\n"
    crossed, paired = (with_bed(oatk, bed, *more, data=data) for more in ([], ["--pair-regions"]))
    assert "--pair-regions" in crossed.stderr and len(crossed.table) == 9 * 20
    assert_same_result(paired.table, crossed.table[crossed.table.region == crossed.table.response])
    assert "1 region without a partner: c" in paired.stderr
    with_bed(oatk, bed, "--pair-regions").fails(1, "column 4")


def test_x_matches_plinks_23(oatk):
    for suffix in (".bed", ".fam"):
        shutil.copy(f"{COHORT}{suffix}", f"sex{suffix}")
    lines = Path(f"{COHORT}.bim").read_text().splitlines(keepends=True)
    Path("sex.bim").write_text(
        "".join("23" + each[1:] if each[0] == "2" else each for each in lines)
    )
    assert len(with_bed(oatk, "chrX 0 30000\n", data=("sex.bed", *GENOTYPES[1:])).table) == 3


@pytest.mark.parametrize(
    ("bed", "phrase"),
    [
        ("", "no regions"),
        ("1 0\n", "line 1"),
        ("1 0 9\n1 1.5 2e5\n", "line 2"),
        ("1 -5 9\n", "not a BED line"),
        ("1 0 1.23457e+08\n", "rounded"),
        ("1 0 1.23E+08\n", "rounded"),
        ("1 9 0\n", "before the start"),
        ("1 0 9 a\n1 9 99 a\n", "listed twice"),
        ("7 0 900000\n", "no region holds a variant"),
    ],
)
def test_bad_region_files(oatk, bed, phrase):
    with_bed(oatk, bed).fails(1, "r.bed", phrase)


@pytest.mark.parametrize("span", ["1e+04 5e+04", "1e4 0.5e5", "10000.0 5.000000000000e+04"])
def test_coordinates_may_be_written_as_reals(oatk, span):
    table = with_bed(oatk, f"1 {span}\n").table
    assert list(table.variable) == ["snp2", "snp3", "snp4", "snp5"]
    assert set(table.region) == {"1:10000-50000"}


def test_regions_need_positions(oatk):
    with_bed(oatk, "1 0 9\n", data=[SAMPLE]).fails(1, "needs positions")


def test_genotypes_given_as_regions(oatk):
    oatk("select", *GENOTYPES, "--regions", GENOTYPES[0]).fails(1, "holds PLINK genotypes")
