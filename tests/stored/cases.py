"""The commands whose results are kept in results/, and the script that recorded them.

To record a new case, run `python tests/stored/cases.py` with the release on PYTHONPATH. It writes
only the files that are missing. A record changes only when a wrong result is corrected.
"""

import contextlib
import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import oatk_cli
from oatk_cli.cli.main import run

RESULTS = Path(__file__).with_name("results")
SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"

APPROXIMATE = ("basic", "derandomized", "multi-bit")
METHODS = (*APPROXIMATE, "calibrated", "exact")
CONTINUOUS = ",".join((*METHODS, "bh", "bc", "gm"))
MESSY = "messy.parquet -y y,y2,y3 --covariate age,site --alpha 0.2"
COHORT = "cohort.bed --response-file cohort_phenotypes.tsv --alpha 0.2"
REGIONS = f"{COHORT} --covariate-file cohort_covariates.tsv --regions cohort_genes.bed"
SHARDED = f"select {MESSY} --missing mean --method multi-bit --work-dir work"
UNFINISHED = f"select {REGIONS} --method multi-bit --work-dir work"
QUICK = "--mc-samples 100 --repeats 5"
STUDY = "--alpha 0.2 --signals 8 --amplitude 5 --replicates 2 --per-replicate replicates.tsv"


def select_cases():
    for method in METHODS:
        options = f"--method {method} --alpha 0.2"
        for statistic in ("ridge", "lasso") if method in APPROXIMATE else ("ridge",):
            chosen = f"{options} --statistic {statistic}"
            yield f"{method}-{statistic}", f"plain.parquet {chosen}"
            yield f"{method}-{statistic}-split", f"wide.parquet {chosen} --screen split"
        if method in APPROXIMATE:
            yield f"{method}-lasso-screen", f"wide.parquet {options} --screen lasso"
        yield f"{method}-gcv", f"plain.parquet {options} --lambda gcv --seed 3"
        yield f"{method}-fixed-lambda", f"plain.parquet {options} --lambda 0.5"
        yield f"{method}-covariates", f"{MESSY} {options} --missing mean"
    yield "ols", "plain.parquet --method basic --lambda 0 --offset 0"
    yield "copies", "plain.parquet --method multi-bit --knockoffs 19 --gamma 0.1"
    yield "votes", "plain.parquet --method derandomized --knockoffs 7 --eta 0.7 --alpha 0.2"
    yield "base-alpha", "plain.parquet --method calibrated --alpha 0.3 --base-alpha 0.2 --offset 1"
    yield "drop-rows", f"{MESSY} --method multi-bit --missing drop"
    yield "filters", f"{MESSY} --method basic --missing mean --prune 0.5 --min-count 5"
    yield "messy-lasso", f"{MESSY} --method basic --missing mean --statistic lasso"
    yield "messy-split", f"{MESSY} --method multi-bit --missing mean --screen split"
    yield "messy-lasso-screen", f"{MESSY} --method multi-bit --missing mean --screen lasso"
    yield "genotypes", f"{COHORT} --method multi-bit --prune 0.3 --min-count 150"
    yield "regions", f"{REGIONS} --method multi-bit"
    yield "regions-exact", f"{REGIONS} --method exact"
    yield "capped", "tall.parquet -y y,y2 --method multi-bit --missing mean --max-memory 260M"


def compare_cases():
    yield "all", f"{COHORT} --include snp?,snp1?,snp3? --methods {CONTINUOUS},dmc {QUICK}"
    yield "seeds", f"plain.parquet --alpha 0.2 --methods {CONTINUOUS} {QUICK} --seed 2 --seeds 2"
    yield "lasso", "plain.parquet --alpha 0.2 --methods basic,multi-bit,bh --statistic lasso"
    yield "covariates", f"{MESSY} --missing mean --prune 0.5 --methods multi-bit,exact,bh,bc,gm"
    yield "split", f"wide.parquet --alpha 0.2 --methods {CONTINUOUS} {QUICK} --screen split"
    yield "lasso-screen", "wide.parquet --alpha 0.2 --methods basic,multi-bit,gm --screen lasso"
    yield "regions", f"{REGIONS} --methods multi-bit,basic,bh"


def simulate_cases():
    few = "--methods basic,multi-bit,bh"
    yield "gaussian", f"--n 100 --p 20 --methods {CONTINUOUS} {QUICK}"
    yield "markov", "--design markov --n 100 --p 20 --methods multi-bit,dmc"
    yield "designs", f"--design constant-positive,constant-negative,rare-variants --p 20 {few}"
    yield "noise", f"--n 300 --p 20 --noise t3,heteroscedastic,binary --replicates-per-x 2 {few}"
    yield "lasso", "--n 100 --p 20 --methods basic,multi-bit --statistic lasso --uncentred"
    yield "split", f"--n 120 --p 150 {few},exact --screen split"
    yield "lasso-screen", "--n 120 --p 150 --methods basic,multi-bit --screen lasso"
    yield "own-design", f"--design-from plain.parquet {few},exact"
    yield "own-messy", f"--design-from {MESSY} --missing mean --prune 0.5 {few}"


