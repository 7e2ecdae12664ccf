"""Delta, Hudi and Iceberg directories."""

import json

import pandas as pd
import pytest

from tests.data.readers.helpers import column, read, refusal

ADDS = [{"add": {"path": f"data/part%20{number}.parquet"}} for number in range(3)]
REMOVE = {"remove": ADDS[0]["add"]}


def directory(root, commits):
    """Four parts, each holding its own number, and a Delta log of these commits."""
    (root / "data").mkdir()
    for number in range(4):
        pd.DataFrame({"x": [number]}).to_parquet(root / f"data/part {number}.parquet")
    for version, actions in commits.items():
        (root / "_delta_log").mkdir(exist_ok=True)
        (root / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return root


def test_only_the_current_parts_of_a_delta_table_are_read(tmp_path):
    root = directory(tmp_path, {0: ADDS[:2], 1: [REMOVE, ADDS[2]]})
    assert column(read(root), "x").tolist() == [1, 2]
    assert "_delta_log" in refusal(read, root / "data")


@pytest.mark.parametrize(
    "commits",
    [
        {1: ADDS},
        {0: [{"add": ADDS[0]["add"] | {"deletionVector": {"cardinality": 1}}}]},
        {0: [{"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, *ADDS]},
        {0: [{"add": {"path": "lost.parquet"}}]},
    ],
    ids=["commits gone", "rows deleted", "columns renamed", "part gone"],
)
def test_a_delta_log_that_is_not_followed_is_named(tmp_path, commits):
    assert "_delta_log" in refusal(read, directory(tmp_path, commits))


@pytest.mark.parametrize(
    ("log", "kind"), [(".hoodie/1.commit", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_other_logs_are_refused(tmp_path, log, kind):
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).touch()
    assert kind in refusal(read, directory(tmp_path, {}))
