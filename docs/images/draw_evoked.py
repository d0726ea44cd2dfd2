"""Draw evoked.png. Run it from the root of the clone: python -m docs.images.draw_evoked"""

from pathlib import Path

import numpy as np

from ajdc_sklearn import EvokedClassifier
from ajdc_sklearn.plot import EvokedDisplay
from benchmarks.erps import INVADERS
from benchmarks.evoked_tasks import erp

X, y, sfreq = erp("cap")
decoder = EvokedClassifier(sfreq).fit(X, np.array(["standard", "target"])[y])
figure = EvokedDisplay.from_estimator(decoder, INVADERS).figure_
figure.savefig(Path(__file__).with_name("evoked.png"), dpi=90)
