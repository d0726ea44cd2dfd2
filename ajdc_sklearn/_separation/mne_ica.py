"""A separation as an ``mne.preprocessing.ICA``.

MNE keeps a pre-whitener W, an orthogonal P whose first rows are P_k, and a square U. Its
sources are U P_k W x, its maps are P_k^T U^-1, and it goes back to the sensors through W^-1.
The maps are thus the pseudo-inverse of the filters U P_k, which our A is not of B unless both
are square. The difference goes into W = A B + I - A A^+. This leaves A as it is, and turns
the null space of B into the orthogonal complement of A, so that A^+ W = B.
"""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .._optional import require
from .._signal.mne_info import check_channels, data_channels
from .._signal.mne_objects import quiet_mne
from .._types import Info


@quiet_mne()
def make_ica(
    unmixing: np.ndarray, mixing: np.ndarray, names: Sequence[str] | None, info: Info, **facts: Any
) -> Any:
    """The ICA with sources B x and maps A. ``facts`` are further attributes to give it."""
    mne = require("mne", "mne")
    if not isinstance(info, mne.Info):
        raise ValueError(f"info must be an mne.Info, such as raw.info; got {type(info).__name__}.")
    picks = _find_channels(info, names, len(mixing))
    # ICA.apply takes the channels in the order of the recording.
    order = np.argsort(picks)
    info = mne.pick_info(info, picks[order])
    scales = _type_scales(mixing[order], np.array(info.get_channel_types()))
    unmixing, mixing = unmixing[:, order] * scales.T, mixing[order] / scales
    n_channels, n_sources = mixing.shape
    basis, lengths, rotation = np.linalg.svd(mixing)

    ica = mne.preprocessing.ICA()
    ica.current_fit, ica.ch_names, ica.reject_ = "raw", info.ch_names, None
    ica.pca_mean_ = np.zeros(n_channels)
    ica.pca_components_ = basis.T
    ica.pca_explained_variance_ = np.pad(lengths**2, (0, n_channels - n_sources))
    ica.unmixing_matrix_ = rotation.T / lengths
    ica.pre_whitener_, covariance = scales, None
    # MNE takes W as a matrix, and applies no projector of its own, if there is a noise covariance.
    if n_sources < n_channels or any(projector["active"] for projector in info["projs"]):
        complement = basis[:, n_sources:]
        oblique = mixing @ unmixing + complement @ complement.T
        ica.pre_whitener_ = oblique / scales.T
        colouring = scales * np.linalg.inv(oblique)
        covariance = mne.Covariance(colouring @ colouring.T, list(info.ch_names), [], [], nfree=1)

    ica = _completed(ica, mne)
    ica.info, ica.ch_names, ica.noise_cov = info, list(info.ch_names), covariance
    ica.mixing_matrix_ = lengths[:, None] * rotation
    ica.fit_params = {}
    vars(ica).update(facts)
    return ica


def _find_channels(info: Info, names: Sequence[str] | None, n_channels: int) -> np.ndarray:
    """Where in ``info`` each fitted channel is."""
    names = names or data_channels([info])
    check_channels(info, names)
    if len(names) != n_channels:
        raise ValueError(
            f"info has {len(names)} good data channels, but the separation was fitted on "
            f"{n_channels} unnamed ones. Pass the info of those channels, in their order."
        )
    return np.array([info.ch_names.index(name) for name in names])


def _type_scales(mixing: np.ndarray, types: np.ndarray) -> np.ndarray:
    """A column of ones, or with several types their amplitudes: teslas would drown in volts."""
    scales = np.ones((len(types), 1))
    if len(set(types)) > 1:
        for kind in set(types):
            scales[types == kind] = np.sqrt((mixing[types == kind] ** 2).sum(axis=1).mean()) or 1
    return scales


def _completed(ica: Any, mne: Any) -> Any:
    """With the private state of a fitted ICA, for which ``read_ica`` is the one public source."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "separation-ica.fif")
        ica.save(path)
        return mne.preprocessing.read_ica(path)
