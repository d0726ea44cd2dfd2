"""Settings for the tests and the docstring examples."""

import os

import pytest
from hypothesis import settings

# Without this, scikit-learn skips one of its estimator checks.
os.environ.setdefault("SCIPY_ARRAY_API", "1")

# The same examples in every run, and no failure because the machine is busy.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With AJDC_NO_SKIPS set, as in CI, a skipped test fails."""
    report = yield
    if os.environ.get("AJDC_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
    return report
