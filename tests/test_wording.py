import pytest

from bdstream.wording import in_words


def change(kind="level", **sizes):
    shifts = {n: {"kind": kind, "before": 10.0, "after": 10 + size} for n, size in sizes.items()}
    return {"shifts": shifts}


@pytest.mark.parametrize(
    ("fields", "most", "words"),
    [
        (change(mains=2010, kettle=1990), None, "mains +2,010 and kettle +1,990"),
        (change("spread", fan=-0.25), None, "fan (spread) -0.25"),
        (change(a=1, b=2, c=3), 3, "a +1, b +2 and c +3"),
        (change(a=1, b=2, c=3, d=4), 3, "a +1, b +2 and 2 more"),
        ({"shifts": {"a": {"kind": "level", "before": None, "after": 1.0}}}, None, "a"),
    ],
)
def test_a_change_in_words(fields, most, words):
    assert in_words(fields, most) == words
