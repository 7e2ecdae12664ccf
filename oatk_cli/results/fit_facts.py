"""What the run record says of one fit: one response on one set of variables."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class FitFacts:
    """A fit's entry in the run record. A failed fit has `error`, and None for what it lacks."""

    response: str
    region: str | None = None
    n: int | None = None
    p: int | None = None
    """The variables tested."""
    df: int | None = None
    lambda_: float | None = None
    threshold: float | None = None
    selected: int | None = None
    knockoffs: int | None = None
    gamma: float | None = None
    rows: dict[str, int] = field(default_factory=dict)
    """How many samples were used, and how many were dropped for each cause."""
    set_aside: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each status other than `tested`, a `count` and a few `examples`."""
    screen: dict[str, int] = field(default_factory=dict)
    """How many variables a screen `kept`, and after a split, the `test_rows`."""
    warnings: list[str] = field(default_factory=list)
    why_empty: str | None = None
    error: str | None = None
    method: str | None = None
    """The method that ran."""
    why_method: str | None = None
    """Why `--method auto` chose it."""
    groups: int | None = None
    """How many groups hold the variables `selected`, for a method that selects groups."""
    corrected: list[str] | None = None
    """If the tests were corrected for the noise, the variables whose z that shrank."""
    variance_share: float | None = None
    """The estimated share of the noise's variance that is due to subjects or to kinship."""
    case_value: float | None = None
    """The value of a binomial response that counts as 1."""
    cases: int | None = None
    case_label: str | None = None
    """The word that `case_value` stands for, if the response is text."""
    blocks: int | None = None
    """How many blocks the variants were cut into, if they were."""
    inflation: float | None = None
    """Genomic control's lambda: the median marginal chi-square over its null value."""

    @property
    def name(self) -> str:
        return f"{self.response} in {self.region}" if self._has_own_region else self.response

    @property
    def title(self) -> str:
        return f"response {self.response!r}" + f" in region {self.region!r}" * self._has_own_region

    @property
    def _has_own_region(self) -> bool:
        """Whether it has a region that is not named after its response, as a gene's window is."""
        return self.region not in (None, self.response)

    def to_json(self) -> dict[str, Any]:
        return {name.rstrip("_"): value for name, value in vars(self).items()}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "FitFacts":
        return cls(**{"lambda_" if name == "lambda" else name: v for name, v in entry.items()})
