"""The HTML page: what is true of the whole run is written here, and a script draws the rest."""

import base64
import hashlib
import shlex
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np

from oatk_cli import __version__
from oatk_cli.extras import require
from oatk_cli.phrases import count, printable, some
from oatk_cli.report.effects import estimate_of, with_intervals
from oatk_cli.report.glossary import glossary
from oatk_cli.report.guarantee import fdr_scope
from oatk_cli.report.payload import page_data, selected_groups
from oatk_cli.report.rows import numbers
from oatk_cli.report.run import Run
from oatk_cli.report.summary import choice_lines, data_lines, method_variations
from oatk_cli.report.thinning import rows_to_keep, thinning_note
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.record import Record

SCRIPTS = ("data.js", "chart.js", "plots.js", "genome.js", "table.js", "groups.js", "main.js")
STILL_COLUMNS = ("variable", "response", "region", "chrom", "pos", "w", "p_value", "effect")
STILL_OF_GROUPS = (
    *("group", "response", "region", "size", "chrom", "start", "end", "p_value"),
    *("counted_allele", "effect", "ci_low", "ci_high", "members"),
)
MOST_LISTED = 200
NAMES_LISTED = 30
NO_FLAG = ("data", "auto")


def render_page(run: Run) -> str:
    jinja = require("jinja2", "plots", "oatk report")
    require("matplotlib", "plots", "oatk report")
    from oatk_cli.report.still import still_caption, still_figure

    environment = jinja.Environment(
        autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"text": _text, "count": count}
    script = "\n".join(map(_asset, SCRIPTS))
    run, kept = replace(run, table=with_intervals(run)), rows_to_keep(run)
    page: str = environment.from_string(_asset("page.html")).render(
        run=run,
        version=__version__,
        headlines=_headlines(run),
        failed=[fit for fit in run.fits if fit.error],
        most_listed=MOST_LISTED,
        details=_details(run.record, run.fits) if run.record else None,
        still_figure=still_figure(run),
        still_caption=still_caption(run),
        still_rows=_strongest_groups(run) if run.has_groups else _strongest_selected(run),
        still_meanings=glossary(run)["groups" if run.has_groups else "variables"],
        scope=fdr_scope(run.record["options"], run.fits) if run.record else "",
        thinning=thinning_note(run, kept),
        style=_asset("page.css"),
        data=page_data(run, kept),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page


def _asset(name: str) -> str:
    return (files("oatk_cli.report") / "assets" / name).read_text(encoding="utf-8")


def _text(value: Any) -> str:
    if value is None:
        return "NA"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))


def _headlines(run: Run) -> dict[str, str]:
    within = f", in {len(run.fits):,} fits" * (len(run.fits) > 1)
    selected = sum(fit.selected or 0 for fit in run.fits)
    figures = {f"Selected{within}": selected}
    if run.has_groups:
        groups = sum(fit.groups or 0 for fit in run.fits)
        figures = {f"Groups selected{within}": groups, "Their members": selected}
    if run.record:
        figures["Variables"] = run.record["data"]["variables"]
        figures["Samples read"] = run.record["data"]["samples"]
    else:
        figures["Rows"] = run.table.num_rows
    for label, field in (("Responses", "response"), ("Regions", "region")):
        if (number := len({getattr(fit, field) for fit in run.fits})) > 1:
            figures[label] = number
    headlines = {label: f"{number:,}" for label, number in figures.items()}
    if run.record:
        headlines["Target FDR"] = f"{run.record['options']['alpha']:g}"
        headlines["Method"] = run.record["options"]["method"]
        for name, value in method_variations(run.record["options"]).items():
            headlines[name.title()] = value
    return headlines


def _details(record: Record, fits: list[FitFacts]) -> dict[str, Any]:
    return {
        "data": [*data_lines(record["data"]), *record["notes"], *choice_lines(fits)],
        "command": shlex.join(map(str, record["command"])),
        "options": {
            "--" + name.replace("_", "-"): _option_value(value)
            for name, value in record["options"].items()
            if value is not None and value is not False and value != [] and name not in NO_FLAG
        },
        "software": ", ".join(f"{name} {version}" for name, version in record["software"].items()),
    }


def _option_value(value: Any) -> str:
    if isinstance(value, list):
        return some(list(map(str, value)), NAMES_LISTED)
    return "yes" if value is True else str(value)


def _strongest_selected(run: Run) -> list[dict[str, Any]]:
    rows = np.flatnonzero(numbers(run.table, "selected"))
    rows = rows[np.argsort(-numbers(run.table, "w")[rows], kind="stable")][:MOST_LISTED]
    wanted = dict.fromkeys([*STILL_COLUMNS, estimate_of(run).column, "ci_low", "ci_high"])
    names = [name for name in wanted if name in run.table.column_names]
    return list(run.table.select(names).take(rows).to_pylist())


def _strongest_groups(run: Run) -> list[dict[str, Any]]:
    groups = sorted(selected_groups(run), key=lambda group: group["locus_p_value"] or 0)
    groups = [each | {"members": some(each["members"])} for each in groups[:MOST_LISTED]]
    names = [name for name in STILL_OF_GROUPS if any(group[name] is not None for group in groups)]
    return [{name: group[name] for name in names} for group in groups]
