"""What the steps hand on for each fit."""

from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.correlations import Products
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.noise import NoiseCheck
from oatk_cli.core.passes.projection import ResponseRows
from oatk_cli.core.passes.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.settings import Settings
from oatk_cli.core.statuses import Statuses
from oatk_cli.core.streams import fit_stream
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.prepare import Problem


@dataclass(frozen=True, eq=False)
class Request:
    """One fit to make: one response of a problem, under one method's settings."""

    problem: Problem
    position: int
    """Among the responses of the problem's job."""
    settings: Settings

    @property
    def job(self) -> Job:
        return self.problem.job

    @property
    def row_counts(self) -> dict[str, int]:
        return self.problem.row_counts

    @property
    def is_pooled(self) -> bool:
        """Whether the fit shares its threshold with other fits, or with its other blocks."""
        job = self.problem.job
        return job.block is not None or self.settings.is_pooled(job.region)

    def stream(self, *purpose: str) -> np.random.Generator:
        """The fit's random numbers, which do not depend on what else runs."""
        job = self.problem.job
        key = self.problem.keys[job.responses[self.position]]
        return fit_stream(self.settings.seed, key, job.region, *purpose)


@dataclass(frozen=True, eq=False)
class SummaryRequest:
    """One fit to make from summary statistics. It has no problem, as the study has no rows."""

    job: Job
    position: int
    settings: Settings
    row_counts: dict[str, int]


@dataclass(frozen=True, eq=False)
class Model:
    """One response, ready for its method."""

    request: Request
    statuses: Statuses
    """Of all the job's variables. The fit has those that are tested."""
    fit: Fit | ScreenedRidge | Products
    rows: ResponseRows
    """For the check of the noise, and for the few methods that say that they need rows."""
    screen: dict[str, int] = field(default_factory=dict)
    """How many variables a screen `kept`, and after a split, the `test_rows`."""
    corrected: Ints | None = None
    """If the fit is corrected for the noise, the tested variables whose z that shrank."""
    uncorrected: Fit | Products | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a method made of a model."""

    model: Model
    selection: Selection
    noise: NoiseCheck | None = None
    """The selected variables whose tests the noise makes unreliable, if there are any."""


@dataclass(frozen=True, eq=False)
class Failure:
    """A fit that cannot be made."""

    request: Request
    error: FitError
    """Any column that it names is numbered among the job's variables."""
    statuses: Statuses | None = None
