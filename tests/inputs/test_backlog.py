from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from bdstream.inputs.backlog import Backlog


def test_the_busiest_stream_loses_its_oldest_and_each_gets_an_equal_share():
    backlog = Backlog(10)
    assert backlog.add({"busy": list(range(100))}, arrival=1.0) == {"busy": 90}
    assert backlog.add({"quiet": [0, 1, 2]}, arrival=2.0) == {"busy": 3}
    assert backlog.take(4) == {"busy": [93, 94], "quiet": [0, 1]}
    assert backlog.oldest_arrival() == 1.0
    assert backlog.take(100) == {"busy": [95, 96, 97, 98, 99], "quiet": [2]}
    assert backlog.oldest_arrival() is None


@given(st.integers(1, 30), st.lists(st.dictionaries(st.sampled_from("abcde"), st.integers(1, 20))))
def test_it_stays_bounded_and_every_reading_is_taken_or_counted(most, steps):
    backlog, balance = Backlog(most), Counter()
    for counts in steps:
        balance.update(counts)
        balance.subtract(backlog.add({name: [0] * count for name, count in counts.items()}, 0.0))
        assert len(backlog) <= most
        balance.subtract({name: len(taken) for name, taken in backlog.take(3).items()})
    balance.subtract({name: len(taken) for name, taken in backlog.take(most).items()})
    assert not any(balance.values())
