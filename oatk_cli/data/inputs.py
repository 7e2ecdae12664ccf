"""The options that say what to read and how to prepare it. Imports no NumPy."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.options import check_choice, check_count, check_distance, check_share, option

MISSING_RULES, MISSING_RESPONSE_RULES = ("error", "drop", "mean"), ("drop", "impute")
KINSHIP_RULES = ("auto", "none")


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What to read and how to prepare it. The fields are named after the command's options."""

    data: str | tuple[str, ...]
    """One path is kept as a string, as run records have it."""
    response: tuple[str, ...] = ()
    response_file: str | None = None
    covariate: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    covariate_file: str | tuple[str, ...] | None = None
    """One path is a string here too."""
    id: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    include_file: tuple[str, ...] = ()
    exclude_file: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    missing: str | None = None
    min_count: int | None = None
    prune: float | None = None
    regions: str | None = None
    pair_regions: bool = False
    group_file: str | None = None
    categorical_variable: tuple[str, ...] = ()
    cis: int | None = None
    """In base pairs. It may be given as text, such as `100kb`."""
    missing_response: str | None = None
    weights: str | None = None
    subject: str | None = None
    kinship: str | None = None
    """`auto`, `none` or a path."""
    transpose: bool = False
    no_header: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_lines: int | None = None
    missing_code: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(files := self.data_files) == 1:
            object.__setattr__(self, "data", files[0])
        if len(files := self.covariate_files) < 2:
            object.__setattr__(self, "covariate_file", files[0] if files else None)
        if self.missing is not None:
            check_choice("missing", self.missing, MISSING_RULES)
        if self.missing_response is not None:
            check_choice("missing_response", self.missing_response, MISSING_RESPONSE_RULES)
        if self.cis is not None:
            object.__setattr__(self, "cis", check_distance("cis", self.cis))
            object.__setattr__(self, "pair_regions", True)
        if self.min_count is not None:
            check_count("min_count", self.min_count, 1)
        if self.prune is not None:
            check_share("prune", self.prune)
        if self.skip_lines is not None:
            check_count("skip_lines", self.skip_lines, 0)
        if self.pair_regions and self.regions is None and self.cis is None:
            raise UsageError("--pair-regions needs --regions FILE.bed.")
        if self.cis is not None and self.regions is not None:
            raise UsageError("--cis makes a region for each response. Drop it, or --regions.")
        if len(sources := self.noise_options) > 1:
            raise UsageError(
                f"{' and '.join(map(option, sources))} cannot be combined, as oatk models one "
                "departure from independent noise of one variance at a time. Keep the one that "
                f"matters most. A few large clusters can be levels of {option('categorical')}."
            )
        if self.paths.count("-") > 1:
            raise UsageError("only one input can be '-', standard input. Name a file for the rest.")

    @property
    def data_files(self) -> tuple[str, ...]:
        return (self.data,) if isinstance(self.data, str) else tuple(dict.fromkeys(self.data))

    @property
    def data_label(self) -> str:
        """DATA, as messages name it before it is read."""
        return self.data if isinstance(self.data, str) else f"{len(self.data_files)} files"

    @property
    def covariate_files(self) -> tuple[str, ...]:
        given = self.covariate_file or ()
        return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))

    @property
    def of_groups(self) -> dict[str, Any]:
        """The options that only a method that selects groups can use."""
        return {name: getattr(self, name) for name in ("group_file", "categorical_variable", "cis")}

    @property
    def noise_options(self) -> list[str]:
        """The options given that model the noise's covariance."""
        kinship = None if self.kinship == "none" else self.kinship
        given = {"weights": self.weights, "subject": self.subject, "kinship": kinship}
        return [name for name, value in given.items() if value is not None]

    @property
    def kinship_file(self) -> str | None:
        return None if self.kinship in KINSHIP_RULES else self.kinship

    @property
    def paths(self) -> list[str]:
        """Every input file that is named."""
        named = (
            *self.data_files,
            self.response_file,
            *self.covariate_files,
            self.regions,
            self.group_file,
            self.kinship_file,
        )
        lists = (*self.include_file, *self.exclude_file, *self.keep, *self.remove)
        return [*(path for path in named if path), *lists]

    def with_absolute_paths(self) -> "Inputs":
        def absolute(path: str) -> str:
            return str(Path(path).absolute())

        return replace(
            self,
            data=tuple(map(absolute, self.data_files)),
            response_file=self.response_file and absolute(self.response_file),
            covariate_file=tuple(map(absolute, self.covariate_files)),
            regions=self.regions and absolute(self.regions),
            group_file=self.group_file and absolute(self.group_file),
            kinship=absolute(self.kinship_file) if self.kinship_file else self.kinship,
            include_file=tuple(map(absolute, self.include_file)),
            exclude_file=tuple(map(absolute, self.exclude_file)),
            keep=tuple(map(absolute, self.keep)),
            remove=tuple(map(absolute, self.remove)),
        )
