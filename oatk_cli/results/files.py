"""Output files that appear whole or not at all, and never in place of an input."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from oatk_cli.core.errors import DataError, UsageError

STDOUT = "-"
TEMPORARY_SUFFIX = ".partial"


def is_regular(path: str) -> bool:
    """Whether the path is, or will be, an ordinary file: not stdout, a device or a pipe."""
    if path == STDOUT or path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return False
    return Path(path).is_file() or not Path(path).exists()


def check_output(path: str, option: str, inputs: Iterable[str]) -> None:
    """Refuse an output that cannot be written or would replace an input, before the work."""
    if not path or path.endswith(("/", os.sep)) or Path(path).is_dir():
        raise DataError(f"{option} {path!r} is a directory. Give a file name.")
    if not is_regular(path):
        return
    target = Path(path).resolve()
    if target.exists():
        for name in inputs:
            if _is_same_file(target, name):
                raise UsageError(f"{option} {path} would replace an input. Choose another name.")
        if not os.access(target, os.W_OK):
            raise DataError(f"{option} {path} is read-only. Choose another name.")
    if not target.parent.is_dir():
        raise DataError(f"{option} {path}: the directory does not exist. Make it first.")
    with _reporting(f"{option} {path}"):
        probe = _temporary_name(target)
        probe.touch(exist_ok=False)
        probe.unlink()


@contextmanager
def open_output(path: str) -> Iterator[IO[bytes]]:
    """A stream to the path, compressed for `.gz`. A file appears only once it is whole."""
    with _reporting("standard output" if path == STDOUT else path), _open_raw(path) as stream:
        if path.lower().endswith(".gz"):
            import gzip

            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as compressed:
                yield cast(IO[bytes], compressed)
        else:
            yield stream
        stream.flush()


def create_once(path: Path, content: bytes) -> None:
    """Write a whole file, unless another process gets there first."""
    temporary = _temporary_name(path)
    with _reporting(str(path)):
        try:
            with temporary.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            try:
                os.link(temporary, path)  # unlike a rename, this never replaces
            except OSError:
                if not path.exists():  # a file system without hard links
                    temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def _open_raw(path: str) -> Iterator[IO[bytes]]:
    if path == STDOUT:
        yield sys.stdout.buffer
    elif not is_regular(path):
        with Path(path).open("ab") as stream:
            yield stream
    else:
        target = Path(path).resolve()
        temporary = _temporary_name(target)
        try:
            with temporary.open("xb") as stream:
                yield stream
                os.fsync(stream.fileno())
            with suppress(FileNotFoundError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def _reporting(label: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"{label}: cannot be written: {error.strerror or error}.") from error


def _temporary_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}{TEMPORARY_SUFFIX}")


def _is_same_file(target: Path, name: str) -> bool:
    try:
        return os.path.samestat(target.stat(), os.fstat(0) if name == "-" else Path(name).stat())
    except OSError:
        return False
