"""Small models of every stored type. ``python -m tests.models.examples`` adds a new version's.

The files of a released version, and ``recording``, must never change.
"""

import json
import struct
from hashlib import sha256
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline, make_pipeline

import ajdc_sklearn as aj
from ajdc_sklearn._storage.migrations import format_version

FOLDER = Path(__file__).parent
BAND = {"sfreq": 32, "fmax": 12}


def recording(seed, n_times=960):
    """Three mixed resonances at 32 Hz, one with bursts. RandomState's stream is frozen."""
    noise = np.random.RandomState(seed).standard_normal((3, n_times))
    noise[0] *= 1 + 9 * (np.arange(n_times) % 96 < 12)
    feedback = [[1, -1.5, 0.7], [1, -0.5, 0.7], [1, 0.8, 0.7]]
    sources = [lfilter([1], poles, row) for poles, row in zip(feedback, noise, strict=True)]
    return np.transpose(sources) @ [[1, 0.5, 0.2], [-0.3, 1, 0.6], [0.4, -0.2, 1]]


def wide_recording(seed, n_times=1920):
    """Eight channels at 128 Hz, with blinks, mains and a flat channel."""
    rng, times = np.random.RandomState(seed), np.arange(n_times) / 128
    brain = lfilter([1], [1, -0.8], rng.standard_normal((n_times, 8)), axis=0) @ (np.eye(8) + 0.5)
    blinks = np.outer(np.exp(-(((times % 3 - 1) / 0.1) ** 2)), 90 * 0.6 ** np.arange(8))
    return (brain + blinks + 5 * np.sin(2 * np.pi * 50 * times)[:, None]) * (np.arange(8) != 6)


def fit_cleaner():
    return aj.Cleaner(128, unmixer=aj.SOBI(128, lags=0.05)).fit(wide_recording(0))


def as_epochs(X):
    return X.reshape(-1, 96, 3).swapaxes(1, 2)


def output(model):
    if isinstance(model, aj.Cleaner | aj.MainsRemover | aj.ChannelRepairer | aj.BurstRemover):
        return model.transform(wide_recording(1, 256))
    if isinstance(model, aj.AJDCClassifier | aj.EvokedClassifier):
        return model.predict_proba(as_epochs(recording(1, 192)))
    if isinstance(model, aj.Recenter | aj.RelevanceFeatures | aj.SSVEPFeatures):
        return np.asarray(model.transform(as_epochs(recording(1, 192))))
    return np.asarray(model.transform(recording(1, 96)))


def fit_examples():
    X = recording(0)
    epochs, labels = as_epochs(X), np.array(["rest", "tâche"] * 5)

    def steps(*last):
        first = aj.CospectraTransformer(**BAND), aj.NonDiagonalityWeighter(cutoff=10)
        return make_pipeline(*first, aj.SubspaceReducer(), *last)

    def ajdc(**arguments):
        return aj.AJDC(**BAND, max_intervals=np.int64(4), **arguments)

    with config_context(enable_metadata_routing=True):
        asking = ajdc(taper=("tukey", 0.5), bands=[(2, 6), (6, 12)], solver="uwedge")
        asking.set_fit_request(sample_weight="trust").set_output(transform="default")
    frozen = FrozenEstimator(aj.AMUSE(32, lag=1 / 32).fit(X))
    power = [("sobi", aj.SOBI(32)), ("skip", "passthrough"), ("power", aj.BandPower(32, [(2, 9)]))]
    return {
        "ajdc": asking.fit(epochs, labels.astype(object)),
        "stream": ajdc(quadrature=True, solver="uwedge").partial_fit(X[:500], ["a"] * 500),
        "local": aj.ArtifactRemover(ajdc(), ["eog", 0], "signal", removal="local").fit(X),
        "frozen": aj.ArtifactRemover(frozen, range(1), "signal").fit(X),
        "nested": aj.ArtifactRemover(steps(aj.BlockUnmixer()), {1}, "signal").fit(X),
        "steps": steps(aj.AJDCUnmixer(), aj.ArtifactRemover(exclude=(2,))).fit(epochs, labels),
        "priors": steps(aj.SemiBlindUnmixer(np.array([1, 0.5, 0.2]))).fit(X),
        "features": aj.AJDCFeatures(**BAND, bands=((2, 6), (6, 12)), max_intervals=4).fit(
            epochs, labels
        ),
        "cleaner": fit_cleaner(),
        "mains": aj.MainsRemover(128).fit(wide_recording(0)),
        "channels": aj.ChannelRepairer(128).fit(wide_recording(0) + 1000 * np.arange(8)),
        "bursts": aj.BurstRemover(128, 0.5).fit(wide_recording(0)),
        "classifier": aj.AJDCClassifier(32, 2, 15).fit(epochs, labels).adapt(2 * epochs[:4]),
        "evoked": aj.EvokedClassifier(32).fit(epochs, labels),
        "flicker": aj.EvokedClassifier(32, {"tâche": 7}).fit(epochs, labels),
        "relevance": aj.RelevanceFeatures(32, 2, 15).fit(epochs, np.arange(10) ** 0.5),
        "recenter": aj.Recenter(32, 2, 15).fit(epochs, groups=labels),
        "ssvep": aj.SSVEPFeatures(32, [5, 7]).fit(epochs, labels),
        "nss": aj.NSS(32).fit(X),
        "power": Pipeline(power).fit(X),
    }


def unpack(content):
    """The JSON and the data of a file, by the layout in docs/saving.md."""
    (size,) = struct.unpack_from("<Q", content, 12)
    return json.loads(content[28 : 28 + size]), content[28 + size : -32]


def pack(document, data, version=1):
    text = document if isinstance(document, bytes) else json.dumps(document).encode()
    body = b"\x89AJDC\r\n\x1a" + struct.pack("<IQQ", version, len(text), len(data)) + text + data
    return body + sha256(body).digest()


def slots(tree):
    """Every place in a JSON tree, as its container and its key."""
    if isinstance(tree, dict | list):
        for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from slots(tree[key])


if __name__ == "__main__":
    folder = FOLDER / f"v{format_version()}"
    folder.mkdir()
    models = fit_examples()
    for name, model in models.items():
        aj.save(model, folder / f"{name}.ajdc")
    np.savez(folder / "outputs.npz", **{name: output(model) for name, model in models.items()})
