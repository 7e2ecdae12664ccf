"""The HTML page: what is true of the whole run is written here, and a script draws the rest."""

import base64
import hashlib
import shlex
from importlib.resources import files
from typing import Any

import numpy as np

from oatk_cli import __version__
from oatk_cli.extras import require
from oatk_cli.phrases import count, printable, some
from oatk_cli.report.payload import page_data
from oatk_cli.report.rows import numbers
from oatk_cli.report.run import Run
from oatk_cli.report.summary import choice_lines, data_lines, method_variations
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.record import Record

SCRIPTS = ("data.js", "chart.js", "plots.js", "table.js", "main.js")
STILL_COLUMNS = ("variable", "response", "region", "chrom", "pos", "w", "p_value", "effect")
MOST_LISTED = 200
NAMES_LISTED = 30
NO_FLAG = ("data", "auto")


def render_page(run: Run) -> str:
    jinja = require("jinja2", "plots", "oatk report")
    require("matplotlib", "plots", "oatk report")
    from oatk_cli.report.still import still_figure

    environment = jinja.Environment(
        autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"text": _text, "count": count}
    script = "\n".join(map(_asset, SCRIPTS))
    page: str = environment.from_string(_asset("page.html")).render(
        run=run,
        version=__version__,
        headlines=_headlines(run),
        failed=[fit for fit in run.fits if fit.error],
        most_listed=MOST_LISTED,
        details=_details(run.record, run.fits) if run.record else None,
        still_figure=still_figure(run),
        still_rows=_strongest_selected(run),
        style=_asset("page.css"),
        data=page_data(run),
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
    figures = {"Selected": sum(fit.selected or 0 for fit in run.fits)}
    if len(run.fits) > 1:
        figures = {f"Selected, in {len(run.fits):,} fits": figures["Selected"]}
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
    names = [name for name in STILL_COLUMNS if name in run.table.column_names]
    return list(run.table.select(names).take(rows).to_pylist())
