"""The report of a whole genome: its size, and the time that Chromium takes to draw it."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from oatk_cli.report.page import render_page
from oatk_cli.report.run import load_run
from oatk_cli.report.thinning import THIN_ABOVE
from tests.benchmarks.harness import Figure, median_times
from tests.report.browser import Browser
from tests.report.tables import genome_table, written

MOST_MEGABYTES, MOST_SECONDS = 10, 3
# The largest result that is not thinned makes a larger page than a whole genome does.
SHAPES = [(500_000, 60), (500_000, 3000), (THIN_ABOVE, 60)]


def run():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    for variants, groups in SHAPES:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            result = written(genome_table(variants, groups), Path(folder, "result"), "parquet")
            page = Path(folder, "report.html")
            size = page.write_bytes(render_page(load_run(result, None)).encode()) / 1e6
            work = f"the report of {variants} variants and {groups} groups"
            yield Figure(f"size of {work}", size, MOST_MEGABYTES, "the limit", 1, unit="MB")
            if program:
                browser = Browser(program, Path(folder, "profile"))
                try:
                    (seconds,) = median_times(partial(browser.open, page), repeats=3)
                finally:
                    browser.close()
                yield Figure(f"opening {work}", seconds, MOST_SECONDS, "the limit", 1)
