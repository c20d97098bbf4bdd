"""Each special case's situation. `python -m benchmarks.mechanisms` shows that it fails without."""

import pytest

from benchmarks.mechanisms.cases import CASES, PROMISED, share_right

SCENES = dict.fromkeys(case.scene for case in CASES)


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.__name__)
def test_the_situation_comes_out_as_the_manual_promises(scene):
    assert share_right(scene) >= PROMISED
