"""The options that commands share, declared once."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import AUTO
from oatk_cli.data.inputs import MISSING_RESPONSE_RULES, MISSING_RULES
from oatk_cli.options import flag
from oatk_cli.pipeline.settings import (
    FAMILIES,
    FDR_SCOPES,
    ROBUST_RULES,
    SCREENS,
    SELECT_METHODS,
    STATISTICS,
)
from oatk_cli.results.formats import FORMATS

OptionSet = list[inspect.Parameter]
Values = dict[str, Any]
Command = Callable[..., int | None]
"""Returns its exit code, or None for 0."""

COLUMNS, READING, METHOD, OUTPUT, RUNNING = "Columns", "Reading", "Method", "Output", "Running"

# The parser keeps only the last of a repeated option. For these, that would lose users' data.
PATHS, LIST = ("FILE", "DIR", "DATA"), "LIST"


def option(
    name: str,
    kind: Any,
    panel: str,
    metavar: str | None,
    text: str,
    *,
    default: str | None = None,
    short: str | None = None,
    choices: tuple[str, ...] = (),
) -> inspect.Parameter:
    """An option that is None unless given. `default` only describes what then happens."""
    details = typer.Option(
        *([short] if short else []),
        flag(name),
        help=f"{text} Default: {default}." if default else text,
        metavar=metavar or " ",  # else Typer shows a flag as taking a <bool>
        show_default=False,
        rich_help_panel=panel,
        autocompletion=(lambda: list(choices)) if choices else None,
    )
    annotation: Any = Annotated[kind if kind is bool else kind | None, details, _as_given]
    if kind is str and metavar in (*PATHS, LIST):
        annotation = Annotated[list[str] | None, details, _joined if metavar == LIST else _single]
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        annotation=annotation,
        default=False if kind is bool else None,
    )


def _as_given(_name: str, value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _joined(_name: str, values: list[str]) -> str:
    return ",".join(values)


def _single(name: str, paths: list[str]) -> str:
    if len(set(paths)) > 1:
        raise UsageError(
            f"{flag(name)} takes one path, and got {' and '.join(paths)}. "
            "Give one, or combine them first."
        )
    return paths[0]


def without(options: OptionSet, *names: str) -> OptionSet:
    return [parameter for parameter in options if parameter.name not in names]


def with_options(**sets: OptionSet) -> Callable[[Command], Command]:
    """Give a command each set's options. It receives a set as one dict of those given."""

    def decorate(command: Command) -> Command:
        def call(**given: Any) -> None:
            given.pop("debug")  # the error boundary reads it from the command line
            for name, options in sets.items():
                given[name] = {
                    parameter.name: parameter.annotation.__metadata__[-1](parameter.name, value)
                    for parameter in options
                    if (value := given.pop(parameter.name)) is not None
                }
            if code := command(**given):
                raise typer.Exit(code)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in sets]
        parameters = [*own, *(p for options in sets.values() for p in options), DEBUG]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {p.name: p.annotation for p in parameters}
        call.__name__, call.__doc__ = command.__name__, command.__doc__
        return call

    return decorate


_DATA = "One sample a row: CSV, TSV, Parquet, Feather, xlsx, PLINK, VCF, BCF or BGEN."
_STDIN = "'-' is standard input."
Data = Annotated[str, typer.Argument(metavar="DATA", show_default=False, help=f"{_DATA} {_STDIN}")]
DataFiles = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA...",
        show_default=False,
        help=f"{_DATA} Genotypes may be in several, such as one a chromosome. {_STDIN}",
    ),
]

DEBUG = option("debug", bool, RUNNING, None, "Show tracebacks.")
QUIET = option("quiet", bool, RUNNING, None, "No summary or progress; warnings stay.", short="-q")
PROGRESS = option("progress", bool, RUNNING, None, "Write progress and time left to a log too.")

# fmt: off
METHOD_OPTIONS = [
    option("alpha", float, METHOD, "FDR", "Target false discovery rate.", default="0.1"),
    option("method", str, METHOD, "NAME", f"{', '.join(SELECT_METHODS)}.",
           default=f"{AUTO}, which chooses from X",
           choices=SELECT_METHODS),
    option("offset", int, METHOD, "0|1", "0, the paper's setting, has more power and less control.",
           default="1; 0 for calibrated"),
    option("knockoffs", int, METHOD, "N", "Copies (multi-bit) or repeats (derandomized).",
           default="1/alpha; 31"),
    option("eta", float, METHOD, "SHARE", "Derandomized: votes needed.", default="0.5"),
    option("gamma", float, METHOD, "P", "Multi-bit: the p-value cut, rounded down to its grid.",
           default="alpha/(1+alpha)"),
    option("mc_samples", int, METHOD, "N", "Calibrated: Monte Carlo samples.", default="300"),
    option("base_alpha", float, METHOD, "FDR", "Calibrated: level of the base filter.",
           default="alpha"),
    option("lambda_", str, METHOD, "RULE", "Ridge penalty: loocv, gcv or a number (0 is OLS).",
           default="loocv; gcv for exact", choices=("loocv", "gcv")),
    option("statistic", str, METHOD, "NAME", "ridge, or lasso: more power with sparse signals.",
           default="ridge", choices=STATISTICS),
    option("screen", str, METHOD, "NAME", "For more variables than samples: lasso or split.",
           choices=SCREENS),
    option("neighbours", int, METHOD, "N", "Groups: correlated variables that a test is given.",
           default="50"),
    option("fdr_over", str, METHOD, "SCOPE", "Groups: one FDR for each fit, response or run.",
           default="response; run with --cis", choices=FDR_SCOPES),
    option("robust", str, METHOD, "WHEN", "Correct the tests for odd noise: auto, on or off.",
           default="auto under auto and groups; else off", choices=ROBUST_RULES),
    option("family", str, METHOD, "NAME", "gaussian, or binomial for a response with two values.",
           default="gaussian", choices=FAMILIES),
    option("seed", int, METHOD, "N", "Seed of the knockoff draws.", default="0"),
]

