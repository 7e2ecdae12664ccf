"""An AnnData object as a table. It is known by its attributes, so anndata is never imported."""

from collections.abc import Collection, Sequence
from typing import Any

from oatk_cli.core.errors import DataError
from oatk_cli.data.arrays import ArrayTable, as_table, is_pandas
from oatk_cli.data.names import match_columns
from oatk_cli.data.table import AnnotatedMatrix, Table


def is_anndata(values: Any) -> bool:
    return not is_pandas(values) and hasattr(values, "obs") and hasattr(values, "var_names")


def anndata_table(
    adata: Any, label: str, patterns: dict[str, Sequence[str]], ids: Collection[str]
) -> Table:
    """The columns of `.obs` that options name, then `.X` as the variables.

    `patterns` holds the names or globs given to each option. `ids` are the names given as IDs,
    which may be in another table instead.
    """
    stored = adata.X
    if stored is None:
        raise DataError(f"{label} is an AnnData with no .X. Set .X to the layer to analyse.")
    if hasattr(stored, "to_memory"):  # a sparse matrix that is still on disk
        stored = stored.to_memory()
    matrix = as_table(stored, label, "x", [str(name) for name in adata.var_names])
    obs = adata.obs.rename(columns=str)
    # Only the names are needed to match, and `.obs` can be slow to convert whole.
    header = ArrayTable(label=label, names=[*obs.columns, *matrix.names], n_rows=0, matrix=None)
    named = {
        header.names[column]
        for option, given in patterns.items()
        for column in match_columns(header, given, option)
    }
    wanted = [name for name in obs.columns if name in ids or name in named]
    if both := set(wanted).intersection(matrix.names):
        raise DataError(f"{label}: {min(both)!r} is in both .obs and .var_names. Rename one.")
    samples = ArrayTable(label=label, names=[], n_rows=matrix.n_rows, matrix=None)
    if wanted:
        samples = as_table(obs[wanted], label, "")
        samples.index_columns = [i for i, name in enumerate(wanted) if name in ids]
    return AnnotatedMatrix(
        label=label,
        names=samples.names + matrix.names,
        n_rows=matrix.n_rows,
        warnings=samples.warnings + matrix.warnings,
        samples=samples,
        matrix_blocks=matrix.blocks,
    )
