"""What a run record holds: its head, which is known before the fits, and then the fits."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from oatk_cli.core.methods.table import AUTO
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.auto import as_exact
from oatk_cli.report.advice import run_warnings
from oatk_cli.report.guarantee import guarantee_of_run
from oatk_cli.report.inflation import with_inflation_warning
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.record import SCHEMA_VERSION, Record, gather_warnings, software_versions

FIRST_VARIABLES = 5


def record_header(options: dict[str, Any], dataset: Dataset | None) -> Record:
    """The head of any command's record, with no `inputs` yet: hashing them takes time."""
    header: Record = {
        "schema_version": SCHEMA_VERSION,
        "software": software_versions(),
        "command": ["oatk", *sys.argv[1:]],
        "inputs": [],
        "options": options,
        "notes": list(dataset.notes) if dataset else [],
        "warnings": list(dataset.warnings) if dataset else [],
    }
    if dataset is not None:
        header["data"] = _describe_data(dataset)
        options = options | asdict(dataset.inputs) | {"missing": dataset.missing}
    header["options"] = {
        name.rstrip("_"): list(value) if isinstance(value, tuple) else value
        for name, value in options.items()
    }
    return header


def selection_header(dataset: Dataset, settings: Settings) -> Record:
    """The head of a selection's record, with every option that can change its result."""
    header = record_header(settings.options(), dataset)
    header["warnings"] += run_warnings(settings)
    return header | {"guarantee": guarantee_of_run(header["options"], [])}


def complete_record(header: Record, fits: Sequence[FitFacts]) -> Record:
    """The record's head with the fits and their warnings, and what ran and it promises."""
    fits = [with_inflation_warning(fit, has_rows="ld" not in header["options"]) for fit in fits]
    warnings = [*header["warnings"], *gather_warnings(fits)]
    record = header | {"warnings": warnings, "fits": [facts.to_json() for facts in fits]}
    options, ran = header["options"], {facts.method for facts in fits if facts.method}
    record["guarantee"] = guarantee_of_run(options, fits)
    if ran <= {options["method"]}:
        return record
    if len(ran) > 1:
        return record | {"options": options | {"method": AUTO}}
    exact = as_exact(Settings(alpha=options["alpha"], lambda_=options["lambda"]))
    changed = {name: exact.options()[name] for name in ("method", "offset", "lambda")}
    return record | {"options": options | changed}


def _describe_data(dataset: Dataset) -> dict[str, Any]:
    table = dataset.table
    return {
        "label": table.label,
        "samples": table.n_rows if dataset.study is None else dataset.study.n,
        "variables": len(dataset.variables),
        "first_variables": [table.names[i] for i in dataset.variables[:FIRST_VARIABLES]],
        "responses": dataset.response_names,
        "ids": dataset.id_names,
        "covariates": dataset.covariates.names,
        "levels": dataset.covariates.levels,
        **({} if dataset.study is None else {"ld": dataset.study.ld_label}),
    }
