"""What a model file may hold: its types, their fitted fields, and the way from old versions."""

from collections.abc import Callable
from datetime import date, datetime
from numbers import Integral, Real
from types import NoneType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._cleaning.gating import Gate
from .._cleaning.remover import ArtifactRemover
from .._decoding.band_power import BandPower
from .._decoding.features import AJDCFeatures
from .._separation.ajdc import AJDC
from .._separation.block_unmixer import BlockUnmixer
from .._separation.classic import AMUSE, NSS, SOBI
from .._separation.cospectra_transformer import CospectraTransformer
from .._separation.reducer import SubspaceReducer
from .._separation.running import Running, _Tail
from .._separation.semi_blind import SemiBlindUnmixer
from .._separation.unmixer import AJDCUnmixer
from .._separation.weighter import NonDiagonalityWeighter
from .._spectra.conditions import Conditions
from .._spectra.fourier import Segmenter
from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled
from .._spectra.settings import IntervalSettings, Settings
from .._unmixing.weights import Weighting

# Files must open in every later release. To add, rename or reinterpret a field, or to rename
# an argument, append a function here; that raises the format version. Item i gets the JSON
# node of each estimator and record of version i + 1, and edits it into one of the next version.
# A new argument needs none, provided that its default keeps the old behaviour.
MIGRATIONS: list[Callable[[dict[str, Any]], None]] = []


def format_version() -> int:
    return len(MIGRATIONS) + 1


# A field is given by its types, or as an array of numbers with a letter for each axis. Within
# an estimator, a letter has one length: c for channels, k for sources, f for frequencies.
_OPTIONAL_ARRAY = (np.ndarray, NoneType)
_CHANNELS = {"n_features_in_": Integral, "feature_names_in_": np.ndarray}
_SEPARATION = _CHANNELS | {
    "components_": "kc",
    "mixing_": "ck",
    "n_components_": Integral,
    "explained_variance_": "k",
    "explained_variance_ratio_": "k",
    "freqs_": "f",
    "spectra_": "kf",
    "conditions_": _OPTIONAL_ARRAY,
    "condition_spectra_": "ykf",
    "sfreq_": Real,
    "n_iter_": Integral,
    "converged_": (bool, np.bool_),
    "_n_samples": Integral,
    "_sensor_spectrum": "f",
}
_REDUCTION = {"whitener_": "kc", "rank_": Integral}

# The names are part of the format, and stay when a class moves or is renamed.
ESTIMATORS: dict[str, tuple[type, dict[str, Any]]] = {
    "AJDC": (AJDC, _SEPARATION | _REDUCTION | {"weights_": "m", "_running": Running}),
    "AJDCUnmixer": (AJDCUnmixer, _SEPARATION),
    "AMUSE": (AMUSE, _SEPARATION | _REDUCTION),
    "NSS": (NSS, _SEPARATION | _REDUCTION),
    "SOBI": (SOBI, _SEPARATION | _REDUCTION | {"lags_": "l"}),
    "BlockUnmixer": (BlockUnmixer, _SEPARATION | {"groups_": "k", "dependence_": "kk"}),
    "SemiBlindUnmixer": (
        SemiBlindUnmixer,
        _SEPARATION | {"prior_sources_": "p", "prior_agreement_": "p"},
    ),
    "CospectraTransformer": (
        CospectraTransformer,
        _CHANNELS
        | {
            "freqs_": "f",
            "conditions_": _OPTIONAL_ARRAY,
            "_settings": Settings,
            "_labelled": (tuple, NoneType),
            "_sample_weight": _OPTIONAL_ARRAY,
        },
    ),
    "NonDiagonalityWeighter": (
        NonDiagonalityWeighter,
        _CHANNELS | {"weights_": "m", "_weighting": Weighting},
    ),
    "SubspaceReducer": (
        SubspaceReducer,
        _CHANNELS | _REDUCTION | {"n_components_": Integral, "retained_variance_ratio_": Real},
    ),
    "ArtifactRemover": (
        ArtifactRemover,
        _CHANNELS
        | {
            "exclude_": "e",
            "scores_": dict,
            "reasons_": dict,
            "unmixer_": (BaseEstimator, NoneType),
            "n_components_": Integral,
            "_gate": (Gate, NoneType),
        },
    ),
    "BandPower": (BandPower, _CHANNELS | {"bands_": "bw", "sfreq_": Real}),
    "AJDCFeatures": (
        AJDCFeatures,
        _CHANNELS
        | {
            "unmixer_": AJDC,
            "n_iter_": Integral,
            "sources_": "n",
            "bands_": "nw",
            "scores_": "n",
            "patterns_": "nc",
            "filters_": "nc",
            "_filters": "uc",
            "_columns": "n",
            "_power": BandPower,
        },
    ),
    "Pipeline": (Pipeline, {}),
    "FrozenEstimator": (FrozenEstimator, {}),
}

# Dataclasses and named tuples, whose annotations give their fields.
RECORDS: dict[str, type] = {
    "Conditions": Conditions,
    "DiagonalizationSet": DiagonalizationSet,
    "Gate": Gate,
    "IntervalSettings": IntervalSettings,
    "Pooled": Pooled,
    "Running": Running,
    "Segmenter": Segmenter,
    "Settings": Settings,
    "Tail": _Tail,
    "Weighting": Weighting,
}

COLLECTIONS: dict[str, type] = {"list": list, "tuple": tuple, "set": set}
DATES: dict[str, type[date]] = {"date": date, "datetime": datetime}
OUTPUTS = ("default", "pandas", "polars")
ROUTED_METHODS = ("fit", "partial_fit", "score", "transform", "inverse_transform")
