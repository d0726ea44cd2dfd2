import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from ajdc_sklearn import AJDC, AJDCUnmixer, ArtifactRemover, CospectraTransformer, make_mixture

from ..truth import assert_close


def filter_matrix(separator, exclude):
    """A R B"""
    keep = [index not in exclude for index in range(len(separator.components_))]
    return separator.mixing_ @ np.diag(keep) @ separator.components_


@pytest.mark.parametrize("output", ["sources", "signal"])
@pytest.mark.parametrize("keep_residual", [False, True])
def test_the_round_trip_is_always_a_r_b_x(output, keep_residual):
    X = make_mixture(4, n_channels=7, duration=2, n_epochs=10, noise=0.1, random_state=0).X
    remover = ArtifactRemover(AJDC(128, n_components=4), [2, 0], output, keep_residual).fit(X)
    ajdc = remover.unmixer_
    filtered = filter_matrix(ajdc, [0, 2]) @ X
    subtracted = X - filter_matrix(ajdc, [1, 3]) @ X
    assert remover.exclude_.tolist() == [0, 2]
    assert_close(remover.inverse_transform(remover.transform(X)), filtered)
    assert_close(remover.clean(X), subtracted if keep_residual else filtered)
    expected = remover.clean(X) if output == "signal" else ajdc.components_ @ X
    assert_close(remover.transform(X), expected)


def test_a_callable_takes_out_the_known_source(mixture):
    X, sources, mixing = mixture

    def like_the_first(estimated):
        return np.abs(np.corrcoef(sources[:, 0], estimated.T)[0, 1:]) > 0.9

    cleaned = ArtifactRemover(AJDC(128), like_the_first).fit(X).clean(X)
    truth = sources[:, 1:] @ mixing[:, 1:].T
    assert np.linalg.norm(cleaned - truth) < 0.1 * np.linalg.norm(X - truth)


def test_a_pipeline_serves_as_the_unmixer_on_a_list(epoched):
    records = [epoch[:, : 200 + index] for index, epoch in enumerate(epoched.X)]
    steps = make_pipeline(CospectraTransformer(128), AJDCUnmixer())
    remover = ArtifactRemover(steps, [1], keep_residual=True).fit(records)
    assert not hasattr(steps[-1], "components_")
    for cleaned, record in zip(remover.clean(records), records, strict=True):
        assert_close(cleaned, filter_matrix(remover.unmixer_[-1], [1]) @ record)


def test_a_frozen_unmixer_is_not_fitted_again(mixture, epoched):
    ajdc = AJDC(128).fit(mixture.X)
    remover = ArtifactRemover(FrozenEstimator(ajdc), exclude=[4]).fit(epoched.X)
    assert_close(remover.clean(epoched.X), filter_matrix(ajdc, [4]) @ epoched.X)


def test_without_an_unmixer_it_silences_a_copy_of_the_sources(mixture):
    remover = ArtifactRemover(exclude=[1]).fit(mixture.sources)
    assert_close(remover.transform(mixture.sources), mixture.sources)
    assert_close(remover.inverse_transform(mixture.sources), mixture.sources * [1, 0, 1, 1, 1, 1])
    with pytest.raises(ValueError, match="unmixer=AJDC"):
        remover.clean(mixture.sources)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exclude": [6]}, "out of range"),
        ({"exclude": [-1]}, "out of range"),
        ({"exclude": [0.5]}, "indices"),
        ({"exclude": [True, False]}, "each of the 6"),
        ({"output": "both"}, "'sources', 'signal'"),
        ({"output": "signal"}, "unmixer=AJDC"),
        ({"keep_residual": True}, "unmixer=AJDC"),
    ],
)
def test_bad_arguments_name_their_cause(mixture, arguments, message):
    with pytest.raises(ValueError, match=message):
        ArtifactRemover(**arguments).fit(mixture.sources)
