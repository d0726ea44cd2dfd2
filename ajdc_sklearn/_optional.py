"""Late imports of the optional dependencies."""

import importlib
import shlex
import sys
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import ``module``, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # A bare "pip" may belong to another environment than this one.
        python = shlex.quote(sys.executable) if sys.platform != "win32" else f'"{sys.executable}"'
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which cannot be imported. Add it to your "
            f'installation with: {python} -m pip install "ajdc-sklearn[{extra}]"'
        ) from error
