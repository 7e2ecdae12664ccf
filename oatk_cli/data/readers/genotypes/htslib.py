"""htslib's messages, which it writes to the process's standard error."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_STDERR = 2
_MESSAGE = re.compile(rb"\[([EW])::\w+\] ([^\n]*)\n(\t[^\n]*\n\n?)?")
_one_at_a_time = threading.Lock()


class Log:
    """What htslib has written. Whatever else goes to standard error is passed on."""

    def __init__(self, file: IO[bytes], stderr: int) -> None:
        self._file, self._stderr = file, stderr

    def new_error(self) -> str | None:
        """The first error since the last call."""
        if not (text := self._file.read(1)):
            return None
        text += self._file.read()
        with suppress(OSError):
            os.write(self._stderr, _MESSAGE.sub(b"", text))
        errors = (found[2] for found in _MESSAGE.finditer(text) if found[1] == b"E")
        return next((error.decode(errors="replace").rstrip(".: ") for error in errors), None)


@contextmanager
def captured_log() -> Iterator[Log]:
    """Take over standard error, which alone shows some failures.

    cyvcf2 ends a region silently at a damaged block. It also hands over a contig's first record
    although that could not be parsed, and its genotypes then crash the process.
    """
    with (
        _one_at_a_time,
        tempfile.TemporaryDirectory(prefix="oatk-") as folder,
        ExitStack() as stack,
    ):
        # Opened twice, so that reading does not move the place where another thread writes.
        path = Path(folder, "log")
        written = stack.enter_context(path.open("wb"))
        file = stack.enter_context(path.open("rb", buffering=0))
        stderr = os.dup(_STDERR)
        log = Log(file, stderr)
        try:
            os.dup2(written.fileno(), _STDERR)
            yield log
        finally:
            os.dup2(stderr, _STDERR)
            log.new_error()
            os.close(stderr)
