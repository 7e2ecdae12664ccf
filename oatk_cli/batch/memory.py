"""Dividing the memory allowance among X, the design and the responses."""

from oatk_cli.batch.resources import allowed_memory
from oatk_cli.batch.width import refuse_too_wide
from oatk_cli.core.errors import DataError
from oatk_cli.core.passes.correlated import holds_gram
from oatk_cli.core.passes.covariance import Subjects
from oatk_cli.core.passes.leave_one_out import FEW_RESPONSES
from oatk_cli.core.passes.rows import BLOCK_BYTES, rows_per_block
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.kinship import GivenKinship
from oatk_cli.options import in_python, option
from oatk_cli.phrases import size
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.prepare import MemoryPlan

# Python with NumPy, SciPy and Arrow loaded, and the writer's buffers.
PROGRAM_BYTES = 200 << 20
SMALLEST_BLOCK_BYTES = 2 << 20
MAX_RESPONSES_AT_ONCE = 1024

# Copies alive at the peak: of a block in a pass; of p x p in `eigh`; of a chunk of responses.
BLOCK_COPIES, GRAM_COPIES, RESPONSE_COPIES = 6, 7, 6
# Of X under a screen, which holds it whole: ours, its coordinates, and the lasso's folds.
SCREEN_COPIES, LASSO_LIBRARY_BYTES = 6, 100 << 20
# For groups: copies of X'X or of a wide X, and the bytes of the tree and of building it.
CORRELATION_COPIES, PART_BYTES_PER_CELL, TREE_BYTES_PER_VARIABLE = 4, 56, 4000
LINK_SEARCH_BYTES, CLUSTERING_LIBRARY_BYTES = 256 << 20, 30 << 20
# For a kinship: its copies, with those in `eigh`, and the variants that it is estimated from.
KINSHIP_COPIES, MARKER_BYTES = 7, 64 << 20
# Of X while a kinship whitens it, or of the subjects' means.
WHITENED_COPIES = 3
# For each variant of a genome: its name and place, and its row once the blocks are joined.
LABEL_BYTES, RESULT_ROW_BYTES = 250, 350
# Per row: masks, and leave-one-out's weights for the whole grid when responses are many.
ROW_BYTES, WEIGHT_BYTES = 48, 3 * 41 * 8


def reader_allowance(memory: int) -> int:
    """The bytes that a reader may use to keep X, or as buffers: a third of what is spare."""
    return max(memory - PROGRAM_BYTES, 48 << 20) // 3


def check_size(
    dataset: Dataset, jobs: list[Job], memory: int, settings: list[Settings], processes: int = 1
) -> None:
    """Refuse jobs that are too large, before any is begun. The advice is for the widest."""
    if any(map(_needs_full_rank, settings)) and dataset.study is None:
        refuse_too_wide(dataset, memory)
    widest = max(jobs, key=lambda job: len(job.variables))
    plan_memory(dataset, len(widest.variables), memory, settings, processes, widest)


