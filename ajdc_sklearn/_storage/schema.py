"""What a model file may hold: its types, and their fields.

Every name in quotes here is part of the format. To add, rename or reinterpret a field, write a
migration. To rename an attribute, only say in ``_ATTRIBUTES`` where the field now lives.
"""

from datetime import date, datetime
from numbers import Integral, Real
from types import NoneType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._base.footprint import Footprint
from .._cleaning.bursts.remover import BurstRemover
from .._cleaning.bursts.stage import Bursts
from .._cleaning.channels.failures import Predictor
from .._cleaning.channels.patches import Patches
from .._cleaning.channels.repairer import ChannelRepairer
from .._cleaning.channels.stage import CoupledRepair, Repair
from .._cleaning.cleaner import Cleaner
from .._cleaning.mains.remover import MainsRemover
from .._cleaning.mains.stage import Mains
from .._cleaning.sources.echoes import Echoes
from .._cleaning.sources.gating import Gate
from .._cleaning.sources.remover import ArtifactRemover
from .._cleaning.stages import Stages
from .._decoding.band_power import BandPower
from .._decoding.classifier import AJDCClassifier
from .._decoding.evoked.classifier import EvokedClassifier
from .._decoding.evoked.evidence import Linear
from .._decoding.evoked.noise import NoiseModel
from .._decoding.features import AJDCFeatures
from .._decoding.recenter import Recenter
from .._decoding.relevance_features import RelevanceFeatures
from .._decoding.ssvep import SSVEPFeatures
from .._decoding.views import Sources, Table
from .._separation.ajdc import AJDC
from .._separation.block_unmixer import BlockUnmixer
from .._separation.classic import AMUSE, NSS, SOBI
from .._separation.cospectra_transformer import CospectraTransformer
from .._separation.reducer import SubspaceReducer
from .._separation.running import Running, Tail
from .._separation.semi_blind import SemiBlindUnmixer
from .._separation.unmixer import AJDCUnmixer
from .._separation.weighter import NonDiagonalityWeighter
from .._spectra.conditions import Conditions
from .._spectra.fourier import Segmenter
from .._spectra.matrix_set import DiagonalizationSet
from .._spectra.pooling import Pooled
from .._spectra.settings import IntervalSettings, Settings
from .._spectra.spectrogram import Spectrogram
from .._unmixing.weights import Weighting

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
    "n_samples": Integral,
    "sensor_spectrum": "f",
    "footprint": (Footprint, NoneType),
}
_REDUCTION = {"whitener_": "kc", "rank_": Integral}
_STAGE = _CHANNELS | {"sfreq_": Real, "footprint": (Footprint, NoneType)}
_FILTERS = {"sfreq_": Real, "filters_": "kc", "patterns_": "kc", "footprint": Footprint}

