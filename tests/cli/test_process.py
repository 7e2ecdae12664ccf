"""What only a real process shows: pipes, terminals, signals and imports."""

import os
import resource
import signal
import subprocess
import sys

import pytest

import oatk_cli
from tests.running import OATK, SAMPLE, planted_frame, run_on_terminal, run_process, saved


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *OATK[1:], *map(str, arguments)]
    stderr = subprocess.run(command, capture_output=True, check=True).stderr.decode(
        errors="replace"
    )
    return {line.split("|")[-1].strip() for line in stderr.splitlines()}


def test_help_has_examples_and_imports_no_numpy(oatk):
    assert "oatk select data.parquet" in oatk("select", "--help").stdout.decode()
    assert oatk("--version").stdout.decode() == f"oatk {oatk_cli.__version__}\n"
    modules = imported_by("select", "--help")
    assert "typer" in modules and "numpy" not in modules


@pytest.mark.parametrize(("source", "result"), [(".parquet", "r.tsv"), (".csv", "r.parquet")])
def test_select_leaves_the_slow_imports_alone(tmp_path, source, result):
    modules = imported_by("select", SAMPLE.with_suffix(source), "-o", tmp_path / result)
    assert "numpy" in modules and not modules & {"pandas", "scipy.stats", "rich"}


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_standard_input_gives_what_the_file_gives(oatk, suffix):
    path = SAMPLE.with_suffix(suffix)
    assert run_process("select", "-", stdin=path.read_bytes()).stdout == oatk("select", path).stdout


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*OATK, "select", SAMPLE, "-q"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_full_device_is_one_error():
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        done = subprocess.run([*OATK, "select", SAMPLE], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"No space" in done.stderr


@pytest.mark.parametrize("name", ["r.tsv", "r.parquet"])
def test_a_failed_write_leaves_no_file(tmp_path, name):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    run_process("select", SAMPLE, "-o", tmp_path / name, preexec_fn=limit_files).fails(1, name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_its_exit_code_and_leaves_no_file(tmp_path, number):
    os.mkfifo(tmp_path / "pipe")
    command = [*OATK, "select", "pipe", "-o", "r.tsv"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        with (tmp_path / "pipe").open("wb"):  # returns once oatk has started to read
            process.send_signal(number)
        assert (process.wait(30), process.stderr.read()) == (128 + number, b"")
    assert list(tmp_path.iterdir()) == [tmp_path / "pipe"]


def test_a_terminal_gets_a_table_of_names_as_text(tmp_path):
    names = {"x1": "[bold]x", "x2": "red\x1b[31m", "x3": "a\tb"}
    path = saved(planted_frame().rename(columns=names), tmp_path / "data.parquet")
    screen, plain = run_on_terminal("select", path)
    table = plain[plain.index("───") : plain.index("Read /")]
    assert all(name in table for name in ("[bold]x", r"red\x1b[31m", r"a\tb"))
    assert "Fitting" in plain and "red\x1b[31m" not in screen
    assert "red\x1b" not in run_on_terminal("select", path, "--format", "tsv")[0]


def test_shell_completion_offers_options_and_values():
    for words, expected in (
        ("oatk select --al", "--alpha"),
        ("oatk select --method m", "multi-bit"),
    ):
        asking = {"_OATK_COMPLETE": "complete_bash", "COMP_WORDS": words}
        asking["COMP_CWORD"] = str(words.count(" "))
        assert run_process(env=os.environ | asking).stdout.decode().split() == [expected]
