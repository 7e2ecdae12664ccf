"""`oatk compare`."""

from importlib.util import find_spec

from oatk_cli.batch.resources import cap_threads, find_resources
from oatk_cli.cli import options
from oatk_cli.cli.options import METHOD, OUTPUT, DataFiles, Values, option
from oatk_cli.cli.study_options import TABLE_OUTPUT_OPTIONS, method_options, study_options_of
from oatk_cli.core.errors import UsageError
from oatk_cli.core.methods.table import METHODS
from oatk_cli.data.inputs import Inputs
from oatk_cli.options import check_count
from oatk_cli.results.destination import Destination
from oatk_cli.results.formats import TABLE_FORMATS
from oatk_cli.study.options import StudyOptions

EXAMPLES = """bh is Benjamini-Hochberg on the least-squares t-tests, bc the Barber-Candes knockoff \
filter, gm the Gaussian mirror, and dmc knockoffs for a discrete Markov chain. auto is what \
`oatk select` does by default.

Examples:

oatk compare data.parquet

oatk compare data.csv --methods bh,bc,gm,basic --offset 0 --seeds 20 -o comparison.tsv

oatk compare genotypes.bed --response-file traits.txt --methods auto,groups,bh
"""

DEFAULT_METHODS = ("multi-bit", "basic", "bh", "bc", "gm", "exact")
MAX_SEEDS = 10_000

# fmt: off
SEEDS = option("seeds", int, METHOD, "N", "Repeat the random methods with N seeds, from --seed on.",
               default="1")
SELECTED_ONLY = option("selected_only", bool, OUTPUT, None, "Only rows that some method selected.")
# fmt: on


@options.with_options(
    method_values=[*method_options(DEFAULT_METHODS), SEEDS],
    input_values=[
        *options.INPUT_OPTIONS,
        *options.REGION_OPTIONS,
        *options.GROUP_OPTIONS,
        *options.NOISE_OPTIONS,
    ],
    output_values=[*TABLE_OUTPUT_OPTIONS, SELECTED_ONLY],
    resource_values=options.RESOURCE_OPTIONS,
)
def compare(
    data: DataFiles,
    method_values: Values,
    input_values: Values,
    output_values: Values,
    resource_values: Values,
) -> int:
    """Run several selection methods on one data set, and see where they agree.

    An OATK method selects what `oatk select` does with the same options and seed.
    """
    seeds = check_count("seeds", method_values.pop("seeds", 1), 1, MAX_SEEDS)
    inputs = Inputs(data=tuple(data), **input_values)
    study_options, warnings = _methods_at_hand(method_values, inputs)
    if seeds > 1 and not any(each.is_random for each in study_options.settings.values()):
        raise UsageError(
            f"--methods {','.join(study_options.methods)} gives the same result with every seed. "
            "Drop --seeds."
        )
    destination = Destination.of(output_values, TABLE_FORMATS)
    resources = find_resources(**resource_values)
    destination.check(inputs.paths)
    cap_threads(resources.threads)

    from oatk_cli.study.compare.run import run_compare

    return run_compare(inputs, study_options, seeds, resources, destination, warnings)


def _methods_at_hand(values: Values, inputs: Inputs) -> tuple[StudyOptions, list[str]]:
    """The options, and a warning if default methods are left out for want of scikit-learn."""
    if "methods" in values or find_spec("sklearn"):
        return study_options_of(values, DEFAULT_METHODS, inputs), []
    kept = tuple(method for method in DEFAULT_METHODS if not METHODS[method].needs_sklearn)
    return study_options_of(values, kept, inputs), [
        "left out bc and gm, which need the 'lasso' extra.\n"
        "Install it from your copy of oatk: pip install '.[lasso]'"
    ]
