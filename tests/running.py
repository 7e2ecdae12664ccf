"""Running the command line from tests, and small tables to run it on."""

import io
import os
import pty
import re
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from oatk_cli.cli.main import run

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "sample_data" / "data.parquet"
OATK = [sys.executable, "-m", "oatk_cli"]
UNCALIBRATED = ("basic", "derandomized", "multi-bit")


@dataclass
class Finished:
    code: int
    stdout: bytes
    stderr: str

    @property
    def table(self):
        assert self.code in (0, 3), self.stderr
        return read_result(io.BytesIO(self.stdout))

    def fails(self, code, *phrases):
        """An error is a line or two on stderr, and nothing on stdout."""
        assert (self.code, self.stdout) == (code, b""), self.stderr
        assert self.stderr.startswith("Error: ") and len(self.stderr.splitlines()) <= 2, self.stderr
        assert "unexpected" not in self.stderr.splitlines()[0][:20], self.stderr
        for phrase in phrases:
            assert phrase in self.stderr


def read_result(source, sep="\t"):
    text = dict.fromkeys(("variable", "response", "related_to", "region", "chrom"), "str")
    return pd.read_csv(
        source,
        sep=sep,
        dtype=text,
        keep_default_na=False,
        na_values=["NA"],
        float_precision="round_trip",
    )


# Building the parser would be half of each run.
_parser_of = cache(typer.main.get_command)


def run_in_process(arguments, monkeypatch, capture):
    monkeypatch.setattr(typer.main, "get_command", _parser_of)
    arguments = list(map(str, arguments))
    monkeypatch.setattr(sys, "argv", ["oatk", *arguments])
    capture.readouterr()
    code = run(arguments)
    stdout, stderr = capture.readouterr()
    return Finished(code, stdout, stderr.decode())


def run_process(*arguments, stdin=b"", **options):
    done = subprocess.run(
        [*OATK, *map(str, arguments)], input=stdin, capture_output=True, **options
    )
    return Finished(done.returncode, done.stdout, done.stderr.decode())


def run_on_terminal(*arguments):
    """All that appears on the screen, as it was sent, and the same without styles."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    command = [*OATK, *map(str, arguments)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        chunks = []
        try:
            while chunk := os.read(ours, 1 << 16):
                chunks.append(chunk)
        except OSError:  # how Linux says that the other side has closed
            pass
    os.close(ours)
    screen = b"".join(chunks).decode()
    return screen, re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", screen)


def planted_frame(n=120, p=8, signals=3, seed=0):
    """x1 to x`signals` matter."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((n, p)), columns=[f"x{j + 1}" for j in range(p)])
    frame.insert(0, "y", frame.iloc[:, :signals].sum(axis=1) + rng.standard_normal(n))
    return frame


def saved(frame, name="data.csv", **options):
    if str(name).endswith(".parquet"):
        frame.to_parquet(name, index=False, **options)
    else:
        frame.to_csv(name, sep="\t" if str(name).endswith(".tsv") else ",", index=False, **options)
    return name


def assert_same_result(ours, theirs):
    """The same selection, and numbers that agree to rounding."""
    pd.testing.assert_frame_equal(
        ours.reset_index(drop=True),
        theirs.reset_index(drop=True),
        check_dtype=False,
        rtol=1e-7,
        atol=1e-10,
    )