# The names are part of the format, and stay when a class moves or is renamed.
ESTIMATORS: dict[str, tuple[type, dict[str, Any]]] = {
    "AJDC": (AJDC, _SEPARATION | _REDUCTION | {"weights_": "m", "running": (Running, NoneType)}),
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
            "settings": Settings,
            "labelled": (tuple, NoneType),
            "sample_weight": _OPTIONAL_ARRAY,
        },
    ),
    "NonDiagonalityWeighter": (
        NonDiagonalityWeighter,
        _CHANNELS | {"weights_": "m", "weighting": Weighting},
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
            "gate": (Gate, NoneType),
            "named": _OPTIONAL_ARRAY,
            "covariance": _OPTIONAL_ARRAY,
        },
    ),
    "Cleaner": (
        Cleaner,
        _CHANNELS
        | {
            "sfreq_": Real,
            "mains_": (Real, NoneType),
            "mains_lines_": "l",
            "bad_channels_": dict,
            "remover_": (ArtifactRemover, NoneType),
            "bursts_": "bw",
            "stages": Stages,
            "echoes": (Echoes, NoneType),
            "footprint": (Footprint, NoneType),
        },
    ),
    "MainsRemover": (
        MainsRemover,
        _STAGE | {"frequency_": (Real, NoneType), "lines_": "l", "stage": (Mains, NoneType)},
    ),
    "ChannelRepairer": (
        ChannelRepairer,
        _STAGE
        | {
            "bad_channels_": dict,
            "stage": (Repair, NoneType),
            "patches": (Patches, NoneType),
            "good": "g",
            "marked": tuple,
        },
    ),
    "BurstRemover": (BurstRemover, _STAGE | {"bands_": "bw", "stage": (Bursts, NoneType)}),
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
            "filters": "uc",
            "columns": "n",
            "power": BandPower,
        },
    ),
    "AJDCClassifier": (
        AJDCClassifier,
        _CHANNELS
        | {
            "classes_": np.ndarray,
            "features_": RelevanceFeatures,
            "weights_": "yk",
            "alpha_": Real,
            "coef": "yn",
            "intercept": "y",
        },
    ),
    "EvokedClassifier": (
        EvokedClassifier,
        _CHANNELS
        | _FILTERS
        | {
            "classes_": np.ndarray,
            "rates_": "y",
            "slopes_": "e",
            "shares_": "k",
            "time_courses_": "ykt",
            "times_": "t",
            "noise": NoiseModel,
            "models": list,
            "priors": "y",
            "held_out": "ny",
            "fingerprints": "n",
            "n_given": Integral,
            "start": (Real, NoneType),
        },
    ),
    "RelevanceFeatures": (
        RelevanceFeatures,
        _CHANNELS
        | _FILTERS
        | {
            "relevance_": "k",
            "bands_": "kw",
            "spectrogram": Spectrogram,
            "sources": Sources,
            "table": Table,
            "order": "k",
            "whitener": "cc",
            "centre": "n",
            "trained_centre": "n",
            "rotation": _OPTIONAL_ARRAY,
            "follows_groups": bool,
        },
    ),
    "Recenter": (Recenter, _CHANNELS | {"whitener_": "cc", "sfreq_": Real}),
    "SSVEPFeatures": (
        SSVEPFeatures,
        _CHANNELS
        | _FILTERS
        | {"rates_": "r", "rate_labels_": list, "weights_": "krh", "usual": "krh", "null": "krh"},
    ),
    "Pipeline": (Pipeline, {}),
    "FrozenEstimator": (FrozenEstimator, {}),
}

# Some fields keep an argument as it was passed, such as a 0 for False, or a mask.
_ANY = object
_OPTIONAL_COUNT = (Integral, NoneType)
_ARRAY = np.ndarray

