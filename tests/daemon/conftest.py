import subprocess

import pytest
import trustme

from tests.daemon.receivers import PASSWORD
from tests.servers import Daemon, Mosquitto, free_port, program


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory):
    """One daemon with the defaults, for tests that each keep to streams of their own."""
    with Daemon(tmp_path_factory.mktemp("shared")) as daemon:
        yield daemon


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
