"""Finding the run record, and trusting it only when it describes the table."""

import gzip
import hashlib
import json
import shutil
import sys
from pathlib import Path

import pytest

from oatk_cli.core.errors import DataError
from oatk_cli.report.run import load_run
from oatk_cli.results.formats import TABLE_FORMATS
from tests.batch.batches import REGIONS, read_record
from tests.running import planted_frame, saved

CALIBRATED = ["--method", "calibrated"]
METHODS = [[], ["--method", "basic"], ["--method", "derandomized"], CALIBRATED]


@pytest.fixture
def select(oatk):
    saved(planted_frame(p=20, signals=12), "data.csv")

    def run(output, *options):
        assert oatk("select", "data.csv", "-o", output, *options).code == 0
        return output

    return run


@pytest.mark.parametrize("rows", [[], ["--selected-only"]])
@pytest.mark.parametrize(("method", "format_"), list(zip(METHODS, TABLE_FORMATS, strict=True)))
def test_a_runs_own_record_is_used(select, method, format_, rows):
    run = load_run(select(f"r.{format_}.gz", *method, *rows), None)
    assert run.record == json.loads(Path(f"r.{format_}.gz.json").read_text())
    assert run.fits[0].selected >= 10
    assert run.selected_only == bool(rows)


@pytest.mark.parametrize("format_", TABLE_FORMATS)
def test_an_empty_result_is_read_with_and_without_its_record(select, format_):
    result = select(f"r.{format_}", "--method", "basic", "--alpha", 0.01, "--selected-only")
    assert [fit.selected for fit in load_run(result, None).fits] == [0]
    Path(f"{result}.json").unlink()
    assert load_run(result, None).fits == []


def test_files_may_be_compressed_or_renamed_later(select):
    Path("r.tsv.gz").write_bytes(gzip.compress(Path(select("r.tsv")).read_bytes()))
    assert load_run("r.tsv.gz", None).record
    assert load_run(shutil.move("r.tsv", "other"), "r.tsv.json").record


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["--method=multi-bit"], ["--method=multi-bit", "--seed", 1]),
        ([], ["--lambda", 0.5]),
        ([], ["--method", "basic"]),
        ([], ["--exclude", "x20"]),
        ([], ["-y", "x1"]),
        ([], ["--selected-only"]),
        (["--selected-only"], []),
        (["--selected-only"], ["--selected-only", "--lambda", 0.5]),
        (["--selected-only"], ["--selected-only", "--alpha", 0.05]),
        (METHODS[2], [*METHODS[2], "--knockoffs", 7]),
    ],
)
def test_another_runs_record_is_left_out_or_refused(select, ours, theirs):
    select("ours.tsv", *ours)
    select("theirs.tsv", *theirs, "--record", "ours.tsv.json")
    run = load_run("ours.tsv", None)
    assert run.record is None and run.fits[0].threshold is None
    assert "ours.tsv.json is not the record of ours.tsv" in run.why_no_record
    with pytest.raises(DataError, match="is not the record of"):
        load_run("ours.tsv", "ours.tsv.json")


@pytest.mark.parametrize("format_", TABLE_FORMATS)
def test_the_record_has_the_sha256_of_a_file_or_of_standard_output(oatk, select, format_):
    content = Path(select(f"r.{format_}")).read_bytes()
    expected = {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    assert read_record(f"r.{format_}.json")["result"] == expected
    assert oatk("select", "data.csv", "--format", format_, "--record", "s.json").stdout == content
    assert read_record("s.json")["result"] == expected


def test_a_merged_result_has_the_fingerprint_of_a_single_run(oatk):
    """Regions are fitted one by one. Responses fitted together or apart differ in rounding."""
    oatk("select", *REGIONS, "-o", "one.parquet")
    for shard in ("1/2", "2/2"):
        oatk("select", *REGIONS, "--shard", shard, "--work-dir", "work")
    assert oatk("merge", "work", "-o", "all.parquet").code == 0
    single = read_record("one.parquet.json")
    assert load_run("all.parquet", None).record["result"] == single["result"]


def test_an_edited_result_loses_its_record(select):
    path = Path(select("r.tsv"))
    path.write_text(path.read_text().replace("x20", "x21"))
    assert "SHA-256 differs" in load_run("r.tsv", None).why_no_record


@pytest.mark.parametrize("text", ["", "[]", "{", '{"schema_version": 1}', '{"schema_version": 99}'])
def test_an_unreadable_record_is_left_out_or_refused(oatk, select, text):
    Path(f"{select('r.tsv')}.json").write_text(text)
    assert load_run("r.tsv", None).why_no_record.startswith("r.tsv.json ")
    oatk("report", "r.tsv", "-o", "p.html", "--record", "r.tsv.json").fails(1, "--record: r.tsv")


def test_missing_files_are_named(oatk, select):
    oatk("report", "absent.tsv", "-o", "p.html").fails(1, "absent.tsv")
    oatk("report", select("r.tsv"), "-o", "p.html", "--record", "absent").fails(1, "absent")


@pytest.mark.parametrize("output", ["r.tsv", "r.tsv.json"])
def test_the_page_never_replaces_an_input(oatk, select, output):
    select("r.tsv")
    before = Path(output).read_bytes()
    oatk("report", "r.tsv", "-o", output).fails(2, "would replace an input")
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize("module", ["jinja2", "matplotlib"])
def test_a_missing_extra_is_named(oatk, select, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    oatk("report", select("r.tsv"), "-o", "p.html").fails(1, "pip install '.[plots]'")


def test_a_page_named_as_a_picture_is_said_to_be_html(oatk, select):
    select("r.tsv")
    assert "holds HTML" in oatk("report", "r.tsv", "-o", "plot.PNG").stderr
    assert "holds HTML" not in oatk("report", "r.tsv", "-o", "plot.html").stderr
