import pytest

from oatk_cli.batch import resources
from oatk_cli.batch.resources import allowed_memory, allowed_threads, find_resources, parse_memory


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


def test_affinity_and_slurm(cgroups):
    assert allowed_threads({}) == 16
    assert allowed_threads({"SLURM_CPUS_PER_TASK": "3"}) == 3
    assert allowed_memory({"SLURM_MEM_PER_NODE": "500"}) == 500 << 20
    assert allowed_memory({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3"}) == 300 << 20
    assert allowed_memory({"SLURM_MEM_PER_NODE": "0"}) == allowed_memory({})


@pytest.mark.parametrize(
    "name", ["SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC", "NCPUS", "PBS_NUM_PPN"]
)
def test_the_cpus_of_a_job_only_lower_the_threads(cgroups, name):
    assert [allowed_threads({name: cpus}) for cpus in ("3", "64", "", "0")] == [3, 16, 16, 16]


def test_a_parent_cgroup_binds_in_version_2(cgroups):
    cgroups({"own": "0::/job/step", "job/step/memory.max": "max", "job/step/cpu.max": "max 100000"})
    cgroups({"job/memory.max": "123456789", "job/cpu.max": "250000 100000"})
    assert (allowed_threads({}), allowed_memory({})) == (3, 123456789)


def test_cgroup_version_1(cgroups):
    cgroups({"own": "4:memory:/a\n3:cpu,cpuacct:/a", "memory/a/memory.limit_in_bytes": "7654321"})
    cgroups(
        {"cpu,cpuacct/a/cpu.cfs_quota_us": "200000", "cpu,cpuacct/a/cpu.cfs_period_us": "100000"}
    )
    assert (allowed_threads({}), allowed_memory({})) == (2, 7654321)


def test_amounts_and_their_division_among_local_workers():
    assert [parse_memory(text) for text in ("2G", "1.5gb", "800 MiB")] == [
        2 << 30,
        3 << 29,
        800 << 20,
    ]
    shared = find_resources(1, "3G", local_workers=2)
    assert (shared.memory, shared.worker_memory, shared.worker_threads) == (1 << 30, 1 << 30, 1)
