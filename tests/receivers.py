"""What the outputs deliver to, on loopback."""

import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import free_port

PASSWORD = "staple-42"


class HttpReceiver:
    """Keeps every request. `answer(request)` gives a status, or a status and a JSON body."""

    def __init__(self, answer=lambda _: 204, identity=None):
        self.answer, self.identity, self.port = answer, identity, free_port()
        self.url = f"{'https' if identity else 'http'}://127.0.0.1:{self.port}"
        self.requests, self.accepted = [], []

    def __enter__(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                data = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = SimpleNamespace(**vars(self), body=json.loads(data or "null"))
                receiver.requests.append(request)
                answer = receiver.answer(request)
                status, body = answer if isinstance(answer, tuple) else (answer, None)
                if status < 300:
                    receiver.accepted.append(request.body)
                # As careless servers do, it repeats the request in its answer.
                self.send_response(status, f"{self.path} {self.headers['Authorization']}")
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                if body is not None:
                    self.wfile.write(json.dumps(body).encode())

            do_GET = do_PATCH = do_POST

            def log_message(self, *_):
                pass

        self._server = server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self.identity:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            self.identity.configure_cert(context)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Annotations:
    """A stand-in for Grafana's annotation API under /grafana, with its bound on tags."""

    def __init__(self):
        self.stored = []

    def __call__(self, request):
        place, body = urlsplit(request.path), request.body
        if request.headers["Authorization"] != f"Bearer {PASSWORD}":
            return 401
        if not place.path.startswith("/grafana/api/annotations"):
            return 200, {"page": "something else"}
        if request.command == "GET":
            tags = set(parse_qs(place.query)["tags"])
            listed = enumerate(self.stored, 1)
            return 200, [each | {"id": n} for n, each in listed if tags <= set(each["tags"])]
        if not body["text"] or sum(len(tag.encode()) + 3 for tag in body["tags"]) + 1 > 500:
            return 400
        if request.command == "POST":
            self.stored.append(body)
        else:
            self.stored[int(place.path.rpartition("/")[2]) - 1] |= body
        return 200, {"message": "done"}


@contextmanager
def subscribed(broker, topic):
    """The messages that arrive, in a session that outlasts a lost connection."""
    received, ready = [], threading.Event()
    client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
    client.username_pw_set("meter", PASSWORD)
    client.reconnect_delay_set(1, 1)
    client.on_message = lambda _, __, message: received.append(message)
    client.on_subscribe = lambda *_: ready.set()
    client.connect("127.0.0.1", broker.port)
    client.subscribe(topic, 1)
    client.loop_start()
    try:
        assert ready.wait(60)
        yield received
    finally:
        client.disconnect()
        client.loop_stop()
