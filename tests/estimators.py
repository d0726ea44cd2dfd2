"""One of each estimator, to put them all through the same test."""

import numpy as np
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import (
    AJDC,
    AMUSE,
    NSS,
    SOBI,
    AJDCFeatures,
    AJDCUnmixer,
    ArtifactRemover,
    BandPower,
    BlockUnmixer,
    CospectraTransformer,
    NonDiagonalityWeighter,
    SemiBlindUnmixer,
    SubspaceReducer,
)
from ajdc_sklearn.ajd import SOLVERS


class Streamed(AJDC):
    """An AJDC that is fitted in two chunks."""

    def fit(self, X, y=None):
        vars(self).pop("_running", None)
        vars(self).pop("components_", None)
        vars(self).pop("feature_names_in_", None)
        if hasattr(X, "info"):
            return self.partial_fit(X)
        for rows in (slice(len(X) // 2), slice(len(X) // 2, None)):
            self.partial_fit(X[rows], None if y is None else np.asarray(y)[rows])
        return self


def _steps(sfreq, unmixer):
    return make_pipeline(
        CospectraTransformer(sfreq), NonDiagonalityWeighter(), SubspaceReducer(), unmixer
    )


SEPARATORS = {
    **{name: lambda sfreq, name=name: AJDC(sfreq, solver=name) for name in SOLVERS},
    "reweight": lambda sfreq: AJDC(sfreq, reweight=True),
    "partial_fit": Streamed,
    "steps": lambda sfreq: _steps(sfreq, AJDCUnmixer()),
    "semi-blind": lambda sfreq: _steps(sfreq, SemiBlindUnmixer(bands=[(8, 13)])),
    "blocks": lambda sfreq: _steps(sfreq, BlockUnmixer()),
    "sobi": lambda sfreq: SOBI(sfreq, lags=0.1),
    "amuse": AMUSE,
    "nss": NSS,
}
REMOVERS = {
    "auto": lambda sfreq: ArtifactRemover(AJDC(sfreq), "auto", output="signal"),
    "local": lambda sfreq: ArtifactRemover(AJDC(sfreq), "auto", output="signal", removal="local"),
}
FEATURES = {"features": AJDCFeatures, "power": BandPower}
ESTIMATORS = SEPARATORS | REMOVERS | FEATURES
