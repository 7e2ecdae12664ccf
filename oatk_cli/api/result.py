"""What `select` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.errors import UsageError
from oatk_cli.phrases import count
from oatk_cli.report.guarantee import fdr_scope
from oatk_cli.report.summary import summary_lines
from oatk_cli.results.columns import COLUMNS, Column
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.groups import describe_group, gather_groups, group_columns
from oatk_cli.results.record import Record

if TYPE_CHECKING:
    import pandas as pd

Texts = NDArray[np.object_]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The command's output columns as read-only arrays: an entry per response and variable.

    Entries are in input order, one response after another. A variable that was set aside has NaN
    for its numbers, and its `status` says why. A failed fit of a batch has no entries.
    """

    variable: Texts
    response: Texts
    selected: Bools
    w: Floats
    p_value: Floats
    e_value: Floats
    effect: Floats
    ols_effect: Floats
    ols_se: Floats
    ols_p_value: Floats
    status: Texts
    related_to: Texts
    frequency: Floats | None = None
    """Derandomized only."""
    multibit_p_value: Floats | None = None
    """Multi-bit only."""
    fits: tuple[FitFacts, ...] = field(default=())
    """For each response: `method`, `n`, `p`, `lambda_`, `threshold`, `selected`, any `error`."""
    warnings: tuple[str, ...] = ()
    group: Texts | None = None
    """This and the rest are for `groups` only. Outside selected groups they are None or NaN."""
    group_size: Floats | None = None
    lead: Floats | None = None
    probability: Floats | None = None
    lead_r2: Floats | None = None
    locus_p_value: Floats | None = None
    """This and the marginal ones are given for every tested variable."""
    marginal_effect: Floats | None = None
    marginal_p_value: Floats | None = None
    effect_se: Floats | None = None
    """The standard error of `effect`, for groups and for the binomial family."""
    guarantee: str = ""
    """What can be promised of this selection."""
    summary: str = ""
    """What the command would print about the run."""

    @property
    def lambda_(self) -> float | None:
        """The ridge penalty. With several responses, see `fits`."""
        return self._only_fit().lambda_

    @property
    def threshold(self) -> float | None:
        """The cut on `w`, or None where there is none. With several responses, see `fits`."""
        return self._only_fit().threshold

    @property
    def corrected(self) -> list[str] | None:
        """The variables whose z a correction for the noise shrank, or None if none ran."""
        return self._only_fit().corrected

    @property
    def variance_share(self) -> float | None:
        """The estimated share of the noise's variance that is due to subjects or to kinship."""
        return self._only_fit().variance_share

    @property
    def case_value(self) -> float | str | None:
        """The value of a binomial response that counts as 1: its word, if it is text."""
        fit = self._only_fit()
        return fit.case_label or fit.case_value

    def to_frame(self) -> "pd.DataFrame":
        """The table that the command writes."""
        import pandas as pd

        columns = {column.name: getattr(self, column.name, None) for column in COLUMNS}
        return pd.DataFrame({name: v for name, v in columns.items() if v is not None})

    def groups_frame(self) -> "pd.DataFrame":
        """A row for each selected group, as from `--format groups`, with `members` as lists."""
        import pandas as pd

        if self.group is None:
            raise UsageError("this result has no groups. Select with method='groups'.")
        selected = self.to_frame()[self.selected]
        rows = selected.astype(object).where(selected.notna(), None).to_dict("records")
        groups = [describe_group(members) for members in gather_groups(rows)]
        columns = group_columns(selected.columns)
        frame = pd.DataFrame(groups, columns=[column.name for column in columns])
        return frame.astype({column.name: float for column in columns if column.kind == "number"})

    def __repr__(self) -> str:
        groups = sum(fit.groups or 0 for fit in self.fits)
        within = "" if self.group is None else f" in {count(groups, 'group')}"
        selected = f"{self.selected.sum()} of {len(self.selected)} selected"
        return f"Result({selected}{within}, fits={len(self.fits)})"

    def _only_fit(self) -> FitFacts:
        if len(self.fits) > 1:
            raise AttributeError("each response has its own value: look in `fits`")
        return self.fits[0]


def gather_result(
    fits: Sequence[dict[str, Any]],
    facts: Sequence[FitFacts],
    columns: Sequence[Column],
    warnings: Sequence[str],
    record: Record,
) -> Result:
    """The Result that joins the columns of the fits that succeeded."""
    lengths, arrays = [len(fit["variable"]) for fit in fits], dict[str, Any]()
    for column in columns:
        values = [fit.get(column.name) for fit in fits]
        if isinstance(values[0], str):
            arrays[column.name] = np.repeat(np.array(values, dtype=object), lengths)
        else:
            filled = zip(values, lengths, strict=True)
            parts = [np.full(length, np.nan) if v is None else v for v, length in filled]
            arrays[column.name] = np.concatenate(parts)
        arrays[column.name].flags.writeable = False
    scope = fdr_scope(record["options"], facts).strip()
    return Result(
        **arrays,
        fits=tuple(facts),
        warnings=tuple(warnings),
        guarantee=": ".join(filter(None, [scope, record["guarantee"]])),
        summary="\n".join(summary_lines(record)),
    )
