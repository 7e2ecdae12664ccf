"""`oatk merge`."""

from typing import Annotated

import typer

from oatk_cli.cli import options
from oatk_cli.cli.options import Values
from oatk_cli.results.destination import Destination

EXAMPLES = """Example:

oatk select data.parquet -y 'trait*' --shard 1/2 --work-dir work

oatk select data.parquet -y 'trait*' --shard 2/2 --work-dir work

oatk merge work -o result.parquet
"""


@options.with_options(output_values=options.OUTPUT_OPTIONS)
def merge(
    work_dir: Annotated[
        str, typer.Argument(metavar="WORK_DIR", show_default=False, help="The shards' --work-dir.")
    ],
    output_values: Values,
) -> int:
    """Join the shards of a run into the result and record of a single run."""
    from oatk_cli.api.runs import run_merge

    return run_merge(work_dir, Destination.of(output_values))
