"""One response. The floor is `eigh(X.T @ X)`, which no method can skip."""

import compileall
import importlib.util
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import oatk_cli
from tests.benchmarks.harness import OATK, Figure, median_times, planted, quietly

UNCALIBRATED = ("basic", "derandomized", "multi-bit")
IMPORTS = "import numpy, scipy.linalg, scipy.special, pyarrow.parquet, typer"
SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"

# Resident memory, which unlike tracemalloc counts LAPACK's workspace.
PEAK_BEYOND_X = """
import numpy as np
from oatk_cli import select
def status(key):
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if key in line)
rng = np.random.default_rng(0)
x, y = rng.standard_normal((20000, 2000)), rng.standard_normal(20000)
before = status("VmRSS")
select(x, y)
print(status("VmHWM") - before, x.nbytes)
"""


def against_floor(n, p, methods, at_most, repeats):
    x, y = planted(n, p)
    calls = [partial(oatk_cli.select, x, y, method=method) for method in methods]
    floor, *times = median_times(lambda: np.linalg.eigh(x.T @ x), *calls, repeats=repeats)
    for method, seconds in zip(methods, times, strict=True):
        yield Figure(f"`select()`, {method}, {n} x {p}", seconds, floor, "the floor", at_most)


def lasso_statistic(n, p):
    x, y = planted(n, p)
    calls = (partial(oatk_cli.select, x, y, statistic=name) for name in ("lasso", "ridge"))
    yield Figure(f"`select()`, lasso statistic, {n} x {p}", *median_times(*calls), "ridge", 10)


def knockpy():
    if importlib.util.find_spec("knockpy") is None:
        print("knockpy is left out: `make bench-peers` installs it.", file=sys.stderr)
        return
    from knockpy import KnockoffFilter

    x, y = planted(1000, 300)

    def theirs():
        KnockoffFilter(ksampler="fx", fstat="lasso").forward(X=x, y=y, fdr=0.1)

    ours, peer = median_times(partial(oatk_cli.select, x, y), theirs, repeats=3)
    yield Figure("knockpy's fixed-X filter (MVR, lasso), 1000 x 300", peer, ours, "`select()`")


def run():
    yield from against_floor(2000, 1000, UNCALIBRATED, 2, repeats=9)
    yield from against_floor(20000, 2000, UNCALIBRATED, 2.5, repeats=3)
    output = subprocess.check_output([sys.executable, "-c", PEAK_BEYOND_X])
    extra, x_size = (int(word) / 1e6 for word in output.split())
    yield Figure("peak memory beyond X, 20000 x 2000", extra, x_size, "X", 1.5, unit="MB")
    yield from against_floor(1000, 300, ["calibrated"], 25, repeats=9)
    yield from against_floor(1000, 300, ["exact"], 40, repeats=9)
    yield from against_floor(2000, 1000, ["exact"], 20, repeats=5)
    yield from lasso_statistic(1000, 300)
    yield from lasso_statistic(2000, 1000)
    compileall.compile_dir(Path(oatk_cli.__file__).parent, quiet=1)  # as pip does on install
    for name in ("data.parquet", "data.csv"):
        command = quietly([*OATK, "select", SAMPLE_DATA / name])
        imports, ours = median_times(quietly([sys.executable, "-c", IMPORTS]), command, repeats=11)
        yield Figure(f"`oatk select {name}`", ours, imports, "imports alone", 1.5)
    yield from knockpy()
