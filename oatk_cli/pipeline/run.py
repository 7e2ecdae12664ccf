"""The pipeline behind every command and the Python interface.

prepare    Dataset -> problems: the rows, variables and responses that fits share
           (whitened, if the noise is dependent, unequal or binomial)
model      problem -> Design (X'X) and Fit (X'y, y'y)
select     Design, Fit, Method -> the evidence of one fit
           (again with z corrected, if the residuals call for it)
combine    evidence -> the result's columns and diagnostics

Summary statistics have no rows to prepare. `summary.py` models them, and selects and combines.
"""

from collections.abc import Iterator, Sequence

from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.combine import FitResult, combine
from oatk_cli.pipeline.correct import select_checked
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.model import model
from oatk_cli.pipeline.prepare import MemoryPlan, Spread, prepare
from oatk_cli.pipeline.whiten import whiten


def run(
    dataset: Dataset,
    job: Job,
    settings: Sequence[Settings],
    sizes: MemoryPlan,
    spread: Spread | None = None,
) -> Iterator[FitResult]:
    """The result of each of the job's fits under each of the settings, failed ones too.

    Fits come in no fixed order. The settings must agree on the screen and the family.
    """
    if dataset.study is not None:
        from oatk_cli.pipeline.summary import run_summary

        yield from (run_summary(dataset, job, each, sizes, spread) for each in settings)
        return
    for prepared in prepare(dataset, job, sizes, spread):
        for problems in whiten(prepared, settings[0]):
            for models in model(problems, settings):
                yield from combine(dataset, select_checked(models))
                del models  # so that a design is freed before the next is built
