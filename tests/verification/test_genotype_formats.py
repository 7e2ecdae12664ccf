"""A whole genome as BCF and as BGEN: in blocks, on Dask, and under a cap on memory."""

import numpy as np
import pytest

from tests.benchmarks.harness import OATK, time_and_peak
from tests.data.readers.filesets import needs_plink2, plink2
from tests.genomes import linked_calls, plant, save_genome, save_traits
from tests.running import ROOT, assert_same_result, read_result

pytestmark = needs_plink2
EXPORTS = {"bcf": ["bcf"], "bgen": ["bgen-1.2", "bits=8", "ref-first"]}


@pytest.mark.parametrize("suffix", EXPORTS)
def test_a_genome_in_blocks_with_kinship_on_dask(oatk, tmp_path, suffix):
    genome = ROOT / "sample_data" / "genome"
    for k in "123":
        export = ("--export", *EXPORTS[suffix], "--out", f"chr{k}")
        plink2("--bfile", genome / f"chr{k}", *export, cwd=tmp_path)
    traits = ("--response-file", genome / "traits.tsv")
    expected = oatk("select", *genome.glob("chr?.bed"), *traits).table
    assert expected.selected.any()
    files = list(tmp_path.glob(f"chr?.{suffix}"))
    assert_same_result(oatk("select", *files, *traits, "--workers", "1").table, expected)


@pytest.mark.parametrize("suffix", EXPORTS)
def test_more_genotypes_than_the_memory_allowed(oatk, tmp_path, suffix):
    rng, cap = np.random.default_rng(0), 400 << 20
    calls = linked_calls(rng, 200_000, 400, keep=0.3)
    assert 8 * calls.size > cap
    save_genome("g.bed", calls)
    plink2("--bfile", "g", "--export", *EXPORTS[suffix], "--out", "g", cwd=tmp_path)
    options = ["--response-file", save_traits("y.tsv", plant(rng, calls, 15, 8, 1)[0])]
    options += ["--lambda", "gcv", "--quiet"]
    command = [*OATK, "select", f"g.{suffix}", *options, "--max-memory", "400M", "-o", "out.tsv"]
    assert time_and_peak(command)[1] < cap
    assert_same_result(read_result("out.tsv"), oatk("select", "g.bed", *options).table)
