"""`oatk simulate`."""

import typer

from oatk_cli.batch.placement import Placement
from oatk_cli.batch.resources import cap_threads, find_resources
from oatk_cli.cli import options
from oatk_cli.cli.options import OUTPUT, Values, option
from oatk_cli.cli.study_options import TABLE_OUTPUT_OPTIONS, method_options, study_options_of
from oatk_cli.core.errors import UsageError
from oatk_cli.data.inputs import KINSHIP_RULES, Inputs
from oatk_cli.options import flag
from oatk_cli.study.simulate.files import SimulateFiles
from oatk_cli.study.simulate.scenario import (
    DESIGNS,
    NOISE_OF_MODEL,
    NOISES_TYPED,
    check_own_design,
    choose_noises,
    make_scenario,
)

EXAMPLES = """Examples:

oatk simulate --design power-decay --amplitude 3,4,5 --plot curves.png

oatk simulate --design-from data.parquet --signals 0,5,20 --replicates 400

oatk simulate --design-from data.parquet --methods auto,groups --noise residuals

oatk simulate --n 500 --p 50 --signals 10 --write-data test.csv
"""

DEFAULT_METHODS = ("basic", "derandomized", "multi-bit", "bh", "exact", "auto")
NEUTRAL = {"family": ("gaussian",), "kinship": KINSHIP_RULES}
"""The values of options that describe no noise to draw."""
DATA_SETS = "Data sets (lists are comma-separated)"

# fmt: off
SCENARIO_OPTIONS = [
    option("design", str, DATA_SETS, "LIST", f"{', '.join(DESIGNS)}.", default=DESIGNS[0],
           choices=DESIGNS),
    option("design_from", str, DATA_SETS, "DATA",
           "Plant signals in your own X instead. Genotypes may be in several files."),
    option("n", str, DATA_SETS, "LIST", "Samples.", default="1000"),
    option("p", str, DATA_SETS, "LIST", "Variables.", default="300"),
    option("rho", str, DATA_SETS, "LIST", "Correlation of the Gaussian designs.", default="0.4"),
    option("signals", str, DATA_SETS, "LIST", "Variables that matter; 0 is allowed.",
           default="p/10, at most 30"),
    option("amplitude", str, DATA_SETS, "LIST",
           "Coefficient on the centred, unit-norm column; the noise has variance 1.", default="4"),
    option("uncentred", bool, DATA_SETS, None, "Take that norm uncentred, as the paper does."),
    option("noise", str, DATA_SETS, "LIST",
           f"{', '.join(NOISES_TYPED[:-2])} (your own, both permuted and flipped).",
           default="gaussian, or as --family, --subject, --kinship or --weights says",
           choices=NOISES_TYPED),
    option("case_share", float, DATA_SETS, "SHARE", "Binary: the share of 1s.", default="0.05"),
    option("variance_share", float, DATA_SETS, "SHARE",
           "Shared: the share of the noise that is the subjects' or the kinship's.", default="0.5"),
    option("replicates", int, DATA_SETS, "N", "Data sets for each setting.", default="100"),
    option("replicates_per_x", str, DATA_SETS, "N|all", "How many share an X; more is quicker.",
           default="1"),
]

FILE_OPTIONS = [
    option("per_replicate", str, OUTPUT, "FILE", "Also write each replicate's FDP and TDP."),
    option("plot", str, OUTPUT, "FILE", "Draw curves of FDR and power: .png, .svg or .pdf."),
    option("box_plot", str, OUTPUT, "FILE", "Draw box plots of FDP and TDP."),
    option("write_data", str, OUTPUT, "FILE",
           "Only write one data set. Its true coefficients go to -o, or NAME.truth.tsv beside it."),
]
# fmt: on

# A data set has one response, with no missing value.
DESIGN_OPTIONS = options.without(
    options.REGION_OPTIONS + options.GROUP_OPTIONS + options.NOISE_OPTIONS,
    *("pair_regions", "cis", "missing_response"),
)


@options.with_options(
    scenario_values=SCENARIO_OPTIONS,
    method_values=method_options(DEFAULT_METHODS),
    input_values=options.INPUT_OPTIONS + DESIGN_OPTIONS,
    output_values=TABLE_OUTPUT_OPTIONS + FILE_OPTIONS,
    resource_values=options.RESOURCE_OPTIONS,
    placement_values=options.without(options.PLACEMENT_OPTIONS, "shard", "work_dir"),
)
def simulate(
    context: typer.Context,
    scenario_values: Values,
    method_values: Values,
    input_values: Values,
    output_values: Values,
    resource_values: Values,
    placement_values: Values,
) -> None:
    """Measure the FDR and power of methods, on data with known signals.

    Every method sees the same data sets. To check a method on your own X, use --design-from.
    """
    given = method_values | input_values
    model = [
        name for name in NOISE_OF_MODEL if given.get(name) not in (None, *NEUTRAL.get(name, ()))
    ]
    scenario_values["noise"] = choose_noises(scenario_values, model)
    inputs = _inputs(scenario_values, input_values, context.args)
    study_options = study_options_of(method_values, DEFAULT_METHODS, inputs)
    files = SimulateFiles.of(output_values)
    if files.write_data is not None:
        _check_one_data_set(scenario_values | given | output_values | placement_values)
    placement = Placement(**placement_values)
    resources = find_resources(**resource_values, local_workers=placement.workers)
    files.check(inputs.paths if inputs else [])
    cap_threads(resources.threads)

    from oatk_cli.study.simulate.run import run_simulate

    run_simulate(scenario_values, inputs, study_options, placement, resources, files)


def _inputs(scenario_values: Values, input_values: Values, more_data: list[str]) -> Inputs | None:
    if "design_from" in scenario_values:
        check_own_design(scenario_values)
        return Inputs(data=(scenario_values["design_from"], *more_data), **input_values)
    if more_data:
        raise UsageError(f"to plant signals in a file, write --design-from {more_data[0]}.")
    for name, value in input_values.items():
        if value is not False:
            raise UsageError(f"{flag(name)} describes a file. Drop it, or give --design-from DATA.")
    make_scenario(**scenario_values)
    return None


def _check_one_data_set(given: Values) -> None:
    of_methods = [p.name for p in options.without(method_options(DEFAULT_METHODS), "seed")]
    of_methods += ["regions", "group_file", "categorical_variable"]
    of_runs = ("replicates", "replicates_per_x", "workers", "scheduler")
    for name in (*of_methods, *of_runs, "per_replicate", "plot", "box_plot"):
        if name in given:
            raise UsageError(
                f"--write-data writes one data set and runs nothing. Drop {flag(name)}."
            )
    for name in ("design", "n", "p", "rho", "signals", "amplitude", "noise"):
        if "," in given.get(name, ""):
            raise UsageError(f"--write-data writes one data set. Give {flag(name)} one value.")
