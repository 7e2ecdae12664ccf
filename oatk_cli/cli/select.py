"""`oatk select`."""

from oatk_cli.batch.placement import Placement
from oatk_cli.batch.resources import cap_threads, find_resources
from oatk_cli.cli import options
from oatk_cli.cli.options import DataFiles, Values
from oatk_cli.core.errors import UsageError
from oatk_cli.data.inputs import Inputs
from oatk_cli.pipeline.settings import settings_for
from oatk_cli.results.destination import Destination

EXAMPLES = """Examples:

oatk select data.parquet --alpha 0.1

oatk select data.csv -y weight --covariate age -o result.tsv

oatk select chr*.bed --response-file traits.txt --method groups -o result.tsv

oatk select chr*.bed --response-file expression.bed --cis 100kb --format groups

zcat data.csv.gz | oatk select - --method exact --selected-only
"""


@options.with_options(
    method_values=options.METHOD_OPTIONS,
    input_values=[
        *options.INPUT_OPTIONS,
        *options.REGION_OPTIONS,
        *options.GROUP_OPTIONS,
        *options.NOISE_OPTIONS,
    ],
    output_values=[*options.OUTPUT_OPTIONS, options.PROGRESS],
    resource_values=options.RESOURCE_OPTIONS,
    placement_values=options.PLACEMENT_OPTIONS,
)
def select(
    data: DataFiles,
    method_values: Values,
    input_values: Values,
    output_values: Values,
    resource_values: Values,
    placement_values: Values,
) -> int:
    """Select variables with a controlled false discovery rate.

    Every column but the response, covariates and sample IDs is a variable.
    """
    inputs = Inputs(data=tuple(data), **input_values)
    return start_selection(inputs, method_values, output_values, resource_values, placement_values)


def start_selection(
    inputs: Inputs,
    method_values: Values,
    output_values: Values,
    resource_values: Values,
    placement_values: Values,
) -> int:
    """Check the options together, and only then load what the run needs."""
    destination = Destination.of(output_values)
    # A bad option is refused at once.
    settings_for(inputs, **method_values, format=destination.format)
    placement = Placement(**placement_values)
    resources = find_resources(**resource_values, local_workers=placement.workers)
    if placement.shard and any(map(output_values.get, destination.options())):
        raise UsageError("--shard writes only to --work-dir. Give output options to `oatk merge`.")
    destination.check(inputs.paths)
    cap_threads(resources.threads)

    from oatk_cli.api.runs import run_select

    return run_select(inputs, method_values, placement, resources, destination)
