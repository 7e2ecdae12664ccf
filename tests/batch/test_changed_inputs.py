"""An input that changes during a run stops it, and nothing is written from the changed data."""

import os
import shutil
from pathlib import Path

import pytest

from oatk_cli.batch import work
from oatk_cli.study.simulate import run as simulate
from tests.batch.batches import COHORT
from tests.running import assert_same_result, planted_frame, saved

INPUTS = ["g.bed", "g.bim", "g.fam", "g_phenotypes.tsv", "g_covariates.tsv", "g_genes.bed"]
DATA = (
    "g.bed",
    "--response-file",
    INPUTS[3],
    "--covariate-file",
    INPUTS[4],
    "--regions",
    INPUTS[5],
)


@pytest.fixture
def inputs(oatk):
    for name in INPUTS:
        shutil.copyfile(f"{COHORT}{name[1:]}", name)


def edit_in_place(path):
    """The size and the time of modification stay as they were."""
    before = path.stat()
    with path.open("r+b") as stream:
        stream.seek(-9, os.SEEK_END)
        stream.write(b"7")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def truncate(path):
    os.truncate(path, 10)


def change_at_region(monkeypatch, region, change, name):
    def run(dataset, job, *arguments):
        if job.region == region:
            change(Path(name))
        return original(dataset, job, *arguments)

    original = work.run
    monkeypatch.setattr(work, "run", run)


@pytest.mark.parametrize(
    ("command", "name", "change"),
    [
        *(("select", name, edit_in_place) for name in INPUTS),
        ("select", "g.bed", truncate),
        ("select", "g.bed", Path.unlink),
        ("compare", "g.bed", edit_in_place),
    ],
)
def test_nothing_is_written(oatk, inputs, monkeypatch, command, name, change):
    change_at_region(monkeypatch, "gene2", change, name)
    methods = ["--methods=bh"] if command == "compare" else []
    oatk(command, *DATA, *methods, "-o", "r.tsv").fails(1, f"{name} changed during the run")
    assert set(map(str, Path().iterdir())) <= set(INPUTS)


def test_the_parts_saved_before_the_change_are_sound(oatk, inputs, monkeypatch):
    with monkeypatch.context() as patch:
        change_at_region(patch, "gene3", edit_in_place, "g.bed")
        oatk("select", *DATA, "--work-dir=work").fails(1, "g.bed changed")
    oatk("select", *DATA, "--work-dir=work").fails(1, "belongs to another run")
    shutil.copyfile(f"{COHORT}.bed", "g.bed")
    resumed = oatk("select", *DATA, "--work-dir=work")
    assert "reused 2." in resumed.stderr
    assert_same_result(resumed.table, oatk("select", *DATA).table)


def test_a_design_that_changes_while_it_is_read(oatk, monkeypatch):
    def load_design(dataset, **options):
        edit_in_place(Path("data.csv"))
        return original(dataset, **options)

    original = simulate.load_design
    monkeypatch.setattr(simulate, "load_design", load_design)
    command = ("simulate", "--design-from", saved(planted_frame()), "-y", "y", "--signals=2")
    oatk(*command).fails(1, "data.csv changed")
