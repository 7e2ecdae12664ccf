"""The fits of a run: every response on every set of variables."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.data.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Job:
    """Fits that have the same variables, and so can share passes over X."""

    region: str | None
    variables: Ints
    """Columns of DATA."""
    responses: Ints
    numbers: Ints
    """Each fit's place in the output."""


def plan_jobs(dataset: Dataset) -> list[Job]:
    everyone = np.arange(len(dataset.response_names))
    return [Job(None, dataset.variables, everyone, everyone)]


def group_by_rows(responses: Floats, chosen: Ints, usable: Bools) -> list[Ints]:
    """Positions in `chosen` of responses that are known on the same rows."""
    groups: dict[bytes, list[int]] = {}
    for position, response in enumerate(chosen):
        known = usable & ~np.isnan(responses[:, response])
        groups.setdefault(np.packbits(known).tobytes(), []).append(position)
    return [np.array(group) for group in groups.values()]
