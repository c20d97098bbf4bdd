import pytest

from tests.servers import Daemon


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory):
    """One daemon with the defaults, for tests that each keep to streams of their own."""
    with Daemon(tmp_path_factory.mktemp("shared")) as daemon:
        yield daemon
