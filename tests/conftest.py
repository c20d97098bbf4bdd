"""Fixtures and rules for every test."""

import logging
import os
import subprocess
from pathlib import Path

import pytest
import trustme
from hypothesis import settings

from bdstream.runtime import logs
from tests.receivers import PASSWORD
from tests.servers import Mosquitto, free_port, program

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


@pytest.fixture
def secured(tmp_path):
    """A broker that wants a password, with a second listener that also wants mutual TLS."""
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    for name, host in ("broker", "127.0.0.1"), ("client", "client.example"):
        identity = authority.issue_cert(host).private_key_and_cert_chain_pem
        identity.write_to_path(tmp_path / f"{name}.pem")
    (tmp_path / "password").write_text(PASSWORD)
    command = [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "meter", PASSWORD]
    subprocess.run(command, check=True)
    extra = (
        f"password_file users\nlistener {port} 127.0.0.1\n"
        "cafile ca.pem\ncertfile broker.pem\nkeyfile broker.pem\nrequire_certificate true"
    )
    with Mosquitto(tmp_path, extra, anonymous=False) as broker:
        broker.tls_url = f"mqtts://127.0.0.1:{port}"
        yield broker
