"""Timing and memory helpers. Every figure is a ratio of two things measured in the same run.

A module `bench_NAME.py` has a `run()` that yields a `Figure` for each line of the table.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

OATK = [sys.executable, "-m", "oatk_cli"]

# A child's ru_maxrss starts from its parent's, so a small process stands between them.
_MEASURE_CHILD = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True, stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - start
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
open(sys.argv[1], "w").write(f"{seconds} {peak}")
"""


@dataclass
class Figure:
    work: str
    measured: float
    reference: float
    against: str
    at_most: float | None = None
    at_least: float | None = None
    unit: str = "s"

    @property
    def ratio(self):
        return self.measured / self.reference

    @property
    def met(self):
        return (self.at_least or 0) <= self.ratio <= (self.at_most or np.inf)

    def row(self):
        target = f"at most {self.at_most:g}" if self.at_most else ""
        target = f"at least {self.at_least:g}" if self.at_least else target
        values = f"{self.measured:.4g} / {self.reference:.4g} {self.unit}"
        ratio = f"{self.ratio:.2f}" + ("" if self.met else " (missed)")
        return f"| {self.work} | {self.against} | {values} | {ratio} | {target} |"


def median_times(*calls, repeats=5, warm_up=True):
    """The calls take turns, so that a slow spell of the machine touches them all."""
    times = [[] for _ in calls]
    for turn in range(repeats + warm_up):
        for call, seconds in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            if turn >= warm_up:
                seconds.append(time.perf_counter() - start)
    return [statistics.median(seconds) for seconds in times]


def quietly(command):
    return lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True)


def time_and_peak(command, env=None):
    """Seconds, and the peak resident bytes, of a command."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report")
        wrapped = [sys.executable, "-c", _MEASURE_CHILD, report, *command]
        subprocess.run(list(map(str, wrapped)), check=True, env=os.environ | (env or {}))
        seconds, peak = report.read_text().split()
    return float(seconds), int(peak)


def planted(n, p, responses=1, signals=30, amplitude=4.0, seed=0):
    """Power-decay X with rho 0.4, and responses with their own signals. One is a vector."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((p, n))
    for j in range(1, p):
        x[j] = 0.4 * x[j - 1] + 0.84**0.5 * x[j]
    x = np.ascontiguousarray(x.T)
    beta = np.zeros((p, responses))
    for column in beta.T:
        column[rng.choice(p, signals, replace=False)] = rng.choice([-1, 1], signals)
    y = x @ beta * (amplitude / n**0.5) + rng.standard_normal((n, responses))
    return x, y[:, 0] if responses == 1 else y
