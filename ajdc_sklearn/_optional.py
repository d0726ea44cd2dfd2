"""Late imports of the optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import ``module``, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which cannot be imported. Add it to your "
            f'installation with: pip install "ajdc-sklearn[{extra}]"'
        ) from error
