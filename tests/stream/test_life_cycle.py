"""One id for each physical change, and the order of its statuses."""

import itertools
import re
from collections import defaultdict

import numpy as np
import pytest

from bdstream import StreamDetector
from bdstream.changes.grouping import Finding, Namer
from bdstream.options import Options
from bdstream.stream.reconciler import Reconciler
from bdstream.stream.tracker import Tracker
from tests.detecting import confirmed, events_of, outline, settled, stepped, streamed


def faint_changes(seed):
    """Steps near the limit of detection, which make for second thoughts."""
    random = np.random.default_rng(seed)
    steps = {row: random.choice([-2, -1, 0, 1, 2], 3) for row in range(600, 9000, 150)}
    return stepped(9000, steps, 3, seed)


@pytest.mark.parametrize("options", [{}, {"noise": "independent"}, {"window": 128, "hop": 7}])
def test_each_id_is_confirmed_once_or_retracted_and_counts_its_revisions(options):
    events, lives = events_of(faint_changes(0), **options), defaultdict(list)
    for event in events:
        lives[event.id].append(event)
        assert event.earliest <= event.index <= min(event.latest, event.detected_index)
        assert tuple(event.shifts) == event.channels and 0 <= event.probability <= 1
    assert {event.status for event in events} >= {"provisional", "confirmed", "revised"}
    assert sorted(events, key=lambda event: event.detected_index) == events
    for life in lives.values():
        statuses = " ".join(event.status for event in life)
        assert re.fullmatch("provisional retracted|(provisional )?confirmed( revised)*", statuses)
        assert [event.revision for event in life] == list(range(len(life)))
        for old, new in itertools.pairwise(life):
            if new.status == "revised":
                assert set(new.channels) >= set(old.channels)
                assert (new.index, new.channels) != (old.index, old.channels)
                for name, was in old.shifts.items():
                    shift = new.shifts[name]
                    assert (shift.after > shift.before) == (was.after > was.before)


@pytest.mark.parametrize(("window", "hop"), [(512, 2), (512, 16), (64, 8), (128, 64)])
def test_one_step_is_confirmed_once_at_every_offset_from_the_hop_and_the_slide(window, hop):
    wrong = {}
    for row in range(600, 600 + max(hop, window // 4)):
        events = events_of(stepped(1400, {row: 12.0}), window=window, hop=hop)
        if len(confirmed(events)) != 1 or settled(events)[0].index != row:
            wrong[row] = outline(confirmed(events))
    assert not wrong


def test_a_clear_step_is_confirmed_within_a_few_rows():
    (event,) = confirmed(events_of(stepped(900, {600: 12.0})))
    assert event.detected_index <= 610


def test_a_clear_shared_step_is_confirmed_with_all_its_channels():
    for seed in range(20):
        events = events_of(stepped(700, {600: [12, 12, 0]}, 3, seed))
        assert outline(confirmed(events)) == [(pytest.approx(600, abs=1), ("0", "1"))]


def test_a_faint_follower_joins_the_change_of_its_leader():
    runs = [streamed(stepped(1000, {600: [12, 1.5]}, 2, seed)) for seed in range(20)]
    assert sum(outline(changes) == [(600, ("0", "1"))] for changes in runs) >= 16


def test_a_flush_settles_what_the_hop_had_not_reached_and_says_it_once():
    detector = StreamDetector(["a"], hop=200)
    assert detector.update_many(stepped(640, {610: 12.0})) == []
    assert outline(confirmed(detector.flush())) == [(610, ("a",))]
    assert detector.flush() == []


def test_ids_repeat_from_run_to_run_and_differ_between_streams():
    data = stepped(400, {300: 12.0})
    first, again, other = (Tracker("a", Options(), name).push(data)[0].id for name in "xxy")
    assert first == again != other


def finding(row, probability, channel=0, owner=0):
    return Finding(row, channel, row, row, np.nan, row - 2, row + 2, probability, 1, 0, 5, owner)


class Script:
    """Tells a reconciler what the sampler found, run by run."""

    def __init__(self, **options):
        self.owner, self.ids, self.is_awaited = 0, {}, False
        namer = Namer("ab", Options(**options))
        self.reconciler = Reconciler("s", namer, self.claim, lambda _: self.is_awaited)

    def claim(self, _channel, _position, owner):
        self.owner = owner

    def __call__(self, *findings):
        events = self.reconciler.reconcile(list(findings), (200, None))
        return [(self.ids.setdefault(e.id, len(self.ids)), e.status, e.index) for e in events]


def test_a_change_keeps_its_id_as_it_firms_up_moves_and_gains_a_channel():
    found = Script()
    assert found(finding(100, 0.3)) == []
    assert found(finding(100, 0.95)) == [(0, "provisional", 100)]
    assert found(finding(101, 0.8)) == []
    assert found(finding(103, 1.0)) == [(0, "confirmed", 103)]
    assert found(finding(103, 1.0, owner=found.owner)) == []
    assert found(finding(102, 1.0, owner=found.owner)) == [(0, "revised", 102)]
    assert found(finding(103, 1.0, channel=1)) == [(0, "revised", 102)]
    assert found() == []


def test_a_provisional_change_that_goes_away_is_retracted_and_its_id_is_not_used_again():
    found = Script()
    assert found(finding(100, 0.95)) == [(0, "provisional", 100)]
    assert found() == [(0, "retracted", 100)]
    assert found(finding(100, 1.0)) == [(1, "confirmed", 100)]


@pytest.mark.parametrize("rule", [{"requires": {"b": "a"}}, {"configurations": [["a", "b"]]}])
def test_a_channel_is_not_confirmed_before_the_one_that_it_needs(rule):
    found = Script(**rule)
    assert found(finding(100, 0.95), finding(100, 1.0, channel=1)) == [(0, "provisional", 100)]
    assert found(finding(100, 1.0), finding(100, 1.0, channel=1)) == [(0, "confirmed", 100)]


def test_a_change_that_waits_for_another_channel_keeps_its_own_probability():
    found = Script()
    found.is_awaited = True
    assert found(finding(196, 0.9999)) == [(0, "provisional", 196)]
    assert found.reconciler.provisional[0].event.probability == 0.9999
    found.is_awaited = False
    assert found(finding(196, 0.9999)) == [(0, "confirmed", 196)]


def test_channels_two_rows_apart_are_confirmed_together():
    for seed in range(20):
        data = stepped(700, {600: [20, 0], 602: [0, 20]}, 2, seed)
        assert outline(confirmed(events_of(data))) == [(600, ("0", "1"))]
