"""Servers and workers fail at random while input flows. It takes minutes, so it runs only by name:

pytest tests/cluster/soak.py

It uses the first nats-server on the PATH. Three of version 2.9.10 fail it: see docs/cluster.md.
"""

import random
import signal
import time

import pytest

from tests import signals
from tests.cluster.rig import OFTEN, ready, taken

STREAMS, ROWS, PART, ROUND = 30, 3000, 10, 500


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("servers", ["lone", "three"])
def test_jetstream_servers_and_workers_come_and_go(rig, servers, seed):
    chance = random.Random(seed)
    sent = [signals.messages(f"site{number}", ROWS, number) for number in range(STREAMS)]
    rig.nats() if servers == "lone" else rig.three_servers()
    gateway, *workers = ready(rig.gateway(), rig.worker(0, 2, OFTEN), rig.worker(1, 2, OFTEN))
    for at in range(0, ROWS, PART):
        gateway.send([[message for messages in sent for message in messages[at : at + PART]]])
        time.sleep(0.25)
        if at % ROUND == 100:
            victim, is_killed = chance.choice(rig.servers), chance.choice([True, True, False])
            victim.kill() if is_killed else victim.process.send_signal(signal.SIGSTOP)
        if at % ROUND == 400:
            victim.start() if is_killed else victim.process.send_signal(signal.SIGCONT)
        if chance.random() < 0.02:
            number = chance.randrange(2)
            # The others are left running, to be fenced out.
            if chance.random() < 0.7:
                workers[number].kill()
            workers[number] = rig.worker(number, 2, OFTEN)
    ready(*workers)
    taken([member for member in rig.members[1:] if member.process.poll() is None], STREAMS * ROWS)
    assert rig.events() == {
        f"site{number}": signals.unbroken(f"site{number}", ROWS, number)
        for number in range(STREAMS)
    }
    assert not any("ERROR" in member.output() for member in rig.members)
