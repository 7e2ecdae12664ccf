"""Every form of a matrix of LD gives the same numbers, and what is not one is refused."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oatk_cli import DataError
from oatk_cli.data.source import Source
from oatk_cli.data.summary.matrices import check_correlations, looks_like_matrix, read_matrix
from tests.data.summary.studies import small_study

R = np.corrcoef(small_study().x[:, :6].T)
NAMES = [f"v{j + 1}" for j in range(6)]
ORDER = [3, 0, 5, 1, 2, 4]


def as_text(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def as_npy(matrix):
    np.save("m.npy", matrix)
    return Path("m.npy").read_bytes()


FORMS = {
    "square": lambda r: as_text(r),
    "square0": lambda r: as_text(np.tril(r)),
    "triangle": lambda r: as_text(row[: j + 1] for j, row in enumerate(r)),
    "gz": lambda r: gzip.compress(as_text(r)),
    "bin": lambda r: r.tobytes(),
    "bin4": lambda r: r.astype("<f4").tobytes(),
    "triangle bin4": lambda r: r[np.tril_indices(len(r))].astype("<f4").tobytes(),
    "npy": as_npy,
    "npy gz": lambda r: gzip.compress(as_npy(r)),
}


def read(content, names=NAMES):
    Path("ld").write_bytes(content)
    return read_matrix(Source("ld"), names, "x.bim")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_and_must_have_the_size_of_its_list(form):
    np.testing.assert_allclose(read(FORMS[form](R)), R, atol=1e-7)
    assert looks_like_matrix("ld")
    for names in (NAMES[:5], [*NAMES, "v7"]):
        with pytest.raises(DataError, match=f"{len(names)} variants|over 5 rows"):
            read(FORMS[form](R), names)
    with pytest.raises(DataError):
        read(FORMS[form](R)[:-40])


def test_a_labelled_matrix_is_put_in_the_order_of_its_list():
    frame = pd.DataFrame(R, NAMES, NAMES).iloc[ORDER, ORDER]
    np.testing.assert_allclose(read(frame.to_csv().encode()), R)
    with pytest.raises(DataError, match=r"lacks 1 variant of x\.bim: rs6"):
        read(frame.to_csv().encode(), [*NAMES[:5], "rs6"])


def test_a_list_of_pairs_is_refused():
    with pytest.raises(DataError, match="list of pairs"):
        read(b" CHR_A BP_A SNP_A CHR_B BP_B SNP_B R\n 1 1 v1 1 2 v2 0.5\n")


def changed(cells, value):
    matrix = R.copy()
    matrix[cells] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (R**2, r"seems to hold r\^2"),
        (R * 0.4, "0.4 on its diagonal, for v1"),
        (changed((1, 2), -R[1, 2]), "v2 and v3, .* not symmetric"),
        (changed(([1, 2], [2, 1]), 1.5), "v2 and v3, 1.5, is no correlation"),
        (changed(([1, 2], [2, 1]), np.nan), "v2 and v3, nan, is missing"),
    ],
)
def test_what_is_not_signed_correlations_is_refused(matrix, message):
    with pytest.raises(DataError, match=message):
        check_correlations(matrix, NAMES, "ld", is_signed=False)


def test_a_bed_whose_first_calls_spell_nan_is_no_matrix():
    Path("panel.bed").write_bytes(b"\x6c\x1b\x01" + b"\xff" * 20)
    assert not looks_like_matrix("panel.bed")
