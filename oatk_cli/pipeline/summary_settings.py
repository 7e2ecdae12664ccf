"""Which of a selection's options summary statistics allow. Imports no NumPy."""

from typing import Any

from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import GROUPS
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.options import option
from oatk_cli.pipeline.settings import settings_for

NEED_ROWS = (
    *("response", "response_file", "pair_regions", "cis", "categorical_variable", "screen"),
    *("missing", "missing_response", "weights", "subject", "kinship"),
)
"""The options of `select` that are refused whatever their value."""
_INSTEAD = {
    ("lambda_", "loocv"): " Use gcv or a number.",
    ("robust", "on"): "",
    ("robust", "auto"): "",
    ("family", "binomial"): " The statistics of a logistic model can be given as they are.",
}


def refuse_row_options(given: dict[str, Any]) -> None:
    """Refuse any option that needs the study's rows."""
    for name, value in given.items():
        advice = _INSTEAD.get((name, value.lower())) if isinstance(value, str) else None
        if advice is not None or (name in NEED_ROWS and value is not None and value is not False):
            raise UsageError(
                f"{option(name, None if advice is None else value)} needs the study's rows, which "
                f"summary statistics do not have.{advice or ' Drop it.'}"
            )


def summary_options(
    inputs: SummaryInputs, given: dict[str, Any], format: str | None = None
) -> dict[str, Any]:
    """The method's options, checked, with the defaults that differ for summary statistics."""
    given = {name: value for name, value in given.items() if value is not None}
    refuse_row_options(given)
    given["robust"] = given.get("robust", "off")
    settings = settings_for(inputs, **given, format=format)
    if settings.auto and (settings.why_method is None or settings.method == GROUPS):
        given["method"] = GROUPS
    elif settings.method != GROUPS and not inputs.in_sample:
        chosen = f", which runs as {settings.why_method}," if settings.why_method else ""
        raise UsageError(
            f"{option('method', settings.method)}{chosen} needs LD from the study's own samples: "
            f"only groups allows for a panel's error. If that is what {option('ld')} has, pass "
            f"{option('in_sample')}."
        )
    elif settings.method != GROUPS:
        given["lambda_"] = given.get("lambda_", "gcv")
    settings_for(inputs, **given, format=format)
    return given
