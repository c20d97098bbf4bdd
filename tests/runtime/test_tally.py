from bdstream.records import Event, Shift
from bdstream.runtime.tally import Tally


def event(status, time, **afters):
    shifts = {name: Shift("level", 0.0, after, 1.0) for name, after in afters.items()}
    return Event(5, time, tuple(shifts), 1.0, 5, 5, shifts, "x", 0, status, 9, time)


def test_a_revision_counts_only_a_new_channel_and_never_moves_time_back():
    tally = Tally()
    tally.count(event("provisional", 100.0, a=1.0, c=1.0), now=1.0)
    tally.count(event("confirmed", 100.0, a=2.0), now=2.0)
    tally.count(event("revised", 98.0, a=3.0, b=-1.0), now=3.0)
    a, b = tally.channels.values()
    assert (a.up, a.down, a.last_time, a.last_detection, a.last_shift) == (1, 0, 100, 2, 3)
    assert (b.up, b.down, b.last_time, b.last_detection, b.last_shift) == (0, 1, 98, 3, -1)
