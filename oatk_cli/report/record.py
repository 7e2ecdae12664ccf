"""The head of a run record: all that is known of a run before its fits."""

import sys
from dataclasses import asdict
from typing import Any

from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.report.advice import guarantee, run_warnings
from oatk_cli.results.record import SCHEMA_VERSION, Record, software_versions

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
    header = record_header(asdict(settings), dataset)
    header["warnings"] += run_warnings(settings)
    return header | {"guarantee": guarantee(settings)}


def _describe_data(dataset: Dataset) -> dict[str, Any]:
    table = dataset.table
    return {
        "label": table.label,
        "samples": table.n_rows,
        "variables": len(dataset.variables),
        "first_variables": [table.names[i] for i in dataset.variables[:FIRST_VARIABLES]],
        "responses": dataset.response_names,
        "ids": dataset.id_names,
        "covariates": dataset.covariates.names,
        "levels": dataset.covariates.levels,
    }
