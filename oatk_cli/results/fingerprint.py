"""The size and SHA-256 of a result before compression, which tie it to its run record."""

import hashlib
import io
from typing import IO, Any

Fingerprint = dict[str, int | str]


def fingerprint_of(content: bytes) -> Fingerprint:
    return {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}


class FingerprintingStream(io.RawIOBase):
    """Passes on all that is written and keeps none of it, so a pipe is fingerprinted too."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._hash, self._size = stream, hashlib.sha256(), 0

    def write(self, data: Any) -> int:
        self._hash.update(data)
        self._size += len(data)
        return self._stream.write(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    @property
    def fingerprint(self) -> Fingerprint:
        return {"size": self._size, "sha256": self._hash.hexdigest()}
