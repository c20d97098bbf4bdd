"""accept, mute and learn on the real daemon, and who may ask for them."""

import http.client
import json
import ssl
from contextlib import closing

import pytest
import trustme

from bdstream.cli import main
from tests.incidents import feed
from tests.incidents.scenes import DAY
from tests.servers import Daemon, http_get, wait_until
from tests.signals import batches

SENT = feed.messages()
GUARDED = '[http]\nlisten = "{listen}"\ntoken = { env = "ORDER_TOKEN" }\n'


def order(daemon, *words):
    return main([*map(str, words), "-c", str(daemon.config_path)])


def incidents(daemon):
    return json.loads(daemon.get("/api/incidents")[1])["incidents"]


def status(daemon, path="/api/incidents/0/accept", body="{}", method="POST", **headers):
    headers = {"Content_Type": "application/json"} | headers
    with closing(http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=30)) as connection:
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        return connection.getresponse().status


def test_each_order_holds_after_a_kill(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ORDER_TOKEN", "staple")
    daemon = Daemon(tmp_path, GUARDED)
    daemon.headers = {"Authorization": "Bearer staple"}

    def crash_and_send(start, stop):
        daemon.kill()
        daemon.start()
        daemon.send(batches(SENT[start:stop], 500))
        daemon.wait_for_samples("kitchen", stop - 4 * DAY)

    with daemon:
        assert order(daemon, "learn", feed.write_past(tmp_path)) == 0
        assert incidents(daemon) == daemon.events() == []
        crash_and_send(4 * DAY, feed.OPEN_AT + 150)
        (opened,) = incidents(daemon)
        assert status(daemon, f"/api/incidents/{opened['id']}/accept") == 401
        assert order(daemon, "accept", opened["id"]) == 0
        assert order(daemon, "mute", "kitchen", "volts", "--for", "14d") == 0
        crash_and_send(feed.OPEN_AT + 150, feed.ROWS)
        first, second = incidents(daemon)
        assert (first["id"], first["outcome"], first["revision"]) == (opened["id"], "accepted", 1)
        assert second["channels"] == ["fridge"] and second["index"] > 2 * DAY
        assert order(daemon, "mute", "kitchen", "--for", "0") == 0
        capsys.readouterr()
        for words in ["accept", opened["id"]], ["mute", "kitchen", "watts", "--for", "1h"]:
            assert order(daemon, *words) == 2
        assert order(daemon, "mute", "cellar", "--for", "1h") == 2
    assert order(daemon, "mute", "kitchen", "--for", "1h") == 2
    causes = "no open incident", "no channel 'watts'", "no stream 'cellar'", "no daemon answers"
    for line, cause in zip(capsys.readouterr().err.splitlines(), causes, strict=True):
        assert cause in line


@pytest.mark.parametrize("hosts", ["", 'hosts = ["monitor.example", "Büro.example"]'])
def test_another_sites_page_can_change_nothing(tmp_path, hosts):
    with Daemon(tmp_path, f'[http]\nlisten = "{{listen}}"\n{hosts}') as daemon:
        assert (
            status(daemon) == status(daemon, Host="localhost:1", Origin="http://localhost:1") == 404
        )
        assert status(daemon, Content_Type="text/plain") == 415
        assert status(daemon, Origin="http://other.example") == status(daemon, Origin="null") == 403
        assert status(daemon, Sec_Fetch_Site="same-site") == 403
        assert status(daemon, Host="other.example") == 403
        assert status(daemon, Host="monitor.example") == (404 if hosts else 403)
        assert status(daemon, Host="xn--bro-hoa.example") == (404 if hosts else 403)
        read = status(daemon, "/api/events", None, "GET", Host="other.example")
        assert read == (403 if hosts else 200)
        for body in "{", '{"stream": "a"}', '{"stream": "a", "seconds": -1}':
            assert status(daemon, "/api/mute", body) == 400
        assert (
            status(daemon, "/private/learn", b"\xc1", Content_Type="application/vnd.msgpack") == 400
        )


def test_a_foreign_name_is_told_of_once_and_the_token_serves_under_any(tmp_path):
    def read(**headers):
        return status(daemon, "/metrics", None, "GET", Host="proxy.example", **headers)

    with Daemon(tmp_path, env={"TOKEN": "staple-42"}) as daemon:
        assert read() == read() == 200 and daemon.output().count("http.hosts") == 1
        for hosts in "", 'hosts = ["monitor.example"]':
            daemon.reload(f'[http]\nlisten = "{{listen}}"\ntoken = {{ env = "TOKEN" }}\n{hosts}')
            assert read(Authorization="Bearer staple-42") == 200
            assert status(daemon, Host="proxy.example", Authorization="Bearer staple-42") == 404
            assert read(Authorization="Bearer wrong") == (403 if hosts else 401)
            assert status(daemon, Host="proxy.example") == 403 and status(daemon) == 401
        for path in "/", "/-/ready", "/api/incidents", "/page/streams", "/absent":
            code, body = http_get(daemon.url + path, {"Host": "127.0.0.1.proxy.example"})
            assert code == 403 and b"http.hosts" in body


def test_the_commands_trust_the_daemons_own_certificate(tmp_path, capsys):
    authority = trustme.CA()
    identity = authority.issue_cert("127.0.0.1")
    identity.private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
    daemon = Daemon(tmp_path, f'[http]\nlisten = "{{listen}}"\ncertificate = "{tmp_path}/own.pem"')
    daemon.url, daemon.tls = daemon.url.replace("http", "https"), ssl.create_default_context()
    authority.configure_trust(daemon.tls)
    with daemon:
        assert order(daemon, "accept", "0") == 2
    assert "no open incident" in capsys.readouterr().err


def test_an_idle_streams_incident_stays_open_and_can_be_accepted(tmp_path):
    with Daemon(tmp_path, '[state]\ndirectory = "state"\nidle_after = "1s"') as daemon:
        daemon.send(batches(SENT[: feed.OPEN_AT], 500))
        daemon.wait_for("incident_open")
        wait_until(lambda: daemon.metric("samples_total") is None, "the stream to go idle")
        assert daemon.metric("incident_open") == 1 and daemon.stop() == 0
        daemon.start()
        assert daemon.metric("incident_open") == 1
        assert order(daemon, "accept", incidents(daemon)[0]["id"]) == 0
        assert daemon.metric("incident_open") is None


def test_learn_waits_for_a_starting_daemon_and_warns_of_names_that_do_not_report(tmp_path, capsys):
    past = feed.write_past(tmp_path, 100)
    daemon = Daemon(tmp_path, cold=True).launch()
    try:
        assert order(daemon, "learn", past) == 0
        daemon.send({"stream": "kitchen", "values": {"fridge": 1}})
        daemon.wait_for_samples("kitchen", 1)
        assert "warning" not in capsys.readouterr().err
        assert (
            order(daemon, "learn", past) == order(daemon, "learn", past, "--stream", "kichen") == 0
        )
    finally:
        daemon.kill()
    said = capsys.readouterr().err
    assert "but not 'volts'" in said and "'kichen' is not reporting, unlike 'kitchen'" in said


def test_learn_takes_all_that_is_remembered_and_warns_of_a_missing_cause(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("bdstream.cli.commands.learn.REMEMBERED", 384 * 86_400)
    rows = (f"{1_700_006_400 + 900 * row},{row % 96},{row % 7}" for row in range(500 * 96))
    (tmp_path / "plant.csv").write_text("\n".join(["time,power,sun", *rows]))
    with Daemon(tmp_path, '[streams.plant]\ncauses = ["sun", "wind"]') as daemon:
        assert order(daemon, "learn", tmp_path / "plant.csv") == 0
        query = f"name=plant&channel=power&range={365 * 86_400}"
        past = json.loads(daemon.get(f"/page/incidents?{query}")[1])["past"]
    said = capsys.readouterr()
    assert "learns 36,865 rows over 384 d" in said.out and "the file lacks 'wind'," in said.err
    assert past["step"] == 86_400 and past["columns"][2] == [47.5] * 366
