"""Keys, tokens and TLS."""

import base64
import socket
import ssl
import stat

import pytest
import trustme
import zmq
from zmq.utils.monitor import recv_monitor_message

from bdstream.config.access import Secret
from bdstream.config.inputs import ZeroMQInput
from bdstream.config.keys import allowed_keys, generate_keys, key_pair, public_key
from bdstream.config.loading import check_config, parse_config
from bdstream.config.sockets import Curve
from bdstream.errors import InputError
from bdstream.inputs.zeromq import ZeroMQSource
from bdstream.network import curve
from bdstream.network.zeromq import Sockets
from bdstream.runtime.counters import Counters
from tests.servers import Daemon, http_get, wait_until
from tests.signals import messages

TOKEN = "correct-horse-battery"
CONFIG = """
[http]
listen = "{listen}"
token = { env = "TEST_TOKEN" }
certificate = "server.pem"
[[input]]
type = "zeromq"
bind = "{input}"
curve = { key = "server.key_secret", allow = ["clients"] }
[[output]]
type = "zeromq"
bind = "{output}"
curve = { key = "server.key_secret", allow = ["clients/friend.key"] }
"""


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    for name in "server", "clients/friend", "stranger":
        generate_keys(folder / name)
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        folder / "server.pem"
    )
    daemon = Daemon(folder, CONFIG, env={"TEST_TOKEN": TOKEN})
    daemon.url = daemon.url.replace("http", "https")
    daemon.headers = {"Authorization": f"Bearer {TOKEN}"}
    daemon.tls = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    with daemon:
        yield daemon


def client(daemon, kind, endpoint, key, server="server", patience=30):
    """A socket, and whether its first handshake succeeded."""
    made = daemon.socket(kind)
    made.handshake_ivl = 1000 * patience
    if key is not None:
        folder = daemon.folder
        curve.secure_client(made, folder / f"{server}.key", folder / f"{key}.key_secret")
    monitor = made.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
    made.connect(endpoint)
    assert monitor.poll(60_000)
    admitted = recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
    made.disable_monitor()
    monitor.close(0)
    return made, admitted


def test_an_allowed_key_can_send_and_subscribe(guarded):
    subscriber, _ = client(guarded, zmq.SUB, guarded.publisher, "clients/friend")
    subscriber.subscribe("")
    sender, _ = client(guarded, zmq.PUSH, guarded.input, "clients/friend")
    sender.send_json(messages("friend", 10))
    guarded.wait_for_samples("friend", 10)
    sender.send_json(messages("friend", 400))
    assert subscriber.recv_multipart()[0] == b"friend\n"


@pytest.mark.parametrize(
    ("key", "server"), [("stranger", "server"), (None, None), ("clients/friend", "stranger")]
)
def test_any_other_key_is_refused(guarded, key, server):
    for kind, endpoint in (zmq.PUSH, guarded.input), (zmq.SUB, guarded.publisher):
        refused, admitted = client(guarded, kind, endpoint, key, server)
        refused.close()
        assert not admitted
    if key == "stranger":
        guarded.wait_for("rejected_total", 2, reason="unauthorized")
        assert "is not in `allow`" in guarded.output()


def test_nobody_is_admitted_when_the_authenticator_is_gone(guarded):
    keys = Curve(
        key=str(guarded.folder / "server.key_secret"), allow=[str(guarded.folder / "clients")]
    )
    sockets = Sockets(Counters())
    source = ZeroMQSource(
        ZeroMQInput(bind="tcp://127.0.0.1:*", curve=keys), sockets, 99, Counters()
    )
    sockets._gatekeeper.close()
    refused, admitted = client(guarded, zmq.PUSH, source.name, "stranger", patience=1)
    for opened in refused, source, sockets:
        opened.close()
    assert not admitted


@pytest.mark.parametrize("path", ["/metrics", "/api/events", "/", "/-/healthy/../../metrics"])
@pytest.mark.parametrize(
    "offer", ["", "Bearer", "Bearer wröng", f"Bearer {TOKEN}x", "Basic !", TOKEN]
)
def test_a_wrong_token_is_refused(guarded, path, offer):
    assert http_get(guarded.url + path, {"Authorization": offer}, guarded.tls)[0] == 401


def test_a_browser_may_give_the_token_as_a_password_and_probes_need_none(guarded):
    basic = {"Authorization": "Basic " + base64.b64encode(f"me:{TOKEN}".encode()).decode()}
    assert http_get(f"{guarded.url}/metrics", basic, guarded.tls)[0] == 200
    assert http_get(f"{guarded.url}/-/healthy", {}, guarded.tls)[0] == 200


def test_secrets_reach_no_log_and_no_page(guarded):
    plain = socket.create_connection(("127.0.0.1", guarded.port))
    with guarded.tls.wrap_socket(plain, server_hostname="127.0.0.1") as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\0\r\n\r\n".encode())
        wait_until(lambda: connection.recv(100).startswith(b"HTTP/"), "the refusal")
    shown = guarded.output() + "".join(guarded.get(p)[1].decode() for p in ("/", "/metrics"))
    assert TOKEN not in shown
    assert key_pair(guarded.folder / "server.key_secret")[1].decode() not in shown


def test_a_secret_key_is_private_and_never_overwritten(tmp_path):
    public, secret = generate_keys(tmp_path / "me")
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    assert key_pair(secret)[0] == public_key(public)
    with pytest.raises(InputError, match="exists already"):
        generate_keys(tmp_path / "me")
    with pytest.raises(InputError, match="holds no secret key"):
        key_pair(public)


def test_an_allow_list_without_keys_is_an_error(tmp_path):
    for allow in [], [str(tmp_path)], [str(tmp_path / "absent")]:
        with pytest.raises(InputError, match=r"no key|no such file"):
            allowed_keys(allow)


def test_a_secret_comes_from_a_file_and_an_empty_one_is_an_error(tmp_path):
    (tmp_path / "token").write_text("abc\n")
    assert Secret(file=str(tmp_path / "token")).read() == "abc"
    (tmp_path / "token").write_text("\n")
    for secret in Secret(file=str(tmp_path / "token")), Secret(env="BDSTREAM_TEST_UNSET"):
        with pytest.raises(InputError, match="holds no secret"):
            secret.read()


def test_listening_beyond_loopback_without_protection_is_warned_of(tmp_path):
    assert check_config(parse_config({})) == []
    table = {"http": {"listen": "0.0.0.0:1"}, "input": [{"type": "zeromq", "bind": "tcp://*:2"}]}
    about_http, about_input = check_config(parse_config(table))
    assert "without a token" in about_http and "without CURVE" in about_input
    public, secret = generate_keys(tmp_path / "key")
    table["input"][0]["curve"] = {"key": str(secret), "allow": [str(public)]}
    assert check_config(parse_config(table)) == [about_http]
