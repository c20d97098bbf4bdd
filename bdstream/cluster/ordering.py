"""Orders for a cluster. Each goes into its stream's log, so every owner takes it at one place."""

import secrets

import msgspec

from bdstream.cluster.link import NO_LOG, Link
from bdstream.cluster.packing import ORDER
from bdstream.errors import InputError
from bdstream.incidents.orders import Order


async def append_order(link: Link, stream: str, order: Order) -> None:
    partition = link.settings.partition_of(stream)
    log, payload = link.settings.log("readings", partition), msgspec.msgpack.encode((stream, order))
    if "error" in await link.api(f"STREAM.INFO.{log}", accept=[NO_LOG]):
        raise InputError(f"JetStream has no {log}: no worker has run with this cluster.name")
    if len(payload) > link.most_bytes:
        raise InputError(f"this needs a max_payload of {len(payload):,} bytes on the NATS server")
    # The server drops a second copy of an id, so an unanswered message may be sent again.
    headers = ORDER | {"Nats-Msg-Id": secrets.token_hex(12)}
    await link.request(link.settings.subject("readings", partition), payload, headers)
