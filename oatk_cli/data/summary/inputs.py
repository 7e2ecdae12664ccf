"""The options that say what `oatk sumstats` reads. Imports no NumPy."""

from dataclasses import dataclass, replace
from pathlib import Path

from oatk_cli.core.errors import UsageError
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.summary.layouts import parse_columns
from oatk_cli.options import check_count, option

FEWEST_SAMPLES, FEWEST_PANEL_SAMPLES = 12, 50
_OF_COVARIATES = ("covariate", "categorical", "covariate_file")
_OF_PANEL_ROWS = ("keep", "remove", "id", *_OF_COVARIATES)
_OF_MATRIX = ("ld_samples", "ld_signed")


@dataclass(frozen=True, kw_only=True)
class SummaryInputs(Inputs):
    """`data` is the statistics. The options about samples are for the genotypes in `ld`."""

    ld: tuple[str, ...] = ()
    ld_variants: str | None = None
    ld_samples: int | None = None
    ld_signed: bool = False
    n: int | None = None
    in_sample: bool = False
    column: tuple[str, ...] = ()
    same_strand: bool = False

    def __post_init__(self) -> None:
        if not self.ld:
            raise UsageError(
                f"{option('ld')} is needed: genotypes of the study or of a reference panel, or a "
                "matrix of their correlations."
            )
        super().__post_init__()
        parse_columns(self.column)
        if self.n is not None:
            check_count("n", self.n, FEWEST_SAMPLES)
        if self.ld_samples is not None:
            fewest = FEWEST_SAMPLES if self.in_sample else FEWEST_PANEL_SAMPLES
            check_count("ld_samples", self.ld_samples, fewest)
        if self.is_matrix:
            self._check_matrix()
        elif name := self._first_given(_OF_MATRIX):
            raise UsageError(
                f"{option(name)} is for a matrix, which also needs {option('ld_variants')}. "
                "With genotypes, drop it."
            )
        if not self.in_sample and (name := self._first_given(_OF_COVARIATES)):
            raise UsageError(
                f"{option(name)} needs the study's rows: the statistics are adjusted already. "
                f"With {option('in_sample')}, it gives the study's genotypes the same adjustment."
            )

    def _check_matrix(self) -> None:
        if len(self.ld) > 1:
            raise UsageError(f"{option('ld')} takes several genotype files, but only one matrix.")
        if name := self._first_given((*_OF_PANEL_ROWS, "min_count")):
            raise UsageError(f"{option(name)} needs rows, and a matrix of LD has none. Drop it.")
        if self.ld_samples is None and not self.in_sample:
            raise UsageError(
                f"a matrix needs {option('ld_samples')}, the size of the panel that it came from, "
                f"or {option('in_sample')} if it came from the study's own samples."
            )

    def _first_given(self, names: tuple[str, ...]) -> str | None:
        return next((name for name in names if getattr(self, name)), None)

    @property
    def is_matrix(self) -> bool:
        return self.ld_variants is not None

    @property
    def of_panel(self) -> Inputs:
        """What to read as the genotypes."""
        return Inputs(data=self.ld, **{name: getattr(self, name) for name in _OF_PANEL_ROWS})

    @property
    def paths(self) -> list[str]:
        return [*super().paths, *self.ld, *filter(None, [self.ld_variants])]

    def with_absolute_paths(self) -> "SummaryInputs":
        moved = super().with_absolute_paths()
        assert isinstance(moved, SummaryInputs)
        return replace(
            moved,
            ld=tuple(str(Path(path).absolute()) for path in self.ld),
            ld_variants=self.ld_variants and str(Path(self.ld_variants).absolute()),
        )
