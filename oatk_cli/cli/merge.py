"""`oatk merge`."""

from typing import TYPE_CHECKING, Annotated

import typer

from oatk_cli.cli import options
from oatk_cli.cli.destination import Destination
from oatk_cli.cli.options import Values
from oatk_cli.core.errors import DataError
from oatk_cli.phrases import count, ranges, some

if TYPE_CHECKING:
    from oatk_cli.batch.work_dir import WorkDir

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
) -> None:
    """Join the shards of a run into the result and record of a single run."""
    from oatk_cli.batch.ordering import in_order
    from oatk_cli.batch.work_dir import find_work_dir
    from oatk_cli.cli.delivery import Delivery
    from oatk_cli.results.arrow import schema_of
    from oatk_cli.results.lists import check_list_format

    destination = Destination.of(output_values)
    work = find_work_dir(work_dir)
    if work is None:
        raise DataError(f"{work_dir}: no run has started there. Give the shards' --work-dir.")
    manifest, header = work.manifest, work.manifest.header
    read = [entry["path"] for entry in header["inputs"] if entry["path"] != "-"]
    destination.check(
        [*work.files(), *read, *(state[0] for state in manifest.file_states if state)]
    )
    delivery = Delivery(destination, schema_of(manifest.columns))
    check_list_format(destination.format, delivery.schema.names, len(header["data"]["responses"]))
    _require_all_parts(work)
    header = header | {"options": header["options"] | destination.options()}
    delivery.write(in_order(work.load(manifest.parts)), lambda: header, header["data"]["label"])
    delivery.report()


def _require_all_parts(work: "WorkDir") -> None:
    missing = work.unfinished(work.manifest.parts)
    if not missing:
        return
    numbers, total = sorted({part.shard for part in missing}), work.manifest.shards
    shards = some([f"{number}/{total}" for number in numbers], 8)
    which = "those shards" if len(numbers) > 1 else "that shard"
    remedy = f", from shard {shards}.\nRun {which} again (--array={ranges(numbers)}), then merge."
    if total == 1:
        remedy = ".\nRepeat the `oatk select` command, which resumes the run."
    raise DataError(
        f"{work.path}: {len(missing):,} of {count(len(work.manifest.parts), 'part')} missing or "
        f"damaged ({some([work.part_path(part).name for part in missing], 3)}){remedy}"
    )
