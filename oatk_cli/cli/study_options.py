"""The options that `compare` and `simulate` share."""

import inspect

from oatk_cli.cli import options
from oatk_cli.cli.options import METHOD, OUTPUT, OptionSet, Values, option
from oatk_cli.core.methods.table import METHODS
from oatk_cli.results.formats import TABLE_FORMATS
from oatk_cli.study.options import StudyOptions, make_study_options, methods_after, methods_served

PROVEN = "exact"
"""The last default method, which runs only if every option given applies to it."""


def method_options(default_methods: tuple[str, ...]) -> OptionSet:
    """Select's method options, with `--methods` for `--method`, and `--repeats`."""
    # fmt: off
    instead: dict[str, list[inspect.Parameter]] = {
        "method": [
            option("methods", list[str], METHOD, "LIST", f"Any of {', '.join(METHODS)}.",
                   default=",".join(default_methods), choices=tuple(METHODS)),
        ],
        "knockoffs": [
            option("knockoffs", int, METHOD, "N", "Multi-bit: copies.", default="1/alpha"),
            option("repeats", int, METHOD, "N", "Derandomized: repeats.", default="31"),
        ],
    }
    # fmt: on
    return [new for old in options.METHOD_OPTIONS for new in instead.get(old.name, [old])]


def study_options_of(values: Values, default_methods: tuple[str, ...]) -> StudyOptions:
    """The options of a study. The default methods leave out what its screen cannot serve."""
    if values.get("screen") == "lasso":
        default_methods = tuple(m for m in default_methods if m in methods_after("lasso"))
    options = {name: values[name] for name in values.keys() - {"methods"}}
    if not all(PROVEN in methods_served(name) for name in options) or (
        str(options.get("lambda_")).lower() == "loocv"
    ):
        default_methods = tuple(m for m in default_methods if m != PROVEN)
    given: Values = {"methods": default_methods, **values}
    return make_study_options(**given)


_FORMAT = option(
    "format",
    str,
    OUTPUT,
    "NAME",
    f"{', '.join(TABLE_FORMATS)}.",
    default="by the name of -o; tsv",
    choices=TABLE_FORMATS,
)

TABLE_OUTPUT_OPTIONS = [
    _FORMAT if parameter.name == "format" else parameter
    for parameter in options.without(options.OUTPUT_OPTIONS, "selected_only")
]
"""For `Destination.of(values, TABLE_FORMATS)`."""