CASES = {
    **{f"select-{name}": [f"select {rest}"] for name, rest in select_cases()},
    "select-shards": [f"{SHARDED} --shard 1/2", f"{SHARDED} --shard 2/2", "merge work"],
    **{f"compare-{name}": [f"compare {rest}"] for name, rest in compare_cases()},
    **{f"simulate-{name}": [f"simulate {rest} {STUDY}"] for name, rest in simulate_cases()},
}


def table(n, p, seed, effect):
    """Correlated variables, of which ten matter. NumPy keeps RandomState's stream for ever."""
    rng = np.random.RandomState(seed)
    x = rng.standard_normal((n, p))
    x[:, 1:] += 0.4 * x[:, :-1]
    frame = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)])
    frame["y"] = effect * x[:, :20:2].sum(axis=1) + rng.standard_normal(n)
    return frame, rng


def write_inputs(folder):
    for path in SAMPLE_DATA.glob("cohort*"):
        shutil.copy(path, folder)
    table(120, 24, seed=1, effect=0.35)[0].to_parquet(folder / "plain.parquet")
    table(140, 150, seed=2, effect=1.0)[0].to_parquet(folder / "wide.parquet")

    messy, rng = table(150, 20, seed=3, effect=0.4)
    messy["age"] = rng.uniform(20, 70, 150)
    messy["site"] = rng.choice(["north", "south", "west"], 150)
    messy["y"] += 0.05 * messy.age + (messy.site == "west")
    messy["y2"] = messy.y + rng.standard_normal(150)
    messy["y3"] = rng.standard_t(2, 150)
    messy["flat"] = 1.0
    messy["twin"] = messy.x1
    messy["near"] = messy.x3 + 0.3 * rng.standard_normal(150)
    messy["rare"] = (np.arange(150) % 50 == 20).astype(float)
    for name, rows in {"y2": [1, 5, 9], "age": [11], "x2": [2, 30], "x7": [40]}.items():
        messy.loc[rows, name] = np.nan
    messy.to_parquet(folder / "messy.parquet")

    # Under --max-memory 260M, X is not kept, and is read in several blocks.
    tall, rng = table(100_000, 30, seed=4, effect=0.01)
    tall["y2"] = (tall.y + rng.standard_normal(100_000)).mask(tall.index % 1000 == 0)
    tall.loc[[7, 20_000], "x2"] = np.nan
    tall.to_parquet(folder / "tall.parquet", row_group_size=5000, use_dictionary=False)


def oatk(command):
    arguments = [*command.split(), "--quiet"]
    with mock.patch.object(sys, "argv", ["oatk", *arguments]):
        assert run(arguments) == 0, command


def outcome(commands):
    """The tables and the record's fits that the last command writes, in the current directory."""
    for command in commands[:-1]:
        oatk(command)
    oatk(f"{commands[-1]} -o result.tsv")
    names = ["result.tsv", "replicates.tsv"] if "simulate" in commands[-1] else ["result.tsv"]
    found = {"tables": {name: Path(name).read_text() for name in names}}
    if commands[-1].startswith(("select", "merge")):
        found["fits"] = json.loads(Path("result.tsv.json").read_text())["fits"]
    return found


def knockoff_columns():
    frame = table(30, 5, seed=5, effect=1.0)[0]
    x = frame.drop(columns="y").to_numpy()
    return {
        "default": oatk_cli.knockoffs(x).tolist(),
        "copies": oatk_cli.knockoffs(x, s=0.2, copies=3, seed=4).tolist(),
        "covariate": oatk_cli.knockoffs(x, covariate=frame.y.to_numpy()).tolist(),
    }


def recorded(name):
    return json.loads(gzip.decompress((RESULTS / f"{name}.json.gz").read_bytes()))


def record(name, make, *arguments):
    path = RESULTS / f"{name}.json.gz"
    if not path.exists():
        path.write_bytes(gzip.compress(json.dumps(make(*arguments)).encode(), mtime=0))


def main():
    RESULTS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs(Path(folder))
        for name, commands in CASES.items():
            record(name, outcome, commands)
        record("knockoffs", knockoff_columns)
        if not (RESULTS / "work").exists():
            shutil.rmtree("work", ignore_errors=True)
            oatk(f"{UNFINISHED} --shard 1/2")
            shutil.copytree("work", RESULTS / "work")


if __name__ == "__main__":
    main()
