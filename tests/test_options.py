"""Options are checked once, and a mistake gets one line that names it."""

import math

import numpy as np
import pytest

from bdstream import InputError, StreamDetector
from bdstream.options import Options
from tests.detecting import offline, outline, stepped, streamed, white

MISTAKES = [
    *(({"alpha": alpha}, "alpha must lie") for alpha in (0, -1, 1 / math.e, math.nan, "0.01")),
    *(({"seed": seed}, "seed must be") for seed in (-1, 0.5, None, True)),
    *(({"min_shift": size}, "min_shift") for size in (-1, math.nan, math.inf, [1], {"a": "1"})),
    ({"noise": "white"}, "noise must be one of auto, independent"),
    ({"watch": "mean"}, "watch must be one of level, spread, slope"),
    ({"watch": {"a": None}}, "watch must be"),
    ({"watch": {"c": "slope"}}, "watch names an unknown channel, 'c'"),
    ({"min_shift": {"c": 1}}, "min_shift names an unknown channel, 'c'"),
    ({"requires": {"a": "c"}}, "requires names an unknown channel, 'c'"),
    ({"requires": {"a": "a"}}, "back to itself"),
    ({"requires": {"a": "b", "b": "a"}}, "back to itself"),
    ({"requires": {"a": ["b"]}}, "requires must map"),
    ({"requires": ["a", "b"]}, "requires must map"),
    ({"configurations": [["a", "b"], ["c"]]}, "configurations names an unknown channel, 'c'"),
    ({"configurations": [["a"]]}, "'b' is in none of the configurations"),
    ({"configurations": []}, "at least one set"),
    ({"configurations": ["a", "b"]}, "must be a set of names"),
    ({"configurations": [["a"], ["b"]], "requires": {"a": "b"}}, "breaks the rule"),
]


@pytest.mark.parametrize("find", [offline, streamed])
@pytest.mark.parametrize(("options", "cause"), MISTAKES)
def test_a_mistake_is_named(find, options, cause):
    with pytest.raises(InputError, match=cause) as error:
        find(white(10, 2), channels=["a", "b"], **options)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    "options", [{"window": 15}, {"window": 10**9}, {"window": 64.0}, {"hop": 0}, {"hop": 10**4}]
)
def test_a_window_or_hop_out_of_range_is_named(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be a whole number"):
        StreamDetector(["a"], **options)


def test_a_stream_needs_a_channel():
    with pytest.raises(InputError, match="at least one channel"):
        StreamDetector([])


@pytest.mark.parametrize("find", [offline, streamed])
def test_numpys_numbers_and_any_collection_will_do(find):
    changes = find(
        stepped(400, {300: 12.0}, 2),
        alpha=np.float32(0.01),
        seed=np.int64(3),
        min_shift=np.int8(2),
        configurations=(names for names in ({"0", "1"}, ("0",), frozenset("01"), ())),
    )
    assert outline(changes) == [(300, ("0", "1"))]


def test_a_window_and_hop_may_be_numpys_too():
    data = stepped(40_000, {39_000: 12.0})
    assert streamed(data, window=np.int16(128), hop=np.int8(4)) == streamed(data, window=128, hop=4)


def test_the_callers_collections_are_copied():
    sets, sizes = [["a"]], {"a": 1.0}
    options = Options.of(configurations=sets, min_shift=sizes)
    sets[0].append("b")
    sizes["a"] = 9.0
    assert (options.configurations, options.min_shift_of("a")) == ([["a"]], 1.0)


def test_a_star_stands_for_the_channels_not_named():
    options = Options(watch={"*": "slope", "a": "spread"}, min_shift={"*": 2, "a": 0})
    assert [options.watch_of(name) for name in "ab"] == ["spread", "slope"]
    assert [options.min_shift_of(name) for name in "ab"] == [0, 2]
