"""A cluster on loopback: NATS servers, a gateway and workers, each a real process."""

import asyncio
import json
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack

import nats

from tests.servers import Daemon, Nats, free_port, wait_until

OFTEN = "import bdstream.cluster.partition as p; p.SNAPSHOT_SECONDS = 0"


class Rig(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.servers, self.members = folder, [], []
        self.settings, self.toml, self.options = "partitions = 6", "", {}
        self.cold = False

    def adopt(self, server):
        """End this process with the rig, and show what it wrote if the test fails."""
        self.push(server)
        return server.launch()

    def nats(self, config=""):
        path = self.folder / "nats.conf"
        path.write_text(config)
        self.servers.append(self.enter_context(Nats(self.folder, "-c", path)))
        return self.servers[-1]

    def three_servers(self):
        ports = [free_port() for _ in range(3)]
        routes = ",".join(f"nats://127.0.0.1:{port}" for port in ports)
        for port in ports:
            own = ["--cluster", f"nats://127.0.0.1:{port}", "--routes", routes, "-n", f"s{port}"]
            server = Nats(self.folder, "--cluster_name", "test", *own)
            server.title = f"s{port}"
            self.servers.append(self.enter_context(server))
        return self.servers

    def config(self):
        servers = json.dumps([server.url for server in self.servers])
        return f"{self.toml}\n[cluster]\nservers = {servers}\n{self.settings}\n"

    def launch(self, *words, before=""):
        """A gateway or a worker, in an empty folder of its own."""
        folder = self.folder / f"{words[0]}-{len(self.members)}"
        member = Daemon(folder, self.config(), before=before, words=words, cold=self.cold)
        self.members.append(self.adopt(member))
        return member

    def gateway(self):
        return self.launch("gateway")

    def worker(self, number=0, of=1, before=""):
        return self.launch("worker", "--number", number, "--of", of, before=before)

    def command(self, *words):
        """The arguments that run a command with this cluster's config."""
        path = self.folder / "command.toml"
        path.write_text(self.config())
        return [sys.executable, "-m", "bdstream", *map(str, words), "-c", str(path)]

    def run(self, *words):
        return subprocess.run(self.command(*words), capture_output=True, text=True, timeout=300)

    def talk(self, conversation):
        """Run `conversation(client)` as any program would, with nats-py alone."""

        async def main():
            url = next(server.url for server in self.servers if server.process.poll() is None)
            async with await nats.connect(url, **self.options) as client:
                return await conversation(client)

        return asyncio.run(main())

    def publish(self, subject, *payloads, headers=None):
        async def conversation(client):
            for payload in payloads:
                data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
                await client.jetstream().publish(subject, data, timeout=60, headers=headers)

        self.talk(conversation)

    def info(self, log, subjects=None):
        return self.talk(lambda client: client.jetstream(timeout=30).stream_info(log, subjects))

    def stored(self, subject):
        return self.talk(
            lambda client: client.jetstream(timeout=30).get_last_msg("bdstream-state", subject)
        ).data

    def events(self, topic="events"):
        """Every message of the events' or the incidents' log, copies and all, by stream."""

        async def conversation(client):
            jetstream = client.jetstream(timeout=30)
            state = (await jetstream.stream_info(f"bdstream-{topic}")).state
            numbers = range(state.first_seq, state.last_seq + 1) if state.messages else ()
            return await asyncio.gather(
                *(jetstream.get_msg(f"bdstream-{topic}", n) for n in numbers)
            )

        return by_stream(json.loads(message.data) for message in self.talk(conversation))


def by_stream(events):
    streams = defaultdict(list)
    for event in events:
        streams[event["stream"]].append(event)
    return dict(streams)


def ready(*members):
    for member in members:
        wait_until(
            lambda member=member: member.process.poll() is not None or member.ready(),
            "a member to start",
            seconds=300,
        )
        assert member.process.poll() is None, member.output()
    return members


def taken(workers, rows):
    """Wait until these workers show exactly so many rows between them."""

    def count():
        return sum(worker.metric("samples_total") or 0 for worker in workers)

    wait_until(lambda: count() == rows, f"the workers to take {rows} rows", seconds=180)


def owned(worker):
    found = (s for s in worker.scrape() if s.name == "bdstream_partition_owned" and s.value)
    return sorted(int(sample.labels["partition"]) for sample in found)


def says(member, text):
    wait_until(lambda: text in member.output(), f"the log to say {text!r}", seconds=120)
