"""``save`` and ``load``."""

import os
import warnings
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._base.nesting import unwrap
from .container import damaged, read_container, write_container
from .decoding import Decoder, UnknownName
from .encoding import Encoder
from .migrations import format_version

# What Python and NumPy raise on meeting a JSON value of another kind than the format has there.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def save(estimator: Any, path: str | os.PathLike[str], *, resumable: bool = True) -> None:
    """Write a fitted estimator to a file, which this and every later release can ``load``.

    The file holds numbers and text, and no code. If writing fails, an existing file at
    ``path`` is unchanged.

    Parameters
    ----------
    estimator : estimator
        Any fitted estimator of this package, or a ``Pipeline`` or ``FrozenEstimator`` of them.
        A callable ``exclude`` is saved as the indices that it chose, and a Pipeline's
        ``memory`` is left out, each with a warning.
    path : str or path
        The file to write or replace. By convention it ends in ``.ajdc``.
    resumable : bool, default=True
        Keep the cospectra that ``AJDC.partial_fit`` adds to. They are nearly all of a file's
        size. Without them, the loaded model does everything else.

    Raises
    ------
    ValueError
        If the estimator is not fitted, or holds another package's step or a callable ``mask``.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from ajdc_sklearn import AJDC, make_mixture
    >>> X = make_mixture(4, random_state=0).X
    >>> ajdc = AJDC(sfreq=128).fit(X)
    >>> with TemporaryDirectory() as folder:
    ...     save(ajdc, f"{folder}/rest.ajdc")
    ...     loaded = load(f"{folder}/rest.ajdc")
    >>> bool((loaded.transform(X) == ajdc.transform(X)).all())
    True
    """
    from .. import __version__

    name = type(estimator).__name__
    if not isinstance(estimator, BaseEstimator):
        raise ValueError(f"save takes an estimator and then a path, but got a {name} first.")
    encoder = Encoder(resumable)
    model = encoder.encode(estimator, name)
    if not _is_fitted(estimator):
        raise NotFittedError(f"This {name} is not fitted. Call fit before save.")
    # A file that will not open is best found out now, while the model still exists.
    try:
        Decoder(format_version(), b"".join(encoder.arrays.blocks)).decode(model)
    except _MALFORMED as error:
        raise ValueError(f"Cannot save this {name}: {error}. Fit it again.") from error
    for note in dict.fromkeys(encoder.notes):
        warnings.warn(note, stacklevel=2)
    write_container(Path(path), {"release": __version__, "model": model}, encoder.arrays.blocks)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that ``save`` wrote. This runs no code from the file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    estimator
        Fitted, with the arguments, ``set_output`` and metadata requests that it had. On the
        same machine and libraries, it gives exactly the same output.

    Raises
    ------
    ValueError
        If the file is truncated, altered, of another kind, or from a newer release.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from ajdc_sklearn import SOBI, make_mixture
    >>> with TemporaryDirectory() as folder:
    ...     save(SOBI(sfreq=128).fit(make_mixture(4, random_state=0).X), f"{folder}/sobi.ajdc")
    ...     load(f"{folder}/sobi.ajdc")
    SOBI(sfreq=128)
    """
    path = Path(path)
    version, document, data = read_container(path)
    try:
        estimator = Decoder(version, data).decode(document["model"])
        if not isinstance(estimator, BaseEstimator) or not _is_fitted(estimator):
            raise ValueError("it holds no fitted estimator")
    except UnknownName as error:
        raise ValueError(
            f"{path} names {error}, which this release does not know. If a newer release "
            "wrote it, upgrade ajdc-sklearn."
        ) from None
    except _MALFORMED as error:
        raise damaged(path, f"its contents are malformed ({error})") from error
    return estimator


def _is_fitted(estimator: Any) -> bool:
    """Whether every step has seen data, if only a chunk too short for ``partial_fit`` to solve."""
    steps = unwrap(estimator)
    return bool(steps) and all("n_features_in_" in vars(step) for step in steps)
