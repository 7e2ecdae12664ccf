"""Whole runs of `groups`: every format and placement, and the memory that the plan allows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.batch.batches import read_record
from tests.batch.test_dask import client  # noqa: F401
from tests.batch.test_memory import advised, starve
from tests.benchmarks.harness import planted, time_and_peak
from tests.data.readers.filesets import needs_plink2, plink2, random_counts, write_bed
from tests.running import OATK, assert_same_result, planted_frame, read_result, saved

pytestmark = pytest.mark.xdist_group("dask")

N, P, RNG = 120, 150, np.random.default_rng(4)
IDS, NAMES = [f"{i:03}" for i in range(N)], [f"rs_{j}" for j in range(P)]
COUNTS = random_counts(N, P, missing=0)
COUNTS[:, 1::2] = np.where(RNG.random((N, P // 2)) < 0.97, COUNTS[:, ::2], COUNTS[:, 1::2])
VARIANTS = [f"{1 + j // 75} rs_{j} 0 {100 * (1 + j % 75)} T G" for j in range(P)]
AGE = RNG.normal(size=N)
TRAITS = pd.DataFrame(
    {f"t{k}": COUNTS[:, [10 * k, 80 + k]] @ [2, 0.9] + AGE + RNG.normal(size=N) for k in range(4)}
)
TRAITS.loc[:9, "t2"] = np.nan
SIDE_FILES = ("--response-file=traits.csv", "--covariate-file=age.csv")


@pytest.fixture(autouse=True)
def files(oatk):
    saved(TRAITS.assign(IID=IDS), "traits.csv")
    saved(pd.DataFrame({"IID": IDS, "age": AGE}), "age.csv")
    write_bed("g", COUNTS, VARIANTS)
    write_bed("chr1", COUNTS[:, :75], VARIANTS[:75])
    write_bed("chr2", COUNTS[:, 75:], VARIANTS[75:])


def save_as(name):
    frame = pd.DataFrame(COUNTS.astype(int), pd.Index(IDS, name="IID"), NAMES)
    savers = {
        "g.csv.gz": frame.to_csv,
        "g.parquet": frame.to_parquet,
        "g.feather": frame.reset_index().to_feather,
        "g.xlsx": frame.to_excel,
        "g.dta": frame.to_stata,
        "letters.csv": frame.replace({0: "GG", 1: "GT", 2: "TT"}).to_csv,
        "rows.csv": frame.T.rename_axis("snp").to_csv,
        "g.pgen": lambda _: plink2("--bfile", "g", "--make-pgen", "--out", "g", cwd="."),
    }
    savers[name](name)
    return (name, "--transpose") if name == "rows.csv" else (name,)


@pytest.mark.parametrize(
    "name",
    [
        *("g.csv.gz", "g.parquet", "g.feather", "g.xlsx", "g.dta", "letters.csv", "rows.csv"),
        pytest.param("g.pgen", marks=needs_plink2),
    ],
)
def test_every_format_gives_the_same_groups(oatk, name):
    options = (*SIDE_FILES, "--categorical-variable=rs_30")
    expected = oatk("select", "g.bed", *options).table
    found = oatk("select", *save_as(name), *options).table
    assert expected.group_size.max() > 1 and expected.lead.sum() >= 4
    pd.testing.assert_frame_equal(found, expected[list(found)], rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--fdr-over=run", "--group-file=sets.txt", "--categorical-variable=rs_30"),
        *(("--regions=r.bed", f"--fdr-over={scope}") for scope in ("fit", "response", "run")),
        ("--cis=4kb",),
    ],
    ids=" ".join,
)
def test_where_it_runs_changes_nothing(oatk, monkeypatch, client, options):  # noqa: F811
    Path("r.bed").write_text("1 0 3500 a\n1 3500 8000 b\n2 0 8000 c\n")
    Path("sets.txt").write_text("rs_10 A\nrs_14 A\nrs_100 B\nrs_101 B\n")
    if "--cis=4kb" in options:
        places = pd.DataFrame({"#chr": 1, "start": 2000, "end": 2001, "gene": list(TRAITS)})
        saved(places.join(pd.DataFrame(TRAITS.T.to_numpy(), columns=IDS)), "traits.csv")
    options = (*SIDE_FILES, "--method=groups", *options)
    expected = oatk("select", "g.bed", *options, "--record=r.json").table
    assert expected.lead.sum() >= 4
    thresholds = {fit["threshold"] for fit in read_record("r.json")["fits"]}
    assert (len(thresholds) == 1) == bool({"--fdr-over=run", "--cis=4kb"} & set(options))
    run = ("select", "chr2.bed", "chr1.bed", *options)
    for shard in ("1/3", "2/3", "3/3"):
        oatk(*run, "--shard", shard, "--work-dir=work")
    assert_same_result(oatk("merge", "work").table, expected)
    assert_same_result(oatk(*run, "--scheduler", client.scheduler.address).table, expected)
    starve(monkeypatch)
    assert_same_result(oatk(*run).table, expected)


def test_over_50000_variants_run_as_groups_though_few_are_distinct(oatk):
    write_bed("many", np.tile(COUNTS[:, :2], 25_001))
    done = oatk("select", "many.bed", "--response-file=traits.csv", "--shard=1/99", "--work-dir=w")
    assert done.code == 0
    assert read_record("w/manifest.json")["header"]["options"]["method"] == "groups"


def test_200_samples_by_50000_variables_run_within_2g():
    x, y = planted(200, 50_000, signals=3, amplitude=12)
    saved(pd.DataFrame(x).add_prefix("x").assign(y=y), "wide.parquet")
    _, peak = time_and_peak([*OATK, "select", "wide.parquet", "--max-memory=2G", "-o", "r.tsv"])
    print(f"Peak memory: {peak >> 20}M")
    assert peak < 2 << 30 and read_result("r.tsv").lead.sum() >= 3


@pytest.mark.parametrize(
    ("n", "p", "option"), [(2000, 300, "--kinship=k"), (60_000, 300, "--subject=id")]
)
def test_a_model_of_the_noise_stays_within_the_memory_that_it_asks_for(oatk, n, p, option):
    rng, pairs = np.random.default_rng(0), np.arange(n) // 2
    frame = planted_frame(n, p).assign(id=pairs if "subject" in option else range(n))
    saved(frame.assign(y=frame.y + 3 * rng.normal(size=n)[pairs]), "d.parquet")
    if "kinship" in option:
        Path("k.rel.id").write_text("".join(f"{i}\n" for i in range(n)))
        (pairs[:, None] == pairs).astype("<f4").tofile("k.rel.bin")
    allowed = advised(oatk("select", "d.parquet", option, "--max-memory=250M"))
    _, peak = time_and_peak([*OATK, "select", "d.parquet", option, "--max-memory", allowed])
    print(f"Peak memory: {peak >> 20}M of {allowed}")
    assert peak < int(allowed.removesuffix("M")) << 20
