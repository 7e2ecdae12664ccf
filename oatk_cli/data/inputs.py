"""The options that say what to read and how to prepare it. Imports no NumPy."""

from dataclasses import dataclass

from oatk_cli.core.errors import UsageError
from oatk_cli.core.settings import check_choice, check_count, check_share

MISSING_RULES = ("error", "drop", "mean")


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Fields are named after the command's options."""

    data: str
    response: tuple[str, ...] = ()
    response_file: str | None = None
    covariate: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    covariate_file: str | None = None
    id: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    include_file: tuple[str, ...] = ()
    exclude_file: tuple[str, ...] = ()
    missing: str | None = None
    min_count: int | None = None
    prune: float | None = None
    transpose: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_lines: int | None = None
    missing_code: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.missing is not None:
            check_choice("missing", self.missing, MISSING_RULES)
        if self.min_count is not None:
            check_count("min_count", self.min_count, 1)
        if self.prune is not None:
            check_share("prune", self.prune)
        if self.skip_lines is not None:
            check_count("skip_lines", self.skip_lines, 0)
        if self.paths.count("-") > 1:
            raise UsageError("only one input can be '-', standard input. Name a file for the rest.")

    @property
    def paths(self) -> list[str]:
        named = (self.data, self.response_file, self.covariate_file)
        return [*(path for path in named if path), *self.include_file, *self.exclude_file]
