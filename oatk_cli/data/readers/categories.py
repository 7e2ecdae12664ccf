"""Which columns of a Parquet or Feather file were saved as categories."""

import base64
import json
from contextlib import suppress

import pyarrow as pa
import pyarrow.ipc


def saved_as_category(name: str, metadata: dict[bytes, bytes]) -> bool:
    """Parquet gives a dictionary of numbers back as plain numbers: only its metadata tells."""
    with suppress(KeyError, TypeError, ValueError, OSError):
        stored = pyarrow.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
        if pa.types.is_dictionary(stored.field(name).type):
            return True
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(metadata[b"pandas"])["columns"]
        return any(c["name"] == name and c["pandas_type"] == "categorical" for c in columns)
    return False
