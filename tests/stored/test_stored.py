"""What a release stored still opens. Add a folder for each new format; never edit an old one."""

import json
import shutil
from pathlib import Path

import pytest

from tests.running import assert_same_result, read_result

# The options that each folder was made with, and words of its guarantee.
FORMATS = {
    "v1": ((), "approximate FDR control"),
    "v2": (("--method=groups", "--fdr-over=run"), "over the whole run"),
}


@pytest.fixture(params=FORMATS, autouse=True)
def stored(request, oatk):
    shutil.copytree(Path(__file__).with_name(request.param), ".", dirs_exist_ok=True)
    return FORMATS[request.param]


def test_a_work_directory_merges(oatk):
    assert_same_result(oatk("merge", "work", "--record=new.json").table, read_result("result.tsv"))
    new, old = (json.loads(Path(name).read_text()) for name in ("new.json", "result.tsv.json"))
    for ours, theirs in zip(new["fits"], old["fits"], strict=True):
        assert theirs.items() <= ours.items()


def test_a_work_directory_resumes(oatk, stored):
    Path("work/part-000002.arrows").unlink()
    done = oatk("select", "data.csv", "-y", "y,y2", "--work-dir", "work", *stored[0])
    assert "did 1 part, and reused 1" in done.stderr
    assert_same_result(done.table, read_result("result.tsv"))


@pytest.mark.parametrize("name", ["result.tsv", "result.parquet"])
def test_a_result_and_its_record_make_a_report(oatk, stored, name):
    done = oatk("report", name, "-o", "report.html")
    assert done.code == 0 and "Warning" not in done.stderr
    assert stored[1] in Path("report.html").read_text()
