"""The bytes of one input, readable any number of times even when they came through a pipe."""

import hashlib
import io
import os
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
        self._state: tuple[int, ...] | None = None
        if content is not None:
            self._drain(content)
            return
        try:
            self._attach()
        except FileNotFoundError:
            pattern = " oatk leaves * and ? to the shell: do not quote them." * any(
                sign in name for sign in "*?"
            )
            raise DataError(f"{name}: no such file. Check the path.{pattern}") from None
        except OSError as error:
            raise DataError(f"{self.label}: cannot be read: {error.strerror}.") from error

    @property
    def is_pipe(self) -> bool:
        """Whether the bytes are a copy, and so cannot be read again by the source's name."""
        return self._state is None

    @property
    def size(self) -> int:
        return len(self._content) if self.path is None else self.path.stat().st_size

    def open(self) -> io.BytesIO | io.BufferedReader:
        self.check_unchanged()
        return io.BytesIO(self._content) if self.path is None else self.path.open("rb")

    def as_file(self) -> Path:
        """The absolute path of a file with these bytes, for a library that takes nothing else."""
        if self.path is None:
            return self._spool(self._content, io.BytesIO())
        return self.path.absolute()

    def sha256(self) -> str:
        with unchanged([self]), self.open() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def check_unchanged(self) -> None:
        """Refuse a file that was written, replaced or removed since it was first opened."""
        if self.path is not None and not self.is_pipe and _state_of(self.path) != self._state:
            raise DataError(
                f"{self.label} changed during the run, which has stopped.\n"
                "Run it again once nothing is writing to the file."
            )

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
                self._state = _state_of(self.path)
            else:
                self._drain(stream)

    def _drain(self, stream: IO[bytes]) -> None:
        head = stream.read(PIPE_BYTES_IN_MEMORY)
        if len(head) < PIPE_BYTES_IN_MEMORY:
            self._content = head
        else:
            self._spool(head, stream)

    def _spool(self, head: bytes, stream: IO[bytes]) -> Path:
        try:
            # Closed before it is read, as Windows will not open it twice.
            with tempfile.NamedTemporaryFile(prefix="oatk-", delete=False) as spool:
                self.path = Path(spool.name)
                weakref.finalize(self, _remove, self.path)
                spool.write(head)
                shutil.copyfileobj(stream, spool)
        except OSError as error:
            raise DataError(
                f"{self.label}: cannot be copied to {tempfile.gettempdir()}: {error.strerror}.\n"
                "Set TMPDIR to a directory with room, or name a file."
            ) from error
        return self.path


def check_unchanged(sources: Sequence[Source]) -> None:
    for source in sources:
        source.check_unchanged()


@contextmanager
def unchanged(sources: Sequence[Source]) -> Iterator[None]:
    """A block that reads these sources. A change to one is blamed for any error in it."""
    try:
        yield
    except Exception:
        check_unchanged(sources)
        raise
    check_unchanged(sources)


def _state_of(path: Path) -> tuple[int, ...]:
    """What any write alters: the ctime does even if the size and mtime are kept."""
    try:
        state = path.stat()
    except OSError:
        return ()
    return state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while a reader has it open
        path.unlink()
