import pytest

pytest.importorskip("nats", reason="nats-py is not installed")

from tests.cluster.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made
        for member in made.members:
            print(f"--- {member.folder.name} wrote:\n{member.output()[-4000:]}")
    assert not any("Traceback" in member.output() for member in made.members)
