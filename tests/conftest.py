import os
from pathlib import Path

import pytest

from tests.running import run_in_process


@pytest.fixture
def real_data():
    folder = os.environ.get("OATK_TEST_DATA")
    if not folder:
        pytest.skip("OATK_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture
def oatk(tmp_path, monkeypatch, capfdbinary):
    """Runs the command line in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: run_in_process(arguments, monkeypatch, capfdbinary)
