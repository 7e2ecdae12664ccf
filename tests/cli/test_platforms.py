"""Narrow terminals, terminals that are not UTF-8, and a Python with only what Windows has."""

import os
import subprocess
import sys
from pathlib import Path

from tests.running import assert_same_result, planted_frame, read_result, run_on_terminal, saved

WITHOUT_UNIX = """
import os, signal, sys
import numpy, pyarrow, scipy.linalg  # which choose their own calls by platform
for module, names in (
    (os, "pwrite pread preadv pwritev sched_getaffinity sysconf fork fdatasync posix_fadvise "
         "posix_fallocate getuid getpgid killpg mkfifo fchmod chown statvfs lockf O_NONBLOCK"),
    (signal, "SIGPIPE SIGHUP SIGKILL SIGALRM SIGUSR1 alarm setitimer pthread_sigmask"),
):
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios", "pty"]))

import warnings
warnings.filterwarnings("error", category=EncodingWarning, module="oatk_cli")
from oatk_cli.cli.main import main, run
from oatk_cli.data import source
source.PIPE_BYTES_IN_MEMORY = 100
assert run("select - --work-dir work -o r.tsv".split()) == 0
assert run("merge work -o r.parquet".split()) == 0
sys.argv = "oatk report r.parquet -o r.html".split()
main()
"""


def test_the_plain_path_needs_nothing_that_only_unix_has(oatk, tmp_path):
    data = Path(saved(planted_frame().rename(columns={"x1": "größe"})))
    (tmp_path / "temporary").mkdir()
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", WITHOUT_UNIX],
        input=data.read_bytes(),
        capture_output=True,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
    )
    assert done.returncode == 0, done.stderr.decode()
    assert_same_result(read_result("r.tsv"), oatk("select", data).table)
    assert Path("r.html").exists() and not list(Path("temporary").iterdir())


def test_an_ascii_terminal_gets_escapes_in_straight_columns(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    path = saved(planted_frame().rename(columns={"x1": "größe"}), tmp_path / "data.csv")
    _, plain = run_on_terminal("select", path, "--alpha=0.4")
    assert r"gr\xf6\xdfe" in plain and plain.isascii() and r"\u2" not in plain
    rows = [line for line in plain.splitlines() if line.startswith((" gr", " x"))]
    assert len(rows) >= 3 and len({row.index("|") for row in rows}) == 1


def test_the_summary_names_the_files_written(oatk):
    data = saved(planted_frame())
    assert "Wrote" not in oatk("select", data, "--work-dir=work").stderr
    assert "Wrote r.tsv and r.tsv.json.\n" in oatk("select", data, "-o", "r.tsv").stderr
    assert "Wrote run.json.\n" in oatk("select", data, "--record", "run.json").stderr
    assert "Wrote m.csv and m.csv.json.\n" in oatk("merge", "work", "-o", "m.csv").stderr


def test_many_fits_make_a_table_within_80_columns(oatk):
    frame = planted_frame()
    traits = {f"expression_of_a_gene_in_liver_{k}": frame.y * 10**k for k in range(12)}
    done = oatk("select", saved(frame.assign(**traits)), "-y", "expr*", "--exclude=y")
    head, *rows = [line for line in done.stderr.splitlines() if line.startswith("  ")][:13]
    assert head.split() == ["n", "p", "lambda", "threshold", "selected", "fit"]
    assert [row[head.index("fit") :] for row in rows] == list(traits)
    assert max(map(len, rows)) <= 80
