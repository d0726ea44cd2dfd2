"""One separation for several subjects, and separation within a region of interest."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, AJDCUnmixer, CospectraTransformer, amari_index, make_mixture

from ..truth import assert_close, scipy_band_cospectra, worst_match


@pytest.fixture
def subjects():
    """One head; in each subject, another pair of sources has the same spectrum."""
    rng = np.random.default_rng(0)
    mixing, records = rng.normal(size=(4, 4)), []
    for twins, duration in [([0, 1], 60), ([2, 3], 30)]:
        sources = make_mixture(4, kind="spectra", duration=duration, random_state=rng).sources.T
        sources[twins] = rng.normal(size=(2, sources.shape[1]))
        records.append(mixing @ sources)
    return records, mixing


def test_subjects_count_equally_whatever_their_amplitude_and_length(subjects):
    records, _ = subjects
    transformer = CospectraTransformer(128, signatures="frequency")
    pooled = transformer.fit_transform([1e3 * records[0], records[1]], groups=["a", "b"])
    spectra = [scipy_band_cospectra(record) for record in records]
    expected = sum(s / np.exp(np.log(np.diag(s.sum(axis=0))).mean()) for s in spectra)
    matrices = pooled.diagonalization_set.matrices
    assert_close(matrices / matrices.sum(), expected / expected.sum())


def test_a_loud_subject_does_not_drown_what_a_quiet_one_tells(subjects):
    (first, second), mixing = subjects
    loud = [1e3 * first, second]
    grouped = AJDC(128).fit(loud, groups=[0, 1]).components_
    assert amari_index(grouped, mixing) < 0.03
    assert amari_index(AJDC(128).fit(loud).components_, mixing) > 0.05
    level = AJDC(128).fit([first, second], groups=[0, 1]).components_
    assert_close(grouped / grouped.max(), level / level.max(), 1e-6)
    steps = make_pipeline(CospectraTransformer(128), AJDCUnmixer())
    assert (
        amari_index(steps.fit(loud, cospectratransformer__groups=[0, 1])[-1].components_, mixing)
        < 0.03
    )


def test_groups_must_label_records(mixture, epoched):
    for X, groups in [(mixture.X, np.zeros(3840)), (epoched.X, [0, 1]), (epoched.X, [None] * 20)]:
        with pytest.raises(ValueError, match="groups"):
            AJDC(128).fit(X, groups=groups)


def test_a_beamformer_finds_weak_sources_that_principal_components_drop():
    _, sources, mixing = make_mixture(10, n_channels=14, random_state=0)
    X = sources @ (mixing * ([0.1] * 3 + [1] * 7)).T
    X += 1e-3 * np.random.default_rng(0).normal(size=X.shape)
    # The region's lead fields span the three weak sources, but do not single them out.
    leads = mixing[:, :3] @ np.random.default_rng(1).normal(size=(3, 3))
    weighted = np.linalg.solve(np.cov(X.T), leads)
    beamformer = np.linalg.solve(leads.T @ weighted, weighted.T)
    ajdc = AJDC(128, spatial_filter=beamformer).fit(X)
    assert ajdc.components_.shape == (3, 14)
    assert worst_match(X @ beamformer.T, sources[:, :3]) < 0.9
    assert worst_match(ajdc.transform(X), sources[:, :3]) > 0.99
    with pytest.warns(UserWarning, match="discards"):
        assert worst_match(AJDC(128, n_components=3).fit_transform(X), sources[:, :3]) < 0.3
    with pytest.raises(ValueError, match="a column for each channel"):
        AJDC(128, spatial_filter=beamformer.T).fit(X)
