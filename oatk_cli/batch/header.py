"""What is known of a run before its fits: the result's columns and the head of the record."""

from dataclasses import asdict
from typing import Any

from oatk_cli.batch.advice import guarantee, run_warnings
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.source import Source
from oatk_cli.results.columns import METHOD_COLUMNS, Column, result_columns
from oatk_cli.results.record import SCHEMA_VERSION, Record, software_versions

FIRST_VARIABLES = 5


def columns_of_run(dataset: Dataset, settings: Settings) -> list[Column]:
    optional = {METHOD_COLUMNS.get(settings.method, "")}
    optional |= set() if dataset.regions is None else {"region"}
    if (variants := dataset.table.variants) is not None:
        if variants.pos is not None:
            optional |= {"chrom", "pos"}
        optional |= {n for n in ("counted_allele", "other_allele") if any(getattr(variants, n))}
    return result_columns(optional)


def analysis_options(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    """Every option that can change the result, resolved."""
    given = asdict(settings) | asdict(dataset.inputs) | {"missing": dataset.missing}
    return {name.rstrip("_"): list(v) if isinstance(v, tuple) else v for name, v in given.items()}


def describe_data(dataset: Dataset) -> dict[str, Any]:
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


def record_header(dataset: Dataset, settings: Settings, command: list[str]) -> Record:
    return {
        "schema_version": SCHEMA_VERSION,
        "software": software_versions(),
        "command": command,
        "inputs": [],
        "options": analysis_options(dataset, settings),
        "data": describe_data(dataset),
        "guarantee": guarantee(settings),
        "notes": list(dataset.notes),
        "warnings": [*dataset.warnings, *run_warnings(settings)],
    }


def fingerprint(source: Source) -> dict[str, Any]:
    return {"path": source.name, "size": source.size, "sha256": source.sha256()}
