"""Genotypes through the command, checked against the real plink2 and bedtools."""

import gzip
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.data.readers.filesets import needs_plink2, plink2, random_counts, write_bed

bed_reader = pytest.importorskip("bed_reader", reason="the genomics extra is not installed")
pytest.importorskip("pgenlib", reason="the genomics extra is not installed")

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "sample_data"


def select(oatk, *arguments):
    """The result and the summary."""
    run = oatk("select", *arguments)
    assert run.code == 0, run.stderr
    return pd.read_table(io.BytesIO(run.stdout), index_col="variable"), run.stderr


def read_bed(path):
    with bed_reader.open_bed(path) as bed:
        return pd.DataFrame(bed.read(dtype="float64"), bed.iid, bed.sid)


def write_trait(path, samples, trait):
    """`samples` is a .fam file."""
    ids = pd.read_table(samples, sep=r"\s+", usecols=[0, 1], names=["FID", "IID"], dtype=str)
    ids.assign(trait=np.asarray(trait)).to_csv(path, sep=" ", index=False)


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """The directory that the commands of docs/genomics.md fill."""
    for program in ("plink2", "bedtools"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    folder = tmp_path_factory.mktemp("genomics")
    (folder / "sample_data").symlink_to(SAMPLE)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/genomics.md").read_text(), re.DOTALL)
    prelude = (
        f'oatk() {{ {shlex.quote(sys.executable)} -m oatk_cli "$@"; }}\n'
        'plink2() { command plink2 "$@" --threads 1 --memory 640; }\n'
    )
    script = prelude + "".join(blocks)
    run = subprocess.run(["bash", "-ec", script], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return folder / "walk"


@pytest.fixture(scope="module")
def selected(walk):
    result = pd.read_table(walk / "result.tsv", index_col="variable")
    return result[result.selected == 1]


def test_planted_variants_are_found_with_the_counted_alleles_sign(selected):
    truth = pd.read_csv(SAMPLE / "cohort_truth.csv", index_col="variable").effect
    found = truth.index.intersection(selected.index)
    assert len(found) > len(truth) / 2
    assert len(found) > len(selected) / 2
    assert (np.sign(selected.effect[found]) == np.sign(truth[found])).all()


@pytest.mark.xdist_group("walk")
def test_extract_keeps_exactly_the_selected_variants(walk, selected):
    kept = pd.read_table(walk / "selected.pvar")
    assert list(kept.ID) == list(selected.index)
    assert list(kept.ALT) == list(selected.counted_allele)
    assert list(kept.REF) == list(selected.other_allele)


@pytest.mark.xdist_group("walk")
def test_score_is_the_counts_times_the_effects(walk, selected):
    counts = read_bed(SAMPLE / "cohort.bed")[selected.index]
    expected = counts.fillna(counts.mean()) @ selected.effect
    scores = pd.read_table(walk / "scores.sscore", index_col="IID").SCORE1_SUM
    assert_allclose(scores[expected.index], expected, atol=1e-4)


@pytest.mark.xdist_group("walk")
def test_bedtools_places_each_variant_in_its_gene(walk, selected):
    hits = pd.read_table(walk / "genes.tsv", header=None)
    genes = 3 * (selected.chrom - 1) + (selected.pos - 1) // 200_000 + 1
    assert list(hits[3]) == list(selected.index)
    assert list(hits.iloc[:, -1]) == [f"gene{number}" for number in genes]


@pytest.mark.xdist_group("walk")
def test_both_ways_of_pruning_thin_the_variants(walk):
    assert set(pd.read_table(walk / "pruned.tsv").status) == {"tested", "pruned"}
    independent = (walk / "ld.prune.in").read_text().split()
    assert len(independent) < 120
    assert list(pd.read_table(walk / "independent.tsv").variable) == independent


def test_the_script_makes_the_sample_fileset(tmp_path):
    runpy.run_path(str(SAMPLE / "make_genotypes.py"))["write_sample"](tmp_path)
    assert read_bed(tmp_path / "cohort.bed").equals(read_bed(SAMPLE / "cohort.bed"))
    made, kept = ((folder / "cohort.vcf.gz").read_bytes() for folder in (tmp_path, SAMPLE))
    assert gzip.decompress(made) == gzip.decompress(kept)
    for name in ("cohort_phenotypes.tsv", "cohort_covariates.tsv", "cohort_truth.csv"):
        assert (tmp_path / name).read_text() == (SAMPLE / name).read_text()


@needs_plink2
def test_one_variant_with_covariates_matches_glm(oatk, tmp_path):
    files = {"pheno": SAMPLE / "cohort_phenotypes.tsv", "covar": SAMPLE / "cohort_covariates.tsv"}
    plink2(
        *("--bfile", SAMPLE / "cohort", "--snp", "snp4", "--glm", "hide-covar", "omit-ref"),
        *("--pheno", files["pheno"], "--covar", files["covar"], "--out", "glm"),
        cwd=tmp_path,
    )
    expected = pd.read_table(tmp_path / "glm.trait.glm.linear").iloc[0]
    result, _ = select(
        oatk,
        *(SAMPLE / "cohort.bed", "--include", "snp4", "--missing", "drop"),
        *("--response-file", files["pheno"], "--covariate-file", files["covar"]),
    )
    ours = result.loc["snp4"]
    assert ours.counted_allele == expected.A1
    # plink2 prints six digits.
    assert_allclose(
        [ours.ols_effect, ours.ols_se, ours.ols_p_value],
        [expected.BETA, expected.SE, expected.P],
        rtol=1e-5,
    )


def check_formats_agree(oatk, folder, fileset, *options):
    plink2("--bfile", fileset, "--make-pgen", "--export", "A", "--out", "copy", cwd=folder)
    bed, pgen, raw = (
        select(oatk, name, *options)[0] for name in (f"{fileset}.bed", "copy", "copy.raw")
    )
    assert bed.selected.sum() >= 10
    for other in (pgen, raw):
        assert other.selected.equals(bed.selected)
        assert_allclose(other.p_value, bed.p_value, rtol=1e-8)
        sign = np.where(other.counted_allele == bed.counted_allele, 1, -1)
        assert_allclose(sign * other.effect, bed.effect, rtol=1e-8)
    assert (raw.counted_allele == bed.other_allele).all()


@needs_plink2
def test_bed_pgen_and_raw_agree_on_their_own_phenotype(oatk, tmp_path):
    counts = random_counts(400, 50)
    noise = np.random.default_rng(1).standard_normal(400)
    trait = (np.nansum(counts[:, :15], axis=1) + noise).round(3)
    write_bed(tmp_path / "g", counts, phenotypes=[-9, *trait[1:]])
    check_formats_agree(oatk, tmp_path, "g", "--covariate", "SEX")


@needs_plink2
@pytest.mark.parametrize(
    ("export", "name"), [("ped", "g.ped"), ("tped", "g.tped"), ("Av", "g.traw")]
)
def test_the_suggested_command_converts_plinks_text_formats(oatk, tmp_path, export, name):
    plink2("--bfile", SAMPLE / "cohort", "--export", export, "--out", "g", cwd=tmp_path)
    shutil.copy(SAMPLE / "cohort.fam", "g.fam")
    refused = oatk("select", name)
    refused.fails(1, "then name converted.pgen")
    plink2(*shlex.split(refused.stderr.splitlines()[-1])[1:], cwd=tmp_path)
    trait = ("--response-file", SAMPLE / "cohort_phenotypes.tsv")
    expected = oatk("select", SAMPLE / "cohort", *trait).table
    assert_allclose(oatk("select", "converted.pgen", *trait).table.p_value, expected.p_value)


def test_regenie_example_as_typed(oatk, real_data, monkeypatch):
    command = (
        "example_3chr.bed --response-file phenotype.txt -y Y1 "
        "--covariate-file covariates_wBin.txt --include 'inf_1*'"
    )
    monkeypatch.chdir(real_data / "regenie")
    result, _ = select(oatk, *shlex.split(command))
    assert len(result) == 111
    assert result.p_value.notna().all()
    assert not result.selected.any()


@needs_plink2
def test_formats_agree_on_regenie_genotypes_with_planted_signals(oatk, real_data, tmp_path):
    fileset = real_data / "regenie/example_3chr"
    causal = read_bed(f"{fileset}.bed").filter(regex="^inf_1").iloc[:, ::6]
    trait = causal.fillna(0).sum(axis=1) + np.random.default_rng(0).standard_normal(len(causal))
    write_trait(tmp_path / "trait.txt", f"{fileset}.fam", trait)
    covariates = real_data / "regenie/covariates_wBin.txt"
    options = ("--response-file", "trait.txt", "--covariate-file", covariates)
    check_formats_agree(oatk, tmp_path, fileset, *options, "--include", "inf_1*")


def test_strong_linkage_suggests_groups_and_pruning_restores_power(oatk, real_data, tmp_path):
    fileset = real_data / "genotypes/chr21"
    counts = read_bed(f"{fileset}.bed")
    causal = counts.columns[25::50]
    trait = 0.5 * counts[causal].sum(axis=1) + np.random.default_rng(0).standard_normal(1000)
    write_trait(tmp_path / "trait.txt", f"{fileset}.fam", trait)
    whole, summary = select(oatk, fileset, "--response-file", "trait.txt")
    assert "try --method groups" in summary
    assert "counted_allele" not in whole

    thin, _ = select(oatk, fileset, "--response-file", "trait.txt", "--prune", 0.5)
    r2 = pd.DataFrame(np.corrcoef(counts.to_numpy().T) ** 2, counts.columns, counts.columns)
    pruned = thin[thin.status == "pruned"]
    assert len(pruned) > 0
    assert all(r2.loc[name, kept] > 0.5 for name, kept in pruned.related_to.items())
    chosen = thin.index[thin.selected == 1]
    assert (r2.loc[chosen, causal].max(axis=1) > 0.5).sum() > whole.selected.sum() + 5
