"""The lookup of IDs by sorted hashes, against a dictionary."""

import numpy as np
import pyarrow as pa
import pytest

from oatk_cli.data.summary import labels, lookup
from oatk_cli.data.summary.labels import Labels
from oatk_cli.data.summary.lookup import NOWHERE, find_ids


def some_ids(rng, count):
    """Of many lengths, with long ones that differ only past the bytes that are hashed."""
    starts = ["", "rs", "größe", "chr1:1234567:", "A" * 7, "ACGT" * 20]
    return [rng.choice(starts) + str(rng.integers(60)) * rng.integers(3) for _ in range(count)]


@pytest.mark.parametrize("hashes_collide", [False, True])
@pytest.mark.parametrize(("rows", "known"), [(900, 400), (5, 400), (400, 1), (30, 0)])
def test_ids_are_found_as_a_dictionary_finds_them(monkeypatch, hashes_collide, rows, known):
    monkeypatch.setattr(labels, "RUN_LENGTH", 3)
    if hashes_collide:
        real = lookup._hashes
        monkeypatch.setattr(lookup, "_hashes", lambda cells: real(cells) & np.uint64(7 << 61))
    rng = np.random.default_rng(0)
    names, ids = list(dict.fromkeys(some_ids(rng, known))), some_ids(rng, rows)
    places = {name: place for place, name in enumerate(names)}
    chunks = pa.chunked_array([pa.array(["skipped", *ids[:3]])[1:], pa.array(ids[3:])])
    assert find_ids(chunks, names).tolist() == [places.get(each, NOWHERE) for each in ids]


@pytest.mark.parametrize(
    "cells", [["A", "C", "T"], ["AT", "", "G"], ["", "AT"], ["A", None, "é", "ACGT", "ACGT"]]
)
def test_alleles_keep_their_cells(cells):
    found = Labels.of_alleles(cells).cells(np.arange(len(cells)))
    assert found == ["0" if cell is None else cell for cell in cells]


@pytest.mark.parametrize("values", [63, 64, 128, 300, 40_000])
def test_many_labels_keep_their_own_numbers(values):
    parts = [Labels(np.arange(values, dtype=np.int32), [str(k) for k in range(values)])] * 3
    numbered = Labels.joined(parts).numbered(int)
    assert (numbered + numbered).tolist() == list(range(0, 2 * values, 2)) * 3
