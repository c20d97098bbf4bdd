"""A name in the config that does not report silences no channel, and the user hears of it."""

import json
import pickle

import numpy as np
import pytest

from bdstream import StreamDetector
from bdstream.changes.absence import among
from bdstream.cli import main
from bdstream.options import Options
from tests.detecting import confirmed, stepped
from tests.servers import Daemon, wait_until
from tests.signals import START

DATA = stepped(600, {300: 50}, channels=2).round(2)
MISTAKES = [
    ('requires = { kettle = "mians" }', "'mians', which does not report (did you mean 'mains'?)"),
    ('requires = { kettle = "supply", supply = "mains" }', "'kettle' requires 'supply'"),
    ('configurations = [["mains", "ketle"], ["kettle"]]', "'ketle'"),
    ('configurations = [["mains"], ["mains", "boiler"]]', "'boiler'"),
    ('configurations = [["mains"], ["kettle"], ["mains", "boiler"]]', "'boiler'"),
    ('configurations = [["mains", "kettle", "oven"]]', "'oven'"),
    ('configurations = [["supply", "boiler"]]', "'supply'"),
    ("min_shift = { Kettle = 5 }", "min_shift names 'Kettle'"),
    ('watch = { ketle = "spread" }', "watch names 'ketle'"),
    ('channels.ketle.kind = "counter"', "a table names 'ketle'"),
]
HARMLESS = [
    'requires = { kettle = "mains", oven = "mains" }',
    'configurations = [["mains"], ["mains", "kettle"], ["mains", "oven"], ["pump"]]',
    'min_shift = { "*" = 5, oven = 100 }\nwatch = { pump = "spread" }\nchannels.tank.scale = 2',
]


@pytest.fixture(params=["detect", "backtest"])
def analysed(request, tmp_path, capsys):
    """The channels in which a command tells of the step, and its lines of advice."""

    def run(toml, data=DATA):
        lines = [f"{START + n},{a},{b}".replace("nan", "") for n, (a, b) in enumerate(data)]
        (tmp_path / "s.csv").write_text("\n".join(["time,mains,kettle", *lines]))
        (tmp_path / "c.toml").write_text(f"[streams.s]\n{toml}")
        words = [request.param, tmp_path / "s.csv", "-c", tmp_path / "c.toml", "--json"]
        assert main(list(map(str, words))) == 0
        out, err = capsys.readouterr()
        printed = list(map(json.loads, out.splitlines()))
        changes = printed[0]["changes"] if request.param == "detect" else printed
        told = {name for c in changes if c["time"].endswith("18:20Z") for name in c["channels"]}
        return told, [line for line in err.splitlines() if "does not report" in line]

    return run


@pytest.mark.parametrize(("toml", "warning"), MISTAKES)
def test_a_file_is_still_heard_and_the_mistake_is_named(analysed, toml, warning):
    told, advice = analysed(toml)
    assert told == {"mains", "kettle"}
    assert any(warning in line for line in advice), advice


@pytest.mark.parametrize("toml", HARMLESS)
def test_names_for_other_streams_raise_no_warning(analysed, toml):
    assert analysed(toml) == ({"mains", "kettle"}, [])


@pytest.mark.parametrize(
    "toml",
    ['min_shift = { "*" = 500, boiler = 5 }', 'channels = { "*".kind = "on_off", boiler = {} }'],
)
def test_an_absent_name_is_warned_of_where_the_rest_get_a_setting_that_hides(analysed, toml):
    told, (advice,) = analysed(toml)
    assert not told and "'boiler'" in advice


def test_a_rule_still_holds_among_channels_that_report(analysed):
    data = stepped(600, {300: [0, 50]}, channels=2).round(2)
    told, advice = analysed('requires = { kettle = "mains", oven = "mians" }', data)
    assert told != {"kettle"} and not advice


RULES = [{"requires": {"kettle": "mains"}}, {"configurations": [["mains"], ["mains", "kettle"]]}]


@pytest.mark.parametrize("silent", [slice(0, 600), slice(100, 600), slice(295, 600), slice(0, 340)])
@pytest.mark.parametrize("options", RULES)
def test_a_parent_that_is_silent_does_not_silence_its_child(options, silent):
    data = DATA.copy()
    data[silent, 0] = np.nan
    whole = StreamDetector(["mains", "kettle"], **options).update_many(data)
    assert [(event.index, event.channels) for event in confirmed(whole)] == [(300, ("kettle",))]
    detector, pieces = StreamDetector(["mains", "kettle"], **options), []
    for start in range(0, 600, 25):
        pieces += detector.update_many(data[start : start + 25])
        detector = pickle.loads(pickle.dumps(detector))
    assert pieces == whole


@pytest.mark.parametrize("options", RULES)
def test_the_rule_is_back_when_the_parent_is(options):
    data = stepped(1200, {1000: [0, 50]}, channels=2)
    data[100:600, 0] = np.nan
    events = StreamDetector(["mains", "kettle"], **options).update_many(data)
    assert ("kettle",) not in [event.channels for event in events]


def test_a_parent_that_dies_in_a_file_is_named(analysed):
    data = DATA.copy()
    data[150:, 0] = np.nan
    told, (advice,) = analysed('requires = { kettle = "mains" }', data)
    assert told == {"kettle"} and "'mains'" in advice


@pytest.mark.parametrize("silent", [slice(297, 382), slice(290, 340), np.arange(600) % 60 > 0])
def test_a_short_outage_or_a_very_slow_parent_hides_no_step(analysed, silent):
    data = DATA.copy()
    data[silent, 0] = np.nan
    assert "kettle" in analysed('requires = { kettle = "mains" }', data)[0]


def test_a_parent_that_dies_just_before_the_end_hides_no_step(analysed):
    data = DATA[:318].copy()
    data[270:, 0] = np.nan
    told, advice = analysed('requires = { kettle = "mains" }', data)
    assert told == {"kettle"} and advice


def test_a_slow_parent_is_no_cause_for_a_warning(analysed):
    data = DATA.copy()
    data[np.arange(600) % 15 > 0, 0] = np.nan
    assert analysed('requires = { kettle = "mains" }', data)[1] == []


def test_a_dead_channel_that_no_other_waits_for_leaves_the_sets_in_force():
    sets = [["mains"], ["mains", "kettle"], ["fridge"], ["mains", "oven"]]
    kept = among(Options(configurations=sets), ["mains", "kettle", "fridge", "oven"], ["kettle"])
    assert kept.configurations == [["mains"], ["fridge"], ["mains", "oven"]]


def test_a_daemon_hears_every_stream_and_logs_each_mistake_once(tmp_path):
    tables = [toml for toml, _ in MISTAKES] + HARMLESS
    config = "\n".join(f"[streams.s{number}]\n{toml}" for number, toml in enumerate(tables))
    with Daemon(tmp_path, config) as daemon:
        for number in range(len(tables)):
            stream = f"s{number}"
            rows = [{"mains": mains, "kettle": kettle} for mains, kettle in DATA.tolist()]
            sent = [{"stream": stream, "time": START + n, "values": v} for n, v in enumerate(rows)]
            daemon.send([sent[start : start + 50] for start in range(0, 600, 50)])
            (event,) = wait_until(lambda stream=stream: daemon.events(stream=stream), stream)
            assert (event["time"][-6:], event["channels"]) == ("18:20Z", ["mains", "kettle"])
            lines = [line for line in daemon.output().splitlines() if f"stream '{stream}'" in line]
            if number < len(MISTAKES):
                assert sum(MISTAKES[number][1] in line for line in lines) == 1, lines
            else:
                assert lines == []
