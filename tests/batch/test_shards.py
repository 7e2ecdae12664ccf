import json
import os
from pathlib import Path

import pytest

from tests.batch.batches import REGIONS, SLOW_OPTIONS, read_record, save_batch
from tests.running import assert_same_result, read_result


def snapshot(folder="work"):
    return {path.name: (path.read_bytes(), path.stat().st_ino) for path in Path(folder).iterdir()}


def run_shards(oatk, command, numbers, total):
    for number in numbers:
        assert oatk(*command, "--shard", f"{number}/{total}", "--work-dir", "work").code == 0


@pytest.mark.parametrize(("regions", "total"), [(False, 2), (False, 9), (False, 20), (True, 3)])
def test_merged_shards_give_the_table_and_record_of_one_run(oatk, regions, total):
    command = ("select", *REGIONS) if regions else save_batch()
    oatk(*command, "-o", "one.tsv")
    run_shards(oatk, command, range(1, total + 1), total)
    assert oatk("merge", "work", "-o", "all.tsv").code == 0
    assert_same_result(read_result("all.tsv"), read_result("one.tsv"))
    merged, single = read_record("all.tsv.json"), read_record("one.tsv.json")
    for key in ("inputs", "data", "warnings", "notes", "guarantee"):
        assert merged[key] == single[key]
    for ours, theirs in zip(merged["fits"], single["fits"], strict=True):
        for key in ("lambda", "threshold"):
            assert ours.pop(key) == pytest.approx(theirs.pop(key))
        assert ours == theirs
    assert merged["command"][1:] == list(command)


@pytest.mark.parametrize("option", SLOW_OPTIONS)
def test_shards_change_no_other_method_or_statistic(oatk, option):
    command = (*save_batch(), option)
    run_shards(oatk, command, range(1, 8), 7)
    assert_same_result(oatk("merge", "work").table, oatk(*command).table)


def test_a_design_is_split_only_when_shards_would_be_idle(oatk):
    def shards_of_fits(total):
        oatk(*save_batch(), "--shard", f"1/{total}", "--work-dir", total)
        parts = read_record(f"{total}/manifest.json")["parts"]
        return {fit: part["shard"] for part in parts for fit in part["fits"]}

    four, seven = shards_of_fits(4), shards_of_fits(7)
    assert four[1] == four[3] and len({four[fit] for fit in (0, 4, *range(6, 14))}) == 1
    assert len(set(four.values())) == 4 and len(set(seven.values())) == 7


@pytest.mark.parametrize("damage", ["absent", "truncated", "altered", "swapped"])
def test_merge_lists_what_is_missing_and_only_that_is_redone(oatk, damage):
    command = save_batch()
    run_shards(oatk, command, [1, 2], 2)
    expected = oatk("merge", "work").table
    part, other = Path("work/part-000001.arrows"), Path("work/part-000002.arrows")
    content = part.read_bytes()
    part.unlink()
    if damage != "absent":
        altered = content[:2000] + bytes([content[2000] ^ 1]) + content[2001:]
        part.write_bytes(
            {"truncated": content[:-9], "altered": altered}.get(damage, other.read_bytes())
        )
    oatk("merge", "work", "-o", "r.tsv").fails(1, part.name, "shard 1/2", "--array=1")
    assert not Path("r.tsv").exists()
    before = snapshot()
    run_shards(oatk, command, [1], 2)
    assert [name for name, state in snapshot().items() if before.get(name) != state] == [part.name]
    assert_same_result(oatk("merge", "work").table, expected)


def test_a_directory_from_another_run_is_refused_and_left_alone(oatk):
    command = (*save_batch(), "--work-dir", "work")
    oatk(*command, "--shard", "1/2")
    before = snapshot()
    oatk(*command, "--shard", "2/3").fails(1, "2 shards")
    oatk(*command, "--seed", 1).fails(1, "--seed was 0")
    oatk(*command, "--exclude", "x1").fails(1, "--exclude was not given")
    state, text = Path("y.csv").stat(), Path("y.csv").read_text()
    Path("y.csv").write_text(text.replace(".7", ".8", 1))
    os.utime("y.csv", ns=(state.st_atime_ns, state.st_mtime_ns))
    oatk(*command).fails(1, "y.csv differs")
    oatk("merge", "work", "-o", "work/manifest.json", "--format=tsv").fails(2, "replace an input")
    assert snapshot() == before


def test_moved_inputs_and_other_resources_still_resume(oatk):
    command = save_batch()
    run_shards(oatk, command, [1], 2)
    Path("y.csv").rename("moved.csv")
    done = oatk(*command[:3], "moved.csv", "--work-dir", "work", "--max-memory", "1G")
    assert "reused 0" not in done.stderr
    assert_same_result(done.table, oatk(*command[:3], "moved.csv").table)


def test_a_newer_or_damaged_manifest_is_refused(oatk):
    oatk(*save_batch(), "--work-dir", "work")
    manifest = Path("work/manifest.json")
    manifest.write_text(json.dumps(read_record(manifest) | {"format_version": 99}))
    oatk("merge", "work").fails(1, "version 99")
    manifest.write_text("{")
    oatk("merge", "work").fails(1, "damaged")
    manifest.unlink()
    oatk(*save_batch(), "--work-dir", "work").fails(1, "no manifest.json")
    oatk("merge", "elsewhere").fails(1, "no run")


def test_failed_fits_reach_the_merge(oatk):
    command = (*save_batch(p=70), "--work-dir", "work")
    assert oatk(*command, "--shard", "1/1").code == 3
    merged = oatk("merge", "work")
    assert merged.code == 3 and "'t2'" in merged.stderr and merged.table.response.nunique() == 13


@pytest.mark.parametrize(
    "options",
    [
        "--shard 1/2",
        "--shard 0/2 --work-dir w",
        "--shard 3/2 --work-dir w",
        "--shard 1/2 --work-dir w -o r",
    ],
)
def test_bad_shards(oatk, options):
    oatk("select", "x.csv", *options.split()).fails(2, "--shard")
