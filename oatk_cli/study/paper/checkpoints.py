"""Finished pieces of work, so that a stopped run resumes."""

import hashlib
import json
import sqlite3
from collections.abc import Callable
from pathlib import Path

import numpy as np

from oatk_cli.core.arrays import Floats

PACKAGE = Path(__file__).parents[2]
DECIDES_RESULTS = ("core/**/*.py", "pipeline/*.py", "study/simulate/*.py")


class Checkpoints:
    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, timeout=60)
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, code TEXT, result TEXT)"
        )
        self._code = _code_fingerprint()
        self.computed = self.from_other_code = 0

    def get(self, description: object, compute: Callable[[], Floats]) -> Floats:
        """The stored result, or else a new one. The description's `repr` must decide it."""
        key = hashlib.sha256(repr(description).encode()).hexdigest()
        query = "SELECT code, result FROM done WHERE key = ?"
        if row := self._database.execute(query, [key]).fetchone():
            self.from_other_code += row[0] != self._code
            return np.array(json.loads(row[1]), dtype=np.float64)
        result = compute()
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO done VALUES (?, ?, ?)",
                [key, self._code, json.dumps(result.tolist())],
            )
        self.computed += 1
        return result

    def close(self) -> None:
        self._database.close()


def fingerprint(*arrays: np.typing.ArrayLike) -> str:
    return hashlib.sha256(b"".join(np.asarray(array).tobytes() for array in arrays)).hexdigest()


def _code_fingerprint() -> str:
    paths = sorted(path for pattern in DECIDES_RESULTS for path in PACKAGE.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
