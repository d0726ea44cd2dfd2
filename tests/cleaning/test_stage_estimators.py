"""The stages as scikit-learn estimators: alone, in a Pipeline and inside a Cleaner."""

import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from ajdc_sklearn import AJDC, ArtifactRemover, BurstRemover, ChannelRepairer, Cleaner, MainsRemover

from ..truth import assert_close
from .simulation import OFF, SFREQ, TEN_TWENTY, as_raw, blinks, brain, error, hum, muscle, spoil


@pytest.mark.filterwarnings("ignore:X has .* usable s")
@parametrize_with_checks([Cleaner(128), MainsRemover(128), ChannelRepairer(128), BurstRemover(128)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def X():
    return spoil(brain() + hum(8000) + 3 * muscle(8000), "noisy").T


@pytest.mark.parametrize(
    ("argument", "kind"),
    [("mains", MainsRemover), ("bad_channels", ChannelRepairer), ("bursts", BurstRemover)],
)
def test_a_stage_does_the_same_alone_and_inside_a_cleaner(X, argument, kind):
    stage = kind()
    inside = Cleaner(SFREQ, **OFF | {argument: stage}).fit_transform(X)
    assert error(inside, X) > 0.1
    assert_close(kind(SFREQ).fit_transform(X), inside)
    assert_close(Cleaner(**OFF | {argument: kind(SFREQ)}).fit_transform(X), inside)
    assert vars(stage) == vars(kind())


def test_a_pipeline_of_the_stages_cleans_like_a_cleaner():
    truth = brain()
    raw = as_raw(spoil(truth + hum(8000) + blinks(8000) + muscle(8000), "noisy"))
    sources = ArtifactRemover(AJDC(time_weight=0.8), ["eog"], "signal", True, removal="local")
    steps = make_pipeline(ChannelRepairer(), MainsRemover(), sources, BurstRemover())
    errors = [error(model.fit_transform(raw), truth.T) for model in (steps, Cleaner())]
    assert max(errors) < 0.15 * error(raw.get_data(), truth)


def test_a_grid_search_reaches_a_stage_inside_a_cleaner():
    X = (brain() + hum(8000, frequency=60)).T
    search = GridSearchCV(
        Cleaner(SFREQ, **OFF | {"mains": MainsRemover()}),
        {"mains__frequency": [50, 60]},
        scoring=lambda cleaner, X: -cleaner.transform(X).std(),
        cv=2,
    )
    assert search.fit(X).best_params_ == {"mains__frequency": 60}


def test_one_channel_loses_its_line_noise_and_muscle():
    row = [TEN_TWENTY.index("T7")]
    truth, X = brain()[row].T, (brain() + hum(8000) + muscle(8000))[row].T
    cleaner = Cleaner(SFREQ).fit(X)
    assert (cleaner.mains_, cleaner.remover_, cleaner.bad_channels_) == (50, None, {})
    assert error(cleaner.clean(X), truth) < 0.25 * error(X, truth)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MainsRemover(SFREQ, "uk"), "frequency"),
        (BurstRemover(SFREQ, 0), "threshold"),
        (ChannelRepairer(SFREQ, [19]), "channels holds 19"),
        (Cleaner(SFREQ, mains=BurstRemover()), "mains takes the estimator MainsRemover"),
        (Cleaner(SFREQ, sources=AJDC()), "sources takes the estimator ArtifactRemover"),
        (Cleaner(SFREQ, bursts=BurstRemover(250)), "sfreq only once"),
        (Cleaner(SFREQ, references=range(19)), "every channel"),
        (BurstRemover(), "sfreq"),
    ],
)
def test_a_wrong_setting_is_named(X, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)


def test_a_nested_parameter_turns_a_plain_value_into_its_estimator():
    cleaner = Cleaner(mains=60).set_params(bursts__threshold=2, mains__sfreq=SFREQ)
    assert (cleaner.bursts.threshold, cleaner.mains.frequency, cleaner.mains.sfreq) == (
        2,
        60,
        SFREQ,
    )
    with pytest.raises(ValueError, match=r"Pass bursts=BurstRemover\("):
        Cleaner(bursts=False).set_params(bursts__threshold=2)
    with pytest.raises(ValueError, match=r"Pass sources=ArtifactRemover\("):
        Cleaner().set_params(sources__exclude=[0])
