"""False and true discovery proportions, their means, and the tables that hold them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.methods.table import GROUPS, METHODS
from oatk_cli.study.simulate.fits import Findings
from oatk_cli.study.simulate.scenario import DesignSpec, SignalSpec

Row = dict[str, Any]

# fmt: off
SETTING_COLUMNS: dict[str, type] = {
    "design": str, "n": int, "p": int, "rho": float,
    "signals": int, "amplitude": float, "noise": str, "method": str,
}
SUMMARY_COLUMNS = SETTING_COLUMNS | {
    "fdr": float, "fdr_se": float, "power": float, "power_se": float,
    "mean_selected": float, "replicates": int, "matrices": int,
}
REPLICATE_COLUMNS = SETTING_COLUMNS | {
    "replicate": int, "matrix": int, "selected": int, "true_selected": int,
    "fdp": float, "tdp": float,
}
# fmt: on
# These follow the others when a method selects groups.
SUMMARY_OF_GROUPS: dict[str, type] = {"resolution": float, "resolution_se": float}
REPLICATE_OF_GROUPS: dict[str, type] = {"resolution": float}


class Tally(NamedTuple):
    """One method's discoveries in one data set. A group is true if it holds a signal."""

    selected: int
    true_selected: int
    found: int
    """The true discoveries again, but a signal that overlapping regions share counts once."""
    resolved: float
    """The sum of 1/size over those."""
    is_corrected: bool
    methods: int
    """A bit for each of METHODS that ran."""

    @classmethod
    def of(cls, findings: Findings, signals: set[int]) -> "Tally":
        true = [each for each in findings.discoveries if not signals.isdisjoint(each)]
        true.sort(key=lambda each: (-len(each), each))
        smallest = {signal: each for each in true for signal in signals.intersection(each)}
        sizes = sorted(map(len, set(smallest.values())))
        return cls(
            len(findings.discoveries),
            len(true),
            len(sizes),
            sum(1 / size for size in sizes),
            findings.is_corrected,
            sum(1 << bit for bit, name in enumerate(METHODS) if name in findings.methods),
        )


@dataclass(frozen=True)
class Estimate:
    mean: float
    se: float | None
    df: int = 0
    """The degrees of freedom of the standard error."""


def estimate(values: Floats, matrix: Ints) -> Estimate:
    """The mean over replicates, with a standard error clustered by their draw of X.

    With a single X the mean is about that X alone, and given it they are independent.
    """
    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean, None)
    labels, cluster = np.unique(matrix, return_inverse=True)
    totals = np.bincount(cluster, values - mean) if len(labels) > 1 else values - mean
    variance = len(totals) / (len(totals) - 1) * float(totals @ totals) / len(values) ** 2
    return Estimate(mean, variance**0.5, len(totals) - 1)


@dataclass(frozen=True, eq=False)
class Score:
    """How one method did in one setting. The arrays have an entry per replicate."""

    design: DesignSpec
    signal: SignalSpec
    method: str
    matrix: Ints
    """Which draw of X each replicate used."""
    selected: Ints
    true_selected: Ints
    found: Floats | None = None
    resolved: Floats | None = None
    """As in a `Tally`. For a method that selects single variables, both are `true_selected`."""
    corrected: float = 0.0
    """The share of replicates in which `--robust auto` corrected the tests."""
    ran: tuple[str, ...] = ()
    """The methods that ran, which only `auto` leaves open."""

    @classmethod
    def of(
        cls, design: DesignSpec, signal: SignalSpec, method: str, matrix: Ints, tallies: Floats
    ) -> "Score":
        """The score from an array with a `Tally` in each row."""
        _, _, found, resolved, corrected, _ = tallies.T
        selected, true, *_, bits = tallies.T.astype(np.intp)
        ran = tuple(name for bit, name in enumerate(METHODS) if (bits >> bit & 1).any())
        share = float(corrected.mean())
        return cls(design, signal, method, matrix, selected, true, found, resolved, share, ran)

    @property
    def has_groups(self) -> bool:
        return GROUPS in self.ran

    @property
    def fdp(self) -> Floats:
        share: Floats = (self.selected - self.true_selected) / np.maximum(1, self.selected)
        return share

    @property
    def tdp(self) -> Floats | None:
        return self._per_signal(self.found)

    @property
    def fdr(self) -> Estimate:
        return estimate(self.fdp, self.matrix)

    @property
    def power(self) -> Estimate | None:
        return None if self.tdp is None else estimate(self.tdp, self.matrix)

    @property
    def resolution(self) -> Estimate | None:
        """The power, with each group counted as 1/size."""
        shares = self._per_signal(self.resolved)
        return None if shares is None else estimate(shares, self.matrix)

    def _per_signal(self, counts: Floats | None) -> Floats | None:
        if not self.signal.count:
            return None
        return (self.true_selected if counts is None else counts) / self.signal.count

    @property
    def setting(self) -> Row:
        return {
            "design": self.design.name,
            "n": self.design.n,
            "p": self.design.p,
            "rho": self.design.rho,
            "signals": self.signal.count,
            "amplitude": self.signal.amplitude if self.signal.count else None,
            "noise": self.signal.noise,
        }

    def summary_row(self) -> Row:
        fdr, power, resolution = self.fdr, self.power, self.resolution
        return self.setting | {
            "method": self.method,
            "fdr": fdr.mean,
            "fdr_se": fdr.se,
            "power": power and power.mean,
            "power_se": power and power.se,
            "mean_selected": float(self.selected.mean()),
            "replicates": len(self.matrix),
            "matrices": len(np.unique(self.matrix)),
            "resolution": resolution and resolution.mean,
            "resolution_se": resolution and resolution.se,
        }

    def replicate_rows(self) -> Iterator[Row]:
        fdp, tdp, resolution = self.fdp, self.tdp, self._per_signal(self.resolved)
        for i, matrix in enumerate(self.matrix.tolist()):
            yield self.setting | {
                "method": self.method,
                "replicate": i + 1,
                "matrix": matrix + 1,
                "selected": int(self.selected[i]),
                "true_selected": int(self.true_selected[i]),
                "fdp": float(fdp[i]),
                "tdp": None if tdp is None else float(tdp[i]),
                "resolution": None if resolution is None else float(resolution[i]),
            }


def as_columns(rows: Sequence[Row], kinds: dict[str, type]) -> dict[str, NDArray[Any]]:
    """The rows as typed columns, in which a missing number is NaN."""
    return {
        name: np.array([row[name] for row in rows], dtype=object if kind is str else kind)
        for name, kind in kinds.items()
    }


def varying_settings(scores: Sequence[Score]) -> list[str]:
    """The columns that tell the settings apart. One that is merely absent at times does not."""
    settings = [score.setting for score in scores]
    return [name for name in settings[0] if len({s[name] for s in settings} - {None}) > 1]


def describe_setting(setting: Row, names: Sequence[str]) -> str:
    signals = "{} signal" if setting.get("signals") == 1 else "{} signals"
    words = {"design": "{}", "noise": "{} noise", "signals": signals}
    return ", ".join(
        words.get(name, name + " {:.10g}").format(setting[name])
        for name in names
        if setting[name] is not None
    )
