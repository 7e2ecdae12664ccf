"""`select_sumstats` for arrays of z and LD. It runs the same code as the command."""

from typing import Any

from oatk_cli.api.result import Result
from oatk_cli.api.selection import Names, name_or_values, only_names, select_dataset
from oatk_cli.batch.resources import find_resources
from oatk_cli.core.methods.table import AUTO
from oatk_cli.data.frames import AS_VALUES, with_groups_given
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.options import python_messages
from oatk_cli.pipeline.settings import settings_for
from oatk_cli.pipeline.summary_settings import refuse_row_options, summary_options


@python_messages()
def select_sumstats(
    z: Any,
    ld: Any,
    *,
    n: int,
    ld_samples: int | None = None,
    in_sample: bool = False,
    se: Any = None,
    ld_signed: bool = False,
    alpha: float = 0.1,
    method: str = AUTO,
    group_file: Any = None,
    include: Names = None,
    exclude: Names = None,
    prune: float | None = None,
    threads: int | None = None,
    max_memory: str | int | None = None,
    **options: Any,
) -> Result:
    """Select variants from their marginal statistics and their LD, with FDR `alpha`.

    z and ld must count the same allele of each variant. One of `ld_samples` and `in_sample` is
    needed. A cause that z or ld lacks is stood for by its proxies.

    Args:
        z: Each variant's least-squares t, or beta over its standard error. NaN sets one aside.
        ld: The variants' signed correlations. A DataFrame is matched to a Series by label.
        n: The samples in the study.
        ld_samples: The samples of the reference panel that `ld` is from. The tests allow for its
            error, and variants whose z contradicts it are set aside.
        in_sample: Whether `ld` is from the study's own samples, after its covariates.
        se: The standard errors of the betas. They give the effects units, which are otherwise NaN.
        ld_signed: Whether to accept an `ld` with no negative value, which is taken for r^2.
        alpha: The target FDR.
        method: `groups`, the default. With `in_sample`, any method of `select`.
        group_file: As for `select`, as are `include`, `exclude`, `prune`, `threads`, `max_memory`.
        **options: The method's own, as for `select`. Those that need rows are refused.

    Raises:
        UsageError: An option is out of range, or needs the study's rows.
        DataError: z and ld cannot be analysed together.
    """
    from oatk_cli.data.summary.arrays import dataset_of_statistics

    refuse_row_options(options)
    of_rows = {name: options.pop(name, None) for name in ("covariate", "categorical", "min_count")}
    inputs = SummaryInputs(
        data="z",
        ld=("ld",),
        ld_variants=AS_VALUES,
        ld_samples=ld_samples,
        ld_signed=ld_signed,
        n=n,
        in_sample=in_sample,
        group_file=name_or_values(group_file),
        include=only_names("include", include),
        exclude=only_names("exclude", exclude),
        prune=prune,
        covariate=(AS_VALUES,) * (of_rows["covariate"] is not None),
        categorical=(AS_VALUES,) * (of_rows["categorical"] is not None),
        min_count=of_rows["min_count"],
    )
    given = summary_options(inputs, {"alpha": alpha, "method": method, **options})
    memory = find_resources(threads, max_memory).memory
    dataset = with_groups_given(dataset_of_statistics(z, ld, se, inputs), group_file)
    return select_dataset(dataset, settings_for(inputs, **given), threads, memory)
