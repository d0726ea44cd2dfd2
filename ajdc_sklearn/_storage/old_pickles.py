"""A pickle names the module of each class, so those of earlier releases stay importable."""

import sys
from types import ModuleType

from .._separation.reliability import Reliability
from .schema import ESTIMATORS, RECORDS

_PACKAGE = __name__.partition(".")[0]
_HOMES = {
    "_artifacts.gating": ("Gate",),
    "_cleaning.bursts": ("Bursts",),
    "_cleaning.gating": ("Gate",),
    "_cleaning.mains": ("Mains",),
    "_cleaning.remover": ("ArtifactRemover",),
    "_cleaning.repair": ("Repair",),
    "_cleaning.source_filter": ("Echoes",),
    "_estimators.ajdc": ("AJDC",),
    "_estimators.artifact_remover": ("ArtifactRemover",),
    "_estimators.band_power": ("BandPower",),
    "_estimators.block_unmixer": ("BlockUnmixer",),
    "_estimators.classic": ("AMUSE", "NSS", "SOBI"),
    "_estimators.cospectra_transformer": ("CospectraTransformer",),
    "_estimators.features": ("AJDCFeatures",),
    "_estimators.reducer": ("SubspaceReducer",),
    "_estimators.reliability": ("Reliability",),
    "_estimators.semi_blind": ("SemiBlindUnmixer",),
    "_estimators.unmixer": ("AJDCUnmixer",),
    "_estimators.weighter": ("NonDiagonalityWeighter",),
    "_spectra.running": ("Running", "_Tail"),
    "_spectra.weights": ("Weighting",),
}


def serve_old_modules() -> None:
    classes = {name: kind for name, (kind, _) in (ESTIMATORS | RECORDS).items()}
    classes["Reliability"] = Reliability
    for home, names in _HOMES.items():
        package = f"{_PACKAGE}.{home.partition('.')[0]}"
        sys.modules.setdefault(package, ModuleType(package))
        # A module that has become a folder is imported already.
        module = sys.modules.setdefault(f"{_PACKAGE}.{home}", ModuleType(f"{_PACKAGE}.{home}"))
        vars(module).update({name: classes[name.lstrip("_")] for name in names})
