"""The scripts in docs/examples, run as they stand."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.batch.batches import COHORT, REGIONS
from tests.running import ROOT, assert_same_result

EXAMPLES = ROOT / "docs" / "examples"


@pytest.fixture
def expected(oatk, monkeypatch):
    for path in COHORT.parent.glob("cohort*"):
        shutil.copy(path, ".")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    oatk("select", *REGIONS, "--covariate-file", "cohort_covariates.tsv", "-o", "one.parquet")
    return pd.read_parquet("one.parquet")


def test_the_slurm_array(oatk, expected):
    slurm = {"SHARDS": "2", "SLURM_CPUS_PER_TASK": "1", "SLURM_MEM_PER_NODE": "900"}
    for task in "12":
        environment = os.environ | slurm | {"SLURM_ARRAY_TASK_ID": task}
        subprocess.run(["bash", EXAMPLES / "array.sh"], env=environment, check=True)
    oatk("merge", "work", "-o", "result.parquet")
    assert_same_result(pd.read_parquet("result.parquet"), expected)


def test_the_snakemake_rules(expected, tmp_path):
    command = ["snakemake", "-s", EXAMPLES / "Snakefile", "--cores", "1", "--config", "shards=2"]
    subprocess.run(command, check=True, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)})
    assert_same_result(pd.read_parquet("result.parquet"), expected)
