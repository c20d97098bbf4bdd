"""Fixtures and rules for every test."""

import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

from bdstream.daemon import logs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings."""
    folder = os.environ.get("BDSTREAM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("the recordings are absent: set BDSTREAM_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def fresh_logging():
    """Commands set up logging for their whole process, and a line once logged is held back."""
    handlers = logging.root.handlers[:]
    yield
    logging.root.handlers[:] = handlers
    logging.getLogger("bdstream").setLevel(logging.NOTSET)
    logs._recent.clear()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report
