"""python -m tests.benchmarks [NAME ...]: print a Markdown table; exit 1 if a target is missed."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":  # Dask workers import this module again
    found = [path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")]
    missed = 0
    print("| Work | Against | Measured | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or sorted(found):
        for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
            print(figure.row(), flush=True)
            missed += not figure.met
    sys.exit(1 if missed else 0)