def plan_memory(
    dataset: Dataset,
    p: int,
    memory: int,
    settings: list[Settings],
    processes: int = 1,
    job: Job | None = None,
) -> MemoryPlan:
    """The sizes for fits on p of the variables. Refuses work that cannot fit.

    Each of `processes` has `memory`, and the refusal gives their total.
    """
    n, q = dataset.table.n_rows, 1 + dataset.covariates.matrix.shape[1]
    if dataset.study is not None and job is not None:
        p = max(len(dataset.study.split(job.variables)[0]), 1)
    if dataset.indicators:
        variables = dataset.indicators if job is None else job.variables.tolist()
        p += sum(len(dataset.indicators.get(column, [column])) - 1 for column in variables)
    x_bytes = 8 * n * (len(dataset.table.names) if dataset.table.in_memory else p)
    held = dataset.responses.nbytes + dataset.covariates.matrix.nbytes + n * ROW_BYTES
    per_response = 8 * RESPONSE_COPIES * (n + p)
    # A wide X is loaded whole, and only as many variables as rows can reach a Gram matrix.
    design, grouping = 8 * 3 * n * q, [each.definition.takes == "products" for each in settings]
    if dataset.study is not None:
        design += 8 * GRAM_COPIES * p * p * (2 - all(grouping))
    if not all(grouping):
        design += 8 * (GRAM_COPIES * min(n, p) ** 2 + (2 * n * p if p + q >= n else 0))
    if any(grouping):
        design += _grouping_bytes(n, p)
    related = len(dataset.covariance.rows) if isinstance(dataset.covariance, GivenKinship) else 0
    if job is not None and job.left_out is not None:
        related, design = n, design + MARKER_BYTES
    design += 8 * related * (KINSHIP_COPIES * related + WHITENED_COPIES * p)
    if isinstance(dataset.covariance, Subjects):
        design += 8 * WHITENED_COPIES * (int(dataset.covariance.codes.max()) + 1) * p
    copies = [method.extra_copies for method in {s.method: s.definition for s in settings}.values()]
    copies = [(SCREEN_COPIES, 0)] if settings[0].screen else copies
    design += 8 * sum(of_x * n * p + of_gram * min(n, p) ** 2 for of_x, of_gram in copies)
    design += LASSO_LIBRARY_BYTES * any(each.needs_sklearn for each in settings)
    in_blocks = job is not None and job.block is not None and dataset.study is None
    labels = LABEL_BYTES * len(dataset.table.names) if in_blocks else 0
    result = RESULT_ROW_BYTES * len(dataset.variables) if in_blocks else 0
    held, design = held + labels, max(design, result)
    block = min(8 * n * p, max(SMALLEST_BLOCK_BYTES, 8 * 16 * p))
    work = held + design + per_response + BLOCK_COPIES * block
    spare = memory - PROGRAM_BYTES - min(x_bytes, reader_allowance(memory)) - work
    if spare < 0:
        # With more memory, a reader that now streams may keep all its columns.
        whole_table = 8 * n * len(dataset.table.names)
        needed = PROGRAM_BYTES + work + min(whole_table, max(work // 2 + 1, 16 << 20))
        cause = f"{size(8 * min(n, p) * p)} for each copy of the Gram matrix"
        if any(grouping) and not holds_gram(n, p):
            cause = f"{size(8 * n * p)} for each copy of X"
        if any(of_x for of_x, _ in copies):
            holder = option("screen") if settings[0].screen else "a method"
            cause = f"{holder} holds several copies of X, at {size(8 * n * p)} each"
        if related**2 >= min(n, p) * p or (job is not None and job.left_out is not None):
            cause = f"{size(8 * related**2)} for each copy of the kinship; see {option('kinship')}"
        if dataset.study is not None:
            n, cause = dataset.study.n, f"{size(8 * p * p)} for each copy of their LD"
        if labels + result > design:
            p, cause = len(dataset.variables), f"{LABEL_BYTES + RESULT_ROW_BYTES} bytes a variant"
        if processes > 1:
            cause += f"; {size(needed)} for each of {processes} processes"
        is_wide = p + q >= n and any(map(_needs_full_rank, settings))
        raise DataError(
            f"{n:,} rows by {p:,} variables need about {size(needed * processes)} of memory "
            f"({cause}), and {size(memory * processes)} is allowed.\n"
            + _advice(needed * processes, is_wide=is_wide)
        )
    share = spare // 4
    chunk = min(MAX_RESPONSES_AT_ONCE, 1 + share // per_response)
    if share < n * WEIGHT_BYTES:
        chunk = min(chunk, FEW_RESPONSES)
    per_problem = 8 * (p * p + 2 * n * q) + per_response
    return MemoryPlan(
        block_rows=rows_per_block(p, min(BLOCK_BYTES, block + share // BLOCK_COPIES)),
        keep_x=not dataset.table.in_memory and x_bytes <= reader_allowance(memory),
        responses_at_once=chunk,
        problems_at_once=max(1, min(32, share // per_problem - 1)),
    )


def _needs_full_rank(settings: Settings) -> bool:
    return not settings.screen and settings.definition.takes != "products"


def _grouping_bytes(n: int, p: int) -> int:
    """For the correlations, one part's tree, and with several parts, the search for links."""
    from oatk_cli.core.methods.groups.parts import LARGEST_FLANK, LARGEST_PART

    correlations = CORRELATION_COPIES * 8 * p * (p if holds_gram(n, p) else n)
    links = LINK_SEARCH_BYTES if p > LARGEST_PART else 0
    part = PART_BYTES_PER_CELL * min(p, LARGEST_PART + LARGEST_FLANK) ** 2
    return correlations + max(part, links) + TREE_BYTES_PER_VARIABLE * p + CLUSTERING_LIBRARY_BYTES


def _advice(needed: int, *, is_wide: bool) -> str:
    fewer = option("include") + ("" if in_python.get() else " or --regions")
    where = " on a machine or in a job with that much" if needed > allowed_memory() else ""
    amount = size(needed)
    setting = option("max_memory", amount) if in_python.get() else f"--max-memory {amount}"
    advice = f"Use {setting}{where}, or fit fewer variables with {fewer}."
    if is_wide:
        advice += (
            f" To test more variables than rows, a fit also needs {option('method', 'groups')}."
        )
    return advice
