"""Real processes that race, are killed, or run out of disk."""

import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.batch.batches import long_batch, save_batch
from tests.running import OATK, assert_same_result, run_process


def start(*arguments):
    return subprocess.Popen([*OATK, *arguments, "-q"], stdout=subprocess.DEVNULL)


def parts():
    return {path.name: path.stat().st_ino for path in Path("work").glob("part-*")}


def test_shards_that_start_at_once_or_twice(oatk):
    command = save_batch()
    running = [start(*command, "--shard", f"{i}/3", "--work-dir", "work") for i in (1, 1, 2, 3, 3)]
    assert [process.wait(120) for process in running] == [0] * 5
    assert_same_result(oatk("merge", "work").table, oatk(*command).table)
    assert not list(Path("work").glob(".*"))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
def test_a_stopped_run_resumes_with_what_it_had(oatk, number, code):
    command = (*long_batch(), "--method=multi-bit")
    process = start(*command, "--work-dir", "work", "-o", "r.tsv")
    while not parts() and process.poll() is None:
        time.sleep(0.002)
    process.send_signal(number)
    assert process.wait(60) == code
    kept = parts()
    assert 0 < len(kept) < 200 and not Path("r.tsv").exists()
    assert number == signal.SIGKILL or not list(Path().rglob(".*"))
    oatk("merge", "work").fails(1, f"{200 - len(kept)} of 200 parts")
    resumed = oatk(*command, "--work-dir", "work")
    assert kept.items() <= parts().items() and f"reused {len(kept)}." in resumed.stderr
    assert_same_result(resumed.table, oatk(*command).table)


@pytest.mark.parametrize("room", [100, 8000])
def test_a_full_disk_leaves_nothing_that_looks_complete(oatk, room):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    command = (*save_batch(), "--work-dir", "work")
    run_process(*command, "--shard", "1/1", preexec_fn=limit_files).fails(1, "cannot be written")
    assert not list(Path("work").glob(".*"))
    oatk("merge", "work").fails(1)
    assert_same_result(oatk(*command).table, oatk(*command[:-2]).table)
