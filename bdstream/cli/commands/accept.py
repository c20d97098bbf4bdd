"""`bdstream accept`: say that an open incident is normal."""

import time
from argparse import Namespace
from urllib.parse import quote

from bdstream.cli.ordering import append, post
from bdstream.config.cluster import Cluster
from bdstream.config.loading import load_config
from bdstream.errors import InputError
from bdstream.incidents.orders import Accept
from bdstream.records import Selection
from bdstream.wording import Fields, printable

_PATIENCE_SECONDS, _PAUSE_SECONDS = 30, 0.3


def run(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    if not (arguments.id.isascii() and arguments.id.isalnum()):
        raise InputError(f"{arguments.id!r} is no incident's id: see `bdstream incidents --open`")
    if config.cluster is None:
        closed = post(config.http, f"/api/incidents/{quote(arguments.id)}/accept", {})
    else:
        closed = _in_cluster(config.cluster, arguments.id)
    print(printable(f"{closed['stream']}: {closed['text']}"))


def _in_cluster(cluster: Cluster, wanted: str) -> Fields:
    from bdstream.cluster.event_subjects import read_news

    def find(selection: Selection) -> Fields | None:
        found = [i for i in read_news(cluster, "incidents", selection, False) if i["id"] == wanted]
        return found[0] if found else None

    if (incident := find(Selection(status="open"))) is None:
        raise InputError(f"there is no open incident {wanted!r}")
    append(cluster, incident["stream"], [Accept(wanted)])
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (closed := find(Selection(incident["stream"], status="closed"))) is None:
        if time.monotonic() > deadline:
            raise InputError("no worker has taken this yet: it waits in the log until one does")
        time.sleep(_PAUSE_SECONDS)
    return closed
