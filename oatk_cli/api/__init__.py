"""Whole runs: on arrays, for Python, and on files. Import the public names from `oatk_cli`."""

from oatk_cli.api.explicit import knockoffs
from oatk_cli.api.result import Result
from oatk_cli.api.selection import OatkWarning, select
from oatk_cli.api.sumstats import select_sumstats
from oatk_cli.results.fit_facts import FitFacts

__all__ = ["FitFacts", "OatkWarning", "Result", "knockoffs", "select", "select_sumstats"]
