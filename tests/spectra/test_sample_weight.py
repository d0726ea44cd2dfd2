"""Weights against repeated and deleted data, and their routing."""

import numpy as np
import pytest
from scipy.signal import spectrogram
from sklearn import config_context
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, AJDCUnmixer, ArtifactRemover, CospectraTransformer

from ..truth import assert_close

WEIGHTS, GROUPS = np.arange(20) % 3, np.arange(20) // 5


def matrices(X, y=None, signatures=("frequency", "time"), **metadata):
    step = CospectraTransformer(128, signatures=signatures)
    return step.fit_transform(X, y, **metadata).diagonalization_set.matrices


@pytest.mark.parametrize("layout", [np.asarray, list])
def test_whole_weights_repeat_epochs(epoched, layout):
    rows, y = np.repeat(np.arange(20), WEIGHTS), np.arange(20) % 2
    weighted = matrices(layout(epoched.X), y, "frequency", sample_weight=WEIGHTS)
    assert_close(weighted, matrices(epoched.X[rows], y[rows], "frequency"))


def test_zeros_delete_epochs_conditions_and_subjects_in_any_unit(epoched):
    kept, y = (WEIGHTS > 0) & (GROUPS > 0), WEIGHTS
    weighted = AJDC(128).fit(epoched.X, y, GROUPS, 1e-200 * kept)
    assert list(weighted.conditions_) == [1, 2]
    deleted = AJDC(128).fit(epoched.X[kept], y[kept], GROUPS[kept])
    assert_close(weighted.components_, deleted.components_, 1e-5)
    assert weighted.score(epoched.X, None, kept) == pytest.approx(weighted.score(epoched.X[kept]))


def test_zeros_cut_a_recording(mixture):
    X, weights = mixture.X.copy(), np.ones(len(mixture.X))
    X[1000:1100], weights[1000:1100] = 1e6, 0
    assert_close(matrices(X, sample_weight=weights), matrices([X[:1000].T, X[1100:].T]))


def test_a_segment_takes_the_mean_weight_of_its_samples(mixture):
    weights = np.linspace(1, 9, len(mixture.X))
    power = spectrogram(mixture.X[:, 0], 128, "hann", 128, 64, detrend="linear")[2][1:41]
    means = [weights[64 * index :][:128].mean() for index in range(power.shape[1])]
    found = matrices(mixture.X, None, "frequency", sample_weight=weights)
    assert np.array_equal(weights, np.linspace(1, 9, len(mixture.X)))
    assert_close(found[:, 0, 0], np.average(power, axis=1, weights=means))


def test_transform_and_slices_keep_the_weights(epoched):
    step = CospectraTransformer(128, signatures="frequency").fit(epoched.X, sample_weight=WEIGHTS)
    expected = matrices(epoched.X[:9], None, "frequency", sample_weight=WEIGHTS[:9])
    assert_close(step.transform(epoched.X)[:9].diagonalization_set.matrices, expected)


@pytest.mark.parametrize("weights", [WEIGHTS[1:], -WEIGHTS, 0 * WEIGHTS, np.nan * WEIGHTS])
def test_bad_weights_are_refused(epoched, weights):
    with pytest.raises(ValueError, match="sample_weight"):
        AJDC(128).fit(epoched.X, sample_weight=weights)


def requesting(step):
    return step.set_fit_request(sample_weight=True, groups=True)


@pytest.mark.parametrize("in_steps", [False, True])
def test_searches_route_weights_and_groups(epoched, in_steps):
    X, metadata = epoched.X, {"sample_weight": WEIGHTS, "groups": GROUPS}
    with config_context(enable_metadata_routing=True):
        steps = [CospectraTransformer(128), AJDCUnmixer()] if in_steps else [AJDC(128)]
        requesting(steps[0])
        steps[-1].set_score_request(sample_weight=True)
        model, cv = make_pipeline(*steps), GroupKFold(2)
        model.set_score_request(sample_weight=True)  # scikit-learn 1.6 asks the Pipeline too
        scores = cross_validate(model, X, cv=cv, params=metadata)["test_score"]
        search = GridSearchCV(model, {}, cv=cv).fit(X, **metadata)

    def fit(rows):
        alone = make_pipeline(CospectraTransformer(128), AJDCUnmixer()) if in_steps else AJDC(128)
        prefix = "cospectratransformer__" if in_steps else ""
        return alone.fit(X[rows], **{prefix + k: v[rows] for k, v in metadata.items()})

    folds = cv.split(X, groups=GROUPS)
    assert_close(scores, np.array([fit(a).score(X[b], sample_weight=WEIGHTS[b]) for a, b in folds]))
    assert search.best_score_ == pytest.approx(scores.mean())
    assert_close(search.transform(X), fit(slice(None)).transform(X))


def test_the_remover_hands_metadata_to_its_unmixer(epoched):
    X, metadata = epoched.X, {"sample_weight": WEIGHTS, "groups": GROUPS}
    expected = AJDC(128).fit_transform(X, **metadata)
    assert_close(ArtifactRemover(AJDC(128)).fit_transform(X, **metadata), expected)
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(ArtifactRemover(requesting(AJDC(128))), ArtifactRemover())
        assert_close(model.fit(X, **metadata).transform(X), expected)
        assert_close(model.fit_transform(X, **metadata), expected)
        assert not any(name in str(model.get_metadata_routing()) for name in ("table", "fmin"))
        with pytest.raises(UnsetMetadataPassedError):
            ArtifactRemover(AJDC(128)).fit(X, **metadata)
