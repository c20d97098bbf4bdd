"""Streams that retire, senders that go, and a daemon that is stopped before it has begun."""

import pytest
import zmq

from bdstream.config.inputs import ZeroMQInput
from bdstream.config.loading import parse_config
from bdstream.errors import InputError
from bdstream.inputs.zeromq import ZeroMQSource
from bdstream.network.zeromq import Sockets
from bdstream.runtime.counters import Counters
from tests.servers import Daemon, wait_until
from tests.signals import messages


def test_a_forgotten_stream_frees_its_place_and_keeps_its_events(tmp_path):
    kept = '[limits]\nstreams = 1\n[state]\ndirectory = "state"\n'
    with Daemon(tmp_path, kept + 'forget_after = "2s"') as daemon:
        daemon.send([messages("old", 500)])
        wait_until(lambda: "'old' is forgotten" in daemon.output(), "the stream to be forgotten")
        wait_until(lambda: daemon.metric("last_sample_timestamp_seconds") is None, "no series")
        assert (events := daemon.events(stream="old"))
        daemon.kill()
        daemon.configure(kept)
        assert daemon.start().metric("last_sample_timestamp_seconds") is None
        daemon.send([messages("new", 50)])
        daemon.wait_for_samples("new", 50)
        assert daemon.events(stream="old") == events


def test_a_cluster_refuses_to_be_told_to_forget():
    with pytest.raises(InputError, match="forget_after"):
        parse_config({"cluster": {"servers": ["nats://127.0.0.1"]}, "state": {"forget_after": 9}})


@pytest.mark.parametrize(("size", "is_cut_off"), [(10, False), (100_000, True)])
def test_only_a_sender_that_may_have_been_cut_off_is_logged(caplog, size, is_cut_off):
    caplog.set_level("INFO")
    sockets = Sockets(counters := Counters())
    source = ZeroMQSource(ZeroMQInput(bind="tcp://127.0.0.1:*"), sockets, 100, counters)

    def has_senders(count):
        source.receive(10, 1000)
        source.maintain()
        return source._senders == count

    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.reconnect_ivl = -1
        sender.connect(source.name)
        wait_until(lambda: has_senders(1), "the sender to connect")
        sender.send(bytes(size))
    wait_until(lambda: has_senders(0), "the sender to go")
    source.close()
    sockets.close()
    assert ("cut off" in caplog.text) == bool(caplog.text) == is_cut_off


SIGNAL_IN_AN_IMPORT = """
import os, signal, sys
def hook(event, arguments):
    if event == "import" and arguments[0] == "msgspec":
        os.kill(os.getpid(), signal.SIGTERM)
sys.addaudithook(hook)
"""


def test_sigterm_while_it_is_loading_ends_it_with_status_0(tmp_path):
    daemon = Daemon(tmp_path, before=SIGNAL_IN_AN_IMPORT, cold=True).launch()
    try:
        assert (daemon.process.wait(60), daemon.output()) == (0, "")
    finally:
        daemon.kill()
    assert not daemon.state.exists()
