"""Which methods a study runs, once the shape of its data is known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from oatk_cli.core.errors import DataError
from oatk_cli.core.methods.table import AUTO, GROUPS
from oatk_cli.core.settings import Settings
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.study.options import StudyOptions


def choose_methods(
    options: StudyOptions, choose: Callable[[Settings], Settings]
) -> tuple[StudyOptions, list[str]]:
    """The options for some data, and a note if the default methods give way to groups.

    `choose` gives what the default's settings become on those data.
    """
    if options.if_wide is not None and options.methods != (GROUPS,):
        default = choose(make_settings())
        if default.definition.selects_groups:
            others = ", ".join(method for method in options.methods if method != GROUPS)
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
