"""The manual's commands print what it shows.

A `text` block shows the output of the block before it, where a line of `...` stands for any lines.
"""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = r"((?:(?!```).*\n)*)```"
EXAMPLE = re.compile(rf"```(sh|python)\n{BLOCK}\n\n```text\n{BLOCK}")


def shows(shown, printed):
    lines = (r"(?:.*\n)*" if x == "..." else re.escape(x) + "\n" for x in shown.splitlines())
    return re.fullmatch("".join(lines), printed) is not None


def run(language, code, folder):
    """Standard output and standard error together, as a reader would see them."""
    if language == "python":
        command = [sys.executable, "-c", code]
    else:
        prelude = f'oatk() {{ {shlex.quote(sys.executable)} -m oatk_cli "$@"; }}\n'
        command = ["bash", "-ec", prelude + code]
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"LC_NUMERIC": "C"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```text" in page.read_text()], ids=lambda page: page.name
)
def test_commands_print_what_the_page_shows(page, tmp_path):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    text = page.read_text()
    examples = EXAMPLE.findall(text)
    assert len(examples) == text.count("```text")
    for language, code, shown in examples:
        printed = run(language, code, tmp_path)
        assert shows(shown, printed), f"{code}\nprinted\n{printed}\nbut the page shows\n{shown}"


def test_the_tutorial_shows_the_whole_output_of_every_command():
    text = (ROOT / "docs" / "tutorial.md").read_text()
    assert len(EXAMPLE.findall(text)) == text.count("```sh") > 0
    assert "\n...\n" not in text


def test_only_an_ellipsis_skips_lines():
    assert shows("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not shows("a\nd\n", "a\nb\nd\n")
    assert not shows("...\n0.1\n", "a\n0.12\n")
