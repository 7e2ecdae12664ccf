"""The bytes of one input, readable any number of times even when they came through a pipe."""

import hashlib
import io
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path
from typing import IO

from oatk_cli.core.errors import DataError

STDIN = "-"
PIPE_BYTES_IN_MEMORY = 16 << 20


class Source:
    """A regular file, or what a pipe held. `name` is what the user typed.

    With `content`, it stands for that stream instead, such as the file once decompressed.
    """

    def __init__(self, name: str, content: IO[bytes] | None = None) -> None:
        self.name = name
        self.label = "standard input" if name == STDIN else name
        self.path: Path | None = None
        self._content = b""
        self._spool: IO[bytes] | None = None
        if content is not None:
            self._drain(content)
            return
        try:
            self._attach()
        except FileNotFoundError:
            raise DataError(f"{name}: no such file. Check the path.") from None
        except OSError as error:
            raise DataError(f"{self.label}: cannot be read: {error.strerror}.") from error

    @property
    def is_pipe(self) -> bool:
        """Whether the bytes are a copy, and so cannot be read again by the source's name."""
        return self.path is None or self._spool is not None

    @property
    def size(self) -> int:
        return len(self._content) if self.path is None else self.path.stat().st_size

    def open(self) -> io.BytesIO | io.BufferedReader:
        return io.BytesIO(self._content) if self.path is None else self.path.open("rb")

    def sha256(self) -> str:
        with self.open() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def _attach(self) -> None:
        if self.name == STDIN:
            if sys.stdin is None or os.isatty(0):
                raise DataError("'-' reads standard input, but nothing is piped in. Name a file.")
            self._drain(sys.stdin.buffer)
            return
        with Path(self.name).open("rb") as stream:
            # /dev/stdin and /dev/fd/N name another file in each process, so they count as pipes.
            is_descriptor = self.name.startswith(("/dev/stdin", "/dev/fd/", "/proc/self/"))
            if stat.S_ISREG(os.fstat(stream.fileno()).st_mode) and not is_descriptor:
                self.path = Path(self.name)
            else:
                self._drain(stream)

    def _drain(self, stream: IO[bytes]) -> None:
        head = stream.read(PIPE_BYTES_IN_MEMORY)
        if len(head) < PIPE_BYTES_IN_MEMORY:
            self._content = head
            return
        try:
            self._spool = tempfile.NamedTemporaryFile(prefix="oatk-")  # noqa: SIM115
            self._spool.write(head)
            shutil.copyfileobj(stream, self._spool)
            self._spool.flush()
        except OSError as error:
            raise DataError(
                f"{self.label}: cannot be copied to {tempfile.gettempdir()}: {error.strerror}.\n"
                "Set TMPDIR to a directory with room, or name a file."
            ) from error
        self.path = Path(self._spool.name)
