"""The options that `compare` and `simulate` share."""

import inspect
from dataclasses import replace

from oatk_cli.cli import options
from oatk_cli.cli.options import METHOD, OUTPUT, OptionSet, Values, option
from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import AUTO, GROUPS
from oatk_cli.data.inputs import Inputs
from oatk_cli.options import flag
from oatk_cli.pipeline.settings import settings_for
from oatk_cli.results.formats import TABLE_FORMATS
from oatk_cli.study.options import (
    STUDY_METHODS,
    StudyOptions,
    make_study_options,
    methods_able,
    methods_served,
)

PROVEN = "exact"
"""As a default method it runs only if every option given applies to it, and so does `auto`."""


def method_options(default_methods: tuple[str, ...]) -> OptionSet:
    """Select's method options, with `--methods` for `--method`, and `--repeats`."""
    # fmt: off
    instead: dict[str, list[inspect.Parameter]] = {
        "method": [
            option("methods", list[str], METHOD, "LIST", f"Any of {', '.join(STUDY_METHODS)}.",
                   default=",".join(default_methods), choices=STUDY_METHODS),
        ],
        "knockoffs": [
            option("knockoffs", int, METHOD, "N", "Multi-bit: copies.", default="1/alpha"),
            option("repeats", int, METHOD, "N", "Derandomized: repeats.", default="31"),
        ],
    }
    # fmt: on
    return [new for old in options.METHOD_OPTIONS for new in instead.get(old.name, [old])]


def study_options_of(
    values: Values, default_methods: tuple[str, ...], inputs: Inputs | None
) -> StudyOptions:
    """The options of a study. The default methods follow the options that are given."""
    if inputs is not None:
        settings_for(inputs, family=values.get("family"))  # refuses what select would
        values = values | {name: v for name, v in inputs.of_groups.items() if v not in (None, ())}
    if "methods" in values:
        options = make_study_options(**values)
        if inputs and inputs.noise_options and "dmc" in options.methods:
            raise UsageError(
                f"dmc needs discrete variables, and {flag(inputs.noise_options[0])} whitens them. "
                "Drop dmc from --methods."
            )
        return options
    served = [set(methods_served(name)) for name in values]
    methods = [*default_methods, *[GROUPS] * ({GROUPS, AUTO} in served)]
    if not all(PROVEN in each for each in served) or str(values.get("lambda_")).lower() == "loocv":
        methods = [method for method in methods if method not in (PROVEN, AUTO)]
    options = make_study_options([m for m in methods if m in methods_able(values)], **values)
    if all(GROUPS in each for each in served):
        return replace(options, if_wide=make_study_options(GROUPS, **values))
    return options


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