RECORDS: dict[str, tuple[type, dict[str, Any]]] = {
    "Bursts": (
        Bursts,
        {
            "sfreq": Real,
            "threshold": Real,
            "bins": "bw",
            "whiteners": "bcc",
            "patterns": "bcc",
            "usual": "bw",
            "n_judged": Integral,
        },
    ),
    "CoupledRepair": (
        CoupledRepair,
        {
            "rows": "r",
            "weights": "rc",
            "averaged": list,
            "sfreq": Real,
            "levels": "r",
            "bridged": "r",
        },
    ),
    "Echoes": (Echoes, {"sources": "k", "patterns": "kec"}),
    "Linear": (Linear, {"coef": "yn", "intercept": "y"}),
    "NoiseModel": (
        NoiseModel,
        {
            "sfreq": Real,
            "filters": "kc",
            "common": "kt",
            "channel_power": "c",
            "predictors": "kpp",
            "median_power": "k",
            "precision": "k",
        },
    ),
    "Mains": (
        Mains,
        {"sfreq": Real, "lines": "l", "filters": "lcc", "patterns": "lcc", "excess": "lc"},
    ),
    "Patches": (Patches, {"sfreq": Real, "predictors": list, "amplitudes": "c", "averaged": list}),
    "Predictor": (
        Predictor,
        {
            "rows": "r",
            "covariance": "rr",
            "precision": "rr",
            "unpredicted": "r",
            "usual_power": (Real, NoneType),
        },
    ),
    "Repair": (Repair, {"rows": "r", "weights": "rc", "averaged": list}),
    "Stages": (
        Stages,
        {
            "sfreq": Real,
            "own": "o",
            "good": "g",
            "mains": (Mains, NoneType),
            "bursts": (Bursts, NoneType),
            "repair": (Repair, NoneType),
            "patches": (Patches, NoneType),
            "marked": tuple,
            "adaptation": _OPTIONAL_ARRAY,
            "fast_covariances": _OPTIONAL_ARRAY,
        },
    ),
    "Sources": (
        Sources,
        {
            "filters": "kc",
            "windows": "kfb",
            "bands": "kbw",
            "odds": "k",
            "split": Integral,
            "spread": "s",
            "cuts": tuple,
        },
    ),
    "Spectrogram": (
        Spectrogram,
        {"sfreq": Real, "length": Integral, "freqs": "f", "fewest_segments": Integral},
    ),
    "Table": (
        Table,
        {"chosen": "sk", "whiteners": "sbkk", "split": Integral, "weights": "n", "limit": Real},
    ),
    "Conditions": (Conditions, {"labels": _ARRAY, "codes": "n"}),
    "DiagonalizationSet": (
        DiagonalizationSet,
        {"matrices": "mcc", "signature": _ARRAY, "band": "mw"}
        | dict.fromkeys(("interval", "condition", "n_segments", "n_samples"), "m"),
    ),
    "Footprint": (
        Footprint,
        {
            "covariance": "cc",
            "probed": "cc",
            "types": (tuple, NoneType),
            "bads": tuple,
            "projectors": _OPTIONAL_ARRAY,
            "reference": _OPTIONAL_COUNT,
            "compensation": _OPTIONAL_COUNT,
        },
    ),
    "Gate": (
        Gate,
        {
            "sfreq": Real,
            "background": "kf",
            "drift_gain": "k",
            "sources": _OPTIONAL_ARRAY,
            "level_seconds": (Real, NoneType),
            "swing_power": _OPTIONAL_ARRAY,
            "swing_floor": Real,
        },
    ),
    "IntervalSettings": (
        IntervalSettings,
        {
            "segmenter": Segmenter,
            "segments_per_interval": _OPTIONAL_COUNT,
            "bins": "bw",
            "average_epochs": _ANY,
            "max_intervals": _OPTIONAL_COUNT,
        },
    ),
    "Pooled": (
        Pooled,
        {
            "cross_spectra": _ARRAY,
            "n_segments": "y",
            "total": "cc",
            "rounding": "c",
            "members": DiagonalizationSet,
        },
    ),
    "Running": (
        Running,
        {
            "settings": Settings,
            "pooled": (Pooled, NoneType),
            "labels": _OPTIONAL_ARRAY,
            "tail": (Tail, NoneType),
        },
    ),
    "Segmenter": (
        Segmenter,
        {"sfreq": Real, "taper": (str, tuple, Real)}
        | dict.fromkeys(("length", "hop", "n_fft", "first_bin", "stop_bin"), Integral),
    ),
    "Settings": (
        Settings,
        {
            "welch": Segmenter,
            "use_frequencies": _ANY,
            "intervals": (IntervalSettings, NoneType),
            "n_jobs": _OPTIONAL_COUNT,
            "quadrature": _ANY,
        },
    ),
    "Tail": (Tail, {"label": _ANY, "for_welch": "rct", "for_intervals": "rcu"}),
    "Weighting": (
        Weighting,
        {"cutoff": (Real, NoneType), "time_weight": Real}
        | dict.fromkeys(
            ("by_non_diagonality", "mask", "standardize", "weigh_intervals", "by_precision"), _ANY
        ),
    ),
}

# An estimator holds a field under its name, or behind an underscore if that does not end in one.
# Here, by its name or by "Type.field", stands the attribute that holds a field otherwise.
_ATTRIBUTES: dict[str, str] = {}


def attribute(owner: str, field: str) -> str:
    usual = field
    if owner in ESTIMATORS:
        usual = _ATTRIBUTES.get(field, field if field.endswith("_") else f"_{field}")
    return _ATTRIBUTES.get(f"{owner}.{field}", usual)


COLLECTIONS: dict[str, type] = {"list": list, "tuple": tuple, "set": set}
DATES: dict[str, type[date]] = {"date": date, "datetime": datetime}
OUTPUTS = ("default", "pandas", "polars")
ROUTED_METHODS = ("fit", "partial_fit", "score", "transform", "inverse_transform")