INPUT_OPTIONS = [
    option("response", list[str], COLUMNS, "NAME", "Response, by name or glob; repeatable.",
           default="y", short="-y"),
    option("response_file", str, COLUMNS, "FILE", "Table of responses, joined on the ID."),
    option("covariate", list[str], COLUMNS, "NAME", "Adjusted for, never selected; repeatable."),
    option("categorical", list[str], COLUMNS, "NAME", "Covariate whose numbers are levels."),
    option("covariate_file", list[str], COLUMNS, "FILE",
           "Table of covariates, joined on the ID; repeatable."),
    option("id", list[str], COLUMNS, "NAME", "Sample ID column; repeatable.", default="recognised"),
    option("include", list[str], COLUMNS, "NAME", "Only these variables, by name or glob."),
    option("exclude", list[str], COLUMNS, "NAME", "Not these variables, by name or glob."),
    option("include_file", list[str], COLUMNS, "FILE", "Variables to keep, one a line."),
    option("exclude_file", list[str], COLUMNS, "FILE", "Variables to leave out, one a line."),
    option("keep", list[str], COLUMNS, "FILE", "Samples to keep: an ID, or FID and IID, a line."),
    option("remove", list[str], COLUMNS, "FILE", "Samples to leave out, listed as for --keep."),
    option("missing", str, COLUMNS, "RULE", "Missing values in X: error, drop (rows) or mean.",
           default="error; mean for genotypes", choices=MISSING_RULES),
    option("min_count", int, COLUMNS, "N", "Fewest non-modal values that a variable needs."),
    option("prune", float, COLUMNS, "R2", "Keep the first of variables with r^2 above this."),
    option("transpose", bool, READING, None, "DATA has variables in rows, samples in columns."),
    option("no_header", bool, READING, None, "DATA has no header; its columns are V1, V2, ..."),
    option("delimiter", str, READING, "CHAR", "Separator of cells.", default="detected"),
    option("decimal", str, READING, "CHAR", "Decimal mark, '.' or ','.", default="detected"),
    option("encoding", str, READING, "NAME", "Text encoding.", default="detected"),
    option("sheet", str, READING, "NAME", "Sheet of a workbook."),
    option("skip_lines", int, READING, "N", "Lines above the header.", default="detected"),
    option("missing_code", list[str], READING, "TEXT", "Another cell that means missing."),
]

REGION_OPTIONS = [
    option("regions", str, COLUMNS, "FILE", "BED file: one fit for each region and response."),
    option("pair_regions", bool, COLUMNS, None, "Fit a region only with the response of its name."),
]

GROUP_OPTIONS = [
    option("group_file", str, COLUMNS, "FILE", "Groups: a variable and its group on each line."),
    option("categorical_variable", list[str], COLUMNS, "NAME",
           "Groups: a variable with levels, tested as one; repeatable."),
    option("cis", str, COLUMNS, "DISTANCE",
           "Groups: fit each gene of a phenotype BED on the variants this near, such as 100kb."),
]

NOISE_OPTIONS = [
    option("missing_response", str, COLUMNS, "RULE", "Missing responses: drop (rows) or impute.",
           default="drop", choices=MISSING_RESPONSE_RULES),
    option("weights", str, COLUMNS, "NAME", "Column of weights, inverse to the rows' variances."),
    option("subject", str, COLUMNS, "NAME", "Column of labels that related rows share."),
    option("kinship", str, COLUMNS, "FILE", "Relatedness: auto, none, or a matrix such as .rel.",
           default="auto for a whole genome; else none"),
]

OUTPUT_OPTIONS = [
    option("output", str, OUTPUT, "FILE", "Where to write the result.", default="stdout",
           short="-o"),
    option("format", str, OUTPUT, "NAME", f"{', '.join(FORMATS)}.",
           default="by the name of -o; tsv", choices=FORMATS),
    option("selected_only", bool, OUTPUT, None, "Write only the selected rows."),
    option("record", str, OUTPUT, "FILE", "Where to write the run record, as JSON.",
           default="-o's name plus .json"),
    QUIET,
]

RESOURCE_OPTIONS = [
    option("threads", int, RUNNING, "N", "Threads for BLAS and Arrow.", default="as allowed"),
    option("max_memory", str, RUNNING, "SIZE", "Memory to stay within, such as 2G.",
           default="as allowed"),
]

PLACEMENT_OPTIONS = [
    option("shard", str, RUNNING, "I/N", "Do part I of N, for `oatk merge` to join."),
    option("work_dir", str, RUNNING, "DIR", "Save finished fits here, and resume from them."),
    option("workers", int, RUNNING, "N", "Start this many local Dask workers."),
    option("scheduler", str, RUNNING, "ADDRESS", "Join Dask, by address or scheduler file."),
]
# fmt: on
