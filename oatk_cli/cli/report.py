"""`oatk report`."""

from typing import Annotated

import typer

from oatk_cli.cli import options

EXAMPLES = """Example:

oatk select data.parquet -o result.tsv && oatk report result.tsv -o report.html
"""

Result = Annotated[
    str,
    typer.Argument(
        metavar="RESULT", help="A tsv, csv, parquet or jsonl table from oatk select; - is stdin."
    ),
]
Output = Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")]
RecordFile = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The run record. Default: RESULT plus .json."),
]
Quiet = Annotated[
    bool, typer.Option("-q", "--quiet", metavar=" ", help="Print only warnings and errors.")
]


@options.with_options()
def report(result: Result, output: Output, record: RecordFile = None, quiet: Quiet = False) -> None:
    """Draw a result as one self-contained HTML page.

    The page has the run's settings, plots and a sortable table, and needs no network.
    """
    from oatk_cli.phrases import count
    from oatk_cli.report.page import render_page
    from oatk_cli.report.run import load_run, records_beside
    from oatk_cli.report.terminal import say, warn
    from oatk_cli.results.files import check_output, open_output

    check_output(output, "-o", [result, *records_beside(result), *([record] if record else [])])
    run = load_run(result, record)
    page = render_page(run).encode()
    with open_output(output) as stream:
        stream.write(page)
    if output.lower().endswith((".png", ".jpg", ".jpeg", ".svg", ".pdf")):
        warn([f"{output} holds HTML, despite its name. Name it .html, and open it in a browser."])
    if run.why_no_record:
        warn([run.why_no_record])
    if not quiet:
        rows, fits = count(run.table.num_rows, "row"), count(len(run.fits), "fit")
        say([f"Wrote {output}: {rows} of {fits}, {len(page) / 1e6:.2f} MB."])
