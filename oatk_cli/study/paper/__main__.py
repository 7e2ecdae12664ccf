"""Run the paper's experiments. The HIV studies need OATK_TEST_DATA. A stopped run resumes."""

import argparse
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from oatk_cli.core.errors import OatkError, UsageError
from oatk_cli.extras import require
from oatk_cli.options import check_choice, check_count
from oatk_cli.phrases import count
from oatk_cli.report.terminal import progress, say, warn
from oatk_cli.results.files import open_output
from oatk_cli.study.paper import hiv
from oatk_cli.study.paper.checkpoints import Checkpoints
from oatk_cli.study.paper.experiments import Scale, plan

REAL_RESPONSE = "fosamprenavir"
NEED_DATA = ("hiv", REAL_RESPONSE)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m oatk_cli.study.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small designs and a few data sets")
    parser.add_argument("--replicates", type=int, metavar="N", help="data sets, for every method")
    parser.add_argument("--only", metavar="LIST", help="experiments, comma-separated")
    parser.add_argument("--work-dir", type=Path, metavar="DIR", help="default: paper-results")
    given = parser.parse_args(arguments)
    folder = given.work_dir or Path("paper-results", "quick" * given.quick)
    try:
        if given.replicates is not None:
            check_count("replicates", given.replicates, 2)
        reproduce(Scale(given.quick, given.replicates), given.only, folder)
    except KeyboardInterrupt:
        say(["Stopped. The same command resumes."])
        return 130
    except (OatkError, OSError) as error:
        say([str(error)], "Error: ")
        return 2 if isinstance(error, UsageError) else 1
    except sqlite3.DatabaseError as error:
        say([f"the checkpoints in {folder}: {error}. Use another --work-dir."], "Error: ")
        return 1
    return 0


def reproduce(scale: Scale, only: str | None, folder: Path) -> None:
    require("matplotlib", "plots", "Plotting")
    require("sklearn", "lasso", "The lasso")
    from oatk_cli.study.paper.running import run_experiment

    data = Path(name) if (name := os.environ.get("OATK_TEST_DATA")) else None
    names = _chosen(only, has_data=data is not None)
    mutations = hiv.load_mutations(data) if data and "hiv" in names else None
    experiments = {experiment.name: experiment for experiment in plan(scale, mutations)}
    folder.mkdir(parents=True, exist_ok=True)
    with closing(Checkpoints(folder / "checkpoints.sqlite")) as checkpoints:
        for name in names:
            with progress(wanted=True) as advance:
                if data and name == REAL_RESPONSE:
                    seeds = scale.data_sets(hiv.SEEDS)
                    tables = hiv.fosamprenavir_table(data, seeds, checkpoints, advance)
                else:
                    tables = run_experiment(experiments[name], checkpoints, folder, advance)
            with open_output(str(folder / f"{name}.md")) as stream:
                stream.write(f"# {name}\n\n{tables}\n".encode())
            say([f"Wrote {folder / name}.*"])
    if stale := checkpoints.from_other_code:
        warn([f"{count(stale, 'checkpoint')} came from other code. Delete {folder} to start anew."])


def _chosen(only: str | None, *, has_data: bool) -> list[str]:
    simulated = [experiment.name for experiment in plan(Scale())]
    if only is None:
        if not has_data:
            warn(["the HIV studies are left out, as OATK_TEST_DATA is not set."])
        return simulated + list(NEED_DATA) * has_data
    names = [check_choice("only", name, (*simulated, *NEED_DATA)) for name in only.split(",")]
    if not has_data and set(names) & set(NEED_DATA):
        raise UsageError("the HIV studies need data. Set OATK_TEST_DATA to the directory of hiv/.")
    return names


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
