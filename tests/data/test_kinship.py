"""`--kinship FILE`: its formats, its join and its bad inputs."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import oatk_cli
from oatk_cli.data.readers.kinship import open_kinship
from tests.data.readers.filesets import needs_plink2, plink2, random_counts, write_bed
from tests.running import assert_same_result, planted_frame, saved

N = 60
RNG = np.random.default_rng(3)
LOADINGS = RNG.normal(size=(N, 12))
K = (LOADINGS @ LOADINGS.T / 12).astype(np.float32).astype(np.float64)
IDS = [f"s{i}" for i in range(N)]
FRAME = planted_frame(N, 5).assign(IID=IDS)
FRAME["y"] += LOADINGS @ RNG.normal(size=12) / 2
ORDER = RNG.permutation(N)
SHUFFLED = pd.DataFrame(K, IDS, IDS).iloc[ORDER, ORDER]


def as_text(rows, gap="\t"):
    return "".join(gap.join(map(repr, map(float, row))) + "\n" for row in rows)


def write_ids(name, ids=SHUFFLED.index, header="#FID\tIID\n"):
    Path(name).write_text(header + "".join(f"0\t{each}\n" for each in ids))


def run(oatk, name, *options, frame=FRAME):
    return oatk("select", saved(frame), "--kinship", name, *options)


def expected(frame=FRAME):
    return oatk_cli.select(frame, "y", kinship=K[np.ix_(frame.index, frame.index)]).p_value


def triangle(matrix):
    return [row[: i + 1] for i, row in enumerate(matrix)]


FORMS = {
    "k.rel": lambda m: as_text(triangle(m)).encode(),
    "square.rel": lambda m: as_text(m).encode(),
    "square0.rel": lambda m: as_text(np.tril(m)).encode(),
    "k.rel.gz": lambda m: gzip.compress(as_text(triangle(m), " ").encode()),
    "k.rel.bin": lambda m: m.astype("<f8").tobytes(),
    "k.grm.bin": lambda m: np.concatenate(triangle(m)).astype("<f4").tobytes(),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_matrix_with_a_file_of_ids_is_joined_on_them(oatk, name):
    Path(name).write_bytes(FORMS[name](SHUFFLED.to_numpy()))
    ids = name.removesuffix(".gz").removesuffix(".bin") + ".id"
    write_ids(ids, header="" if "grm" in name else "#FID\tIID\n")
    done = run(oatk, name, "--record=r.json", frame=FRAME[5:])
    np.testing.assert_allclose(done.table.p_value, expected(FRAME[5:]), rtol=1e-7)
    assert "55 matched, 5 only in it" in done.stderr and "Warning" not in done.stderr
    record = json.loads(Path("r.json").read_text())
    assert [entry["path"] for entry in record["inputs"]] == ["data.csv", name, ids]
    assert record["fits"][0]["variance_share"] > 0  # or else any matrix would do
    for other_name in (ids, name.partition(".")[0]):
        assert open_kinship(other_name).label == name


@needs_plink2
def test_every_form_that_plink2_writes(tmp_path):
    counts = random_counts(51, 80, missing=0)
    write_bed(tmp_path / "g", counts)
    frequency = counts.mean(axis=0) / 2
    z = (counts - 2 * frequency) / np.sqrt(2 * frequency * (1 - frequency))
    forms = ["", "square", "square0", "zs", "bin", "bin4", "triangle bin", "square0 bin4"]
    commands = [["--make-rel", *form.split()] for form in forms]
    for at, command in enumerate([*commands, ["--make-grm-bin"], ["--make-grm-bin", "id-header"]]):
        plink2("--bfile", "g", *command, "--out", at, cwd=tmp_path)
        stored = open_kinship(str(tmp_path / str(at)))
        assert stored.ids["IID"][:2] == ["000", "001"]
        np.testing.assert_allclose(stored.read(np.arange(51)), z @ z.T / 80, atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        SHUFFLED.to_csv(),
        SHUFFLED.to_csv(index_label="id", sep=";", decimal=","),
        SHUFFLED.to_csv(index_label=False, sep=" "),
        SHUFFLED.to_csv(index=False, sep="\t"),
        "Kinship\n\n" + as_text(K).replace("\n", "\t\r\n"),
    ],
    ids=["pandas", "semicolons", "R", "header", "GEMMA"],
)
def test_a_square_of_text_is_joined_on_its_header_or_by_position(oatk, text):
    Path("k.txt").write_text(text)
    done = run(oatk, "k.txt")
    np.testing.assert_allclose(done.table.p_value, expected(), rtol=1e-7)
    assert ("has no IDs, so its rows are taken" in done.stderr) == text.startswith("Kinship")


def test_numbers_as_ids_are_not_taken_for_a_row(oatk):
    labels = 1000 + ORDER
    SHUFFLED.set_axis(labels).set_axis(labels, axis=1).to_csv("k.txt", index_label=False)
    done = run(oatk, "k.txt", frame=FRAME.assign(IID=1000 + np.arange(N)))
    np.testing.assert_allclose(done.table.p_value, expected(), rtol=1e-7)


def changed(row, column, value):
    matrix = K.copy()
    matrix[row, column] = value
    return as_text(matrix)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        (as_text(K[:-1]), "not square, or is truncated: it has 59 rows for 60 samples"),
        (as_text(K) + as_text(K[:1]), "line 61: the matrix is not square"),
        (as_text(K[:3]) + as_text(K[3:, 1:]), "line 4: has 59 values, not 60"),
        (as_text(K[1:, 1:]), "has 59 columns, and data.csv has 60 samples"),
        (as_text(triangle(K)), "is not square"),
        (changed(4, 2, 9), "not symmetric: row 5, column 3 has 9"),
        (as_text(np.tril(K)), "not symmetric"),
        (changed(4, 2, np.nan), "row 5, column 3 is missing or infinite"),
        (changed(4, 2, 77).replace("77.0", "x"), "line 5: 'x' is not a number"),
        (changed(0, 0, 77).replace("77.0", "#DIV/0!"), "line 1: '#DIV/0!' is not a number"),
        (changed(0, 0, 77).replace("77.0", ""), "row 1, column 1 is missing"),
        (as_text(1 - np.eye(N)), "far from positive semi-definite"),
        (as_text(0 * K), "far from positive semi-definite"),
        (SHUFFLED.sort_index().to_csv(index_label=False), "the same IDs, in order"),
        (SHUFFLED.drop("s7").drop(columns="s7").to_csv(), "lacks 1 sample of data.csv: 's7'"),
        ("0 " * 20_001 + "\n" + "0 " * 20_001, "has 20,001 samples"),
        ("", "holds no matrix"),
    ],
    ids=lambda value: value[:40] if len(value) < 70 else "",
)
def test_a_bad_matrix_is_an_error_that_names_the_cause(oatk, text, phrase):
    Path("k.txt").write_text(text)
    done = run(oatk, "k.txt")
    assert done.code == 1 and phrase in done.stderr and not done.stdout


def test_a_file_of_ids_must_be_there_and_fit(oatk):
    Path("k.grm.bin").write_bytes(FORMS["k.grm.bin"](K))
    run(oatk, "k.grm.bin").fails(1, "k.grm.id is missing")
    write_ids("k.grm.id", IDS[1:])
    run(oatk, "k.grm.bin").fails(1, "no square or triangle for the 59 samples")
    write_ids("k.grm.id", ["s1", *IDS[1:]])
    run(oatk, "k.grm.bin").fails(1, "duplicate IDs 's1'")
    write_ids("k.grm.id", range(20_001))
    oatk("select", "absent.csv", "--kinship=k").fails(1, "has 20,001 samples", "at most 20,000")
    run(oatk, "absent.rel").fails(1, "no such file")


def test_a_sample_that_no_fit_uses_may_be_absent(oatk):
    SHUFFLED.drop("s0").drop(columns="s0").to_csv("k.csv")
    done = run(oatk, "k.csv", frame=FRAME.assign(y=FRAME.y.where(FRAME.index > 0)))
    np.testing.assert_allclose(done.table.p_value, expected(FRAME[1:]), rtol=1e-7)


def test_memory_is_planned_before_the_matrix_is_read(oatk):
    n = 4000
    write_ids("k.grm.id", range(n))
    with Path("k.grm.bin").open("wb") as stream:
        stream.truncate(2 * n * (n + 1))
    frame = planted_frame(n, 3).assign(IID=range(n))
    run(oatk, "k", "--max-memory=700M", frame=frame).fails(1, "123M for each copy of the kinship")


def test_a_work_directory_knows_the_matrix_by_its_content(oatk):
    SHUFFLED.to_csv("k.csv"), SHUFFLED.to_csv("copy.csv"), (2 * SHUFFLED).to_csv("other.csv")
    first = run(oatk, "k.csv", "--work-dir=work")
    assert_same_result(run(oatk, "copy.csv", "--work-dir=work").table, first.table)
    run(oatk, "other.csv", "--work-dir=work").fails(1, "other.csv differs from the k.csv")
    run(oatk, "none", "--work-dir=work").fails(1, "--kinship was k.csv")
    run(oatk, "k.csv", "-o", "k.csv").fails(2, "k.csv")


def test_python_takes_arrays_labelled_frames_and_paths(tmp_path):
    SHUFFLED.to_csv(tmp_path / "k.csv")
    indexed, x = FRAME.set_index("IID").rename_axis(None), FRAME.drop(columns=["y", "IID"])
    results = [
        oatk_cli.select(data, "y", kinship=matrix)
        for data in (FRAME, indexed)
        for matrix in (SHUFFLED, SHUFFLED[IDS], tmp_path / "k.csv", K.tolist())
    ]
    results.append(oatk_cli.select(FRAME, "y", kinship=pd.DataFrame(K)))
    results.append(oatk_cli.select(x.iloc[ORDER], FRAME.y.iloc[ORDER], kinship=pd.DataFrame(K)))
    results.append(oatk_cli.OatkSelector().fit(x, FRAME.y, kinship=K).result_)
    for result in results:
        np.testing.assert_allclose(result.p_value, expected(), rtol=1e-7)
    for matrix, phrase in ((K[1:], "must be a square"), (SHUFFLED.iloc[1:, 1:], "lacks 1 sample")):
        with pytest.raises(oatk_cli.DataError, match=phrase):
            oatk_cli.select(FRAME, "y", kinship=matrix)
