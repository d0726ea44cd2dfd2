"""Blind source separation of EEG by joint diagonalization of cospectra, for scikit-learn."""

from ._estimators.ajdc import AJDC
from ._estimators.artifact_remover import ArtifactRemover
from ._estimators.band_power import BandPower
from ._estimators.block_unmixer import BlockUnmixer
from ._estimators.classic import AMUSE, NSS, SOBI
from ._estimators.cospectra_transformer import CospectraTransformer
from ._estimators.features import AJDCFeatures
from ._estimators.reducer import ReductionWarning, SubspaceReducer
from ._estimators.reliability import source_reliability
from ._estimators.semi_blind import SemiBlindUnmixer
from ._estimators.separator import ShortDataWarning
from ._estimators.unmixer import AJDCUnmixer
from ._estimators.weighter import NonDiagonalityWeighter
from ._spectra.cospectra import Cospectra
from ._spectra.matrix_set import DiagonalizationSet
from ._storage.models import load, save
from .ajd import joint_diagonalize
from .datasets import make_mixture
from .metrics import amari_index

__version__ = "0.1.0"

__all__ = [
    "AJDC",
    "AMUSE",
    "NSS",
    "SOBI",
    "AJDCFeatures",
    "AJDCUnmixer",
    "ArtifactRemover",
    "BandPower",
    "BlockUnmixer",
    "Cospectra",
    "CospectraTransformer",
    "DiagonalizationSet",
    "NonDiagonalityWeighter",
    "ReductionWarning",
    "SemiBlindUnmixer",
    "ShortDataWarning",
    "SubspaceReducer",
    "amari_index",
    "joint_diagonalize",
    "load",
    "make_mixture",
    "save",
    "source_reliability",
]
