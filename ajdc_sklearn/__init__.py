"""Blind source separation of EEG by joint diagonalization of cospectra, for scikit-learn."""

from ._cleaning.bursts.remover import BurstRemover
from ._cleaning.channels.repairer import ChannelRepairer
from ._cleaning.cleaner import Cleaner
from ._cleaning.engine.log import CleaningLog
from ._cleaning.engine.stream import Stream
from ._cleaning.mains.remover import MainsRemover
from ._cleaning.sources.remover import ArtifactRemover
from ._decoding.band_power import BandPower
from ._decoding.classifier import AJDCClassifier
from ._decoding.evoked.classifier import EvokedClassifier
from ._decoding.features import AJDCFeatures
from ._decoding.recenter import Recenter
from ._decoding.relevance_features import RelevanceFeatures
from ._decoding.ssvep import SSVEPFeatures
from ._separation.ajdc import AJDC
from ._separation.block_unmixer import BlockUnmixer
from ._separation.classic import AMUSE, NSS, SOBI
from ._separation.cospectra import Cospectra
from ._separation.cospectra_transformer import CospectraTransformer
from ._separation.reducer import ReductionWarning, SubspaceReducer
from ._separation.reliability import source_reliability
from ._separation.semi_blind import SemiBlindUnmixer
from ._separation.separator import ShortDataWarning
from ._separation.unmixer import AJDCUnmixer
from ._separation.weighter import NonDiagonalityWeighter
from ._spectra.matrix_set import DiagonalizationSet
from ._storage.models import load, save
from ._storage.old_pickles import serve_old_modules
from .ajd import joint_diagonalize
from .datasets import make_mixture
from .metrics import amari_index

__version__ = "0.2.0"

serve_old_modules()

__all__ = [
    "AJDC",
    "AMUSE",
    "NSS",
    "SOBI",
    "AJDCClassifier",
    "AJDCFeatures",
    "AJDCUnmixer",
    "ArtifactRemover",
    "BandPower",
    "BlockUnmixer",
    "BurstRemover",
    "ChannelRepairer",
    "Cleaner",
    "CleaningLog",
    "Cospectra",
    "CospectraTransformer",
    "DiagonalizationSet",
    "EvokedClassifier",
    "MainsRemover",
    "NonDiagonalityWeighter",
    "Recenter",
    "ReductionWarning",
    "RelevanceFeatures",
    "SSVEPFeatures",
    "SemiBlindUnmixer",
    "ShortDataWarning",
    "Stream",
    "SubspaceReducer",
    "amari_index",
    "joint_diagonalize",
    "load",
    "make_mixture",
    "save",
    "source_reliability",
]
