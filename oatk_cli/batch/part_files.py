"""A part on disk: an Arrow stream with a batch per fit, then a digest that proves it whole."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from oatk_cli.batch.ordering import FitRows
from oatk_cli.results.files import open_output
from oatk_cli.results.fit_facts import FitFacts

DIGEST_BYTES = 32


def write_part(path: Path, run_id: str, fits: Sequence[FitRows]) -> None:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, fits[0].rows.schema) as writer:
        for fit in fits:
            about = {"number": fit.number, "facts": fit.facts.to_json(), "read": fit.read_warnings}
            groups = {"groups": fit.groups} if fit.groups else {}
            writer.write_batch(fit.rows, custom_metadata={"fit": json.dumps(about), **groups})
    content = sink.getvalue()
    with open_output(str(path)) as stream:
        stream.write(content)
        stream.write(_digest(path, run_id, content))


def whole_content(path: Path, run_id: str) -> memoryview | None:
    """A part's content, or None when it is absent, cut short, altered, or from another run."""
    try:
        stored = memoryview(path.read_bytes())
    except FileNotFoundError:
        return None
    content = stored[:-DIGEST_BYTES]
    return content if stored[-DIGEST_BYTES:] == _digest(path, run_id, content) else None


def fits_in(content: memoryview) -> Iterator[FitRows]:
    with pa.ipc.open_stream(pa.py_buffer(content)) as reader:
        for rows, metadata in reader.iter_batches_with_custom_metadata():
            about = json.loads(metadata[b"fit"])
            facts, groups = FitFacts.from_json(about["facts"]), metadata.get(b"groups")
            yield FitRows(about["number"], facts, rows, about["read"], groups)


def _digest(path: Path, run_id: str, content: memoryview) -> bytes:
    digest = hashlib.sha256(f"{run_id}/{path.name}".encode())
    digest.update(content)
    return digest.digest()
