"""Settings for the tests and the docstring examples."""

import os

import pytest

# Without this, scikit-learn skips one of its estimator checks.
os.environ.setdefault("SCIPY_ARRAY_API", "1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With AJDC_NO_SKIPS set, as in CI, a skipped test fails."""
    report = yield
    if os.environ.get("AJDC_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
    return report
