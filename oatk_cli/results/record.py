"""The run record: what was run on what, and what each fit found. Strict JSON."""

import json
import platform
import sys
from collections import Counter
from collections.abc import Sequence
from types import ModuleType
from typing import IO, Any

from oatk_cli import __version__
from oatk_cli.data.source import Source
from oatk_cli.phrases import count, some
from oatk_cli.results.fit_facts import FitFacts

SCHEMA_VERSION = 1

Record = dict[str, Any]


def software_versions() -> dict[str, str]:
    import numpy
    import pyarrow
    import scipy

    libraries = [numpy, scipy, pyarrow]
    libraries += [sys.modules[n] for n in ("sklearn", "pgenlib", "distributed") if n in sys.modules]
    versions = {module.__name__: _version(module) for module in libraries}
    return {"oatk": __version__, "python": platform.python_version(), **versions}


def _version(module: ModuleType) -> str:
    if hasattr(module, "__version__"):
        return str(module.__version__)
    from importlib.metadata import version  # slow to import, and only older pgenlib needs it

    return version(module.__name__)


def describe_input(source: Source) -> Record:
    """An input file's entry in the record."""
    return {"path": source.name, "size": source.size, "sha256": source.sha256()}


def gather_warnings(fits: Sequence[FitFacts]) -> list[str]:
    """Each warning once, with the fits that it concerns when there are several."""
    concerned: dict[str, list[FitFacts]] = {}
    for facts in fits:
        for warning in facts.warnings:
            concerned.setdefault(warning, []).append(facts)
    if len(fits) == 1:
        return list(concerned)
    return [
        f"in {count(len(which), 'fit')} ({_fit_names(which, fits)}): {warning}"
        for warning, which in concerned.items()
    ]


def _fit_names(which: list[FitFacts], fits: Sequence[FitFacts]) -> str:
    """Some of these fits: by response alone where all of its regions are among them."""
    spared = Counter(fit.response for fit in fits) - Counter(fit.response for fit in which)
    names = (fit.name if fit.response in spared else fit.response for fit in which)
    return some(list(dict.fromkeys(names)))


def write_record(stream: IO[bytes], record: Record) -> None:
    stream.write(json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
