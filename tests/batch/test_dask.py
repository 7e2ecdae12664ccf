"""A real scheduler and workers, all on loopback."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from oatk_cli.batch import cluster as dask_cluster
from oatk_cli.batch import on_dask
from oatk_cli.core.errors import DataError
from oatk_cli.core.methods.table import OATK_METHODS
from tests.batch.batches import GENOTYPES, REGIONS, long_batch, save_batch
from tests.running import (
    OATK,
    SAMPLE,
    assert_same_result,
    planted_frame,
    read_result,
    run_process,
    saved,
)

pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as connected,
    ):
        yield connected


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def assert_same_on_dask(oatk, client, command):
    """Both workers must take part."""
    before = tasks_run(client)
    ours = oatk(*command, "--scheduler", client.scheduler.address)
    assert_same_result(ours.table, oatk(*command).table)
    assert all(count > before[worker] for worker, count in tasks_run(client).items())


@pytest.mark.parametrize("method", OATK_METHODS)
def test_fits_spread_over_workers(oatk, client, method):
    assert_same_on_dask(oatk, client, (*save_batch(), "--method", method))


def test_regions_spread_over_workers(oatk, client):
    assert_same_on_dask(oatk, client, ("select", *REGIONS))


def test_many_small_regions_share_tasks(oatk, client):
    lines = [f"{chrom}\t0\t{10**9 + i}\n" for chrom in "12" for i in range(61)]
    Path("many.bed").write_text("".join(lines))
    command = ("select", *GENOTYPES, "--regions", "many.bed", "--include", "snp*0")
    before = sum(tasks_run(client).values())
    assert_same_on_dask(oatk, client, command)
    assert sum(tasks_run(client).values()) - before == 41  # 122 jobs, three at a time


@pytest.mark.parametrize("responses", [1, 12])
def test_the_rows_of_a_tall_x_spread_over_workers(oatk, client, responses):
    frame = planted_frame(n=3000, p=20).assign(age=np.arange(3000) % 9, rare=np.arange(3000) == 5)
    frame = frame.assign(**{f"y{k}": frame.y * k + frame.age**2 for k in range(1, responses)})
    frame.loc[2000, "x3"] = frame.loc[:40, "age"] = np.nan
    command = (
        "select",
        saved(frame, "x.parquet", row_group_size=700),
        "-y",
        "y*",
        "--covariate=age",
    )
    assert_same_on_dask(oatk, client, (*command, "--missing=mean", "--min-count=2"))
    oatk(*command, "--scheduler", client.scheduler.address).fails(1, "'x3'", "row 2001")


def test_workers_cap_their_threads_and_a_scheduler_file_serves(oatk, client):
    def blas_threads():
        from threadpoolctl import threadpool_info

        return {library["num_threads"] for library in threadpool_info()}

    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    for threads in (2, 1):
        assert (
            oatk("select", SAMPLE, "--scheduler", "scheduler.json", "--threads", threads).code == 0
        )
        assert list(client.run(blas_threads).values()) == [{threads}] * 2


def test_killing_a_worker_changes_nothing(oatk, client):
    command = (*long_batch(24), "--method", "derandomized", "--knockoffs", "3000")
    victim, pid = next(iter(client.run(os.getpid).items()))
    on_dask = [*OATK, *command, "-q", "-o", "r.tsv", "--scheduler", client.scheduler.address]
    with subprocess.Popen(on_dask) as process:
        while not client.processing().get(victim):
            assert process.poll() is None
            time.sleep(0.005)
        os.kill(pid, signal.SIGKILL)
        assert process.wait(120) == 0
    assert_same_result(read_result("r.tsv"), oatk(*command).table)
    client.wait_for_workers(2)


def test_a_local_cluster_listens_on_loopback_only(oatk):
    command = save_batch()
    addresses = set()
    refused = oatk(*command, "--workers=2", "--max-memory=100M")
    advice = re.search(r"Use (--max-memory \w+)", refused.stderr)[1].split()  # must be enough
    local = [*OATK, *command, "-q", "--workers=2", "--work-dir=work", "-o", "r.tsv", *advice]
    with psutil.Popen(local, stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for each in (process, *process.children(recursive=True)):
                    addresses |= {
                        c.laddr.ip for c in each.net_connections() if c.status == "LISTEN"
                    }
            time.sleep(0.1)
        assert (process.returncode, process.stderr.read()) == (0, b"")
    assert addresses == {"127.0.0.1"}
    assert_same_result(read_result("r.tsv"), oatk(*command).table)


def test_ctrl_c_stops_local_workers_quietly(oatk):
    command = [*OATK, *long_batch(), "--method=exact", "--workers=2", "--work-dir=work", "-q"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while not any(Path("work").glob("part-*.arrows")):
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert (process.stderr.read(), process.wait(60)) == (b"", 130)


@pytest.mark.parametrize("responses", ["y", "y,x1"])
def test_an_input_that_changes_before_workers_read_it(oatk, client, monkeypatch, responses):
    def rewriting(*arguments):
        Path("data.csv").write_text(Path("data.csv").read_text().replace("0.7", "0.8"))
        return describe_run(*arguments)

    describe_run = on_dask.describe_run
    monkeypatch.setattr(on_dask, "describe_run", rewriting)
    command = ("select", saved(planted_frame()), "-y", responses, "--work-dir=work")
    oatk(*command, "--scheduler", client.scheduler.address).fails(1, "data.csv changed")
    assert not list(Path("work").glob("part-*"))


WITHOUT_OATK = """
import sys, distributed
sys.modules["oatk_cli"] = None
cluster = distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
    dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}, silence_logs=50,
)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""


