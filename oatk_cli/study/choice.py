"""Which methods and fits a study runs, once the shape of its data is known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from oatk_cli.batch.work import choose_for_run, plan_run
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.core.methods.table import AUTO, GROUPS
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.jobs import Job, plan_jobs
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.study.options import StudyOptions


def plan_study(
    dataset: Dataset, options: StudyOptions, memory: int
) -> tuple[Dataset, list[Job], StudyOptions]:
    """The jobs that `select` would make, and the methods for them. The dataset gains notes."""
    whole = plan_jobs(dataset)
    options, notes = choose_methods(options, lambda s: choose_for_run(dataset, whole, s, memory))
    others = [method for method in options.methods if method not in options.grouping]
    planned, jobs, _ = plan_run(dataset, options.settings[(*options.grouping, *others)[0]], memory)
    if others and any(job.block for job in jobs):
        raise UsageError(
            f"groups cuts these variants into blocks, which {', '.join(others)} cannot follow. "
            "Use --methods groups, or narrower --regions."
        )
    return replace(planned, notes=[*planned.notes, *notes]), jobs, options


def choose_methods(
    options: StudyOptions, choose: Callable[[Settings], Settings]
) -> tuple[StudyOptions, list[str]]:
    """The options for some data, and a note if the default methods give way to groups.

    `choose` gives what the default's settings become on those data.
    """
    if options.if_wide is not None and options.methods != (GROUPS,):
        default = choose(make_settings())
        if default.definition.selects_groups:
            others = ", ".join(method for method in options.methods if method not in (GROUPS, AUTO))
            return options.if_wide, [f"Ran groups in place of {others}: {default.why_method}."]
    elif AUTO in options.settings:
        return StudyOptions(options.settings | {AUTO: choose(options.settings[AUTO])}), []
    return options, []


@contextmanager
def advice_on_methods() -> Iterator[None]:
    """Within this block, an error that advises `--method` names a study's `--methods`."""
    try:
        yield
    except DataError as error:
        error.args = (str(error).replace("--method ", "--methods "),)
        raise
