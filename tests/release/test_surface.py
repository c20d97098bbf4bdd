"""Nothing that was released goes away."""

import pytest

from tests.release import surface


def test_the_released_surface_is_all_there(tmp_path):
    pytest.importorskip("nats", reason="nats-py is not installed")
    released = surface.RELEASED.read_text().splitlines()
    assert sorted(set(released) - surface.everything(tmp_path)) == []
