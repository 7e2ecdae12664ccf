"""`oatk sumstats`."""

from typing import Annotated

import typer

from oatk_cli.cli import options
from oatk_cli.cli.options import Values, hidden, option, without
from oatk_cli.cli.select import start_selection
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.layouts import ROLES
from oatk_cli.pipeline.settings import SELECT_METHODS
from oatk_cli.pipeline.summary_settings import NEED_ROWS, refuse_row_options, summary_options
from oatk_cli.results.destination import Destination

EXAMPLES = """Examples:

oatk sumstats trait.regenie.gz --ld panel.bed --format groups

oatk sumstats trait.ma --ld locus.ld --ld-variants locus.bim --ld-samples 503

oatk sumstats trait.glm.linear --ld cohort.bed --in-sample --regions loci.bed -o result.tsv
"""

Stats = Annotated[
    str,
    typer.Argument(
        metavar="STATS",
        show_default=False,
        help="One variant a row, as from PLINK, regenie, BOLT-LMM, GEMMA, SAIGE or METAL, or as "
        "GWAS-SSF, .ma or .sumstats. '-' is standard input.",
    ),
]

STUDY, METHOD = "Study and LD", options.METHOD
# fmt: off
STUDY_OPTIONS = [
    option("ld", list[str], STUDY, "FILE",
           "Genotypes, repeatable as for one file a chromosome; or a matrix of signed r. Needed."),
    option("in_sample", bool, STUDY, None, "LD is from the study's own samples, not a panel."),
    option("n", int, STUDY, "N", "Samples in the study.", default="from STATS"),
    option("ld_variants", str, STUDY, "FILE", "For a matrix: the .bim or .pvar of its variants."),
    option("ld_samples", int, STUDY, "N", "For a matrix: how many samples it came from."),
    option("ld_signed", bool, STUDY, None, "For a matrix: it holds r, though none is negative."),
    option("same_strand", bool, STUDY, None, "STATS and LD have one strand: keep A/T and C/G."),
    option("column", list[str], STUDY, "ROLE=NAME",
           f"For another layout; repeatable. The roles are {', '.join(ROLES)}."),
    option("keep", list[str], STUDY, "FILE", "Samples of LD to keep, such as one ancestry's."),
    option("remove", list[str], STUDY, "FILE", "Samples of LD to leave out."),
    option("covariate_file", list[str], STUDY, "FILE",
           "With --in-sample: the study's covariates, to adjust LD as the statistics were."),
]
METHOD_OPTIONS = [
    option("method", str, METHOD, "NAME", "Any of select's; others than groups need --in-sample.",
           default="groups", choices=SELECT_METHODS),
    option("lambda_", str, METHOD, "RULE", "Ridge penalty: gcv or a number.", default="gcv"),
    *hidden(without(options.METHOD_OPTIONS, "method", "lambda_"), *NEED_ROWS, "robust", "family"),
]
# fmt: on
OF_SELECT = without(
    [
        *options.INPUT_OPTIONS,
        *options.REGION_OPTIONS,
        *options.GROUP_OPTIONS,
        *options.NOISE_OPTIONS,
    ],
    *("keep", "remove", "covariate_file", "transpose", "no_header", "sheet"),
)


@options.with_options(
    input_values=[*STUDY_OPTIONS, *hidden(OF_SELECT, *NEED_ROWS)],
    method_values=METHOD_OPTIONS,
    output_values=[*options.OUTPUT_OPTIONS, options.PROGRESS],
    resource_values=options.RESOURCE_OPTIONS,
    placement_values=options.PLACEMENT_OPTIONS,
)
def sumstats(
    stats: Stats,
    input_values: Values,
    method_values: Values,
    output_values: Values,
    resource_values: Values,
    placement_values: Values,
) -> int:
    """Select variants from a study's summary statistics and their LD.

    It takes one locus, regions or a whole genome, and allows for the error of a reference panel.
    """
    refuse_row_options(input_values)
    inputs = SummaryInputs(data=stats, **input_values)
    given = summary_options(inputs, method_values, Destination.of(output_values).format)
    return start_selection(inputs, given, output_values, resource_values, placement_values)