def test_a_cluster_without_oatk_then_silent_then_dead_is_an_error(oatk, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        other = stack.enter_context(subprocess.Popen([sys.executable, "-c", WITHOUT_OATK], **pipes))
        stack.callback(other.kill)
        address = other.stdout.readline().strip()
        command = ("select", SAMPLE, "--scheduler", address)
        oatk(*command).fails(1, "the worker at", "cannot import oatk")
        # As when such a worker joins during the run.
        monkeypatch.setattr(dask_cluster, "_check_workers", lambda _: None)
        oatk(*command).fails(1, "a worker cannot import oatk")

        ours = Client(address, timeout=5, set_as_default=False)
        for name in ("CONNECT_SECONDS", "ASK_SECONDS", "SILENT_SECONDS"):
            monkeypatch.setattr(dask_cluster, name, 0.1)
        stack.callback(dask_cluster._leave, ours)
        other.send_signal(signal.SIGSTOP)
        with pytest.raises(DataError, match="stopped answering"):
            list(dask_cluster.results_of(ours, [ours.submit(time.sleep, 60)], 1))
        oatk(*command).fails(1, "cannot reach")

        other.send_signal(signal.SIGCONT)
        for name in ("CONNECT_SECONDS", "SILENT_SECONDS"):
            monkeypatch.setattr(dask_cluster, name, 5)
        monkeypatch.setattr(dask_cluster, "_check_workers", lambda _: other.kill())
        oatk(*command).fails(1, "scheduler has died")


def test_an_unreachable_scheduler_is_a_clear_error(oatk, monkeypatch):
    monkeypatch.setattr("oatk_cli.batch.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound so that nothing else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        oatk("select", SAMPLE, "--scheduler", address).fails(1, address, "cannot reach")
    oatk("select", SAMPLE, "--scheduler", "absent.json").fails(1, "absent.json")
    oatk("select", SAMPLE, "--scheduler", "a.json", "--workers", 2).fails(2, "Give one")
    run_process("select", "-", "--workers=1", stdin=Path(SAMPLE).read_bytes()).fails(
        2, "Name a file"
    )
