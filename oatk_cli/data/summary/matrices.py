"""A matrix of signed LD: PLINK's text and binary forms, NumPy's, and the checks on any of them."""

import io
import re
import struct
from pathlib import Path

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.decoding import compression_of, open_bytes
from oatk_cli.data.readers.formats import PLINK_MAGIC
from oatk_cli.data.readers.square import Subject, open_binary, open_text
from oatk_cli.data.source import Source
from oatk_cli.options import in_python, option
from oatk_cli.phrases import count, some

NPY_MAGIC = b"\x93NUMPY"
# How far a rounded correlation may be from 1 on the diagonal, and from its mirror image.
TOLERANCE = 0.011
ROWS_AT_ONCE = 512
_MAKE_ONE = "plink --r square --keep-allele-order"
_VARIANTS = Subject("variant", f"oatk reads the matrices of {_MAKE_ONE}, and NumPy's .npy.")
_PAIRS = re.compile(rb"\s*#?(CHR|CHROM)_A\s")
_ROW_OF_NUMBERS = re.compile(rb"([-0-9.e]+|nan)([\t ,]+([-0-9.e]+|nan))*\s*$", re.M)


def looks_like_matrix(name: str) -> bool:
    """Whether a file that was given as genotypes begins as a matrix does."""
    if name == "-" or not Path(name).is_file():
        return False
    with open_bytes(Source(name)) as stream:
        head = stream.read(4096)
    return bool(_PAIRS.match(head) or _ROW_OF_NUMBERS.match(head)) or _is_binary(head)


def _is_binary(head: bytes) -> bool:
    """Whether a file begins as .npy does, or with a diagonal value as float32 or float64."""
    firsts = [*struct.unpack_from("<f", head), *struct.unpack_from("<d", head)] if head[7:] else []
    is_diagonal = (not first or not abs(first - 1) > TOLERANCE for first in firsts)  # or NaN
    # A .bed's first calls can spell NaN.
    return head.startswith(NPY_MAGIC) or (any(is_diagonal) and not head.startswith(PLINK_MAGIC))


def read_matrix(source: Source, names: list[str], listed_in: str) -> Floats:
    """The matrix of the variants that a .bim or .pvar lists, in their order."""
    with source.open() as stream:
        is_compressed = compression_of(stream.read(16)) is not None
    with open_bytes(source) as stream:
        head = stream.read(4096)
    if head.startswith((PLINK_MAGIC, b"##fileformat")):
        raise DataError(f"{source.label}: holds genotypes. Drop {option('ld_variants')}.")
    if _PAIRS.match(head):
        raise DataError(f"{source.label}: is a list of pairs. Write a matrix, with {_MAKE_ONE}.")
    if not _is_binary(head):
        return _read_text(source, names, listed_in)
    if is_compressed:
        with open_bytes(source) as stream:
            source = Source(source.name, stream)
    if head.startswith(NPY_MAGIC):
        return _read_npy(source, len(names), listed_in)
    return open_binary(source, _VARIANTS, len(names), listed_in)(np.arange(len(names)))


def _read_npy(source: Source, p: int, listed_in: str) -> Floats:
    try:
        with source.open() as stream:
            file = io.BytesIO(stream.read()) if source.path is None else source.path
        matrix: Floats = np.load(file, "r" if source.path and not source.is_pipe else None)
    except (ValueError, EOFError) as error:
        raise DataError(f"{source.label}: is truncated, or holds no array of numbers.") from error
    if matrix.shape != (p, p) or matrix.dtype.kind not in "fiu":
        raise DataError(
            f"{source.label}: holds {matrix.dtype} of shape {matrix.shape}, and the "
            f"{count(p, 'variant')} of {listed_in} call for numbers of shape {(p, p)}."
        )
    return matrix


def _read_text(source: Source, names: list[str], listed_in: str) -> Floats:
    text = open_text(source, _VARIANTS, len(names))
    if text.n != len(names):
        raise DataError(
            f"{source.label}: has {count(text.n, 'column')}, and {listed_in} has "
            f"{count(len(names), 'variant')}. They do not belong together."
        )
    matrix = text.read(np.arange(text.n))
    is_numbered = [name.lstrip("VX") for name in text.names] == [str(j + 1) for j in range(text.n)]
    if not text.names or text.names == names or (is_numbered and set(text.names) != set(names)):
        return matrix
    return in_order_of(names, matrix, text.names, source.label, listed_in)


def in_order_of(names: list[str], matrix: Floats, own: list[str], label: str, other: str) -> Floats:
    """A matrix whose variants are named `own`, in the order of the same `names`."""
    place = {name: at for at, name in enumerate(own)}
    if lacking := [name for name in names if name not in place]:
        raise DataError(
            f"{label} lacks {count(len(lacking), 'variant')} of {other}: {some(lacking)}. "
            f"It has {some(own)}."
        )
    order = [place[name] for name in names]
    return matrix[np.ix_(order, order)]


def check_correlations(matrix: Floats, names: list[str], label: str, *, is_signed: bool) -> None:
    """Refuse what is no matrix of signed correlations. A constant variant may have NaN, or 0."""
    diagonal = np.asarray(matrix.diagonal(), dtype=np.float64)
    varies = varying(matrix)
    if (is_bad := varies & ~(np.abs(diagonal - 1) <= TOLERANCE)).any():
        j = int(is_bad.argmax())
        raise DataError(
            f"{label}: has {diagonal[j]:g} on its diagonal, for {names[j]}, where correlations "
            "have 1.\nScale a matrix of covariances, and check that this one is whole and square."
        )
    columns, lowest, positive = np.flatnonzero(varies), 0.0, 0
    for start in range(0, len(columns), ROWS_AT_ONCE):
        rows = columns[start : start + ROWS_AT_ONCE]
        block, mirror = matrix[np.ix_(rows, columns)], matrix[np.ix_(columns, rows)].T
        faults = {
            "is missing. Leave out one of them, or make the matrix from imputed genotypes": (
                np.isnan(block)
            ),
            "is no correlation": np.abs(block) > 1 + TOLERANCE,
            "differs from its mirror image, so the matrix is not symmetric": (
                np.abs(block - mirror) > TOLERANCE
            ),
        }
        for fault, is_bad in faults.items():
            if is_bad.any():
                i, j = np.argwhere(is_bad)[0]
                pair = f"{names[rows[i]]} and {names[columns[j]]}"
                raise DataError(f"{label}: the value for {pair}, {block[i, j]:g}, {fault}.")
        lowest, positive = min(lowest, block.min()), positive + int((block > 0).sum())
    if lowest >= 0 and positive > len(columns) and not is_signed:
        signed = option("ld_signed", True if in_python.get() else None)
        raise DataError(
            f"{label}: has no negative value, so it seems to hold r^2, which has lost the signs "
            f"that oatk needs.\nWrite r, as with {_MAKE_ONE}. If it is r, pass {signed}."
        )


def varying(matrix: Floats) -> Bools:
    """False for each variant that has no correlations, as it is constant."""
    diagonal = matrix.diagonal()
    varies: Bools = ~np.isnan(diagonal) & (diagonal != 0)
    if varies.sum() > 1:  # some programs write 1 there all the same
        first, second = np.flatnonzero(varies)[[0, -1]]
        for j in np.flatnonzero(varies & (np.isnan(matrix[first]) | np.isnan(matrix[second]))):
            varies[j] = np.isfinite(matrix[j]).sum() > 1
    return varies
