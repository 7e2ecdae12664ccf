"""What a Dataset of summary statistics has in place of the study's rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.statuses import Status
from oatk_cli.data.table import Table, TextCell


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """A study's harmonised statistics. The arrays have an entry for each column of the table."""

    n: int
    t: Floats
    """For the counted allele."""
    se: Floats
    """NaN where the statistics give effects no units."""
    status: Ints
    """TESTED for each variant that has both a statistic and LD."""
    ld_label: str
    ld_samples: int | None
    """How many other samples LD is from, or None if it is from the study's own."""
    matrix: Floats | None = None
    """LD, unless it comes from the table's rows."""
    places: Ints
    """Each usable variant's place in LD."""

    def split(self, variables: Ints) -> tuple[Ints, Ints]:
        """Those of some variables that can be used, and those that are set aside."""
        is_usable = self.status[variables] == Status.TESTED
        return variables[is_usable], variables[~is_usable]

    def correlations(self, variables: Ints) -> Floats:
        """The matrix of some usable variables, made symmetric and with 1 on its diagonal."""
        assert self.matrix is not None
        places = self.places[variables]
        part = np.asarray(self.matrix[np.ix_(places, places)], dtype=np.float64)
        part = np.clip((part + part.T) / 2, -1, 1)
        np.fill_diagonal(part, 1.0)
        return part

    def rows_like_matrix(self, variables: Ints) -> Floats:
        """Made-up rows in which these variables have the matrix's correlations."""
        values, vectors = np.linalg.eigh(self.correlations(variables))
        half = (vectors * np.sqrt(values.clip(0))).T
        return np.vstack([half, -half])


@dataclass(kw_only=True, eq=False)
class PanelTable(Table):
    """A column for each variant of the statistics. Only those that are in LD can be read."""

    panel: Table | None = None
    """The genotypes. Beside a matrix there are none, and so no rows."""
    columns: Ints
    """The panel's column for each variant that can be read. They ascend."""

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        assert self.panel is not None
        return self.panel.blocks(self.columns[columns], start, stop, block_rows)

    def calls(self, columns: Ints, start: int, stop: int) -> Calls | None:
        return self.panel.calls(self.columns[columns], start, stop) if self.panel else None

    def stored_text(self, column: int) -> list[str | None]:
        return self.panel.text(int(self.columns[column])) if self.panel else []

    def first_text(self, column: int) -> TextCell | None:
        return None
