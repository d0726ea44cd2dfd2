import pytest

from ajdc_sklearn import make_mixture


@pytest.fixture
def recordings():
    """The module that reads the real EEG."""
    from benchmarks import recordings

    if not recordings.DATA.is_dir():
        pytest.skip(f"No real EEG in {recordings.DATA}; point AJDC_DATA at it.")
    return recordings


@pytest.fixture(scope="session")
def mixture():
    """Six sources for 30 s at 128 Hz, read-only."""
    return _read_only(make_mixture(6, duration=30, random_state=0))


@pytest.fixture(scope="session")
def epoched():
    """Six sources in 20 epochs of 2 s at 128 Hz, read-only."""
    return _read_only(make_mixture(6, duration=2, n_epochs=20, random_state=1))


def _read_only(arrays):
    for array in arrays:
        array.flags.writeable = False
    return arrays
