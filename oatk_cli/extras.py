"""Optional dependencies, imported only when used."""

import importlib
from types import ModuleType

from oatk_cli.core.errors import DataError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataError(
            f"{purpose} needs the '{extra}' extra, oatk-cli[{extra}] ({error}).\n"
            f"Install it from your copy of oatk: pip install '.[{extra}]'"
        ) from error
